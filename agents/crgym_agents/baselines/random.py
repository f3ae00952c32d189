"""The agent `random`, the weakest baseline of the centralised envs."""

import numpy as np

from crgym import Scenario
from crgym.kernels.arrays import Floats, Floats32, Observation


class RandomAgent:
    """Plays a uniformly random action in every slot. It has no options."""

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Begin an episode. The preference is ignored."""
        self._rng = np.random.default_rng(seed)
        self._action_size = 2 * scenario.link_count

    def act(self, observation: Observation) -> Floats32:
        """Return a flat action of shape (2L,), whatever the observation."""
        return self._rng.uniform(-1, 1, self._action_size).astype(np.float32)
