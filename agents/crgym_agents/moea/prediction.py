"""Equations (16)-(22): where the next slot's Pareto set will be.

A population here is an (n, 2L) array: channels mapped into (0, 1], then powers in mW.
"""

from collections.abc import Sequence

import numpy as np

from crgym.kernels.arrays import Floats


def forecast_centre(centres: Floats, order: int) -> tuple[Floats, Floats]:
    """Fit (17)-(19) to each column of (T, D) centres, oldest first.

    Returns the mean of (16) and the variance of its noise, each (D,).
    """
    used = centres[1:].T  # the paper's matrices reach back to t - T + 1
    windows = np.lib.stride_tricks.sliding_window_view(used, order + 1, axis=1)
    lagged, target = windows[..., :-1], windows[..., -1:]
    coefficients = np.linalg.pinv(lagged, 1e-10) @ target  # (18) is often singular
    variance = np.mean((target - lagged @ coefficients) ** 2, axis=(1, 2))
    return (used[:, -order:] * coefficients[..., 0]).sum(axis=1), variance


def manifold_variance(manifold: Floats, population_before: Floats) -> Floats:
    """Equation (21), for points at offsets `manifold` from the last centre."""
    earlier = population_before - population_before.mean(axis=0)
    return manifold**2 + (earlier**2).min(axis=0)


def repair_bounds(
    rng: np.random.Generator, points: Floats, last: Floats, low: Floats, high: Floats
) -> Floats:
    """Equation (22): a component out of range is redrawn between its last value and the top."""
    redrawn = last + rng.random(points.shape) * (high - last)
    return np.where((points >= low) & (points <= high), points, redrawn)


def predict(
    rng: np.random.Generator,
    history: Sequence[Floats],
    order: int,
    count: int,
    bounds: tuple[Floats, Floats],
) -> Floats:
    """Steps 1.2 to 1.4 of Algorithm 1: `count` points, from the last T populations."""
    centres = np.array([population.mean(axis=0) for population in history])
    centre, centre_variance = forecast_centre(centres, order)
    last = history[-1][np.resize(rng.permutation(len(history[-1])), count)]
    manifold = last - centres[-1]
    # The noises of (16) and (20) are independent Gaussians, so one draw stands for their sum.
    spread = np.sqrt(centre_variance + manifold_variance(manifold, history[-2]))
    return repair_bounds(rng, rng.normal(centre + manifold, spread), last, *bounds)
