"""A fast test of which links are in outage, for large networks. It is not in the paper.

Algorithm 4 needs to know the links in outage after each of its passes. With a thousand links this
is slow, because the gain matrix does not fit in the processor's cache. Two things make it faster:

- The gains are stored in 16 bits, as the upper half of a float32 (the bfloat16 format).
- After a repair pass, the interference sums are updated only for the links that moved.

If an approximate SINR is close to the threshold, it is computed exactly. So the test finds the same
links in outage as `fill_sinr` does.

Gains, noise and interference are *normalised* here: each is divided by the gain of the receiver's
own link. A link's SINR is then its transmit power over its normalised noise and interference.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import fast_math_kernel, inlined
from crgym.model.radio import Network
from crgym_agents.moea.population import Point

_MIN_LINKS = 200  # smaller networks are not screened
_MAX_GAIN_RATIO = 1e20  # keeps sums within the range of a float32
_RELATIVE_TOLERANCE = 0.005  # a bfloat16 is within 0.4% of the true value
_MAX_CANCELLATION = 16  # a running sum that shrank by a larger factor has lost too many digits


class ScreeningBuffers(NamedTuple):
    """The normalised gains, and the state that is kept from one repair pass to the next.

    Attributes:
        is_enabled: whether the slot is screened. If not, L is 0 below.
        gain: (L, L) normalised bfloat16 gains, to the row's receiver from the column's sender.
            The diagonal is 0.
        noise_mw: (idle channels, L) each link's normalised noise plus primary interference.
        sorted_links: (L,) the links, sorted by channel.
        sorted_power_mw: (L,) the transmit powers of `sorted_links`.
        channel_ends: (idle channels,) the index at which each channel ends in `sorted_links`.
        last_ranks: (L,) each link's channel in the last pass.
        interference_mw: (L,) a running sum of each link's normalised noise and interference.
        peak_mw: (L,) the largest value of that sum since it was last computed from scratch.
    """

    is_enabled: bool
    gain: NDArray[np.uint16]
    noise_mw: Floats
    sorted_links: NDArray[np.uint32]
    sorted_power_mw: Floats32
    channel_ends: Ints
    last_ranks: Ints
    interference_mw: Floats
    peak_mw: Floats


def new_screening_buffers(network: Network, idle_count: int) -> ScreeningBuffers:
    """Prepare the screening of a slot with `idle_count` idle channels."""
    # The sums here count every link as sending, which a link that is barred everywhere is not.
    is_enabled = len(network.gain) >= _MIN_LINKS and _every_link_has_a_channel(network)
    link_count = len(network.gain) if is_enabled else 0
    gain = network.gain[:link_count, :link_count]
    normalised = np.minimum(gain / gain.diagonal(), _MAX_GAIN_RATIO).T.astype(np.float32, order="C")
    np.fill_diagonal(normalised, 0)
    return ScreeningBuffers(
        is_enabled=is_enabled,
        gain=_to_bfloat16(normalised),
        noise_mw=network.noise_mw[:, :link_count] / gain.diagonal(),
        sorted_links=np.zeros(link_count, np.uint32),
        sorted_power_mw=np.zeros(link_count, np.float32),
        channel_ends=np.zeros(idle_count, np.int64),
        last_ranks=np.zeros(link_count, np.int64),
        interference_mw=np.zeros(link_count),
        peak_mw=np.zeros(link_count),
    )


@fast_math_kernel
def fill_approximate_sinr(
    network: Network,
    buffers: ScreeningBuffers,
    point: Point,
    is_new: bool,
    threshold: float,
    sinr: Floats,
) -> None:
    """Compute SINRs that are on the same side of the threshold as the exact ones.

    Args:
        network: the slot.
        buffers: the state of the screening, which must be enabled.
        point: the allocation, in which each link is on a channel that it may use.
        is_new: false if the point is that of the last call, with some links on other channels.
        threshold: the SINR threshold, as a linear ratio.
        sinr: (L,) receives the SINRs, as linear ratios.
    """
    ranks, power_mw = point
    interference_mw, peak_mw = buffers.interference_mw, buffers.peak_mw
    _sort_by_channel(buffers, ranks, power_mw)
    if not is_new:
        _update_for_moved_links(buffers, ranks, power_mw)
    for link, rank in enumerate(ranks):
        if is_new or peak_mw[link] > _MAX_CANCELLATION * interference_mw[link]:
            noise_mw = buffers.noise_mw[rank, link]
            interference_mw[link] = _sum_interference(buffers, link, rank) + noise_mw
            peak_mw[link] = 0.0
        peak_mw[link] = max(peak_mw[link], interference_mw[link])
        buffers.last_ranks[link] = rank
        sinr[link] = power_mw[link] / interference_mw[link]
        if abs(sinr[link] - threshold) < _RELATIVE_TOLERANCE * threshold:
            sinr[link] = _exact_sinr(network, buffers, power_mw, link, rank)


def _every_link_has_a_channel(network: Network) -> bool:
    """Return whether each link may use at least one channel."""
    return bool(np.isfinite(network.noise_mw).any(axis=0).all())


def _to_bfloat16(values: Floats32) -> NDArray[np.uint16]:
    """Return the upper 16 bits of each value, rounded to the nearest."""
    half_of_last_bit = 1 << 15
    return ((values.view(np.uint32) + half_of_last_bit) >> 16).astype(np.uint16)


@inlined
def _from_bfloat16(bits: np.uint16) -> np.float32:
    """Return the float32 whose upper 16 bits are `bits`."""
    return np.uint32(np.uint32(bits) << np.uint32(16)).view(np.float32)


@inlined
def _channel_slice(buffers: ScreeningBuffers, rank: int) -> slice:
    """Return the part of `sorted_links` that is on one channel."""
    start = buffers.channel_ends[rank - 1] if rank > 0 else 0
    return slice(start, buffers.channel_ends[rank])


@inlined
def _sort_by_channel(buffers: ScreeningBuffers, ranks: Ints, power_mw: Floats) -> None:
    """Fill `sorted_links`, `sorted_power_mw` and `channel_ends` by counting sort."""
    # `offsets` holds each channel's load, then its start, and at last its end.
    offsets = buffers.channel_ends
    for channel in range(len(offsets)):
        offsets[channel] = 0
    for rank in ranks:
        offsets[rank] += 1
    start = 0
    for channel in range(len(offsets)):
        load = offsets[channel]
        offsets[channel] = start
        start += load
    for link, rank in enumerate(ranks):
        position = offsets[rank]
        buffers.sorted_links[position] = link
        buffers.sorted_power_mw[position] = power_mw[link]
        offsets[rank] = position + 1


@inlined
def _update_for_moved_links(buffers: ScreeningBuffers, ranks: Ints, power_mw: Floats) -> None:
    """Move the interference of each link that moved from its old channel to its new one."""
    gain, interference_mw = buffers.gain, buffers.interference_mw
    for link, rank in enumerate(ranks):
        last_rank = buffers.last_ranks[link]
        if rank == last_rank:
            continue
        buffers.peak_mw[link] = np.inf  # so that this link's own sum is computed from scratch
        for other in buffers.sorted_links[_channel_slice(buffers, last_rank)]:
            interference_mw[other] -= _from_bfloat16(gain[other, link]) * power_mw[link]
        for other in buffers.sorted_links[_channel_slice(buffers, rank)]:
            interference_mw[other] += _from_bfloat16(gain[other, link]) * power_mw[link]


@inlined
def _sum_interference(buffers: ScreeningBuffers, link: int, rank: int) -> np.float32:
    """Return the normalised interference that a link receives from the others on its channel."""
    on_channel = _channel_slice(buffers, rank)
    senders = buffers.sorted_links[on_channel]
    sender_power_mw = buffers.sorted_power_mw[on_channel]
    gain = buffers.gain[link]
    total_mw = np.float32(0)
    for index in range(len(senders)):
        total_mw += _from_bfloat16(gain[senders[index]]) * sender_power_mw[index]
    return total_mw


@inlined
def _exact_sinr(
    network: Network, buffers: ScreeningBuffers, power_mw: Floats, link: int, rank: int
) -> float:
    """Return one link's SINR from the true gains."""
    total_mw = network.noise_mw[rank, link]
    for other in buffers.sorted_links[_channel_slice(buffers, rank)]:
        if other != link:
            total_mw += network.gain[other, link] * power_mw[other]
    return network.gain[link, link] * power_mw[link] / total_mw
