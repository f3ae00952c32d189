"""The choice of parents and of survivors: steps 2.1 and 2.2 of Algorithm 5 of the paper.

Parents are chosen by binary tournament. The survivors are the non-dominated points. If there are
more than N, those with the largest crowding distance stay, as in NSGA-II. Unlike NSGA-II, the
algorithm keeps no dominated point, so the population can shrink below N.

After Algorithm 4, either all points are feasible or none is. So the functions here look at a
single point to tell which case they are in.

The loops over all pairs of points use `&`, `|` and sums of booleans in place of `and`, `or` and
`if`. Without branches they are measurably faster.
"""

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM
from crgym_agents.moea.population import OBJECTIVE_COUNT, Population, copy_point

ALL_OBJECTIVES = -1
"""Stands for an objective's index, and means that points are selected by Pareto dominance."""


@inlined
def _weakly_dominates(costs: Floats, first: int, second: int) -> bool:
    """Return whether point `first` is at least as good as point `second` in every objective."""
    return (
        (costs[ENERGY, first] <= costs[ENERGY, second])
        & (costs[FAIRNESS, first] <= costs[FAIRNESS, second])
        & (costs[SPECTRUM, first] <= costs[SPECTRUM, second])
    )


@inlined
def tournament(stream: Stream, population: Population, size: int) -> int:
    """Choose a parent by binary tournament (step 2.1).

    Args:
        stream: the source of random numbers.
        population: the points, with their fitness assigned.
        size: the number of parents. Two are drawn from these, with replacement.

    Returns:
        The index of the point that dominates the other, or else of the one with higher fitness.
    """
    first = random_index(stream, size)
    second = random_index(stream, size)
    if population.violations[first] == 0:
        first_is_no_worse = _weakly_dominates(population.costs, first, second)
        second_is_no_worse = _weakly_dominates(population.costs, second, first)
        if first_is_no_worse != second_is_no_worse:
            return first if first_is_no_worse else second
    return first if population.fitness[first] >= population.fitness[second] else second


@kernel
def select_survivors(
    population: Population, count: int, limit: int, objective: int, scratch: Ints
) -> int:
    """Move the points that survive a generation to the start of the population (step 2.2).

    Repeated points are dropped, and under `ALL_OBJECTIVES` so are dominated points. If more than
    `limit` remain, the fittest stay.

    Args:
        population: the parents and their offspring. It is changed in place.
        count: the number of points in it.
        limit: the most points that may survive.
        objective: the index of the only objective that counts, or `ALL_OBJECTIVES`.
        scratch: (at least `count`,) working space.

    Returns:
        The number of survivors.
    """
    if population.violations[0] == 0:
        drop_dominated = objective == ALL_OBJECTIVES
        _mark_distinct(population.costs, count, drop_dominated, scratch)
        count = _keep_marked(population, count, scratch)
    assign_fitness(population, count, objective, scratch)
    if count <= limit:
        return count
    _mark_fittest(population.fitness, count, limit, scratch)
    return _keep_marked(population, count, scratch)


@kernel
def assign_fitness(population: Population, count: int, objective: int, scratch: Ints) -> None:
    """Fill in `population.fitness`.

    An infeasible point's fitness is minus its number of links in outage. A feasible point's
    fitness is its crowding distance, or minus its cost if only one objective counts.

    Args:
        population: the evaluated points.
        count: the number of points in it.
        objective: the index of the only objective that counts, or `ALL_OBJECTIVES`.
        scratch: (at least `count`,) working space.
    """
    if population.violations[0] > 0:
        for point in range(count):
            population.fitness[point] = -population.violations[point]
    elif objective == ALL_OBJECTIVES:
        _fill_crowding_distance(population.costs, count, scratch, population.fitness)
    else:
        for point in range(count):
            population.fitness[point] = -population.costs[objective, point]


@inlined
def _fill_crowding_distance(costs: Floats, count: int, order: Ints, distance: Floats) -> None:
    """Sum the gap between each point's two neighbours in each objective, over that one's range."""
    for point in range(count):
        distance[point] = 0.0
    for objective in range(OBJECTIVE_COUNT):
        values = costs[objective]
        _argsort(values, count, order)
        lowest, highest = order[0], order[count - 1]
        span = values[highest] - values[lowest]
        if span > 0:
            distance[lowest] = np.inf
            distance[highest] = np.inf
            for position in range(1, count - 1):
                gap = values[order[position + 1]] - values[order[position - 1]]
                distance[order[position]] += gap / span


@kernel
def _argsort(values: Floats, count: int, order: Ints) -> None:
    """Fill `order` with the indices that sort the first `count` values, with ties in order."""
    for point in range(count):
        position = 0  # the number of values that come before this one
        for other in range(count):
            is_earlier_tie = (values[other] == values[point]) & (other < point)
            position += (values[other] < values[point]) | is_earlier_tie
        order[position] = point


@inlined
def _mark_distinct(costs: Floats, count: int, drop_dominated: bool, keep: Ints) -> None:
    """Mark the points that repeat no earlier point's costs and, if asked, are not dominated."""
    for point in range(count):
        reasons_to_drop = 0
        for other in range(count):
            other_is_no_worse = _weakly_dominates(costs, other, point)
            point_is_no_worse = _weakly_dominates(costs, point, other)
            # If both hold, the costs are equal, and the earlier point stays. If only the first
            # holds, `other` dominates `point`.
            other_prevails = other < point if point_is_no_worse else drop_dominated
            reasons_to_drop += other_is_no_worse & other_prevails
        keep[point] = reasons_to_drop == 0


@inlined
def _mark_fittest(fitness: Floats, count: int, limit: int, keep: Ints) -> None:
    """Mark the `limit` fittest points. Newer points win ties, so the search can cross plateaus."""
    for point in range(count):
        fitter_count = 0
        for other in range(count):
            is_newer_tie = (fitness[other] == fitness[point]) & (other > point)
            fitter_count += (fitness[other] > fitness[point]) | is_newer_tie
        keep[point] = fitter_count < limit


@inlined
def _keep_marked(population: Population, count: int, keep: Ints) -> int:
    """Move the marked points to the start of the population, and return their number."""
    size = 0
    for point in range(count):
        if keep[point]:
            copy_point(population, point, size)
            size += 1
    return size
