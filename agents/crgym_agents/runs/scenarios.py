"""A scenario made ready for a run."""

from collections.abc import Sequence

import numpy as np

from crgym import Scenario
from crgym.envs.base import ScenarioLike
from crgym.world.rules import rules_of
from crgym.world.worlds import Worlds


def with_episode_length(scenario: ScenarioLike, slots: int | None) -> Scenario:
    """The scenario with `slots` slots, or the error that an env would raise for it."""
    loaded = Scenario.load(scenario)
    if slots is not None:
        loaded = loaded.replace(slots=slots)
    Worlds(loaded, 1)
    return loaded


def longest_episode(scenario: Scenario) -> int:
    """The scenario's slots, or fewer if its recording is shorter."""
    return int(min(scenario.slots, rules_of(scenario).spectrum.playable_slots))


def check_episodes(scenario: Scenario, seeds: Sequence[int]) -> None:
    """A topology that cannot be drawn is the scenario's fault, and must not pass for an agent's."""
    if rules_of(scenario).layout:
        worlds = Worlds(scenario, 1)
        for seed in seeds:
            worlds.reset([np.random.default_rng(seed)])
