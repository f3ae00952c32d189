"""Scores many candidate parameter vectors at once, on whole episodes of the multi-agent env.

This is the fitness function for methods that need no gradient, such as evolution strategies.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crgym import Scenario
from crgym.envs.local.link_batch import POWER_LEVELS, LinkBatch
from crgym.envs.preferences import Preference
from crgym.kernels.arrays import Floats, Floats32
from crgym.model import scoring
from crgym.world.worlds import Worlds
from crgym_agents.runs.seeds import link_seeds

UTILITY_ROW = 0
FEASIBLE_ROW = 1


class PopulationEvaluator:
    """Runs a batch of episodes, in each of which all links follow one candidate's parameters.

    Args:
        scenario: the scenario of the episodes.
        preference: three weights, or "random" for a new preference in each episode.
        count: the number of episodes that are run at once.
        team: a compiled agent for all links, such as `local-policy`. Its method `decide_by` takes
            rows of parameters and the links' observations, and returns the links' actions.
    """

    def __init__(self, scenario: Scenario, preference: Preference, count: int, team: Any) -> None:
        self._scenario = scenario
        self._team = team
        self._worlds = Worlds(scenario, count)
        self._links = LinkBatch(self._worlds, "team", preference, "chebyshev", POWER_LEVELS)

    def play(self, parameters: Any, seeds: Sequence[int], leader: Any = None) -> Floats:
        """Run one episode for each seed.

        Args:
            parameters: (count, size) a candidate for each episode, or (1, size) one for all.
            seeds: (count,) the seed of each episode. Equal seeds give equal episodes.
            leader: (1, size) the parameters of a behaviour policy, or None. If given, each slot is
                scored with the candidate's actions, but the episode continues from the leader's.
                A candidate then gains nothing from its effect on later slots.

        Returns:
            (2, count) scores. The row `UTILITY_ROW` has each episode's mean utility, and the row
            `FEASIBLE_ROW` has its fraction of feasible slots.
        """
        observations = self._start_episodes(seeds)
        totals = np.zeros((2, len(seeds)))
        for _ in range(self._scenario.slots):
            if leader is not None:
                before = self._team.memory.copy(), self._team.histories.copy()
            outcome = self._score_slot(parameters, observations)
            totals[UTILITY_ROW] += outcome.utility
            totals[FEASIBLE_ROW] += outcome.rows[:, scoring.OUTAGE] == 0
            if leader is not None:
                self._team.memory[:], self._team.histories[:] = before  # undo the decision
                outcome = self._score_slot(leader, observations)
            # An observation has measurements of this slot, and the idle channels of the next.
            observations = self._links.measure(outcome.rows)
            self._worlds.advance()
            self._links.add_coming_slot(observations)
        return totals / self._scenario.slots

    def _start_episodes(self, seeds: Sequence[int]) -> Floats32:
        """Reset the worlds and the team, and return the observations, (count, links, size)."""
        self._worlds.reset([np.random.default_rng(seed) for seed in seeds])
        seeds_of_links = {seed: link_seeds(seed, self._scenario.link_count) for seed in set(seeds)}
        all_link_seeds = np.concatenate([seeds_of_links[seed] for seed in seeds])
        self._team.reset_all(self._links.radio, all_link_seeds)
        return self._links.begin_episode()

    def _score_slot(self, parameters: Any, observations: Floats32) -> Any:
        """Let every link act under these parameters, and return the scores of the current slot."""
        episode_count, link_count, size = observations.shape
        actions = self._team.decide_by(parameters, observations.reshape(-1, size))
        return self._links.score(actions.reshape(episode_count, link_count))
