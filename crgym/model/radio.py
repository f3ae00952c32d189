"""Equations (5)-(13). Every environment and solver scores an allocation through these kernels."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import log2
from crgym.model.topology import Topology

ENERGY, FAIRNESS, SPECTRUM = range(3)
"""Places in any triple of objectives, rewards or weights."""

NO_CHANNEL = -1
"""In place of a channel: the link is silent, and counts as in outage."""

LOST_CHANNEL = -2
"""In place of a link's last channel, where channels are ranks: it is no longer idle."""

SAFETY_MARGIN = 1.0002
"""Solvers aim this far (0.001 dB) above γ, so that float32 rounding cannot break (6)."""


class Radio(NamedTuple):
    """A scenario's constants in linear units."""

    min_power_mw: float
    max_power_mw: float
    noise_mw: float
    min_sinr: float
    bandwidth_mhz: float
    retuning_keep: float  # the share of its rate that a link keeps when it changes channel
    energy_scale: float
    fairness_scale: float
    spectrum_scale: float


class Network(NamedTuple):
    """One slot, as kernels see it."""

    gain: Floats  # (L, L), from the row's sender to the column's receiver
    airtime: Floats  # (L,)
    flow_start: Ints  # (F + 1,) offsets into flow_links
    flow_links: Ints
    last_channel: Ints  # (L,) NO_CHANNEL where any channel is free of cost
    radio: Radio


class Workspace(NamedTuple):
    """What evaluating one allocation leaves behind, and its scratch space."""

    sinr: Floats  # (L,) linear
    rate_mbps: Floats  # (L,)
    previous: Ints  # (L,) the link before this one on its channel
    newest: Ints  # (channels,) the last link on each channel


def new_workspace(link_count: int, channel_count: int) -> Workspace:
    return Workspace(
        np.zeros(link_count),
        np.zeros(link_count),
        np.zeros(link_count, np.int64),
        np.zeros(channel_count, np.int64),
    )


def network_of(topology: Topology, gain: Floats, last_channel: Ints, radio: Radio) -> Network:
    return Network(gain, topology.airtime.copy(), *topology._flow_arrays, last_channel, radio)


@inlined
def fill_sinr(network: Network, channels: Ints, power_mw: Floats, work: Workspace) -> int:
    """Equation (5), into `work.sinr`. Returns the number of channels in use."""
    gain, interference_mw = network.gain, work.sinr
    for channel in range(len(work.newest)):
        work.newest[channel] = -1
    used = 0
    for link in range(len(channels)):
        channel = channels[link]
        if channel == NO_CHANNEL:
            interference_mw[link] = np.inf
            continue
        other = work.previous[link] = work.newest[channel]
        work.newest[channel] = link
        used += other < 0
        heard_mw = network.radio.noise_mw
        while other >= 0:
            heard_mw += gain[other, link] * power_mw[other]
            interference_mw[other] += gain[link, other] * power_mw[link]
            other = work.previous[other]
        interference_mw[link] = heard_mw
    for link in range(len(channels)):
        work.sinr[link] = gain[link, link] * power_mw[link] / interference_mw[link]
    return used


@inlined
def count_below(sinr: Floats, threshold: float) -> int:
    """How many links break (6)."""
    count = 0
    for link in range(len(sinr)):
        count += sinr[link] < threshold
    return count


@inlined
def effective_bandwidth_mhz(network: Network, link: int, channel: int) -> float:
    """q B of (9), less what retuning to `channel` costs."""
    last, radio = network.last_channel[link], network.radio
    kept = 1.0 if (last == NO_CHANNEL) | (last == channel) else radio.retuning_keep
    return network.airtime[link] * radio.bandwidth_mhz * kept


@inlined
def fill_rates(network: Network, channels: Ints, work: Workspace) -> None:
    """Equation (9), from `work.sinr` into `work.rate_mbps`."""
    for link in range(len(channels)):
        work.rate_mbps[link] = effective_bandwidth_mhz(network, link, channels[link]) * log2(
            1.0 + work.sinr[link]
        )


@inlined
def flow_objectives(network: Network, rate_mbps: Floats, power_mw: Floats) -> tuple[float, float]:
    """Energy efficiency (11) in Mbit/J, and fairness (12) in (Mbit/s)²."""
    total_mbps = total_mw = spread = 0.0
    for flow in range(len(network.flow_start) - 1):
        members = network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]
        flow_mbps = 0.0
        for link in members:
            flow_mbps += rate_mbps[link]
            total_mw += power_mw[link]
        total_mbps += flow_mbps
        mean_mbps = flow_mbps / len(members)
        for link in members:
            spread += (rate_mbps[link] - mean_mbps) * (rate_mbps[link] - mean_mbps)
    return 1000.0 * total_mbps / total_mw, spread


@inlined
def fill_objectives(
    network: Network, channels: Ints, power_mw: Floats, used: int, work: Workspace, out: Floats
) -> None:
    """Equations (9) and (11)-(13), after `fill_sinr` has returned `used`."""
    fill_rates(network, channels, work)
    out[ENERGY], out[FAIRNESS] = flow_objectives(network, work.rate_mbps, power_mw)
    out[SPECTRUM] = len(channels) / used if used else 0.0
