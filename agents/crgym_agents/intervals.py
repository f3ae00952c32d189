"""Intervals over evaluation seeds, and over training seeds."""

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


def interval(values_by_seed: ArrayLike, *means_by_model: ArrayLike) -> list[float]:
    """The 95% percentile bootstrap interval of the mean.

    Where the values stem from several trained models, give each method's means by model too.
    """
    return percentile_bounds(resampled_means(values_by_seed), *means_by_model)


def percentile_bounds(draws: Floats, *means_by_model: ArrayLike) -> list[float]:
    """Models are too few to resample, so their share of the doubt is drawn from Student's t."""
    rng = np.random.default_rng(1)
    for means in map(np.asarray, means_by_model):
        if len(means) > 1:
            error = means.std(ddof=1) / np.sqrt(len(means))
            draws = draws + error * rng.standard_t(len(means) - 1, len(draws))
    return np.percentile(draws, [2.5, 97.5]).tolist()
