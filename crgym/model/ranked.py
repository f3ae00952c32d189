"""The solvers' side of a slot: arrays for kernels, and channels numbered by rank."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.model import renaming, scoring
from crgym.model.constructive import construct, new_construction, sort_weakest_first
from crgym.model.radio import NO_CHANNEL, Network, Radio, new_workspace


def ranks_among(idle: Ints, channels: Ints, missing: int = NO_CHANNEL) -> Ints:
    """Each channel's place in `idle`, or `missing`."""
    if not len(idle):
        return np.full_like(channels, missing)
    ranks = np.minimum(np.searchsorted(idle, channels), len(idle) - 1)
    return np.where(idle[ranks] == channels, ranks, missing)


class RankedSlot(NamedTuple):
    """What `ranked(problem)` gives. A channel is its rank in `idle`, in `network` too."""

    network: Network
    idle: Ints  # (idle channels,) their licensed ids

    @property
    def radio(self) -> Radio:
        return self.network.radio

    def channels_of(self, ranks: Ints) -> Ints:
        """Licensed ids. With no idle channel, they are all NO_CHANNEL."""
        return self.idle[ranks] if len(self.idle) else np.full_like(ranks, NO_CHANNEL)

    def same_up_to_channel_names(self, other: "RankedSlot") -> bool:
        return len(self.idle) == len(other.idle) and all(
            np.array_equal(mine, theirs)  # type: ignore[arg-type]
            for mine, theirs in zip(self.network, other.network, strict=True)
        )

    def construct(self, channel_counts: Ints) -> Ints:
        """(len(channel_counts), L) the constructive allocation on each number of channels."""
        gain, radio = self.network.gain, self.radio
        state = new_construction(len(gain), int(channel_counts.max(initial=1)))
        sort_weakest_first(gain, state.order)
        ranks = np.empty((len(channel_counts), len(gain)), np.int64)
        for row, count in zip(ranks, channel_counts.tolist(), strict=True):
            construct(gain, radio.min_power_mw, radio.noise_mw, count, state)
            row[:] = state.channels
        return ranks

    def keep_tuning(self, ranks: Ints) -> Ints:
        return renaming.keep_tuning(self.network.last_channel, len(self.idle), ranks)

    def score(self, ranks: Ints, power_mw: Floats) -> Floats:
        """A scoring row for each allocation of shape (..., L)."""
        count = len(self.network.gain)
        rows = np.empty((*ranks.shape[:-1], scoring.row_width(count)))
        scoring.score_all(
            self.network,
            np.array(ranks, np.int64, order="C").reshape(-1, count),
            np.array(power_mw, np.float64, order="C").reshape(-1, count),
            new_workspace(count, len(self.idle)),
            rows.reshape(-1, rows.shape[-1]),
        )
        return rows
