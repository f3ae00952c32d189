"""Carry allocations over from one slot to the next."""

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Floats, Ints


class WarmStart:
    """The allocations of earlier slots.

    An allocation that needs more channels than are idle is set aside until enough are idle again.
    """

    def __init__(self) -> None:
        self._ranks = np.empty((0, 0), np.int64)
        self._power_mw = np.empty((0, 0))

    def take(self, problem: Problem) -> tuple[Ints, Floats]:
        """Remove the allocations that fit on a slot's idle channels.

        Args:
            problem: the slot. If its number of links differs from the last, all is forgotten.

        Returns:
            Their (n, L) channels, renumbered from 0 without gaps, and their (n, L) powers.
        """
        link_count = len(problem.topology.links)
        if self._ranks.shape[1] != link_count:
            self._ranks = np.empty((0, link_count), np.int64)
            self._power_mw = np.empty((0, link_count))
        ranks = _without_gaps(self._ranks)
        power_mw = self._power_mw.clip(*problem.power_range_mw)
        fits = ranks.max(axis=1) < len(problem.idle)
        self._ranks, self._power_mw = ranks[~fits], power_mw[~fits]
        return ranks[fits], power_mw[fits]

    def add(self, ranks: Ints, power_mw: Floats) -> None:
        """Remember allocations of the latest slot, given as (n, L) channels and (n, L) powers."""
        self._ranks = np.vstack([ranks, self._ranks])
        self._power_mw = np.vstack([power_mw, self._power_mw])


def _without_gaps(ranks: Ints) -> Ints:
    """Renumber the channels of each row as 0, 1, 2, ..., in the same order."""
    is_used = np.zeros((len(ranks), ranks.max(initial=0) + 1), np.int64)
    np.put_along_axis(is_used, ranks, 1, axis=1)
    return np.take_along_axis(is_used.cumsum(axis=1) - 1, ranks, axis=1)
