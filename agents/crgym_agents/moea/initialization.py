"""Hybrid initialization (Algorithm 1 of the paper), which builds the first population of a slot.

The population is a mix of random points and points that come from earlier slots:

- In the first slot, all points are random.
- Until T populations are stored ("database construction"), half come from the last population.
- After that, a fraction `delta` is predicted (step 1, see `prediction`), and the rest is random
  (step 2).

The number of idle channels changes from slot to slot. So a population is stored in *continuous*
form: an (n, 2L) array with the channels scaled into (0, 1], followed by the powers in mW.
"""

from collections import deque

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Floats
from crgym_agents.moea.population import Points
from crgym_agents.moea.prediction import predict, sample_rows

_ROUNDING_TOLERANCE = 1e-9  # keeps (k / count) * count from being rounded up to k + 1


class PopulationHistory:
    """The final populations of the last slots, and the ways to start a new slot from them.

    Args:
        memory: the number of populations to keep (T in the paper).
        order: the order of the autoregressive model (g).
        delta: the fraction of a first population that is predicted (the paper's δ).
    """

    def __init__(self, memory: int, order: int, delta: float) -> None:
        self._populations: deque[Floats] = deque(maxlen=memory)
        self._order = order
        self._delta = delta

    def add(self, points: Points, idle_count: int) -> None:
        """Store the final `points` of a slot that had `idle_count` idle channels."""
        self._populations.append(to_continuous(points, idle_count))

    def clear(self) -> None:
        """Forget all stored populations."""
        self._populations.clear()

    def hybrid_start(self, rng: np.random.Generator, problem: Problem, size: int) -> Points:
        """Build a slot's first population by Algorithm 1.

        Args:
            rng: the source of random numbers.
            problem: the new slot.
            size: the number of points.

        Returns:
            The points that come from earlier slots, followed by the random ones.
        """
        populations = self._populations
        if not populations:
            return random_points(rng, problem, size)
        if len(populations) == populations.maxlen:
            count = round(self._delta * size)
            inherited = predict(rng, populations, self._order, count, _continuous_bounds(problem))
        else:
            inherited = sample_rows(rng, populations[-1], size // 2)
        return _pad_with_random_points(rng, problem, inherited, size)

    def last_start(self, rng: np.random.Generator, problem: Problem, size: int) -> Points:
        """Build a slot's first population from the whole last population, with no prediction.

        This is not in the paper. It is a baseline for `hybrid_start`.

        Args:
            rng: the source of random numbers.
            problem: the new slot.
            size: the number of points.

        Returns:
            The last slot's points, followed by random ones.
        """
        if not self._populations:
            return random_points(rng, problem, size)
        return _pad_with_random_points(rng, problem, self._populations[-1], size)


def random_points(rng: np.random.Generator, problem: Problem, count: int) -> Points:
    """Draw `count` points for `problem`, with uniformly random idle channels and powers."""
    shape = count, len(problem.topology.links)
    ranks = rng.integers(len(problem.idle), size=shape)
    power_mw = rng.uniform(*problem.power_range_mw, shape)
    return ranks, power_mw


def to_continuous(points: Points, idle_count: int) -> Floats:
    """Scale the channels into (0, 1] ("boundary mapping", step 1.1).

    Args:
        points: n points.
        idle_count: the number of idle channels in their slot.

    Returns:
        (n, 2L) the values (rank + 1) / `idle_count`, followed by the powers in mW.
    """
    ranks, power_mw = points
    return np.hstack([(ranks + 1) / idle_count, power_mw])


def to_discrete(population: Floats, problem: Problem) -> Points:
    """Map scaled channels onto a slot's idle channels ("boundary demapping", step 1.4).

    The rank is ceil(scaled channel × idle count) - 1, which is equation 23 counted from 0.

    Args:
        population: (n, 2L) points in continuous form.
        problem: the slot.

    Returns:
        The same points, with powers clipped to the slot's range.
    """
    scaled_channels, power_mw = np.hsplit(population, 2)
    numbers = np.ceil(scaled_channels * len(problem.idle) - _ROUNDING_TOLERANCE).astype(np.int64)
    return np.maximum(numbers - 1, 0), np.clip(power_mw, *problem.power_range_mw)


def _continuous_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds of a point in continuous form, each of shape (2L,)."""
    link_count = len(problem.topology.links)
    min_power_mw, max_power_mw = problem.power_range_mw
    return np.repeat([0.0, min_power_mw], link_count), np.repeat([1.0, max_power_mw], link_count)


def _pad_with_random_points(
    rng: np.random.Generator, problem: Problem, inherited: Floats, size: int
) -> Points:
    """Return the `inherited` continuous points in discrete form, and random ones up to `size`."""
    ranks, power_mw = to_discrete(inherited, problem)
    random_ranks, random_power_mw = random_points(rng, problem, size - len(inherited))
    return np.vstack([ranks, random_ranks]), np.vstack([power_mw, random_power_mw])
