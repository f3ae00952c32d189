"""The loop over the generations of one slot: step 2 of Algorithm 5 of the paper.

Each generation breeds N offspring by crossover or mutation, and repairs those that are infeasible
(step 2.1). It then keeps at most N of the parents and offspring together (step 2.2).
"""

from typing import NamedTuple

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, new_stream, uniform
from crgym.model.problem import ranked
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM, Network, Radio
from crgym_agents.moea.adjustment import (
    AdjustmentBuffers,
    evaluate_and_repair,
    new_adjustment_buffers,
    replace_infeasible,
    seed_constructively,
)
from crgym_agents.moea.operators import MutationBuffers, crossover, mutate, new_mutation_buffers
from crgym_agents.moea.population import (
    OBJECTIVE_COUNT,
    Points,
    Population,
    get_point,
    new_population,
)
from crgym_agents.moea.selection import assign_fitness, select_survivors, tournament


class EvolutionSettings(NamedTuple):
    """The parameters of the evolution.

    Attributes:
        generations: the number of generations.
        crossover_rate: the relative probability that an offspring comes from crossover.
        mutation_rate: the relative probability that it comes from mutation.
        repair_passes: the most times that step 2 of Algorithm 4 is applied to one point.
        objective: the index of the only objective to optimise, or `ALL_OBJECTIVES`.
    """

    generations: int
    crossover_rate: float
    mutation_rate: float
    repair_passes: int
    objective: int


class Trace(NamedTuple):
    """A record of the G generations of one slot. Row 0 is the first population.

    Attributes:
        objectives: (G + 1, N, 3) the feasible points' objectives in physical units, padded with
            NaN.
        born_infeasible: (G + 1,) the number of new points that were infeasible before any repair.
        kept_infeasible: (G + 1,) the number of infeasible points that survived selection.
    """

    objectives: Floats
    born_infeasible: Ints
    kept_infeasible: Ints


def new_trace(rows: int, size: int) -> Trace:
    """Return an empty trace.

    Args:
        rows: the number of generations to record, counting the first population as one.
        size: the population size N.

    Returns:
        Arrays for a solver's `solve` to fill in.
    """
    return Trace(
        objectives=np.full((rows, size, OBJECTIVE_COUNT), np.nan),
        born_infeasible=np.zeros(rows, np.int64),
        kept_infeasible=np.zeros(rows, np.int64),
    )


def evolve(
    rng: np.random.Generator,
    problem: Problem,
    first_points: Points,
    settings: EvolutionSettings,
    trace: Trace | None = None,
) -> Points:
    """Evolve a population for one slot.

    Args:
        rng: the source of random numbers.
        problem: the slot, which must have an idle channel.
        first_points: the N points to start from. They need not be feasible.
        settings: the parameters of the evolution.
        trace: arrays from `new_trace`, to record each generation in.

    Returns:
        The survivors of the last generation, at most N. All of them are feasible, or none is.
    """
    first_ranks, first_power_mw = first_points
    size, link_count = first_ranks.shape
    population = new_population(size, link_count)
    population.ranks[:size] = first_ranks
    population.power_mw[:size] = first_power_mw
    network = ranked(problem).network
    survivor_count = _run_generations(
        stream=new_stream(rng),
        network=network,
        population=population,
        settings=settings,
        buffers=new_adjustment_buffers(size, network, len(problem.idle)),
        mutation_buffers=new_mutation_buffers(link_count),
        trace=trace or new_trace(0, size),
    )
    power_mw = np.clip(population.power_mw[:survivor_count], *problem.power_range_mw)
    return population.ranks[:survivor_count], power_mw


@kernel
def _run_generations(
    stream: Stream,
    network: Network,
    population: Population,
    settings: EvolutionSettings,
    buffers: AdjustmentBuffers,
    mutation_buffers: MutationBuffers,
    trace: Trace,
) -> int:
    """Evolve the N points at the start of `population`, and return the number of survivors."""
    limit = len(population.ranks) // 2  # N
    passes = settings.repair_passes

    # Repair the first population.
    born_infeasible = 0
    for point in range(limit):
        if evaluate_and_repair(stream, network, population, point, passes, buffers):
            born_infeasible += 1
    if not replace_infeasible(stream, population, limit, buffers):
        seed_constructively(stream, network, population, limit, buffers)
        replace_infeasible(stream, population, limit, buffers)
    assign_fitness(population, limit, settings.objective, buffers.scratch)
    _record_generation(trace, 0, population, limit, born_infeasible)

    size = limit
    for generation in range(1, settings.generations + 1):
        # Step 2.1: add N offspring after the parents, and repair them.
        count = size + limit
        born_infeasible = 0
        for child in range(size, count):
            _breed(stream, network.radio, population, size, child, settings, mutation_buffers)
            if evaluate_and_repair(stream, network, population, child, passes, buffers):
                born_infeasible += 1
        replace_infeasible(stream, population, count, buffers)

        # Step 2.2: keep at most N points.
        size = select_survivors(population, count, limit, settings.objective, buffers.scratch)
        _record_generation(trace, generation, population, size, born_infeasible)
    return size


@inlined
def _breed(
    stream: Stream,
    radio: Radio,
    population: Population,
    parent_count: int,
    child_index: int,
    settings: EvolutionSettings,
    mutation_buffers: MutationBuffers,
) -> None:
    """Write one offspring at `child_index`, made by either crossover or mutation."""
    child = get_point(population, child_index)
    parent = get_point(population, tournament(stream, population, parent_count))
    total_rate = settings.crossover_rate + settings.mutation_rate
    if uniform(stream) * total_rate < settings.crossover_rate:
        second_parent = get_point(population, tournament(stream, population, parent_count))
        crossover(stream, radio, parent, second_parent, child)
    else:
        mutate(stream, radio, parent, mutation_buffers, child)


@kernel
def _record_generation(
    trace: Trace, generation: int, population: Population, size: int, born_infeasible: int
) -> None:
    """Write the first `size` points into the trace, if it has a row for this generation."""
    if generation >= len(trace.objectives):
        return
    trace.born_infeasible[generation] = born_infeasible
    for point in range(size):
        if population.violations[point]:
            trace.kept_infeasible[generation] += 1
        else:
            trace.objectives[generation, point, ENERGY] = -population.costs[ENERGY, point]
            trace.objectives[generation, point, FAIRNESS] = population.costs[FAIRNESS, point]
            trace.objectives[generation, point, SPECTRUM] = -population.costs[SPECTRUM, point]
