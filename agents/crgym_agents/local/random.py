"""The lowest floor of the local task."""

from collections.abc import Sequence

import numpy as np

from crgym import LocalRadio
from crgym.kernels.arrays import Ints, Observation
from crgym_agents.interface import BatchedLocalAgent


class LocalRandom(BatchedLocalAgent):
    """Any idle channel at any power, anew in each slot."""

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        self._rngs = [np.random.default_rng(seed) for seed in seeds]

    def decide_all(self, observations: Observation) -> Ints:
        allowed = observations["action_mask"].cumsum(axis=1)
        sending = np.maximum(allowed[:, -1] - 1, 1)  # silence is the last resort
        draws = (sending * [rng.random() for rng in self._rngs]).astype(np.int64)
        return (allowed > draws[:, np.newaxis]).argmax(axis=1)
