"""The optional effects. Each file holds one effect and its section of the scenario.

docs/environments/dynamics.md describes their models, and docs/development/extending.md shows how to
add one.
"""
