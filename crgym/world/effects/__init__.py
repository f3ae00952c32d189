"""The optional effects. Each file holds one effect and its section of the scenario.

docs/dynamics.md describes their models, and docs/development.md shows how to add one.
"""
