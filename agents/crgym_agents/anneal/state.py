"""The allocation that is being annealed, and a cost function that is cheap to update.

A run maximises `w ln(energy reward) + (1 - w) ln(fairness reward)` for an energy weight w. Two
approximations turn that into a sum of one cost for each link: the logarithms are linearised around
the current allocation, and each link takes the other rates of its flow as fixed. Its cost is then

    curvature * (rate - target rate)² + power price * power + outage penalty.

A move changes only the costs of the links on two channels. The approximations are renewed after
every few moves per link, and the archive sees only exact scores.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import exp2, log2
from crgym.model.radio import SAFETY_MARGIN, Network, effective_bandwidth_mhz
from crgym_agents.packing.channels import (
    ChannelMembers,
    add_member,
    add_scaled,
    new_channel_members,
    remove_member,
)

_NEIGHBOURS = 16
_MIN_STIFFNESS = 0.1  # a flow of one link has no curvature, but the cost must stay a parabola
_BARRED_NOISE_FACTOR = 100.0
_MIN_TOTAL_MBPS = 1e-100  # if all links are barred, the total rate is 0
_MAX_BITS_PER_HZ = 100.0  # keeps a target SINR finite

_MANTISSA_BITS = 52  # of a float64
_TABLE_BITS = 11
_LOG2_TABLE = np.log2(1 + (np.arange(2**_TABLE_BITS) + 0.5) / 2**_TABLE_BITS).astype(np.float32)
_TABLE_ERROR = 2.0**-_TABLE_BITS / np.log(2)

MAX_SHORT_FLOW_LINKS = 8
"""In a longer flow, allowing for one link's pull on the mean rate hardly changes the results."""

TABLE_MARGIN = 1.002
"""A factor on the SINR threshold that covers the error of the logarithm table, from 0 dB up."""

# The columns of `AnnealingState.terms`. They share an array because a move reads them together.
SIGNAL_MW = 0  # the power received from the link's own sender
RATE_COST = 1  # the link's current cost without its power: what `rate_cost` returns
BANDWIDTH_MHZ = 2  # the effective bandwidth on the link's current channel
TARGET_MBPS = 3
CURVATURE = 4
POWER_PRICE = 5  # per mW
DIRECT_GAIN = 6
FAIR_SINR = 7  # the SINR at which the link would have its flow's mean rate
_TERM_COUNT = 8


class AnnealingState(NamedTuple):
    """The current allocation, with running sums and the terms of its cost.

    Attributes:
        ranks: (L,) each link's channel.
        power_mw: (L,) each link's power.
        cross_gain: (L, L) from each link's sender to the other links' receivers, with a diagonal
            of zeros.
        noise_mw: (channels, L) as in `Network`, but finite. Where a link may not use a channel,
            it is merely too high for any power.
        interference_mw: (channels, L) the noise plus interference that each link would receive on
            each channel.
        members: the links on each channel.
        terms: (L, 8) the terms of each link's cost, in the columns named above.
        flow_count: (L,) the number of flows that use each link.
        stiffness: (L,) a factor on each link's curvature, which is below 1 in short flows.
        neighbours: (L, at most 16) the links that couple most with each link. Swaps are with these.
        network: the slot.
    """

    ranks: Ints
    power_mw: Floats
    cross_gain: Floats32
    noise_mw: Floats
    interference_mw: Floats
    members: ChannelMembers
    terms: Floats
    flow_count: Floats
    stiffness: Floats
    neighbours: Ints
    network: Network


class OutagePenalty(NamedTuple):
    """What a link pays for being below the SINR threshold.

    Attributes:
        min_bits: the spectral efficiency at the threshold, in bit/s/Hz.
        price: the link pays this once, and again for each bit/s/Hz that it lacks.
    """

    min_bits: float
    price: float


def _stiffness(network: Network) -> Floats:
    """Return the factor on each link's curvature that allows for its pull on its flows' means.

    In a flow of n links, a change of δ in one rate moves the mean by δ / n. The sum of the squared
    deviations then grows by δ² (1 - 1 / n), and not by δ².

    Returns:
        (L,) the mean of 1 - 1 / n over the link's flows.
    """
    lengths = np.diff(network.flow_start)
    by_flow = np.where(lengths <= MAX_SHORT_FLOW_LINKS, 1 - 1 / lengths, 1.0)
    sums = np.bincount(network.flow_links, np.repeat(by_flow, lengths))
    return np.maximum(sums / np.bincount(network.flow_links), _MIN_STIFFNESS)


def new_state(network: Network, channel_count: int) -> AnnealingState:
    """Return a state for a slot with so many idle channels. `load_allocation` then fills it."""
    radio = network.radio
    link_count = len(network.gain)
    direct_gain = network.gain.diagonal()
    # An interferer with this gain causes an outage at any power. Without the cap, the huge gain
    # from a relay's sender to its own receiver would destroy the precision of the running sums.
    max_gain = 4 * direct_gain * radio.max_power_mw / radio.min_power_mw / radio.min_sinr
    cross_gain = np.minimum(network.gain, max_gain)
    np.fill_diagonal(cross_gain, 0)
    barred_noise_mw = _BARRED_NOISE_FACTOR * max_gain * radio.max_power_mw
    coupling = cross_gain / direct_gain
    strongest_first = np.argsort(-(coupling + coupling.T), kind="stable")
    terms = np.zeros((link_count, _TERM_COUNT))
    terms[:, DIRECT_GAIN] = direct_gain
    return AnnealingState(
        ranks=np.zeros(link_count, np.int64),
        power_mw=np.full(link_count, radio.min_power_mw),
        cross_gain=cross_gain.astype(np.float32),
        noise_mw=np.where(np.isinf(network.noise_mw), barred_noise_mw, network.noise_mw),
        interference_mw=np.zeros((channel_count, link_count)),
        members=new_channel_members(link_count, channel_count),
        terms=terms,
        flow_count=np.bincount(network.flow_links).astype(np.float64),
        stiffness=_stiffness(network),
        neighbours=strongest_first[:, :_NEIGHBOURS].copy(),
        network=network,
    )


@inlined
def outage_penalty(network: Network, price: float) -> OutagePenalty:
    """Return the penalty at this price, with a threshold that allows for all rounding."""
    return OutagePenalty(log2(1 + network.radio.min_sinr * SAFETY_MARGIN) + _TABLE_ERROR, price)


@inlined
def _table_log2(x: float) -> float:
    """Return log2(x) + 1023 from the float's exponent and a table. Only differences are used."""
    bits = np.float64(x).view(np.uint64)
    exponent = np.int64(bits >> np.uint64(_MANTISSA_BITS))
    index = (bits >> np.uint64(_MANTISSA_BITS - _TABLE_BITS)) & np.uint64(2**_TABLE_BITS - 1)
    return exponent + np.float64(_LOG2_TABLE[index])


@inlined
def rate_cost(
    state: AnnealingState,
    penalty: OutagePenalty,
    link: int,
    bandwidth_mhz: float,
    signal_mw: float,
    interference_mw: float,
) -> float:
    """Return a link's cost, apart from the price of its power.

    Args:
        state: supplies the link's target rate and curvature.
        penalty: the penalty for an outage.
        link: the link.
        bandwidth_mhz: its effective bandwidth.
        signal_mw: the power that it receives from its own sender.
        interference_mw: the noise plus interference that it receives.

    Returns:
        The cost of missing its target rate, plus any outage penalty.
    """
    bits = _table_log2(signal_mw + interference_mw) - _table_log2(interference_mw)
    deviation_mbps = bandwidth_mhz * bits - state.terms[link, TARGET_MBPS]
    lacking_bits = penalty.min_bits - bits
    outage_cost = penalty.price * (1.0 + lacking_bits) if lacking_bits > 0 else 0.0
    return state.terms[link, CURVATURE] * deviation_mbps * deviation_mbps + outage_cost


@inlined
def update_costs(state: AnnealingState, penalty: OutagePenalty, channel: int) -> None:
    """Recompute the `RATE_COST` of the links on a channel."""
    terms = state.terms
    for index in range(state.members.load[channel]):
        link = state.members.links[channel, index]
        terms[link, RATE_COST] = rate_cost(
            state,
            penalty,
            link,
            bandwidth_mhz=terms[link, BANDWIDTH_MHZ],
            signal_mw=terms[link, SIGNAL_MW],
            interference_mw=state.interference_mw[channel, link],
        )


@inlined
def assign(state: AnnealingState, link: int, channel: int, power_mw: float) -> None:
    """Put a link that has no channel on one, at a power."""
    state.ranks[link] = channel
    state.power_mw[link] = power_mw
    state.terms[link, SIGNAL_MW] = state.terms[link, DIRECT_GAIN] * power_mw
    state.terms[link, BANDWIDTH_MHZ] = effective_bandwidth_mhz(state.network, link, channel)
    add_member(state.members, channel, link)
    add_scaled(state.interference_mw[channel], state.cross_gain[link], power_mw)


@inlined
def unassign(state: AnnealingState, link: int) -> None:
    """Take a link off its channel. `assign` must follow."""
    channel = state.ranks[link]
    remove_member(state.members, channel, link)
    add_scaled(state.interference_mw[channel], state.cross_gain[link], -state.power_mw[link])


@inlined
def set_power(state: AnnealingState, link: int, power_mw: float) -> None:
    """Change a link's power."""
    rise_mw = power_mw - state.power_mw[link]
    add_scaled(state.interference_mw[state.ranks[link]], state.cross_gain[link], rise_mw)
    state.power_mw[link] = power_mw
    state.terms[link, SIGNAL_MW] = state.terms[link, DIRECT_GAIN] * power_mw


@kernel
def load_allocation(state: AnnealingState, ranks: Ints, power_mw: Floats) -> None:
    """Make the state hold the allocation with these (L,) channels and (L,) powers."""
    for channel in range(len(state.members.load)):
        state.members.load[channel] = 0
        for link in range(len(ranks)):
            state.interference_mw[channel, link] = state.noise_mw[channel, link]
    for link in range(len(ranks)):
        assign(state, link, ranks[link], power_mw[link])


@kernel
def linearise(
    state: AnnealingState, rate_mbps: Floats, fairness: float, energy_weight: float
) -> None:
    """Renew the terms of the costs, so that their sum follows -L times the run's objective.

    Let R and P be the total rate and power, F the fairness objective, and s its scale. Up to a
    constant, the objective is w ln(R / P) - (1 - w) ln(1 + F / (s L)). Times -L, its derivatives
    are (1 - w) L / (s L + F) by F, which is the curvature, and w L / P by P, which is the power
    price. The derivative by R is -w L / R, and completing the square moves it into the target rate.

    Args:
        state: the state, whose `terms` are updated. `update_costs` must follow.
        rate_mbps: (L,) the exact rates of the current allocation.
        fairness: its fairness objective, in (Mbit/s)².
        energy_weight: the weight w of energy efficiency, which must be below 1.
    """
    network, terms = state.network, state.terms
    link_count = len(rate_mbps)
    total_mbps = total_mw = 0.0
    for link in range(link_count):
        total_mbps += state.flow_count[link] * rate_mbps[link]
        total_mw += state.flow_count[link] * state.power_mw[link]
        terms[link, TARGET_MBPS] = 0.0
    # For now, the column of targets collects the sum of the mean rates of each link's flows.
    for flow in range(len(network.flow_start) - 1):
        links = network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]
        flow_mbps = 0.0
        for link in links:
            flow_mbps += rate_mbps[link]
        for link in links:
            terms[link, TARGET_MBPS] += flow_mbps / len(links)
    fairness_scale = network.radio.fairness_scale
    curvature = (1 - energy_weight) * link_count / (fairness_scale * link_count + fairness)
    # The reward for rate is linear, so it only shifts the bottom of each link's parabola.
    shift_mbps = energy_weight * link_count / max(total_mbps, _MIN_TOTAL_MBPS) / (2 * curvature)
    power_price = energy_weight * link_count / total_mw
    for link in range(link_count):
        flows = state.flow_count[link]
        mean_mbps = terms[link, TARGET_MBPS] / flows
        terms[link, TARGET_MBPS] = mean_mbps + shift_mbps
        terms[link, CURVATURE] = curvature * flows
        stiffness = state.stiffness[link]
        if stiffness < 1:
            # The same slope at the current rate, on a flatter parabola.
            distance_mbps = terms[link, TARGET_MBPS] - rate_mbps[link]
            terms[link, TARGET_MBPS] = rate_mbps[link] + distance_mbps / stiffness
            terms[link, CURVATURE] *= stiffness
        terms[link, POWER_PRICE] = power_price * flows
        fair_bits = min(mean_mbps / terms[link, BANDWIDTH_MHZ], _MAX_BITS_PER_HZ)
        terms[link, FAIR_SINR] = exp2(fair_bits) - 1
