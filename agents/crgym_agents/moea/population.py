"""The arrays that one run of the evolution works in."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined


class Population(NamedTuple):
    """Room for 2 N_max points: the parents first, then their offspring."""

    ranks: Ints  # (2N, L) each link's channel, as a rank among the idle ones
    power_mw: Floats  # (2N, L)
    costs: Floats  # (3, 2N) the objectives, signed so that lower is better
    violations: Ints  # (2N,) links that break (6)
    merit: Floats  # (2N,) decides a tournament that dominance leaves open; higher wins


def new_population(size: int, link_count: int) -> Population:
    return Population(
        np.zeros((2 * size, link_count), np.int64),
        np.zeros((2 * size, link_count)),
        np.zeros((3, 2 * size)),
        np.zeros(2 * size, np.int64),
        np.zeros(2 * size),
    )


@inlined
def copy_point(population: Population, source: int, target: int) -> None:
    if source == target:
        return
    for link in range(population.ranks.shape[1]):
        population.ranks[target, link] = population.ranks[source, link]
    for link in range(population.ranks.shape[1]):
        population.power_mw[target, link] = population.power_mw[source, link]
    for objective in range(3):
        population.costs[objective, target] = population.costs[objective, source]
    population.violations[target] = population.violations[source]
    population.merit[target] = population.merit[source]
