"""Which links of a large network are below γ, from gains of 16 bits.

Algorithm 4 asks that up to eleven times for each offspring, and the true gains of a thousand links
do not fit the processor's cache. A link too close to call is worked out in full, so the answers are
those of `fill_sinr`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import fast_math_kernel, inlined
from crgym.model.radio import Network
from crgym_agents.moea.operators import Point

_LEAST_LINKS = 200
_DOUBT = 0.005  # the upper half of a float32 is within 0.4% of it
_MOST_FALL = 16  # a sum that fell further has lost too many digits


class Screen(NamedTuple):
    coupling: NDArray[np.uint16]  # (L, L) each receiver's gains over its own; empty if L is small
    noise: Floats  # (L,) likewise
    ends: Ints  # (idle,) where each channel's links end in `members`
    members: NDArray[np.uint32]  # (L,)
    power_mw: Floats32  # (L,) of `members`
    ranks: Ints  # (L,) as of the last call
    heard: Floats  # (L,) each link's noise and interference over its own gain
    peak: Floats  # (L,) the most that was, since it was last summed anew


def new_screen(network: Network, idle_count: int) -> Screen:
    gain = network.gain
    count = len(gain) * (len(gain) >= _LEAST_LINKS)
    coupling = (
        np.minimum(gain / gain.diagonal(), 1e20).T[:count, :count].astype(np.float32, order="C")
    )
    np.fill_diagonal(coupling, 0)
    return Screen(
        ((coupling.view(np.uint32) + 0x8000) >> 16).astype(np.uint16),
        network.radio.noise_mw / gain.diagonal(),
        np.zeros(idle_count, np.int64),
        np.zeros(count, np.uint32),
        np.zeros(count, np.float32),
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count),
    )


@inlined
def _unpacked(half: np.uint16) -> np.float32:
    return np.uint32(np.uint32(half) << np.uint32(16)).view(np.float32)


@inlined
def _group(screen: Screen, rank: int) -> slice:
    return slice(screen.ends[rank - 1] if rank else 0, screen.ends[rank])


@inlined
def _sort_by_channel(screen: Screen, ranks: Ints, power_mw: Floats) -> None:
    ends, start = screen.ends, 0
    for channel in range(len(ends)):
        ends[channel] = 0
    for rank in ranks:
        ends[rank] += 1
    for channel in range(len(ends)):
        ends[channel], start = start, start + ends[channel]
    for link, rank in enumerate(ranks):
        screen.members[ends[rank]], screen.power_mw[ends[rank]] = link, power_mw[link]
        ends[rank] += 1


@inlined
def _follow_moves(screen: Screen, ranks: Ints, power_mw: Floats) -> None:
    """Update the links that stayed. An infinite peak marks the others."""
    for link, rank in enumerate(ranks):
        if rank != screen.ranks[link]:
            screen.peak[link] = np.inf
            for other in screen.members[_group(screen, screen.ranks[link])]:
                screen.heard[other] -= _unpacked(screen.coupling[other, link]) * power_mw[link]
            for other in screen.members[_group(screen, rank)]:
                screen.heard[other] += _unpacked(screen.coupling[other, link]) * power_mw[link]


@fast_math_kernel
def fill_rough_sinr(
    network: Network, screen: Screen, point: Point, is_new: bool, threshold: float, sinr: Floats
) -> None:
    """Each value is on the same side of `threshold` as the true one.

    Unless the point `is_new`, it is that of the last call, with some links on other channels.
    """
    (ranks, power_mw), gain, noise_mw = point, network.gain, network.radio.noise_mw
    _sort_by_channel(screen, ranks, power_mw)
    if not is_new:
        _follow_moves(screen, ranks, power_mw)
    for link, rank in enumerate(ranks):
        members, sent_mw = (
            screen.members[_group(screen, rank)],
            screen.power_mw[_group(screen, rank)],
        )
        if is_new or screen.peak[link] > _MOST_FALL * screen.heard[link]:
            heard, row = np.float32(0), screen.coupling[link]
            for place in range(len(members)):
                heard += _unpacked(row[members[place]]) * sent_mw[place]
            screen.heard[link], screen.peak[link] = heard + screen.noise[link], 0.0
        screen.ranks[link], screen.peak[link] = rank, max(screen.peak[link], screen.heard[link])
        sinr[link] = power_mw[link] / screen.heard[link]
        if abs(sinr[link] - threshold) < _DOUBT * threshold:
            heard_mw = noise_mw
            for other in members:
                heard_mw += gain[other, link] * power_mw[other] * (other != link)
            sinr[link] = gain[link, link] * power_mw[link] / heard_mw
