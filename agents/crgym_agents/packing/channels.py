"""Bookkeeping that the solvers share: which links are on each channel, and how full it is."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import inlined, kernel


class ChannelMembers(NamedTuple):
    """The links on each channel.

    Attributes:
        links: (channels, L). Row c begins with the `load[c]` links on channel c, in no order.
        load: (channels,) the number of links on each channel.
    """

    links: Ints
    load: Ints


def new_channel_members(link_count: int, channel_count: int) -> ChannelMembers:
    """Return `channel_count` empty channels, each with room for `link_count` links."""
    return ChannelMembers(
        links=np.zeros((channel_count, link_count), np.int64),
        load=np.zeros(channel_count, np.int64),
    )


@inlined
def add_member(members: ChannelMembers, channel: int, link: int) -> None:
    """Add a link to a channel's list."""
    members.links[channel, members.load[channel]] = link
    members.load[channel] += 1


@inlined
def remove_member(members: ChannelMembers, channel: int, link: int) -> None:
    """Remove a link from a channel's list, and move the list's last link into the gap."""
    links = members.links[channel]
    gap = 0
    for index in range(members.load[channel]):
        if links[index] == link:
            gap = index
    members.load[channel] -= 1
    links[gap] = links[members.load[channel]]


@inlined
def add_scaled(sums: Floats, row: Floats | Floats32, factor: float) -> None:
    """Add `factor * row` to `sums`, such as one sender's interference at all receivers."""
    for index in range(len(row)):
        sums[index] += row[index] * factor


@inlined
def count_loads(ranks: Ints, load: Ints) -> None:
    """Count the links on each channel.

    Args:
        ranks: (L,) each link's channel. Negative values, for links without one, are skipped.
        load: (channels,) receives the counts.
    """
    for channel in range(len(load)):
        load[channel] = 0
    for rank in ranks:
        if rank >= 0:
            load[rank] += 1


@inlined
def position_by_load(load: Ints, channel: int) -> int:
    """Return a channel's position if channels are sorted fullest first, and ties by rank."""
    position = 0
    for other in range(len(load)):
        if load[other] > load[channel] or (load[other] == load[channel] and other < channel):
            position += 1
    return position


@kernel
def relabel(ranks: Ints, labels: Ints, out: Ints) -> None:
    """Move the links of each channel c to channel `labels[c]`.

    Args:
        ranks: (L,) each link's channel. Negative values are copied as they are.
        labels: (channels,) the new rank of each channel.
        out: (L,) receives the result. It may be `ranks` itself.
    """
    for link, rank in enumerate(ranks):
        if rank >= 0:
            out[link] = labels[rank]
        else:
            out[link] = rank


def fullest_first(ranks: Ints, channel_count: int, channels_alike: bool) -> tuple[Ints, Ints]:
    """Sort the channels so that the last ones have the fewest links, and are easiest to empty.

    Args:
        ranks: (L,) each link's channel. Negative values, for links without one, stay as they are.
        channel_count: the number of channels.
        channels_alike: whether the channels can be renumbered without changing any SINR.

    Returns:
        The links' (L,) channels, and all (channels,) in that order. Alike channels are renumbered,
        so that their order is 0, 1, 2, ...
    """
    load = np.bincount(ranks[ranks >= 0], minlength=channel_count)
    order = np.argsort(-load, kind="stable")
    if not channels_alike:
        return ranks.copy(), order
    return np.where(ranks >= 0, np.argsort(order)[ranks], ranks), np.arange(channel_count)


def sacrifice_each_channel(ranks: Ints, channel_count: int) -> Ints:
    """Complete an allocation in which some links found no room, in one way for each channel.

    All those links go on one channel. That ruins the channel, but leaves the others feasible.

    Args:
        ranks: (L,) each link's channel, or a negative value for a link without one.
        channel_count: the number of channels.

    Returns:
        (channels, L) allocations. In row c, the links without a channel are on channel c.
    """
    return np.where(ranks < 0, np.arange(channel_count)[:, np.newaxis], ranks)
