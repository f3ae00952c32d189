"""Carrying allocations over from one slot to the next."""

from typing import TypeAlias

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Floats, Ints

Points: TypeAlias = tuple[Ints, Floats]


def fit_to(problem: Problem, known: Points | None) -> tuple[Points, Points]:
    """Split into the points that fit on the idle channels, and the others."""
    count = len(problem.topology.links)
    if known is None or known[0].shape[1] != count or not len(known[0]):
        nothing = np.empty((0, count), np.int64), np.empty((0, count))
        return nothing, nothing
    ranks, power_mw = _compact(known[0]), known[1].clip(*problem.power_range_mw)
    fits = ranks.max(axis=1) < len(problem.idle)
    return (ranks[fits], power_mw[fits]), (ranks[~fits], power_mw[~fits])


def _compact(ranks: Ints) -> Ints:
    """Renumber each row's channels as 0, 1, 2, ..."""
    used = np.zeros((len(ranks), ranks.max() + 1), np.int64)
    np.put_along_axis(used, ranks, 1, axis=1)
    return np.take_along_axis(used.cumsum(axis=1) - 1, ranks, axis=1)
