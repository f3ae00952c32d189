"""The agent `random`, the weakest baseline of the centralised envs."""

import numpy as np

from crgym import Problem, Scenario
from crgym.kernels.arrays import Floats, Floats32, Observation
from crgym_agents.baselines.barred_links import move_barred_genes


class RandomAgent:
    """Takes a uniformly random action in every slot. It has no options.

    A link that draws a channel from which a primary user bars it moves to one that it may use.
    """

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Begin an episode. The preference is ignored."""
        self._rng = np.random.default_rng(seed)
        self._scenario = scenario
        self._action_size = 2 * scenario.link_count

    def act(self, observation: Observation) -> Floats32:
        """Return a flat action of shape (2L,)."""
        action = self._rng.uniform(-1, 1, self._action_size).astype(np.float32)
        if self._scenario.primary_users is not None:
            problem = Problem.from_observation(observation, self._scenario)
            move_barred_genes(self._rng, problem, action[np.newaxis])
        return action
