"""The adjustment operation (Algorithm 4 of the paper), which repairs infeasible points.

A point is infeasible if any link is in outage, that is, has an SINR below the threshold.

1. Compute the SINR of each link (`evaluate_and_repair`).
2. Move each link in outage to a less loaded channel (`reassign_links_in_outage`).
3. If the point is still infeasible, replace it with a feasible one (`replace_infeasible`).
4. Swap two channels that have the same load (`swap_equal_channels`).

A channel's *load* is the number of links on it. The code departs from the paper in three ways.
Steps 1 and 2 are repeated, because one pass repairs almost no random point. Step 4 is applied only
to the points that step 2 repaired. And `seed_constructively` provides the feasible point that
step 3 needs, if the first population has none.
"""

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
from crgym_agents.moea.population import OBJECTIVE_COUNT, Population, copy_point, get_point
from crgym_agents.moea.screening import (
    ScreeningBuffers,
    fill_approximate_sinr,
    new_screening_buffers,
)


class AdjustmentBuffers(NamedTuple):
    """The working arrays of Algorithm 4.

    Attributes:
        workspace: holds the SINRs of the point that was evaluated last.
        load: (idle channels,) the number of links on each channel.
        scratch: (max(idle channels, 2N),) a list of channels or of points, to choose from.
        objectives: (3,) the objectives of the feasible point that was evaluated last.
        construction: the working arrays of the constructive allocation.
        screening: the working arrays of the fast outage test for large networks.
    """

    workspace: Workspace
    load: Ints
    scratch: Ints
    objectives: Floats
    construction: Construction
    screening: ScreeningBuffers


def new_adjustment_buffers(size: int, network: Network, idle_count: int) -> AdjustmentBuffers:
    """Allocate the buffers for a population of `size` points on `idle_count` idle channels."""
    link_count = len(network.gain)
    return AdjustmentBuffers(
        workspace=new_workspace(link_count, idle_count),
        load=np.zeros(idle_count, np.int64),
        scratch=np.zeros(max(idle_count, 2 * size), np.int64),
        objectives=np.zeros(OBJECTIVE_COUNT),
        construction=new_construction(link_count, idle_count),
        screening=new_screening_buffers(network, idle_count),
    )


@kernel
def evaluate_and_repair(
    stream: Stream,
    network: Network,
    population: Population,
    index: int,
    passes: int,
    buffers: AdjustmentBuffers,
) -> bool:
    """Evaluate one point, and try to repair it if it is infeasible (steps 1, 2 and 4).

    This sets the point's `violations`, and its `costs` if it ends up feasible.

    Args:
        stream: the source of random numbers.
        network: the slot.
        population: holds the point, whose channels are changed in place.
        index: the point's index in the population.
        passes: the most times that step 2 is applied. With 0, the point is only evaluated.
        buffers: working arrays.

    Returns:
        Whether the point was infeasible before the repair.
    """
    ranks, power_mw = point = get_point(population, index)
    workspace, screening = buffers.workspace, buffers.screening
    threshold = network.radio.min_sinr * SAFETY_MARGIN
    was_infeasible = False
    for passes_done in range(passes + 1):
        # Step 1. On a large network, approximate SINRs are enough to find the links in outage.
        # Only a point that has none needs exact SINRs, for its objectives.
        violations = 0
        channels_used = 0
        if screening.is_enabled:
            is_new = passes_done == 0
            fill_approximate_sinr(network, screening, point, is_new, threshold, workspace.sinr)
            violations = count_below(workspace.sinr, threshold)
        if violations == 0:
            channels_used = fill_sinr(network, ranks, power_mw, workspace)
            violations = count_below(workspace.sinr, threshold)
        if violations == 0:
            break
        was_infeasible = True

        # Step 2.
        if passes_done == passes or not reassign_links_in_outage(stream, threshold, ranks, buffers):
            break

    population.violations[index] = violations
    if violations == 0:
        if was_infeasible:
            swap_equal_channels(stream, ranks, buffers)  # step 4
        fill_objectives(network, ranks, power_mw, channels_used, workspace, buffers.objectives)
        population.costs[ENERGY, index] = -buffers.objectives[ENERGY]
        population.costs[FAIRNESS, index] = buffers.objectives[FAIRNESS]
        population.costs[SPECTRUM, index] = -buffers.objectives[SPECTRUM]
    return was_infeasible


@inlined
def reassign_links_in_outage(
    stream: Stream, threshold: float, ranks: Ints, buffers: AdjustmentBuffers
) -> bool:
    """Move each link in outage to a random channel that is in use and less loaded (step 2).

    The paper asks for a load that is lower by at least m. Here m is 1.

    Args:
        stream: the source of random numbers.
        threshold: the SINR threshold, as a linear ratio.
        ranks: (L,) the point's channels, which are changed in place.
        buffers: working arrays, with the point's SINRs in `workspace.sinr`.

    Returns:
        Whether any link moved.
    """
    load, candidates = buffers.load, buffers.scratch
    _count_load(ranks, load)
    any_moved = False
    for link in range(len(ranks)):
        if buffers.workspace.sinr[link] >= threshold:
            continue
        own_channel = ranks[link]
        count = 0
        for channel in range(len(load)):
            # Write every channel, and keep it by advancing `count`: measurably faster than `if`.
            candidates[count] = channel
            count += (load[channel] >= 1) & (load[channel] < load[own_channel])
        if count > 0:
            ranks[link] = candidates[random_index(stream, count)]
            load[own_channel] -= 1
            load[ranks[link]] += 1
            any_moved = True
    return any_moved


@kernel
def replace_infeasible(
    stream: Stream, population: Population, count: int, buffers: AdjustmentBuffers
) -> bool:
    """Replace each point that is still infeasible with a copy of a random feasible one (step 3).

    Args:
        stream: the source of random numbers.
        population: the evaluated points, which are changed in place.
        count: the number of points in it.
        buffers: working arrays.

    Returns:
        Whether all points are now feasible. If not, none is, and nothing has changed.
    """
    feasible_points = buffers.scratch
    feasible_count = 0
    for point in range(count):
        if population.violations[point] == 0:
            feasible_points[feasible_count] = point
            feasible_count += 1
    if feasible_count == 0:
        return False
    for point in range(count):
        if population.violations[point] > 0:
            copy_point(population, feasible_points[random_index(stream, feasible_count)], point)
    return True


@kernel
def swap_equal_channels(stream: Stream, ranks: Ints, buffers: AdjustmentBuffers) -> None:
    """Swap the links of two channels that have the same load (step 4, "hypermutation").

    The first channel is that of a random link. Nothing happens if no other channel has its load.
    Each link keeps the same neighbours on its channel, so no SINR changes.

    Args:
        stream: the source of random numbers.
        ranks: (L,) the point's channels, which are changed in place.
        buffers: working arrays.
    """
    load, candidates = buffers.load, buffers.scratch
    _count_load(ranks, load)
    first = ranks[random_index(stream, len(ranks))]
    count = 0
    for channel in range(len(load)):
        # As in `reassign_links_in_outage`, this is measurably faster than `if`.
        candidates[count] = channel
        count += (load[channel] == load[first]) & (channel != first)
    if count == 0:
        return
    second = candidates[random_index(stream, count)]
    for link in range(len(ranks)):
        rank = ranks[link]
        if rank == first:
            rank = second
        elif rank == second:
            rank = first
        ranks[link] = rank


@kernel
def seed_constructively(
    stream: Stream, network: Network, population: Population, count: int, buffers: AdjustmentBuffers
) -> None:
    """Replace every point with a constructive allocation at the minimum power, and evaluate it.

    This is not in the paper, whose step 3 assumes that a feasible point exists. Each point assigns
    channels to the links in a random order. If none of those is feasible, the last point takes the
    weakest link first, which is the order used to check that a topology is solvable.

    Args:
        stream: the source of random numbers.
        network: the slot.
        population: the points, which are overwritten.
        count: the number of points in it.
        buffers: working arrays.
    """
    construction, radio = buffers.construction, network.radio
    idle_count = len(buffers.load)
    no_passes = np.int64(0)  # for a literal 0, numba would compile `evaluate_and_repair` again
    any_feasible = False
    for point in range(count):
        if point == count - 1 and not any_feasible:
            sort_weakest_first(network.gain, construction.order)
        else:
            shuffle(stream, construction.order)
        construct(network.gain, radio.min_power_mw, network.noise_mw, idle_count, construction)
        for link in range(len(construction.order)):
            population.ranks[point, link] = construction.channels[link]
            population.power_mw[point, link] = radio.min_power_mw
        evaluate_and_repair(stream, network, population, point, no_passes, buffers)  # type: ignore[arg-type]
        if population.violations[point] == 0:
            any_feasible = True


@inlined
def _count_load(ranks: Ints, load: Ints) -> None:
    """Fill `load` with the number of links on each channel."""
    for channel in range(len(load)):
        load[channel] = 0
    for link in range(len(ranks)):
        load[ranks[link]] += 1
