"""Scenarios: every constant of a simulation, from a preset or a file."""

from crgym.scenario.errors import ScenarioError, ScenarioWarning
from crgym.scenario.scenario import Scenario

__all__ = ["Scenario", "ScenarioError", "ScenarioWarning"]
