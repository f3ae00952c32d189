"""Relabelling the channels of an allocation, so that few links have to retune.

An allocation divides the links into groups that share a channel. A group can move to any channel
with the same noise, and no SINR changes. If retuning has a cost, some such moves raise the rates.

Choosing them is a maximum-weight matching between groups and channels. The weight of a pair is the
number of the group's links that used the channel last. This module uses the greedy heuristic, which
always matches the heaviest remaining pair, and so may miss the best matching.
"""

import numpy as np

from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.model.radio import Network

_EXCLUDED = -1
"""The weight of a pair whose noise differs, or of which one side is matched. Others are higher."""


def keep_tuning(network: Network, ranks: Ints) -> Ints:
    """Permute the channels of each allocation, so that many links keep their last channel.

    Args:
        network: The slot, with ranks for channels.
        ranks: (..., L) the rank of each link's channel. Negative values are left as they are.

    Returns:
        A new array with the shape of `ranks`, in which every link has the same SINR.
    """
    relabelled = ranks.copy()
    last = network.last_channel
    if (last >= 0).any():
        count = len(network.noise_mw)
        noise_class = np.zeros(count, np.int64)  # equal for channels with equal noise
        if not network.channels_alike:
            noise_class[:] = np.unique(network.noise_mw, axis=0, return_inverse=True)[1].ravel()
        weights = np.empty((count, count), np.int64)
        matching = np.empty(count, np.int64)
        _relabel_all(last, noise_class, weights, matching, relabelled.reshape(-1, len(last)))
    return relabelled


@kernel
def _relabel_all(
    last: Ints, noise_class: Ints, weights: Ints, matching: Ints, allocations: Ints
) -> None:
    """Relabel each row of `allocations` in place. `weights` and `matching` are scratch space."""
    for ranks in allocations:
        _fill_weights(last, noise_class, ranks, weights)
        _match_greedily(weights, matching)
        for link in range(len(ranks)):
            if ranks[link] >= 0:
                ranks[link] = matching[ranks[link]]


@inlined
def _fill_weights(last: Ints, noise_class: Ints, ranks: Ints, weights: Ints) -> None:
    """Set `weights[group, channel]` to the number of the group's links that used the channel."""
    for group in range(len(weights)):
        for channel in range(len(weights)):
            weights[group, channel] = 0 if noise_class[group] == noise_class[channel] else _EXCLUDED
    for link in range(len(ranks)):
        if last[link] >= 0 and ranks[link] >= 0 and weights[ranks[link], last[link]] != _EXCLUDED:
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
            weights[group, other] = _EXCLUDED
            weights[other, channel] = _EXCLUDED
