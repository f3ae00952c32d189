"""Carry allocations over from one slot to the next."""

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.model.ranked import RankedSlot


class WarmStart:
    """The allocations of earlier slots.

    An allocation that needs more channels than are idle is set aside until enough are idle again.
    """

    def __init__(self) -> None:
        self._channels = np.empty((0, 0), np.int64)
        self._power_mw = np.empty((0, 0))

    def take(self, slot: RankedSlot) -> tuple[Ints, Floats]:
        """Remove the allocations that fit on a slot's idle channels.

        Args:
            slot: the slot. If its number of links differs from the last, all is forgotten.

        Returns:
            Their (n, L) ranks and their (n, L) powers. Alike channels are renumbered from 0.
            Otherwise each link keeps its channel, or has `NO_CHANNEL` if it may no longer use it.
        """
        link_count = len(slot.network.gain)
        if self._channels.shape[1] != link_count:
            self._channels = np.empty((0, link_count), np.int64)
            self._power_mw = np.empty((0, link_count))
        ranks = _without_gaps(self._channels)
        fits = ranks.max(axis=1) < len(slot.idle)
        if not slot.network.channels_alike:
            ranks = slot.usable_ranks(self._channels)
        power_mw = self._power_mw.clip(slot.radio.min_power_mw, slot.radio.max_power_mw)
        self._channels, self._power_mw = self._channels[~fits], power_mw[~fits]
        return ranks[fits], power_mw[fits]

    def add(self, channels: Ints, power_mw: Floats) -> None:
        """Remember allocations of the latest slot: (n, L) channel ids and (n, L) powers."""
        self._channels = np.vstack([channels, self._channels])
        self._power_mw = np.vstack([power_mw, self._power_mw])


def _without_gaps(channels: Ints) -> Ints:
    """Renumber the channels of each row as 0, 1, 2, ..., in the same order."""
    ids, ranks = np.unique(channels, return_inverse=True)
    ranks = ranks.reshape(channels.shape)
    is_used = np.zeros((len(ranks), len(ids)), np.int64)
    np.put_along_axis(is_used, ranks, 1, axis=1)
    return np.take_along_axis(is_used.cumsum(axis=1) - 1, ranks, axis=1)
