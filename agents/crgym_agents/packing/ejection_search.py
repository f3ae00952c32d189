"""Fit all links into a given number of channels, by guided ejection search.

The method is Nagata and Bräysy's (2009) for minimising the routes of a vehicle fleet, with channels
in place of routes, and power control as the test of feasibility. The links on every channel fit at
all times, and links without a channel wait in a pool. A waiting link takes the channel where the
links that it must eject have the lowest total penalty. Its own penalty then grows, so links that
are hard to place come to stay, and easy ones move.

If primary users make the channels differ, it also matters which ones are used. A waiting link may
then have a channel in use replaced by a spare one, if that ejects less than any insertion would.
"""

import numpy as np

from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index
from crgym.model.radio import NO_CHANNEL
from crgym_agents.packing.exchange import try_spare_channel
from crgym_agents.packing.insertion import has_room, insertion_cost
from crgym_agents.packing.power_control import PowerConstraints
from crgym_agents.packing.state import Packing, clear_channel, insert_link, remove_link

_PERTURBATIONS = 4  # random moves after each insertion; from 0 to 10 makes little difference


@kernel
def load_packing(
    constraints: PowerConstraints, packing: Packing, ranks: Ints, channels: Ints, channel_count: int
) -> None:
    """Start a packing from an allocation, and reset the penalties.

    Args:
        constraints: the slot's constraints.
        packing: receives the packing.
        ranks: (L,) each link's channel. A link waits if it does not fit there, or if the channel
            is not one of those to use.
        channels: (channels,) all channels, with those to use first.
        channel_count: the number of channels to use.
    """
    for index, channel in enumerate(channels):
        packing.channels[index] = channel
    in_use = packing.channels[:channel_count]
    for channel in in_use:
        clear_channel(constraints, packing, channel)
    for link in range(len(ranks)):
        packing.ranks[link] = NO_CHANNEL
        packing.penalty[link] = 1.0
        for channel in in_use:
            if channel == ranks[link] and has_room(constraints, packing, link, channel):
                insert_link(constraints, packing, link, channel)


@kernel
def first_fit(constraints: PowerConstraints, packing: Packing) -> int:
    """Fill one channel after another, each with every remaining link that still fits.

    Args:
        constraints: the slot's constraints.
        packing: receives the packing, on its channels in their present order.

    Returns:
        The number of channels that it went through, or 0 if some link is left without one.
    """
    ranks = packing.ranks
    for link in range(len(ranks)):
        ranks[link] = NO_CHANNEL
    placed = 0
    for index, channel in enumerate(packing.channels):
        clear_channel(constraints, packing, channel)
        for link in range(len(ranks)):
            if ranks[link] == NO_CHANNEL and has_room(constraints, packing, link, channel):
                insert_link(constraints, packing, link, channel)
        placed += packing.members.load[channel]
        if placed == len(ranks):
            return index + 1
    return 0


@inlined
def _perturb(
    stream: Stream, constraints: PowerConstraints, packing: Packing, channel_count: int
) -> None:
    """Move a random link to a random channel, if that has room for it."""
    link = random_index(stream, len(packing.ranks))
    channel = packing.channels[random_index(stream, channel_count)]
    if packing.ranks[link] in (NO_CHANNEL, channel):
        return
    if has_room(constraints, packing, link, channel):
        remove_link(constraints, packing, link)
        insert_link(constraints, packing, link, channel)


@inlined
def _cheapest_channel(
    stream: Stream, constraints: PowerConstraints, packing: Packing, link: int, channel_count: int
) -> tuple[int, float, int]:
    """Return a link's best channel, the cost, and the number of links in `best_ejected`."""
    best = NO_CHANNEL
    best_cost = np.inf
    best_ejected_count = 0
    position = random_index(stream, channel_count)  # a random start breaks ties
    for _ in range(channel_count):
        position += 1
        if position == channel_count:
            position = 0
        channel = packing.channels[position]
        cost, ejected_count = insertion_cost(constraints, packing, link, channel, best_cost)
        if cost < best_cost:
            best, best_cost, best_ejected_count = channel, cost, ejected_count
            for index in range(ejected_count):
                packing.best_ejected[index] = packing.ejected[index]
    packing.steps[0] += channel_count
    return best, best_cost, best_ejected_count


@inlined
def _list_waiting_links(packing: Packing) -> int:
    """Fill `packing.waiting` with the links that have no channel, and return their number."""
    count = 0
    for link in range(len(packing.ranks)):
        if packing.ranks[link] == NO_CHANNEL:
            packing.waiting[count] = link
            count += 1
    return count


@kernel
def place_waiting_links(
    stream: Stream, constraints: PowerConstraints, packing: Packing, channel_count: int, steps: int
) -> bool:
    """Search until every link has a channel, or the budget is spent. A later call can go on.

    Args:
        stream: the source of random numbers.
        constraints: the slot's constraints.
        packing: the packing to complete, in place.
        channel_count: the number of channels to use.
        steps: the budget, in the unit of `packing.steps`.

    Returns:
        Whether every link has a channel.
    """
    waiting = packing.waiting
    waiting_count = _list_waiting_links(packing)
    may_exchange = not constraints.channels_alike and channel_count < len(packing.channels)
    last_step = packing.steps[0] + steps
    while waiting_count > 0 and packing.steps[0] < last_step:
        index = random_index(stream, waiting_count)
        link = waiting[index]
        channel, cost, ejected_count = _cheapest_channel(
            stream, constraints, packing, link, channel_count
        )
        if may_exchange and try_spare_channel(
            stream, constraints, packing, link, channel_count, cost
        ):
            packing.penalty[link] += 1
            waiting_count = _list_waiting_links(packing)
            continue
        if channel == NO_CHANNEL:  # the link fails on every channel in use, even if it is empty
            continue
        waiting_count -= 1
        waiting[index] = waiting[waiting_count]
        for ejected in packing.best_ejected[:ejected_count]:
            remove_link(constraints, packing, ejected)
            waiting[waiting_count] = ejected
            waiting_count += 1
        insert_link(constraints, packing, link, channel)
        packing.penalty[link] += 1
        for _ in range(_PERTURBATIONS):
            _perturb(stream, constraints, packing, channel_count)
    return waiting_count == 0
