"""Prediction of the next slot's Pareto set: steps 1.2 to 1.4 of Algorithm 1 of the paper.

A population is split into its *centre*, which is the mean of its points, and its *manifold*, which
is the offsets of the points from the centre. An autoregressive model forecasts the next centre.
A predicted point is that centre, plus an offset from the last manifold, plus Gaussian noise.

Populations are in continuous form here: (n, D) arrays with D = 2L components, which are the
channels scaled into (0, 1] and then the powers in mW. Each component is predicted on its own.
"""

from collections.abc import Sequence

import numpy as np

from crgym.kernels.arrays import Floats

_SINGULAR_VALUE_CUTOFF = 1e-10  # relative to the largest singular value


def predict(
    rng: np.random.Generator,
    history: Sequence[Floats],
    order: int,
    count: int,
    bounds: tuple[Floats, Floats],
) -> Floats:
    """Predict points of the next slot's Pareto set.

    Args:
        rng: the source of random numbers.
        history: the last T populations, oldest first. Their sizes may differ.
        order: the order of the autoregressive model.
        count: the number of points to predict.
        bounds: the lower and the upper bound of each component, each of shape (D,).

    Returns:
        (count, D) points within the bounds.
    """
    # Step 1.2: predict the centre.
    centres = np.array([population.mean(axis=0) for population in history])
    centre, centre_variance = forecast_centre(centres, order)

    # Step 1.3: estimate the manifold (equation 20).
    last_points = sample_rows(rng, history[-1], count)
    manifold = last_points - centres[-1]

    # The centre and the manifold have independent Gaussian noise, so one draw gives the sum.
    deviation = np.sqrt(centre_variance + manifold_variance(manifold, history[-2]))
    points = rng.normal(centre + manifold, deviation)

    # Step 1.4: bring the points within the bounds.
    return repair_bounds(rng, points, last_points, *bounds)


def forecast_centre(centres: Floats, order: int) -> tuple[Floats, Floats]:
    """Forecast the next centre with an autoregressive model (equations 16 to 19 of the paper).

    For each component, the model is x(t) = a_1 x(t - 1) + ... + a_order x(t - order) + noise.
    The coefficients are fitted by least squares.

    Args:
        centres: (T, D) the past centres, oldest first. As in the paper, the oldest is not used.
        order: the number of past values that a forecast depends on.

    Returns:
        The forecast, and the variance of its noise, which is the mean squared residual of the fit.
        Each has the shape (D,).
    """
    series = centres[1:].T
    windows = np.lib.stride_tricks.sliding_window_view(series, order + 1, axis=1)
    lagged, target = windows[..., :-1], windows[..., -1:]
    # The normal equations (equation 18) are often singular, so take the minimum-norm solution.
    coefficients = np.linalg.pinv(lagged, _SINGULAR_VALUE_CUTOFF) @ target
    variance = np.mean((target - lagged @ coefficients) ** 2, axis=(1, 2))
    forecast = (series[:, -order:] * coefficients[..., 0]).sum(axis=1)
    return forecast, variance


def manifold_variance(manifold: Floats, population_before: Floats) -> Floats:
    """Return the variance of the noise on the manifold (equation 21 of the paper).

    Args:
        manifold: (n, D) offsets of the last slot's points from their centre.
        population_before: (m, D) the population of the slot before the last.

    Returns:
        (n, D) each squared offset, plus that component's least squared offset in the slot before.
    """
    manifold_before = population_before - population_before.mean(axis=0)
    return manifold**2 + (manifold_before**2).min(axis=0)


def repair_bounds(
    rng: np.random.Generator, points: Floats, last_points: Floats, low: Floats, high: Floats
) -> Floats:
    """Redraw the components that are out of bounds (equation 22 of the paper).

    Args:
        rng: the source of random numbers.
        points: (n, D) the predicted points.
        last_points: (n, D) the points of the last slot that they were predicted from.
        low: (D,) the lower bounds.
        high: (D,) the upper bounds.

    Returns:
        (n, D) the points. A redrawn component is uniform between its last value and `high`.
    """
    redrawn = last_points + rng.random(points.shape) * (high - last_points)
    return np.where((points >= low) & (points <= high), points, redrawn)


def sample_rows(rng: np.random.Generator, population: Floats, count: int) -> Floats:
    """Return `count` points in random order, and repeat that order if there are too few."""
    return population[np.resize(rng.permutation(len(population)), count)]
