"""The adjustment operation (Algorithm 4 of the paper), which repairs infeasible points.

A point is infeasible if any link is in outage, that is, has an SINR below the threshold.

1. Compute the SINR of each link (`evaluate_and_repair`).
2. Move each link in outage to a less loaded channel (`reassign_links_in_outage`).
3. If the point is still infeasible, replace it with a feasible one (`replace_infeasible`).
4. Swap two channels that have the same load (`hypermutate`).

A channel's *load* is the number of links on it. The code departs from the paper in three ways.
Steps 1 and 2 are repeated, because one pass repairs almost no random point. Step 4 is applied only
to the points that step 2 repaired. And `seed_constructively` provides the feasible point that
step 3 needs, if the first population has none.

Primary users with a position force three more departures. Barred links move before step 1. Step 2
respects the protected areas, and noise-limited links move after it (see `reassignment` for both
terms). Step 4 changes the SINRs, so the point is evaluated again, and a swap that causes outage is
undone.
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
from crgym_agents.moea.population import OBJECTIVE_COUNT, Point, Population, copy_point, get_point
from crgym_agents.moea.reassignment import (
    ChannelBuffers,
    count_load,
    drop_barred_candidates,
    move_barred_links,
    move_noise_limited_links,
    move_to_candidate,
    new_channel_buffers,
)
from crgym_agents.moea.screening import (
    ScreeningBuffers,
    fill_approximate_sinr,
    new_screening_buffers,
)


class AdjustmentBuffers(NamedTuple):
    """The working arrays of Algorithm 4.

    Attributes:
        workspace: holds the SINRs of the point that was evaluated last.
        channels: the working arrays for moving links.
        scratch: (2N,) a list of points, to choose from.
        objectives: (3,) the objectives of the feasible point that was evaluated last.
        construction: the working arrays of the constructive allocation.
        screening: the working arrays of the fast outage test for large networks.
    """

    workspace: Workspace
    channels: ChannelBuffers
    scratch: Ints
    objectives: Floats
    construction: Construction
    screening: ScreeningBuffers


def new_adjustment_buffers(size: int, network: Network, idle_count: int) -> AdjustmentBuffers:
    """Allocate the buffers for a population of `size` points on `idle_count` idle channels."""
    link_count = len(network.gain)
    return AdjustmentBuffers(
        workspace=new_workspace(link_count, idle_count),
        channels=new_channel_buffers(idle_count),
        scratch=np.zeros(2 * size, np.int64),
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
        passes: the most times that step 2 is applied. With 0, only barred links move.
        buffers: working arrays.

    Returns:
        Whether the point was infeasible in step 1.
    """
    ranks, power_mw = point = get_point(population, index)
    workspace, screening = buffers.workspace, buffers.screening
    threshold = network.radio.min_sinr * SAFETY_MARGIN
    if not network.channels_alike:
        move_barred_links(stream, network, ranks, buffers.channels)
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
        if passes_done == passes:
            break
        if not reassign_links_in_outage(stream, network, threshold, point, buffers):
            break

    population.violations[index] = violations
    if violations == 0:
        if was_infeasible:
            hypermutate(stream, network, threshold, point, buffers)  # step 4
        fill_objectives(network, ranks, power_mw, channels_used, workspace, buffers.objectives)
        population.costs[ENERGY, index] = -buffers.objectives[ENERGY]
        population.costs[FAIRNESS, index] = buffers.objectives[FAIRNESS]
        population.costs[SPECTRUM, index] = -buffers.objectives[SPECTRUM]
    return was_infeasible


@inlined
def reassign_links_in_outage(
    stream: Stream, network: Network, threshold: float, point: Point, buffers: AdjustmentBuffers
) -> bool:
    """Move each link in outage to a random channel that is in use and less loaded (step 2).

    The paper asks for a load that is lower by at least m. Here m is 1. A link takes only a channel
    that it may use. Links that a primary user still puts in outage then move too.

    Args:
        stream: the source of random numbers.
        network: the slot.
        threshold: the SINR threshold, as a linear ratio.
        point: the allocation, whose channels are changed in place.
        buffers: working arrays, with the point's SINRs in `workspace.sinr`.

    Returns:
        Whether any link moved.
    """
    ranks, _ = point
    load, candidates = channels = buffers.channels
    count_load(ranks, load)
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
        if not network.channels_alike:
            count = drop_barred_candidates(network, link, candidates, count)
        if count > 0:
            move_to_candidate(stream, link, count, ranks, channels)
            any_moved = True
    if not network.channels_alike:
        any_moved |= move_noise_limited_links(stream, network, threshold, point, channels)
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


@inlined
def hypermutate(
    stream: Stream, network: Network, threshold: float, point: Point, buffers: AdjustmentBuffers
) -> None:
    """Swap the links of two channels that have the same load, if that causes no outage (step 4).

    The first channel is that of a random link. Nothing happens if no other channel has its load.
    Each link keeps its neighbours on the channel, so no SINR changes if the channels are alike.

    Args:
        stream: the source of random numbers.
        network: the slot.
        threshold: the SINR threshold, as a linear ratio.
        point: a feasible allocation, whose channels are changed in place.
        buffers: working arrays. `workspace.sinr` must be the point's, and is kept up to date.
    """
    ranks, power_mw = point
    load, candidates = buffers.channels
    count_load(ranks, load)
    first = ranks[random_index(stream, len(ranks))]
    count = 0
    for channel in range(len(load)):
        # As in `reassign_links_in_outage`, this is measurably faster than `if`.
        candidates[count] = channel
        count += (load[channel] == load[first]) & (channel != first)
    if count == 0:
        return
    second = candidates[random_index(stream, count)]
    _swap_channels(ranks, first, second)
    if network.channels_alike:
        return
    fill_sinr(network, ranks, power_mw, buffers.workspace)
    if count_below(buffers.workspace.sinr, threshold) > 0:
        _swap_channels(ranks, first, second)
        fill_sinr(network, ranks, power_mw, buffers.workspace)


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
    idle_count = len(buffers.channels.load)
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
def _swap_channels(ranks: Ints, first: int, second: int) -> None:
    """Move the links of each of two channels to the other one."""
    for link in range(len(ranks)):
        rank = ranks[link]
        if rank == first:
            rank = second
        elif rank == second:
            rank = first
        ranks[link] = rank
