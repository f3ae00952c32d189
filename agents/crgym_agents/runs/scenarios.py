"""Load and check a scenario before a run starts, so that its errors are not blamed on an agent."""

from collections.abc import Sequence

import numpy as np

from crgym import Scenario
from crgym.envs.base import ScenarioLike
from crgym.world.rules import get_rules
from crgym.world.worlds import Worlds


def load_checked_scenario(scenario: ScenarioLike, slots: int | None) -> Scenario:
    """Load a scenario, set its episode length, and check that an env can be built for it.

    Args:
        scenario: A preset's name, a scenario file or a `Scenario`.
        slots: The number of slots in an episode. None keeps the scenario's own.

    Returns:
        The scenario with that episode length.

    Raises:
        ValueError: If the scenario is invalid, for example if its recording is too short.
    """
    loaded = Scenario.load(scenario)
    if slots is not None:
        loaded = loaded.replace(slots=slots)
    Worlds(loaded, 1)  # raises the error that an env would raise
    return loaded


def longest_episode(scenario: Scenario) -> int:
    """Return the scenario's number of slots, or fewer if its spectrum recording is shorter."""
    return int(min(scenario.slots, get_rules(scenario).spectrum.playable_slots))


def check_topologies(scenario: Scenario, seeds: Sequence[int]) -> None:
    """Draw the random topology of each seed once, to find any that cannot be drawn.

    Args:
        scenario: The scenario. If its topology is fixed, there is nothing to check.
        seeds: The seeds of the episodes that will be run.

    Raises:
        ValueError: If no valid topology is found for one of the seeds.
    """
    if get_rules(scenario).layout:
        worlds = Worlds(scenario, 1)
        for seed in seeds:
            worlds.reset([np.random.default_rng(seed)])
