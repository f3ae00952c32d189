"""Kernels for the SINR, the rates and the three objectives (equations 5 to 13 of the paper).

Every environment and every solver evaluates an allocation with these kernels. Call `fill_sinr`
first, and then `fill_objectives`.

A channel number is the index of a row of `Network.noise_mw`. It is a licensed channel's id in the
environments, and the channel's rank among the idle ones in the solvers.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import log2
from crgym.model.topology import Topology

ENERGY, FAIRNESS, SPECTRUM = range(3)
"""The indices in any vector of three objectives, rewards or preference weights."""

NO_CHANNEL = -1
"""The channel of a link that does not transmit. Such a link is in outage."""

LOST_CHANNEL = -2
"""Where channels are ranks, the last channel of a link whose last channel is no longer idle."""

SAFETY_MARGIN = 1.0002
"""Solvers aim at this multiple of the SINR threshold, which is about 0.001 dB above it.

Their allocations then stay feasible when observations and actions are rounded to float32.
"""

_NO_LINK = -1
_MW_PER_W = 1000.0


class Radio(NamedTuple):
    """The radio's constants and the reward's scales, in linear units.

    `crgym.model.reward.feasible_reward` has the formulas that use the three scales.

    Attributes:
        min_power_mw: The lowest transmit power.
        max_power_mw: The highest transmit power.
        noise_mw: The thermal noise power at each receiver.
        min_sinr: The SINR threshold, as a ratio and not in dB.
        bandwidth_mhz: The bandwidth of one channel.
        retuning_rate_factor: The fraction of its rate that a link keeps in a slot in which it
            changes channel. It is 1 if retuning is free.
        energy_scale: The energy efficiency, in Mbit/J, that earns a reward of 1.
        fairness_scale: The fairness objective per link, in (Mbit/s)², that earns a reward of 1/2.
        spectrum_scale: The number of channels in use that earns a reward of 1.
    """

    min_power_mw: float
    max_power_mw: float
    noise_mw: float
    min_sinr: float
    bandwidth_mhz: float
    retuning_rate_factor: float
    energy_scale: float
    fairness_scale: float
    spectrum_scale: float


class Network(NamedTuple):
    """The network in one slot, in the arrays that kernels take.

    Attributes:
        gain: (L, L) linear power gain from the row's sender to the column's receiver.
        noise_mw: (C, L) the noise plus primary interference at each link's receiver, on each
            channel. It is infinite where a primary user's protected area bars the link.
        channels_alike: Whether all of `noise_mw` is the thermal noise, so that the SINRs depend
            only on which links share a channel. False is never wrong, but may be slower.
        airtime: (L,) the fraction of the time in which each link may transmit.
        flow_start: (F + 1,) offsets. Flow f has the links
            `flow_links[flow_start[f] : flow_start[f + 1]]`.
        flow_links: The link indices of all flows, one flow after the other.
        last_channel: (L,) the channel that each link can use without a retuning cost. NO_CHANNEL
            means that every channel is free of that cost, and LOST_CHANNEL that none is.
        radio: The radio's constants.
    """

    gain: Floats
    noise_mw: Floats
    channels_alike: bool
    airtime: Floats
    flow_start: Ints
    flow_links: Ints
    last_channel: Ints
    radio: Radio


class Workspace(NamedTuple):
    """The per-link results of evaluating one allocation, and the scratch space for that.

    `fill_sinr` keeps the links of each channel in a linked list, made of the last two arrays.

    Attributes:
        sinr: (L,) each link's SINR, as a ratio and not in dB.
        rate_mbps: (L,) each link's rate.
        previous_link: (L,) the previous link on the same channel, or -1.
        last_link: (C,) the last link on each channel, or -1.
    """

    sinr: Floats
    rate_mbps: Floats
    previous_link: Ints
    last_link: Ints


def new_workspace(link_count: int, channel_count: int) -> Workspace:
    """Allocate a workspace.

    Args:
        link_count: The number of links.
        channel_count: The number of channels. Every channel number must be below it.

    Returns:
        A workspace that can be reused for any number of allocations.
    """
    return Workspace(
        sinr=np.zeros(link_count),
        rate_mbps=np.zeros(link_count),
        previous_link=np.zeros(link_count, np.int64),
        last_link=np.zeros(channel_count, np.int64),
    )


def build_network(
    topology: Topology, gain: Floats, noise_mw: Floats, last_channel: Ints, radio: Radio
) -> Network:
    """Collect the arrays that describe one slot.

    Args:
        topology: Supplies the airtimes and the flows.
        gain: (L, L) linear power gains.
        noise_mw: (C, L) as in `Network`.
        last_channel: (L,) as in `Network`.
        radio: The radio's constants.

    Returns:
        A network that refers to the given arrays, and does not copy them.
    """
    flow_start, flow_links = topology._flow_arrays
    return Network(
        gain=gain,
        noise_mw=noise_mw,
        channels_alike=bool((noise_mw == radio.noise_mw).all()),
        airtime=topology.airtime.copy(),  # to numba, a read-only array would be another type
        flow_start=flow_start,
        flow_links=flow_links,
        last_channel=last_channel,
        radio=radio,
    )


@inlined
def may_use(network: Network, link: int, channel: int) -> bool:
    """Return whether a link is outside all protected areas of an idle channel."""
    return network.noise_mw[channel, link] < np.inf


@inlined
def fill_sinr(network: Network, channels: Ints, power_mw: Floats, work: Workspace) -> int:
    """Compute each link's SINR (equation 5 of the paper).

    SINR[i] = gain[i, i] * power[i] / (noise + sum of gain[j, i] * power[j]), where the sum is over
    the other links j on the channel of link i. Only pairs of links on the same channel are visited.

    Args:
        network: The slot.
        channels: (L,) each link's channel, or NO_CHANNEL. A link without a channel, or on one that
            it may not use, is silent and has an SINR of 0.
        power_mw: (L,) transmit powers.
        work: Receives the linear SINRs in `work.sinr`.

    Returns:
        The number of channels in use.
    """
    gain = network.gain
    interference_mw = work.sinr  # holds interference plus noise, until the last loop
    for channel in range(len(work.last_link)):
        work.last_link[channel] = _NO_LINK
    channels_used = 0
    for link in range(len(channels)):
        channel = channels[link]
        # This tests for NO_CHANNEL. With `<`, the compiler drops its code for negative indices.
        if channel < 0 or not may_use(network, link, channel):
            interference_mw[link] = np.inf
            continue
        # Add the link to the list of its channel.
        other = work.last_link[channel]
        work.previous_link[link] = other
        work.last_link[channel] = link
        if other < 0:
            channels_used += 1
        # Add the interference between this link and each earlier one, in both directions.
        total_mw = network.noise_mw[channel, link]
        own_power_mw = power_mw[link]
        while other >= 0:
            total_mw += gain[other, link] * power_mw[other]
            interference_mw[other] += gain[link, other] * own_power_mw
            other = work.previous_link[other]
        interference_mw[link] = total_mw
    for link in range(len(channels)):
        work.sinr[link] = gain[link, link] * power_mw[link] / interference_mw[link]
    return channels_used


@inlined
def count_below(sinr: Floats, threshold: float) -> int:
    """Count the links that violate the SINR constraint (equation 6 of the paper).

    Args:
        sinr: (L,) linear SINRs.
        threshold: The linear SINR that each link must reach.

    Returns:
        The number of links whose SINR is below the threshold.
    """
    count = 0
    for link in range(len(sinr)):
        if sinr[link] < threshold:
            count += 1
    return count


@inlined
def effective_bandwidth_mhz(network: Network, link: int, channel: int) -> float:
    """Return the factor that turns log2(1 + SINR) into a link's rate in Mbit/s.

    Args:
        network: The slot.
        link: The link's index.
        channel: The channel that the link would use.

    Returns:
        The link's airtime times the bandwidth, less the retuning cost if it has to change channel.
    """
    radio = network.radio
    last = network.last_channel[link]
    must_retune = last != NO_CHANNEL and last != channel
    rate_factor = radio.retuning_rate_factor if must_retune else 1.0
    return network.airtime[link] * radio.bandwidth_mhz * rate_factor


@inlined
def _fill_rates(network: Network, channels: Ints, work: Workspace) -> None:
    """Compute the Shannon rates (equation 9 of the paper) from `work.sinr`."""
    for link in range(len(channels)):
        bandwidth_mhz = effective_bandwidth_mhz(network, link, channels[link])
        work.rate_mbps[link] = bandwidth_mhz * log2(1.0 + work.sinr[link])


@inlined
def flow_objectives(network: Network, rate_mbps: Floats, power_mw: Floats) -> tuple[float, float]:
    """Compute energy efficiency and fairness (equations 11 and 12 of the paper).

    Both sum flow by flow, so a link that is on two flows counts twice.

    Args:
        network: The slot.
        rate_mbps: (L,) the links' rates.
        power_mw: (L,) transmit powers.

    Returns:
        Energy efficiency in Mbit/J, which is the total rate over the total power. Then fairness in
        (Mbit/s)², which sums the squared difference between each rate and its flow's mean rate.
    """
    total_mbps = 0.0
    total_mw = 0.0
    fairness = 0.0
    for flow in range(len(network.flow_start) - 1):
        links = network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]
        flow_mbps = 0.0
        for link in links:
            flow_mbps += rate_mbps[link]
            total_mw += power_mw[link]
        total_mbps += flow_mbps
        mean_mbps = flow_mbps / len(links)
        for link in links:
            deviation_mbps = rate_mbps[link] - mean_mbps
            fairness += deviation_mbps * deviation_mbps
    return _MW_PER_W * total_mbps / total_mw, fairness


@inlined
def fill_objectives(
    network: Network, channels: Ints, power_mw: Floats, used: int, work: Workspace, out: Floats
) -> None:
    """Compute the rates and the three objectives, after `fill_sinr`.

    Spectrum utilization is L over the number of channels in use (equation 13 of the paper), or 0
    if no link transmits. `flow_objectives` defines the other two objectives.

    Args:
        network: The slot.
        channels: (L,) each link's channel.
        power_mw: (L,) transmit powers.
        used: The number of channels in use, as `fill_sinr` returned it.
        work: Holds the SINRs, and receives the rates in `work.rate_mbps`.
        out: Receives the objectives at the indices ENERGY, FAIRNESS and SPECTRUM.
    """
    _fill_rates(network, channels, work)
    out[ENERGY], out[FAIRNESS] = flow_objectives(network, work.rate_mbps, power_mw)
    out[SPECTRUM] = len(channels) / used if used > 0 else 0.0
