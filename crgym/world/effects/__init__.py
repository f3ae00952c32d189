"""A file for each effect, with its scenario section. docs/development.md shows how to add one."""
