"""Algorithm 4: the adjustment that makes an infeasible point feasible."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index, shuffle
from crgym.model.constructive import Construction, construct, new_construction, sort_weakest_first
from crgym.model.radio import (
    ENERGY,
    FAIRNESS,
    SAFETY_MARGIN,
    SPECTRUM,
    Network,
    Workspace,
    count_below,
    fill_objectives,
    fill_sinr,
    new_workspace,
)
from crgym_agents.moea.population import Population, copy_point
from crgym_agents.moea.screening import Screen, fill_rough_sinr, new_screen


class AdjustmentSpace(NamedTuple):
    work: Workspace
    load: Ints  # (idle,) links on each channel
    choices: Ints  # (max(idle, 2N),)
    objectives: Floats  # (3,)
    construction: Construction
    screen: Screen


def new_adjustment_space(size: int, network: Network, idle_count: int) -> AdjustmentSpace:
    link_count = len(network.gain)
    return AdjustmentSpace(
        new_workspace(link_count, idle_count),
        np.zeros(idle_count, np.int64),
        np.zeros(max(idle_count, 2 * size), np.int64),
        np.zeros(3),
        new_construction(link_count, idle_count),
        new_screen(network, idle_count),
    )


@inlined
def _count_load(ranks: Ints, load: Ints) -> None:
    for channel in range(len(load)):
        load[channel] = 0
    for link in range(len(ranks)):
        load[ranks[link]] += 1


@inlined
def reassign(stream: Stream, threshold: float, ranks: Ints, space: AdjustmentSpace) -> bool:
    """Step 2, with m = 1: each link below γ moves to a random used channel with fewer links.

    It reads the SINRs in `space.work`, and returns whether any link moved.
    """
    load, choices, moved = space.load, space.choices, False
    _count_load(ranks, load)
    for link in range(len(ranks)):
        if space.work.sinr[link] >= threshold:
            continue
        own, count = ranks[link], 0
        for channel in range(len(load)):
            choices[count] = channel
            count += (load[channel] >= 1) & (load[channel] < load[own])
        if count:
            ranks[link] = choices[random_index(stream, count)]
            load[own] -= 1
            load[ranks[link]] += 1
            moved = True
    return moved


@kernel
def swap_equal_channels(stream: Stream, ranks: Ints, space: AdjustmentSpace) -> None:
    """Step 4: two channels with equally many links trade them, which leaves every SINR alone."""
    load, choices = space.load, space.choices
    _count_load(ranks, load)
    first, count = ranks[random_index(stream, len(ranks))], 0
    for channel in range(len(load)):
        choices[count] = channel
        count += (load[channel] == load[first]) & (channel != first)
    if count:
        second = choices[random_index(stream, count)]
        for link in range(len(ranks)):
            rank = ranks[link]
            ranks[link] = second if rank == first else first if rank == second else rank


@kernel
def evaluate_and_repair(
    stream: Stream,
    network: Network,
    population: Population,
    point: int,
    passes: int,
    space: AdjustmentSpace,
) -> bool:
    """Steps 1 and 2, up to `passes` times. Returns whether the point came in infeasible."""
    ranks, power_mw, work = population.ranks[point], population.power_mw[point], space.work
    threshold = network.radio.min_sinr * SAFETY_MARGIN
    came_infeasible = False
    for passes_left in range(passes, -1, -1):
        used = violations = 0
        if len(space.screen.members):
            is_new = passes_left == passes
            fill_rough_sinr(network, space.screen, (ranks, power_mw), is_new, threshold, work.sinr)
            violations = count_below(work.sinr, threshold)
        if not violations:
            used = fill_sinr(network, ranks, power_mw, work)
            violations = count_below(work.sinr, threshold)
        came_infeasible |= violations > 0
        if not (violations and passes_left and reassign(stream, threshold, ranks, space)):
            break
    population.violations[point] = violations
    if not violations:
        if came_infeasible:
            swap_equal_channels(stream, ranks, space)
        fill_objectives(network, ranks, power_mw, used, work, space.objectives)
        population.costs[ENERGY, point] = -space.objectives[ENERGY]
        population.costs[FAIRNESS, point] = space.objectives[FAIRNESS]
        population.costs[SPECTRUM, point] = -space.objectives[SPECTRUM]
    return came_infeasible


@kernel
def replace_infeasible(
    stream: Stream, population: Population, count: int, space: AdjustmentSpace
) -> int:
    """Step 3: a point that is still infeasible becomes a copy of a random feasible one.

    Returns how many stay infeasible, which is all or none. A copy skips step 4, and selection
    drops it as a repeat.
    """
    feasible = 0
    for point in range(count):
        space.choices[feasible] = point
        feasible += population.violations[point] == 0
    if not feasible:
        return count
    for point in range(count):
        if population.violations[point]:
            copy_point(population, space.choices[random_index(stream, feasible)], point)
    return 0


@kernel
def seed_constructively(
    stream: Stream, network: Network, population: Population, count: int, space: AdjustmentSpace
) -> None:
    """Not in the paper, whose step 3 assumes that a feasible point exists.

    Each point's channels are rebuilt in random link order. Should all of those fail too, the last
    is rebuilt longest link first at P_min, which is how topologies are checked to be solvable.
    """
    state, radio, found = space.construction, network.radio, False
    for point in range(count):
        last_resort = point == count - 1 and not found
        if last_resort:
            sort_weakest_first(network.gain, state.order)
        else:
            shuffle(stream, state.order)
        construct(network.gain, radio.min_power_mw, radio.noise_mw, len(space.load), state)
        for link in range(len(state.order)):
            population.ranks[point, link] = state.channels[link]
            population.power_mw[point, link] = radio.min_power_mw
        evaluate_and_repair(stream, network, population, point, np.int64(0), space)  # type: ignore[arg-type]
        found |= population.violations[point] == 0
