"""Algorithm 5's tournament (step 2.1) and archive update (step 2.2)."""

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM
from crgym_agents.moea.population import Population, copy_point

ALL_OBJECTIVES = -1
"""In place of an objective's index: select by Pareto dominance."""


@inlined
def _no_worse(costs: Floats, first: int, second: int) -> bool:
    return (
        (costs[ENERGY, first] <= costs[ENERGY, second])
        & (costs[FAIRNESS, first] <= costs[FAIRNESS, second])
        & (costs[SPECTRUM, first] <= costs[SPECTRUM, second])
    )


@inlined
def tournament(stream: Stream, population: Population, size: int) -> int:
    """The better of two random points: by dominance, or else by merit."""
    first, second = random_index(stream, size), random_index(stream, size)
    if population.violations[first] == 0:
        first_wins = _no_worse(population.costs, first, second)
        if first_wins != _no_worse(population.costs, second, first):
            return first if first_wins else second
    return first if population.merit[first] >= population.merit[second] else second


@kernel
def _sort_by(values: Floats, order: Ints, count: int) -> None:
    """A stable argsort that counts instead of branching, which is faster at this size."""
    for point in range(count):
        place = 0
        for other in range(count):
            tied_earlier = (values[other] == values[point]) & (other < point)
            place += (values[other] < values[point]) | tied_earlier
        order[place] = point


@kernel
def assign_merit(population: Population, count: int, focus: int, order: Ints) -> None:
    """Crowding distance; or the one objective in focus; or, while none is feasible, violations."""
    merit = population.merit
    if population.violations[0] or focus != ALL_OBJECTIVES:
        for point in range(count):
            violations = population.violations[point]
            merit[point] = -violations if violations else -population.costs[focus, point]
        return
    for point in range(count):
        merit[point] = 0.0
    for objective in range(3):
        values = population.costs[objective]
        _sort_by(values, order, count)
        span = values[order[count - 1]] - values[order[0]]
        if span > 0:
            merit[order[0]] = merit[order[count - 1]] = np.inf
            for place in range(1, count - 1):
                merit[order[place]] += (values[order[place + 1]] - values[order[place - 1]]) / span


@inlined
def _keep(population: Population, count: int, wanted: Ints) -> int:
    size = 0
    for point in range(count):
        if wanted[point]:
            copy_point(population, point, size)
            size += 1
    return size


@kernel
def select(population: Population, count: int, limit: int, focus: int, scratch: Ints) -> int:
    """Drop repeated and dominated points, then those of least merit. Returns the new size."""
    costs, merit = population.costs, population.merit
    if population.violations[0] == 0:
        pareto = focus == ALL_OBJECTIVES
        for point in range(count):
            beaten = 0
            for other in range(count):
                covered, covers = _no_worse(costs, other, point), _no_worse(costs, point, other)
                beaten += covered & ((other < point) if covers else pareto)
            scratch[point] = beaten == 0
        count = _keep(population, count, scratch)
    assign_merit(population, count, focus, scratch)
    if count <= limit:
        return count
    for point in range(count):
        ahead = 0
        for other in range(count):
            tied_later = (merit[other] == merit[point]) & (other > point)  # lets a plateau drift
            ahead += (merit[other] > merit[point]) | tied_later
        scratch[point] = ahead < limit
    return _keep(population, count, scratch)
