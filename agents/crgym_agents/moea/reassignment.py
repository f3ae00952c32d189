"""Moving single links between channels, above all off those that a primary user denies them.

In the paper, every link may use every idle channel, so each operator satisfies the channel
constraint (equation 2) by construction. A primary user with a position can deny a link an idle
channel in two ways:

- The link is *barred*: it is in the protected area, and may not send.
- The link is *noise-limited*: the noise plus primary interference alone put it in outage.

Either way, the link moves to a random channel that is not so denied. Like step 2 of Algorithm 4, it
takes a channel that is already in use if it can, so that spectrum utilization does not fall.

Neither move is in the paper. `moea` and all its comparators move the barred links of each new point
before they evaluate it. Only Algorithm 4 moves noise-limited links.
"""

from typing import NamedTuple

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, new_stream, random_index
from crgym.model.problem import ranked
from crgym.model.radio import Network, may_use
from crgym_agents.moea.population import Point


class ChannelBuffers(NamedTuple):
    """The working arrays for moving links between channels.

    Attributes:
        load: (idle channels,) the number of links on each channel.
        candidates: (idle channels,) a list of channels to choose from.
    """

    load: Ints
    candidates: Ints


def new_channel_buffers(idle_count: int) -> ChannelBuffers:
    """Allocate the buffers for a slot with `idle_count` idle channels."""
    return ChannelBuffers(np.zeros(idle_count, np.int64), np.zeros(idle_count, np.int64))


def without_barred_links(rng: np.random.Generator, problem: Problem, ranks: Ints) -> Ints:
    """Apply `move_barred_links` to several points.

    Args:
        rng: the source of random numbers. It is not used if the channels are alike.
        problem: the slot.
        ranks: (n, L) each link's channel, as a rank among the idle channels.

    Returns:
        (n, L) a copy of the ranks, in which only the barred links have changed.
    """
    network = ranked(problem).network
    moved = np.array(ranks, np.int64, order="C")
    if not network.channels_alike:
        stream, buffers = new_stream(rng), new_channel_buffers(len(problem.idle))
        for point in moved:
            move_barred_links(stream, network, point, buffers)
    return moved


@kernel
def move_barred_links(
    stream: Stream, network: Network, ranks: Ints, buffers: ChannelBuffers
) -> None:
    """Move each barred link of one point to a channel that it may use, if it has one.

    Args:
        stream: the source of random numbers.
        network: the slot.
        ranks: (L,) the point's channels, which are changed in place.
        buffers: working arrays.
    """
    count_load(ranks, buffers.load)
    for link in range(len(ranks)):
        if not may_use(network, link, ranks[link]):
            _move_to_quiet_channel(stream, network, link, np.inf, ranks, buffers)


@kernel
def move_noise_limited_links(
    stream: Stream, network: Network, threshold: float, point: Point, buffers: ChannelBuffers
) -> bool:
    """Move each noise-limited link of one point to a channel where it is not, if there is one.

    Step 2 of Algorithm 4 alone would leave such a link on the least loaded channel for ever.

    Args:
        stream: the source of random numbers.
        network: the slot.
        threshold: the SINR threshold, as a linear ratio.
        point: the allocation, whose channels are changed in place.
        buffers: working arrays.

    Returns:
        Whether any link moved.
    """
    ranks, power_mw = point
    count_load(ranks, buffers.load)
    any_moved = False
    for link in range(len(ranks)):
        limit_mw = network.gain[link, link] * power_mw[link] / threshold
        if network.noise_mw[ranks[link], link] > limit_mw:
            any_moved |= _move_to_quiet_channel(stream, network, link, limit_mw, ranks, buffers)
    return any_moved


@inlined
def _move_to_quiet_channel(
    stream: Stream,
    network: Network,
    link: int,
    noise_limit_mw: float,
    ranks: Ints,
    buffers: ChannelBuffers,
) -> bool:
    """Move a link to a random channel on which its noise is below a limit, preferably a used one.

    Args:
        stream: the source of random numbers.
        network: the slot.
        link: the link's index.
        noise_limit_mw: the limit on noise plus primary interference. With infinity, any channel
            that the link may use will do.
        ranks: (L,) the point's channels, which are changed in place.
        buffers: working arrays. `load` must be that of `ranks`, and is kept up to date.

    Returns:
        Whether there was such a channel.
    """
    for min_load in (1, 0):
        count = 0
        for channel in range(len(buffers.load)):
            is_quiet = network.noise_mw[channel, link] < noise_limit_mw
            if is_quiet and buffers.load[channel] >= min_load:
                buffers.candidates[count] = channel
                count += 1
        if count > 0:
            move_to_candidate(stream, link, count, ranks, buffers)
            return True
    return False


@inlined
def move_to_candidate(
    stream: Stream, link: int, count: int, ranks: Ints, buffers: ChannelBuffers
) -> None:
    """Move a link to a random one of the first `count` candidates, and update the load."""
    buffers.load[ranks[link]] -= 1
    ranks[link] = buffers.candidates[random_index(stream, count)]
    buffers.load[ranks[link]] += 1


@inlined
def drop_barred_candidates(network: Network, link: int, candidates: Ints, count: int) -> int:
    """Keep those of the first `count` candidates that a link may use, and return their number."""
    kept = 0
    for index in range(count):
        channel = candidates[index]
        candidates[kept] = channel
        kept += may_use(network, link, channel)
    return kept


@inlined
def count_load(ranks: Ints, load: Ints) -> None:
    """Fill `load` with the number of links on each channel."""
    for channel in range(len(load)):
        load[channel] = 0
    for link in range(len(ranks)):
        load[ranks[link]] += 1
