"""Algorithm 1: a slot's first population, from the populations of earlier slots."""

from collections import deque

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Floats
from crgym_agents.moea.operators import Point
from crgym_agents.moea.prediction import predict


def random_points(rng: np.random.Generator, problem: Problem, count: int) -> Point:
    shape = count, len(problem.topology.links)
    return rng.integers(len(problem.idle), size=shape), rng.uniform(*problem.power_range_mw, shape)


def to_continuous(points: Point, idle_count: int) -> Floats:
    """Step 1.1: the paper's channels run from 1 to |M|, and are divided by |M|."""
    return np.hstack([(points[0] + 1) / idle_count, points[1]])


def to_discrete(population: Floats, problem: Problem) -> Point:
    """Equation (23). The small shift keeps k / |M| * |M| from rounding up past k."""
    shares, power_mw = np.hsplit(population, 2)
    ranks = np.maximum(np.ceil(shares * len(problem.idle) - 1e-9).astype(np.int64) - 1, 0)
    return ranks, np.clip(power_mw, *problem.power_range_mw)


class History:
    """The last T populations."""

    def __init__(self, memory: int, order: int, delta: float) -> None:
        self._populations: deque[Floats] = deque(maxlen=memory)
        self._order, self._delta = order, delta

    def add(self, points: Point, idle_count: int) -> None:
        self._populations.append(to_continuous(points, idle_count))

    def clear(self) -> None:
        self._populations.clear()

    def hybrid_start(self, rng: np.random.Generator, problem: Problem, size: int) -> Point:
        past = self._populations
        if not past:
            return random_points(rng, problem, size)
        if len(past) != past.maxlen:  # database construction, while t ≤ T
            inherited = past[-1][np.resize(rng.permutation(len(past[-1])), size // 2)]
        else:
            low, high = np.repeat([(0, 1), problem.power_range_mw], past[-1].shape[1] // 2, 0).T
            inherited = predict(rng, past, self._order, round(self._delta * size), (low, high))
        return _fill_up(rng, problem, inherited, size)

    def last_start(self, rng: np.random.Generator, problem: Problem, size: int) -> Point:
        """Not the paper's: the last population as it is, to measure Algorithm 1 against."""
        if not self._populations:
            return random_points(rng, problem, size)
        return _fill_up(rng, problem, self._populations[-1], size)


def _fill_up(rng: np.random.Generator, problem: Problem, inherited: Floats, size: int) -> Point:
    ranks, power_mw = to_discrete(inherited, problem)
    new_ranks, new_power_mw = random_points(rng, problem, size - len(inherited))
    return np.vstack([ranks, new_ranks]), np.vstack([power_mw, new_power_mw])
