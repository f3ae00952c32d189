"""Whole episodes of the local task under many sets of parameters, for methods that only compare."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crgym import Scenario
from crgym.envs.local.core import POWER_LEVELS, LinkBatch
from crgym.envs.preferences import Preference
from crgym.kernels.arrays import Floats, Floats32
from crgym.model import scoring
from crgym.world.worlds import Worlds
from crgym_agents.runs.seeds import link_seeds


class PopulationEvaluator:
    """`count` worlds at once, each under its own row of parameters for `team.decide_by`."""

    def __init__(self, scenario: Scenario, preference: Preference, count: int, team: Any) -> None:
        self._scenario, self._team = scenario, team
        self._worlds = Worlds(scenario, count)
        self._links = LinkBatch(self._worlds, "team", preference, "chebyshev", POWER_LEVELS)

    def play(self, parameters: Any, seeds: Sequence[int], leader: Any = None) -> Floats:
        """(2, count): each episode's mean utility, and its share of feasible slots.

        With a `leader`, each row is scored slot by slot, but the leader's actions are what the
        links go on from. A row then gains nothing by what it does for later slots.
        """
        worlds, links, team = self._worlds, self._links, self._team
        worlds.reset([np.random.default_rng(seed) for seed in seeds])
        own_seeds = {seed: link_seeds(seed, self._scenario.link_count) for seed in set(seeds)}
        team.reset_all(links.radio, np.concatenate([own_seeds[seed] for seed in seeds]))
        seen, totals = links.begin_episode(), np.zeros((2, len(seeds)))
        for _ in range(self._scenario.slots):
            memory = None if leader is None else team.memory.copy()
            outcome = self._score(parameters, seen)
            totals += outcome.utility, outcome.rows[:, scoring.OUTAGE] == 0
            if memory is not None:
                team.memory[:] = memory
                outcome = self._score(leader, seen)
            seen = links.measure(outcome.rows)
            worlds.advance()
            links.announce(seen)
        return totals / self._scenario.slots

    def _score(self, parameters: Any, seen: Floats32) -> Any:
        actions = self._team.decide_by(parameters, seen.reshape(-1, seen.shape[-1]))
        return self._links.score(actions.reshape(seen.shape[:2]))
