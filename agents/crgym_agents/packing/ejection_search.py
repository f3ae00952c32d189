"""Fit all links into a given number of channels, by guided ejection search.

The method is Nagata and Bräysy's (2009) for minimising the routes of a vehicle fleet, with channels
in place of routes, and power control as the test of feasibility. The links on every channel fit at
all times, and links without a channel wait in a pool. A waiting link takes the channel where the
links that it must eject have the lowest total penalty. Its own penalty then grows, so links that
are hard to place come to stay, and easy ones move.
"""

import numpy as np

from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index
from crgym.model.radio import NO_CHANNEL
from crgym_agents.packing.insertion import has_room, insertion_cost
from crgym_agents.packing.power_control import PowerConstraints
from crgym_agents.packing.state import Packing, clear_channel, insert_link, remove_link

_PERTURBATIONS = 4  # random moves after each insertion; from 0 to 10 makes little difference


@kernel
def load_packing(
    constraints: PowerConstraints, packing: Packing, ranks: Ints, channel_count: int
) -> None:
    """Start a packing from an allocation, and reset the penalties.

    Args:
        constraints: the slot's constraints.
        packing: receives the packing.
        ranks: (L,) each link's channel. A link waits if it does not fit there, or if the channel
            is not one of the first `channel_count`.
        channel_count: the number of channels to use.
    """
    for channel in range(channel_count):
        clear_channel(constraints, packing, channel)
    for link in range(len(ranks)):
        channel = ranks[link]
        packing.ranks[link] = NO_CHANNEL
        packing.penalty[link] = 1.0
        if 0 <= channel < channel_count and has_room(constraints, packing, link, channel):
            insert_link(constraints, packing, link, channel)


@kernel
def first_fit(constraints: PowerConstraints, packing: Packing) -> int:
    """Fill one channel after another, each with every remaining link that still fits.

    Args:
        constraints: the slot's constraints.
        packing: receives the packing. It must have room for L channels.

    Returns:
        The number of channels used, or 0 if some link fails even on an empty channel.
    """
    ranks = packing.ranks
    for link in range(len(ranks)):
        ranks[link] = NO_CHANNEL
    placed = 0
    for channel in range(len(ranks)):
        clear_channel(constraints, packing, channel)
        for link in range(len(ranks)):
            if ranks[link] == NO_CHANNEL and has_room(constraints, packing, link, channel):
                insert_link(constraints, packing, link, channel)
        if packing.members.load[channel] == 0:
            break
        placed += packing.members.load[channel]
        if placed == len(ranks):
            return channel + 1
    return 0


@inlined
def _perturb(
    stream: Stream, constraints: PowerConstraints, packing: Packing, channel_count: int
) -> None:
    """Move a random link to a random channel, if that has room for it."""
    link = random_index(stream, len(packing.ranks))
    channel = random_index(stream, channel_count)
    if packing.ranks[link] in (NO_CHANNEL, channel):
        return
    if has_room(constraints, packing, link, channel):
        remove_link(constraints, packing, link)
        insert_link(constraints, packing, link, channel)


@inlined
def _cheapest_channel(
    stream: Stream, constraints: PowerConstraints, packing: Packing, link: int, channel_count: int
) -> tuple[int, int]:
    """Return the best channel for a link, and the number of links in `packing.best_ejected`."""
    best = NO_CHANNEL
    best_cost = np.inf
    best_ejected_count = 0
    channel = random_index(stream, channel_count)  # a random start breaks ties
    for _ in range(channel_count):
        channel += 1
        if channel == channel_count:
            channel = 0
        cost, ejected_count = insertion_cost(constraints, packing, link, channel, best_cost)
        if cost < best_cost:
            best, best_cost, best_ejected_count = channel, cost, ejected_count
            for index in range(ejected_count):
                packing.best_ejected[index] = packing.ejected[index]
    packing.steps[0] += channel_count
    return best, best_ejected_count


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
    waiting_count = 0
    for link in range(len(waiting)):
        if packing.ranks[link] == NO_CHANNEL:
            waiting[waiting_count] = link
            waiting_count += 1
    last_step = packing.steps[0] + steps
    while waiting_count > 0 and packing.steps[0] < last_step:
        index = random_index(stream, waiting_count)
        link = waiting[index]
        channel, ejected_count = _cheapest_channel(
            stream, constraints, packing, link, channel_count
        )
        if channel == NO_CHANNEL:  # the link fails even on an empty channel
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
