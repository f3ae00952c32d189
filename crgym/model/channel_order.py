"""Sorting the idle channels so that the first few serve the links best, for any number of them.

Where primary users have positions, a channel is clean for some links, noisy for others and
forbidden for the rest. Choosing k channels is then a covering problem. This is the greedy heuristic
for it: the next channel is always the one that helps most, and a link counts for more the less the
earlier channels offer it. So the order favours channels that complement each other.
"""

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import kernel
from crgym.model.radio import NO_CHANNEL, Network

# Every link starts with this much coverage, which keeps the weight of an uncovered link finite.
_INITIAL_COVERAGE = 0.5


def best_channels_first(network: Network) -> Ints:
    """Sort the channels of a slot.

    Args:
        network: The slot, with ranks for channels.

    Returns:
        The ranks, best first. Equally good channels keep their order.
    """
    radio = network.radio
    tolerated_mw = network.gain.diagonal() * radio.min_power_mw / radio.min_sinr
    # 1 on a noiseless channel, 1/2 at the SINR threshold, and 0 where the link may not send.
    quality = 1 / (1 + network.noise_mw / tolerated_mw)
    last = network.last_channel
    must_retune = (last != NO_CHANNEL) & (last != np.arange(len(quality))[:, np.newaxis])
    quality[must_retune] *= radio.retuning_rate_factor
    order = np.arange(len(quality))
    _sort_greedily(quality, np.full(len(last), _INITIAL_COVERAGE), np.empty(len(last)), order)
    return order


@kernel
def _sort_greedily(quality: Floats, coverage: Floats, weight: Floats, order: Ints) -> None:
    """Sort `order` by selection. `quality` is (C, L), and `weight` is scratch space of (L,)."""
    for position in range(len(order)):
        for link in range(len(coverage)):
            weight[link] = 1 / (coverage[link] * coverage[link])
        best = position
        best_benefit = -1.0
        for index in range(position, len(order)):
            benefit = 0.0
            for link in range(len(coverage)):
                benefit += quality[order[index], link] * weight[link]
            if benefit > best_benefit:
                best, best_benefit = index, benefit
        chosen = order[best]
        for index in range(best, position, -1):
            order[index] = order[index - 1]
        order[position] = chosen
        for link in range(len(coverage)):
            coverage[link] += quality[chosen, link]
