"""Step 2 of Algorithm 5: the generations of one slot."""

from typing import NamedTuple

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, new_stream, uniform
from crgym.model.problem import ranked
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM, Network
from crgym_agents.moea.adjustment import (
    AdjustmentSpace,
    evaluate_and_repair,
    new_adjustment_space,
    replace_infeasible,
    seed_constructively,
)
from crgym_agents.moea.operators import Point, crossover, mutate
from crgym_agents.moea.population import Population, new_population
from crgym_agents.moea.selection import assign_merit, select, tournament


class EvolutionRules(NamedTuple):
    generations: int
    crossover_rate: float
    mutation_rate: float
    repair_passes: int
    focus: int  # one objective's index, or ALL_OBJECTIVES


class Trace(NamedTuple):
    """A run, generation by generation. Row 0 is the initial population."""

    objectives: Floats  # (G + 1, N, 3) of the feasible points, padded with NaN
    born_infeasible: Ints  # (G + 1,) new points that broke (6) before any repair
    kept_infeasible: Ints  # (G + 1,) infeasible points in the population after selection


def new_trace(rows: int, size: int) -> Trace:
    return Trace(np.full((rows, size, 3), np.nan), *np.zeros((2, rows), np.int64))


def evolve(
    rng: np.random.Generator,
    problem: Problem,
    start: Point,
    rules: EvolutionRules,
    trace: Trace | None = None,
) -> Point:
    """Evolve the N points of `start`, and return the at most N that survive."""
    size, link_count = start[0].shape
    population = new_population(size, link_count)
    population.ranks[:size], population.power_mw[:size] = start
    survivors = _evolve(
        new_stream(rng),
        ranked(problem).network,
        population,
        rules,
        new_adjustment_space(size, ranked(problem).network, len(problem.idle)),
        (np.arange(link_count, dtype=np.int64), np.zeros(link_count)),
        trace or new_trace(0, size),
    )
    power_mw = np.clip(population.power_mw[:survivors], *problem.power_range_mw)
    return population.ranks[:survivors], power_mw


@inlined
def _point(population: Population, index: int) -> Point:
    return population.ranks[index], population.power_mw[index]


@kernel
def _record(trace: Trace, generation: int, population: Population, size: int, born: int) -> None:
    if generation >= len(trace.objectives):
        return
    trace.born_infeasible[generation] = born
    for point in range(size):
        if population.violations[point]:
            trace.kept_infeasible[generation] += 1
        else:
            trace.objectives[generation, point, ENERGY] = -population.costs[ENERGY, point]
            trace.objectives[generation, point, FAIRNESS] = population.costs[FAIRNESS, point]
            trace.objectives[generation, point, SPECTRUM] = -population.costs[SPECTRUM, point]


@kernel
def _evolve(
    stream: Stream,
    network: Network,
    population: Population,
    rules: EvolutionRules,
    space: AdjustmentSpace,
    mutation_scratch: tuple[Ints, Floats],
    trace: Trace,
) -> int:
    limit = len(population.ranks) // 2
    size = limit
    for generation in range(rules.generations + 1):
        first_new = size if generation else 0
        count, born_infeasible = first_new + limit, 0
        for point in range(first_new, count):
            if generation:
                parent = _point(population, tournament(stream, population, size))
                child = _point(population, point)
                if uniform(stream) * (rules.crossover_rate + rules.mutation_rate) < (
                    rules.crossover_rate
                ):
                    mate = _point(population, tournament(stream, population, size))
                    crossover(stream, network.radio, parent, mate, child)
                else:
                    mutate(stream, network.radio, parent, mutation_scratch, child)
            born_infeasible += evaluate_and_repair(
                stream, network, population, point, rules.repair_passes, space
            )
        if replace_infeasible(stream, population, count, space) and generation == 0:
            seed_constructively(stream, network, population, count, space)
            replace_infeasible(stream, population, count, space)
        if generation:
            size = select(population, count, limit, rules.focus, space.choices)
        else:
            assign_merit(population, count, rules.focus, space.choices)
        _record(trace, generation, population, size, born_infeasible)
    return size
