"""Under retuning, which channel a group of links takes matters as well as who is in the group."""

import numpy as np

from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import kernel


def keep_tuning(last: Ints, count: int, ranks: Ints) -> Ints:
    """Rename each row's `count` channels so that many links stay on `last`. No SINR changes."""
    renamed = ranks.copy()
    if (last >= 0).any():
        overlap, names = np.empty((count, count), np.int64), np.empty(count, np.int64)
        _match(last, overlap, names, renamed.reshape(-1, len(last)))
    return renamed


@kernel
def _match(last: Ints, overlap: Ints, names: Ints, rows: Ints) -> None:
    """Greedily, the group and the channel with the most links in common first."""
    count, flat = len(names), overlap.reshape(-1)
    for ranks in rows:
        for index in range(len(flat)):
            flat[index] = 0
        for link in range(len(ranks)):
            if last[link] >= 0 and ranks[link] >= 0:
                overlap[ranks[link], last[link]] += 1
        for _ in range(count):
            best = 0
            for index in range(len(flat)):
                best = index if flat[index] > flat[best] else best
            group, channel = divmod(best, count)
            names[group] = channel
            for other in range(count):
                overlap[group, other] = overlap[other, channel] = -1
        for link in range(len(ranks)):
            ranks[link] = names[ranks[link]] if ranks[link] >= 0 else ranks[link]
