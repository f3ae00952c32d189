"""The lowest floor."""

import numpy as np

from crgym import Scenario
from crgym.kernels.arrays import Floats, Floats32, Observation


class RandomAgent:
    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._gene_count = 2 * scenario.link_count

    def act(self, observation: Observation) -> Floats32:
        return self._rng.uniform(-1, 1, self._gene_count).astype(np.float32)
