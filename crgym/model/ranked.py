"""A slot in the form that compiled solvers use, with the idle channels numbered 0, 1, 2, ...

The "rank" of a channel is its index among the idle channels, in ascending order of id. If the
channels 4, 9 and 20 are idle, channel 9 has the rank 1. A solver that works with ranks does not
need to know which channels are busy. `RankedSlot.best_first` numbers them by quality instead.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.model import scoring
from crgym.model.channel_order import best_channels_first
from crgym.model.constructive import construct, new_construction, sort_weakest_first
from crgym.model.radio import NO_CHANNEL, Network, Radio, new_workspace
from crgym.model.relabelling import keep_tuning


def channel_ranks(idle: Ints, channels: Ints, missing: int = NO_CHANNEL) -> Ints:
    """Convert channel ids to ranks.

    Args:
        idle: The ids of the idle channels, in ascending order.
        channels: Channel ids, in an array of any shape.
        missing: The result for a channel that is not idle.

    Returns:
        Each channel's index in `idle`, or `missing`, with the shape of `channels`.
    """
    if len(idle) == 0:
        return np.full_like(channels, missing)
    ranks = np.minimum(np.searchsorted(idle, channels), len(idle) - 1)
    return np.where(idle[ranks] == channels, ranks, missing)


class RankedSlot(NamedTuple):
    """One `Problem` as arrays for kernels. Get it from `crgym.model.problem.ranked`.

    The methods do not check their arguments.

    Attributes:
        network: The gains, flows and constants. Its `last_channel` holds ranks, and its `noise_mw`
            has a row for each rank.
        idle: The id of the channel that has each rank.
    """

    network: Network
    idle: Ints

    @property
    def radio(self) -> Radio:
        """The radio's constants."""
        return self.network.radio

    def channel_ids(self, ranks: Ints) -> Ints:
        """Convert ranks to channel ids.

        Args:
            ranks: Ranks from 0 up, in an array of any shape.

        Returns:
            The ids, with the same shape. If no channel is idle, all are NO_CHANNEL.
        """
        if len(self.idle) == 0:
            return np.full_like(ranks, NO_CHANNEL)
        return self.idle[ranks]

    def usable_ranks(self, channels: Ints) -> Ints:
        """Convert the channel ids of allocations to ranks.

        Args:
            channels: (..., L) each link's channel id. At least one channel must be idle.

        Returns:
            The ranks, with NO_CHANNEL for each link that may not use its channel in this slot.
        """
        order = np.argsort(self.idle)
        positions = channel_ranks(self.idle[order], channels)
        ranks = order[positions]
        noise_mw = self.network.noise_mw[ranks, np.arange(channels.shape[-1])]
        return np.where((positions != NO_CHANNEL) & np.isfinite(noise_mw), ranks, NO_CHANNEL)

    def best_first(self) -> "RankedSlot":
        """Renumber the channels, so that the first k ranks are a good choice of k channels.

        Returns:
            The same slot with other ranks, or this one if its channels are alike.
        """
        network = self.network
        if network.channels_alike:
            return self
        order = best_channels_first(network)
        last_channel = network.last_channel.copy()
        is_tuned = last_channel >= 0
        last_channel[is_tuned] = np.argsort(order)[last_channel[is_tuned]]
        network = network._replace(noise_mw=network.noise_mw[order], last_channel=last_channel)
        return RankedSlot(network, self.idle[order])

    def same_up_to_channel_names(self, other: "RankedSlot") -> bool:
        """Check whether two slots pose the same problem in terms of ranks.

        Args:
            other: The slot to compare with.

        Returns:
            Whether both have equal networks and the same number of idle channels.
        """
        if len(self.idle) != len(other.idle):
            return False
        return all(
            np.array_equal(field, other_field)  # type: ignore[arg-type]
            for field, other_field in zip(self.network, other.network, strict=True)
        )

    def construct(self, channel_counts: Ints) -> Ints:
        """Build the constructive allocation at the lowest power, for several numbers of channels.

        Args:
            channel_counts: (n,) numbers of channels, each at least 1. The first ranks are used.

        Returns:
            (n, L) ranks, with one row for each number of channels.
        """
        gain = self.network.gain
        link_count = len(gain)
        state = new_construction(link_count, int(channel_counts.max(initial=1)))
        sort_weakest_first(gain, state.order)
        ranks = np.empty((len(channel_counts), link_count), np.int64)
        for index, channel_count in enumerate(channel_counts.tolist()):
            construct(gain, self.radio.min_power_mw, self.network.noise_mw, channel_count, state)
            ranks[index] = state.channels
        return ranks

    def keep_tuning(self, ranks: Ints) -> Ints:
        """Permute the channels of each allocation, so that many links keep their last channel.

        Args:
            ranks: (..., L) each link's rank, or NO_CHANNEL.

        Returns:
            A new array of the same shape, which gives each link the same SINR.
        """
        return keep_tuning(self.network, ranks)

    def score(self, ranks: Ints, power_mw: Floats) -> Floats:
        """Evaluate one allocation, or a batch of them.

        Args:
            ranks: (..., L) each link's rank, or NO_CHANNEL.
            power_mw: (..., L) transmit powers.

        Returns:
            (..., row width) score rows, whose layout `crgym.model.scoring` describes.
        """
        link_count = len(self.network.gain)
        width = scoring.row_width(link_count)
        rows = np.empty((*ranks.shape[:-1], width))
        scoring.score_all(
            network=self.network,
            channels=np.array(ranks, np.int64, order="C").reshape(-1, link_count),
            power_mw=np.array(power_mw, np.float64, order="C").reshape(-1, link_count),
            work=new_workspace(link_count, len(self.idle)),
            rows=rows.reshape(-1, width),
        )
        return rows
