"""The arrays that hold the points of an evolving population."""

from typing import NamedTuple, TypeAlias

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined

Point: TypeAlias = tuple[Ints, Floats]
"""One allocation: its channel ranks and its powers in mW, each of shape (L,)."""

Points: TypeAlias = tuple[Ints, Floats]
"""Several allocations: their channel ranks and their powers in mW, each of shape (n, L)."""

OBJECTIVE_COUNT = 3


class Population(NamedTuple):
    """Room for 2N points: up to N parents first, and their N offspring right after them.

    Attributes:
        ranks: (2N, L) each link's channel, as a rank among the idle channels.
        power_mw: (2N, L) each link's transmit power.
        costs: (3, 2N) the objectives in physical units, signed so that lower is better. They are
            valid only for feasible points.
        violations: (2N,) the number of links in outage. A point is feasible if this is 0.
        fitness: (2N,) ranks the points where dominance does not. Higher is better.
    """

    ranks: Ints
    power_mw: Floats
    costs: Floats
    violations: Ints
    fitness: Floats


def new_population(size: int, link_count: int) -> Population:
    """Return zeroed arrays for `size` parents and as many offspring."""
    capacity = 2 * size
    return Population(
        ranks=np.zeros((capacity, link_count), np.int64),
        power_mw=np.zeros((capacity, link_count)),
        costs=np.zeros((OBJECTIVE_COUNT, capacity)),
        violations=np.zeros(capacity, np.int64),
        fitness=np.zeros(capacity),
    )


@inlined
def get_point(population: Population, index: int) -> Point:
    """Return views of the ranks and powers of the point at `index`."""
    return population.ranks[index], population.power_mw[index]


@inlined
def copy_point(population: Population, source: int, target: int) -> None:
    """Overwrite the point at index `target`, and its scores, with the point at index `source`."""
    if source == target:
        return
    for link in range(population.ranks.shape[1]):
        population.ranks[target, link] = population.ranks[source, link]
    for link in range(population.ranks.shape[1]):
        population.power_mw[target, link] = population.power_mw[source, link]
    for objective in range(OBJECTIVE_COUNT):
        population.costs[objective, target] = population.costs[objective, source]
    population.violations[target] = population.violations[source]
    population.fitness[target] = population.fitness[source]
