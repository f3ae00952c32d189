"""The constructive allocation: each link in turn takes the channel with the best worst SINR."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import kernel


class Construction(NamedTuple):
    order: Ints  # (L,) the links, in the order in which they are placed
    channels: Ints  # (L,) the result
    signal_mw: Floats  # (L,) at each placed link
    interference_mw: Floats  # (L,) with noise, at each placed link
    heard_mw: Floats  # (channels, L) what each link would meet there
    worst_sinr: Floats  # (channels,)


def new_construction(link_count: int, channel_count: int) -> Construction:
    return Construction(
        np.arange(link_count, dtype=np.int64),
        np.zeros(link_count, np.int64),
        np.zeros(link_count),
        np.zeros(link_count),
        np.zeros((channel_count, link_count)),
        np.zeros(channel_count),
    )


@kernel
def sort_weakest_first(gain: Floats, order: Ints) -> None:
    """Under path loss alone, that is longest link first."""
    for link in range(len(order)):
        place = link
        while place > 0 and gain[order[place - 1], order[place - 1]] > gain[link, link]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = link


@kernel
def construct(
    gain: Floats, power_mw: float, noise_mw: float, channel_count: int, state: Construction
) -> float:
    """Place the links in `state.order`, all at one power. Returns the lowest SINR."""
    order, channels, signal_mw, interference_mw, heard_mw, worst_sinr = state
    lowest = np.inf
    for channel in range(channel_count):
        for link in range(len(order)):
            heard_mw[channel, link] = noise_mw
    for placed in range(len(order)):
        link = order[placed]
        signal_mw[link] = gain[link, link] * power_mw
        for channel in range(channel_count):
            worst_sinr[channel] = np.inf
        for other in order[:placed]:
            channel = channels[other]
            disturbed_mw = interference_mw[other] + gain[link, other] * power_mw
            sinr = signal_mw[other] / disturbed_mw
            worst_sinr[channel] = min(worst_sinr[channel], sinr)
        best, best_sinr = 0, -1.0
        for channel in range(channel_count):
            sinr = min(worst_sinr[channel], signal_mw[link] / heard_mw[channel, link])
            if sinr > best_sinr:
                best, best_sinr = channel, sinr
        for other in order[:placed]:
            if channels[other] == best:
                interference_mw[other] += gain[link, other] * power_mw
        channels[link], interference_mw[link] = best, heard_mw[best, link]
        sums_mw, row = heard_mw[best], gain[link]  # reading a column instead would miss the cache
        for other in range(len(order)):
            sums_mw[other] += row[other] * power_mw
        lowest = min(lowest, best_sinr)
    return lowest
