"""Relabelling the channels of an allocation, so that few links have to retune.

An allocation divides the links into groups that share a channel. The SINRs depend only on those
groups. But if retuning has a cost, it also matters which channel each group takes.

That is a maximum-weight bipartite matching between groups and channels. The weight of a pair is the
number of the group's links that used the channel last. This module uses the greedy heuristic, which
always matches the heaviest remaining pair, and so may miss the best matching.
"""

import numpy as np

from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import inlined, kernel

_MATCHED = -1
"""The weight of a pair whose group or channel is already matched. All other weights are higher."""


def keep_tuning(last: Ints, count: int, ranks: Ints) -> Ints:
    """Permute the channels of each allocation, so that many links keep their last channel.

    Args:
        last: (L,) the rank of each link's last channel, or a negative number if it has none.
        count: The number of idle channels.
        ranks: (..., L) the rank of each link's channel. Negative values are left as they are.

    Returns:
        A new array with the shape of `ranks`, in which the same links share a channel.
    """
    relabelled = ranks.copy()
    if (last >= 0).any():
        weights = np.empty((count, count), np.int64)
        matching = np.empty(count, np.int64)
        _relabel_all(last, weights, matching, relabelled.reshape(-1, len(last)))
    return relabelled


@kernel
def _relabel_all(last: Ints, weights: Ints, matching: Ints, allocations: Ints) -> None:
    """Relabel each row of `allocations` in place. `weights` and `matching` are scratch space."""
    for ranks in allocations:
        _fill_weights(last, ranks, weights)
        _match_greedily(weights, matching)
        for link in range(len(ranks)):
            if ranks[link] >= 0:
                ranks[link] = matching[ranks[link]]


@inlined
def _fill_weights(last: Ints, ranks: Ints, weights: Ints) -> None:
    """Set `weights[group, channel]` to the number of the group's links that used the channel."""
    flat = weights.reshape(-1)
    for pair in range(len(flat)):
        flat[pair] = 0
    for link in range(len(ranks)):
        if last[link] >= 0 and ranks[link] >= 0:
            weights[ranks[link], last[link]] += 1


@inlined
def _match_greedily(weights: Ints, matching: Ints) -> None:
    """Set `matching[group]` to the group's channel, heaviest pair first. This erases `weights`."""
    count = len(matching)
    flat = weights.reshape(-1)
    for _ in range(count):
        heaviest = 0
        for pair in range(len(flat)):
            if flat[pair] > flat[heaviest]:
                heaviest = pair
        group, channel = divmod(heaviest, count)
        matching[group] = channel
        for other in range(count):
            weights[group, other] = _MATCHED
            weights[other, channel] = _MATCHED
