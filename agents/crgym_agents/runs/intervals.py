"""Intervals over seeds."""

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats

_RESAMPLES = 10_000


def resampled_means(values_by_seed: ArrayLike) -> Floats:
    """Bootstrap means along axis 0. Equally long inputs get the same draws, so they stay paired."""
    values = np.asarray(values_by_seed, np.float64)
    count = len(values)
    rng = np.random.default_rng(0)
    chunks = [
        rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES // 20) @ values / count
        for _ in range(20)
    ]
    return np.concatenate(chunks)


def interval(values_by_seed: ArrayLike) -> list[float]:
    """The 95% percentile bootstrap interval of the mean."""
    return np.percentile(resampled_means(values_by_seed), [2.5, 97.5]).tolist()
