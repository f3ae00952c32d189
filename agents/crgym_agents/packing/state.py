"""A packing: an assignment of links to channels in which the links of every channel fit."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.model.radio import NO_CHANNEL
from crgym_agents.packing.channels import (
    ChannelMembers,
    add_member,
    add_scaled,
    new_channel_members,
    remove_member,
)
from crgym_agents.packing.power_control import (
    FITS,
    LinkSet,
    PowerConstraints,
    new_link_set,
    run_power_control,
)

_LINKS_PER_STEP = 8  # a run of power control counts as one more step for each so many links


class Packing(NamedTuple):
    """A packing, with the scratch space of the searches that change it.

    Attributes:
        ranks: (L,) each link's channel, or `NO_CHANNEL` while it waits for one.
        channels: (channels,) all channels. The packing uses the first few, and the rest are spare.
        members: the links on each channel.
        required_mw: (channels, L) the power that each link would require on each channel, if all
            of the channel's links sent at the minimum power.
        penalty: (L,) the cost of ejecting each link. It grows each time that the link is placed.
        waiting: (L,) scratch space for the links without a channel.
        trial: scratch space for the set of links being tested, all at the minimum power.
        settled: scratch space for that set after power control.
        ejected: (L,) scratch space for the links that the insertion being tested would eject.
        best_ejected: (L,) the same for the best insertion so far.
        steps: (1,) the work done so far. Budgets count steps, not seconds, so results repeat.
    """

    ranks: Ints
    channels: Ints
    members: ChannelMembers
    required_mw: Floats
    penalty: Floats
    waiting: Ints
    trial: LinkSet
    settled: LinkSet
    ejected: Ints
    best_ejected: Ints
    steps: Ints


def new_packing(link_count: int, channel_count: int) -> Packing:
    """Return the arrays for a packing. `ejection_search.load_packing` fills them."""
    return Packing(
        ranks=np.zeros(link_count, np.int64),
        channels=np.arange(channel_count),
        members=new_channel_members(link_count, channel_count),
        required_mw=np.zeros((channel_count, link_count)),
        penalty=np.ones(link_count),
        waiting=np.zeros(link_count, np.int64),
        trial=new_link_set(link_count),
        settled=new_link_set(link_count),
        ejected=np.zeros(link_count, np.int64),
        best_ejected=np.zeros(link_count, np.int64),
        steps=np.zeros(1, np.int64),
    )


@inlined
def clear_channel(constraints: PowerConstraints, packing: Packing, channel: int) -> None:
    """Make a channel empty, without changing `packing.ranks`."""
    packing.members.load[channel] = 0
    for link in range(len(packing.ranks)):
        packing.required_mw[channel, link] = constraints.solo_mw[channel, link]


@inlined
def insert_link(constraints: PowerConstraints, packing: Packing, link: int, channel: int) -> None:
    """Put a link on a channel, without testing whether it fits."""
    packing.ranks[link] = channel
    add_member(packing.members, channel, link)
    add_scaled(packing.required_mw[channel], constraints.coupling[link], constraints.min_mw)


@inlined
def remove_link(constraints: PowerConstraints, packing: Packing, link: int) -> None:
    """Take a link off its channel."""
    channel = packing.ranks[link]
    packing.ranks[link] = NO_CHANNEL
    remove_member(packing.members, channel, link)
    add_scaled(packing.required_mw[channel], constraints.coupling[link], -constraints.min_mw)


@inlined
def count_power_control(packing: Packing, link_count: int) -> None:
    """Add the work of one run of power control on so many links to `packing.steps`."""
    packing.steps[0] += 1 + link_count // _LINKS_PER_STEP


@inlined
def failing_link(constraints: PowerConstraints, packing: Packing, count: int) -> int:
    """Run power control on the trial set, and leave the powers in `packing.settled`.

    Args:
        constraints: the slot's constraints.
        packing: holds the trial set.
        count: the number of links in the trial set.

    Returns:
        A link that cannot reach the SINR threshold, or `FITS`.
    """
    trial, settled = packing.trial, packing.settled
    count_power_control(packing, count)
    for index in range(count):
        settled.required_mw[index] = trial.required_mw[index]
        settled.power_mw[index] = constraints.min_mw
    index = run_power_control(
        constraints, trial.links, count, settled.required_mw, settled.power_mw
    )
    if index == FITS:
        return FITS
    return trial.links[index]


@kernel
def least_total_mw(constraints: PowerConstraints, packing: Packing, channel: int) -> float:
    """Find the least powers at which all links on a channel reach the SINR threshold.

    Args:
        constraints: the slot's constraints.
        packing: the packing. `packing.settled.power_mw` receives the powers, in the order of the
            channel's members.
        channel: the channel.

    Returns:
        The sum of the powers in mW, or infinity if the links do not fit.
    """
    count = packing.members.load[channel]
    for index in range(count):
        link = packing.members.links[channel, index]
        packing.trial.links[index] = link
        packing.trial.required_mw[index] = packing.required_mw[channel, link]
    if failing_link(constraints, packing, count) != FITS:
        return np.inf
    total_mw = 0.0
    for index in range(count):
        total_mw += packing.settled.power_mw[index]
    return total_mw


@kernel
def fill_least_powers(
    constraints: PowerConstraints, packing: Packing, channel_count: int, power_mw: Floats
) -> None:
    """Find the least power of every link that has a channel.

    Args:
        constraints: the slot's constraints.
        packing: the packing.
        channel_count: the number of channels that the packing uses.
        power_mw: (L,) receives the powers. Those of waiting links stay as they are.
    """
    for channel in packing.channels[:channel_count]:
        least_total_mw(constraints, packing, channel)
        for index in range(packing.members.load[channel]):
            power_mw[packing.members.links[channel, index]] = packing.settled.power_mw[index]
