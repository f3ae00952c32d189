"""The agent `local-random`, the weakest baseline of the multi-agent env."""

from collections.abc import Sequence

import numpy as np

from crgym import LocalRadio
from crgym.kernels.arrays import Ints, Observation
from crgym_agents.interface import BatchedLocalAgent


class LocalRandom(BatchedLocalAgent):
    """In each slot, each link picks a random channel and power level. It has no options.

    A link keeps to its own action mask, and is silent only if no channel seems idle to it.
    """

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        """Begin an episode, with a random generator for each link's seed."""
        self._rngs = [np.random.default_rng(seed) for seed in seeds]

    def decide_all(self, observations: Observation) -> Ints:
        """Return a uniformly random allowed action for each link."""
        allowed_so_far = observations["action_mask"].cumsum(axis=1)
        # Silence is the last action and is always allowed. Leave it out unless it is the only one.
        option_counts = np.maximum(allowed_so_far[:, -1] - 1, 1)
        picks = (option_counts * [rng.random() for rng in self._rngs]).astype(np.int64)
        # The k-th allowed action, from 0, is the first at which the running count exceeds k.
        return (allowed_so_far > picks[:, np.newaxis]).argmax(axis=1)
