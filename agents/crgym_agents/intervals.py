"""95% confidence intervals of a mean, by the percentile bootstrap over evaluation seeds.

If a method was trained several times, the intervals also cover the variation between its models.
All random draws have fixed seeds, so the same values always give the same interval.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats

_RESAMPLES = 10_000
_CHUNKS = 20  # the resamples are drawn in chunks, to limit memory
_PERCENTILES = [2.5, 97.5]


def interval(values_by_seed: ArrayLike, *means_by_model: ArrayLike) -> list[float]:
    """Return the 95% confidence interval of a mean over seeds.

    Args:
        values_by_seed: (seeds,) one value for each evaluation seed.
        *means_by_model: as in `percentile_bounds`.

    Returns:
        The lower and the upper end.

    Example:
        >>> from crgym_agents.intervals import interval
        >>> [round(end, 2) for end in interval([0.0, 1.0])]
        [0.0, 1.0]
    """
    return percentile_bounds(resampled_means(values_by_seed), *means_by_model)


def resampled_means(values_by_seed: ArrayLike) -> Floats:
    """Draw the bootstrap distribution of the mean over seeds.

    Inputs with the same number of seeds are resampled in the same way. So the results for two
    agents are paired, and may be subtracted or divided.

    Args:
        values_by_seed: (seeds,) or (seeds, k) the values of each evaluation seed.

    Returns:
        (10000,) or (10000, k) the mean of each resample.
    """
    values = np.asarray(values_by_seed, np.float64)
    seed_count = len(values)
    probabilities = np.full(seed_count, 1 / seed_count)
    rng = np.random.default_rng(0)
    chunks = []
    for _ in range(_CHUNKS):
        times_drawn = rng.multinomial(seed_count, probabilities, _RESAMPLES // _CHUNKS)
        chunks.append(times_drawn @ values / seed_count)
    return np.concatenate(chunks)


def percentile_bounds(draws: Floats, *means_by_model: ArrayLike) -> list[float]:
    """Return the interval that holds the middle 95% of a bootstrap distribution.

    Trained models are too few to resample. So for each method with several models, an error is
    added to every draw: the standard error over the models, times a sample of Student's t.

    Args:
        draws: (resamples,) the bootstrap distribution of a statistic.
        *means_by_model: for each method in that statistic, the (models,) means of its models.

    Returns:
        The lower and the upper end.
    """
    rng = np.random.default_rng(1)
    for means in map(np.asarray, means_by_model):
        if len(means) > 1:
            standard_error = means.std(ddof=1) / np.sqrt(len(means))
            draws = draws + standard_error * rng.standard_t(len(means) - 1, len(draws))
    return np.percentile(draws, _PERCENTILES).tolist()
