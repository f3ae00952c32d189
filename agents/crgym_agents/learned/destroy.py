"""The destroy step: remove some links from an allocation, for the policy network to place again.

Which links are removed depends on how the number of channels is to change:

- With one channel fewer, the links of the emptiest channel.
- With one channel more, random links that do not have a channel to themselves.
- With the same number, a random link and a few that interfere with it (related removal).
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    apply_action,
    assign_link,
    clear_placement,
)
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index, uniform
from crgym.model.radio import Network
from crgym_agents.learned.incumbents import NO_INCUMBENT, Incumbents
from crgym_agents.learned.policy_network import LEVELS
from crgym_agents.packing.channels import count_loads, position_by_load

_MIN_REMOVED = 2
_MAX_REMOVED = 7
_REMOVED = -1.0  # in place of a removal priority


class ChannelOrder(NamedTuple):
    """The channels of an allocation, sorted fullest first.

    Attributes:
        load: (channels,) the number of links on each channel.
        channels: (channels,) the channels in that order.
        position: (channels,) each channel's position in that order.
    """

    load: Ints
    channels: Ints
    position: Ints


class DestroyScratch(NamedTuple):
    """Scratch space for `destroy`.

    Attributes:
        weakest_first: (L,) the links in the order in which the policy network places them.
        priority: (L,) the links with the highest priority are removed.
        order: the channels of the allocation.
    """

    weakest_first: Ints
    priority: Floats
    order: ChannelOrder


def new_destroy_scratch(link_count: int, channel_count: int) -> DestroyScratch:
    """Return the arrays for slots with so many links and idle channels."""
    return DestroyScratch(
        weakest_first=np.zeros(link_count, np.int64),
        priority=np.zeros(link_count),
        order=ChannelOrder(*np.zeros((3, channel_count), np.int64)),
    )


@kernel
def sort_channels(ranks: Ints, order: ChannelOrder) -> int:
    """Fill `order` from the (L,) channels of an allocation, and return how many are in use."""
    count_loads(ranks, order.load)
    used = 0
    for channel in range(len(order.load)):
        position = position_by_load(order.load, channel)
        order.channels[position] = channel
        order.position[channel] = position
        if order.load[channel] > 0:
            used += 1
    return used


@inlined
def _remove_highest(priority: Floats, count: int) -> None:
    """Mark the `count` links with the highest priority as removed."""
    for _ in range(count):
        highest = 0
        for link in range(len(priority)):
            if priority[link] > priority[highest]:
                highest = link
        priority[highest] = _REMOVED


@inlined
def _choose_links(
    stream: Stream, network: Network, ranks: Ints, count: int, source: int, scratch: DestroyScratch
) -> None:
    """Mark the links to remove, on the way from `source` channels to `count` channels."""
    priority = scratch.priority
    link_count = len(ranks)
    if source == NO_INCUMBENT:
        for link in range(link_count):
            priority[link] = _REMOVED
    elif count < source:
        for link in range(link_count):
            priority[link] = 0.0 if scratch.order.position[ranks[link]] < count else _REMOVED
    elif count > source:
        for link in range(link_count):
            priority[link] = uniform(stream)
            if scratch.order.load[ranks[link]] > 1:
                priority[link] += 1
        _remove_highest(priority, 2 * link_count // count)
    else:
        removed_count = _MIN_REMOVED + random_index(stream, _MAX_REMOVED - _MIN_REMOVED + 1)
        centre = random_index(stream, link_count)
        for link in range(link_count):
            relatedness = network.gain[centre, link] + network.gain[link, centre]
            priority[link] = relatedness * uniform(stream) ** 4
        _remove_highest(priority, removed_count)


@inlined
def _place_kept_links(
    network: Network, placement: Placement, ranks: Ints, power_mw: Floats, scratch: DestroyScratch
) -> int:
    """Place the links that stay, queue the removed ones after them, and return how many stay."""
    clear_placement(network, placement)
    kept_count = 0
    for link in scratch.weakest_first:
        if scratch.priority[link] != _REMOVED:
            assign_link(network, placement, link, ranks[link], power_mw[link])
            placement.order[kept_count] = link
            kept_count += 1
    step = kept_count
    for link in scratch.weakest_first:
        if scratch.priority[link] == _REMOVED:
            placement.order[step] = link
            step += 1
    return kept_count


@inlined
def destroy(
    stream: Stream,
    network: Network,
    task: PlacementTask,
    placement: Placement,
    incumbents: Incumbents,
    counts: tuple[int, int],
    scratch: DestroyScratch,
) -> int:
    """Load an incumbent into `placement`, without some of its links.

    The policy network then sees a first pass in which only the last few links are left to place.

    Args:
        stream: the source of random numbers.
        network: the slot.
        task: its `idle` receives the channels that the policy network may use.
        placement: receives the partial allocation, and an order with the removed links last.
        incumbents: the allocations so far.
        counts: the number of channels to aim at, and the row to start from. From `NO_INCUMBENT`,
            all links are removed.
        scratch: scratch space, whose `weakest_first` must be filled.

    Returns:
        The first step that is left to the policy network.
    """
    count, source = counts
    ranks = incumbents.ranks[source]
    if source == NO_INCUMBENT:
        sort_channels(network.last_channel, scratch.order)  # to spare the cost of retuning
    else:
        sort_channels(ranks, scratch.order)
    _choose_links(stream, network, ranks, count, source, scratch)
    for channel in range(len(task.idle)):
        task.idle[channel] = scratch.order.position[channel] < count
    step = _place_kept_links(network, placement, ranks, incumbents.power_mw[source], scratch)
    if count > source:
        # A link that has a channel to itself is too fast to be fair, so the policy network would
        # not open the new channels. Each gets one link here, at the lowest power level.
        for channel in scratch.order.channels[:count]:
            if placement.load[channel] == 0:
                apply_action(network, task, placement, step, channel * LEVELS)
                step += 1
    return step
