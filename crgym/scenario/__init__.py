"""Scenarios: every constant of a simulation, from a preset or a file.

A scenario file becomes a `Scenario` in three steps:

1. `document` parses the file and merges it over its base preset. `topology_files` and
   `spectrum_files` read the data files that it names, with the help of `readers`.
2. `sections` validates the resulting values, and `plausibility` warns of unlikely ones.
3. `build` converts them into the units and arrays that the simulator uses.
"""

from crgym.scenario.errors import ScenarioError, ScenarioWarning
from crgym.scenario.scenario import Scenario

__all__ = ["Scenario", "ScenarioError", "ScenarioWarning"]
