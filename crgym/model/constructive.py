"""The constructive allocation: a greedy heuristic that gives each link a channel.

All links send at the same power, and are assigned one after the other. For each channel, the
heuristic computes the lowest SINR on that channel if the new link joined it. The link takes the
channel where that SINR is highest (a max-min rule). No choice is revised later.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel


class Construction(NamedTuple):
    """The input order, the result and the scratch space of `construct`.

    Attributes:
        order: (L,) the links, in the order in which they are assigned. The caller sets it.
        channels: (L,) the result: each link's channel, counted from 0.
        signal_mw: (L,) the power that each assigned link receives from its own sender.
        interference_mw: (L,) interference plus noise at each assigned link.
        channel_interference_mw: (C, L) the interference plus noise that each unassigned link would
            receive on each channel.
        worst_sinr: (C,) for each channel, the lowest linear SINR that its present links would have
            if the next link joined them.
        next_sinr: (L,) the linear SINR that each assigned link would have if the next link joined
            its channel.
    """

    order: Ints
    channels: Ints
    signal_mw: Floats
    interference_mw: Floats
    channel_interference_mw: Floats
    worst_sinr: Floats
    next_sinr: Floats


def new_construction(link_count: int, channel_count: int) -> Construction:
    """Allocate the arrays that `construct` needs.

    Args:
        link_count: The number of links.
        channel_count: The largest number of channels that `construct` will be given.

    Returns:
        The arrays, with the links in index order.
    """
    return Construction(
        order=np.arange(link_count, dtype=np.int64),
        channels=np.zeros(link_count, np.int64),
        signal_mw=np.zeros(link_count),
        interference_mw=np.ones(link_count),
        channel_interference_mw=np.zeros((channel_count, link_count)),
        worst_sinr=np.zeros(channel_count),
        next_sinr=np.zeros(link_count),
    )


@kernel
def sort_weakest_first(gain: Floats, order: Ints) -> None:
    """Order the links by their own gain, lowest first, with a stable insertion sort.

    When the gains depend only on distance, the longest link comes first.

    Args:
        gain: (L, L) linear gain from each link's sender to each link's receiver.
        order: (L,) receives the link indices.
    """
    for link in range(len(order)):
        index = link
        while index > 0 and gain[order[index - 1], order[index - 1]] > gain[link, link]:
            order[index] = order[index - 1]
            index -= 1
        order[index] = link


@kernel
def construct(
    gain: Floats, power_mw: float, noise_mw: Floats, channel_count: int, state: Construction
) -> float:
    """Assign the links to channels greedily, in the order `state.order`.

    Args:
        gain: (L, L) linear gain from each link's sender to each link's receiver.
        power_mw: The transmit power of every link.
        noise_mw: (C, L) the noise at each receiver on each channel, as in `Network`.
        channel_count: The number of channels that may be used, which are the first ones.
        state: The order and scratch space. The result is written to `state.channels`.

    Returns:
        The lowest linear SINR of any link in the finished allocation.
    """
    link_count = len(state.order)
    for channel in range(channel_count):
        for link in range(link_count):
            state.channel_interference_mw[channel, link] = noise_mw[channel, link]
    lowest_sinr = np.inf
    for assigned_count in range(link_count):
        link = state.order[assigned_count]
        assigned = state.order[:assigned_count]
        state.signal_mw[link] = gain[link, link] * power_mw
        channel, sinr = _max_min_channel(gain, power_mw, channel_count, state, assigned, link)
        _join_channel(gain, power_mw, state, link, channel)
        lowest_sinr = min(lowest_sinr, sinr)
    return lowest_sinr


@inlined
def _max_min_channel(
    gain: Floats,
    power_mw: float,
    channel_count: int,
    state: Construction,
    assigned: Ints,
    link: int,
) -> tuple[int, float]:
    """Return the channel whose lowest SINR is highest once `link` joins it, and that SINR."""
    for channel in range(channel_count):
        state.worst_sinr[channel] = np.inf
    # A loop over all links can be vectorised. Its results for unassigned links are never read.
    gain_from_link = gain[link]
    for other in range(len(gain_from_link)):
        interference_mw = state.interference_mw[other] + gain_from_link[other] * power_mw
        state.next_sinr[other] = state.signal_mw[other] / interference_mw
    for other in assigned:
        channel = state.channels[other]
        state.worst_sinr[channel] = min(state.worst_sinr[channel], state.next_sinr[other])
    best_channel, best_sinr = 0, -1.0
    for channel in range(channel_count):
        own_sinr = state.signal_mw[link] / state.channel_interference_mw[channel, link]
        sinr = min(state.worst_sinr[channel], own_sinr)
        if sinr > best_sinr:
            best_channel, best_sinr = channel, sinr
    return best_channel, best_sinr


@inlined
def _join_channel(
    gain: Floats, power_mw: float, state: Construction, link: int, channel: int
) -> None:
    """Put `link` on `channel`, and add the interference that it causes there."""
    # This loop too includes the unassigned links, whose entries are overwritten when they join.
    for other in range(len(state.channels)):
        added_mw = gain[link, other] * power_mw
        state.interference_mw[other] += added_mw if state.channels[other] == channel else 0.0
    state.channels[link] = channel
    state.interference_mw[link] = state.channel_interference_mw[channel, link]
    on_channel_mw = state.channel_interference_mw[channel]
    gain_from_link = gain[link]
    for other in range(len(gain_from_link)):
        on_channel_mw[other] += gain_from_link[other] * power_mw
