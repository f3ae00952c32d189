"""The allocation being annealed, with what makes a move cheap to price.

Two things turn the objectives into a sum of per-link costs: they are linearised around the current
allocation, and each flow's mean rate is held still. A move then touches only the links on two
channels. Both approximations are renewed every few moves per link, and the archive sees only exact
scores.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import exp2, log2
from crgym.model.radio import SAFETY_MARGIN, Network, effective_bandwidth_mhz

_NEIGHBOURS = 16
_TABLE_BITS = 11
_LOG2_TABLE = np.log2(1 + (np.arange(2**_TABLE_BITS) + 0.5) / 2**_TABLE_BITS).astype(np.float32)
_TABLE_ERROR = 2.0**-_TABLE_BITS / np.log(2)
ROUGH_MARGIN = 1.002
"""A link this far above γ is above it by `rough_log2` too, if γ is at least 0 dB."""

# The columns of `State.terms`, which sit side by side because a move reads them together.
SIGNAL_MW, COST, WIDTH_MHZ, TARGET_MBPS, CURVATURE, POWER_PRICE, DIRECT_GAIN, AIM_SINR = range(8)


class State(NamedTuple):
    ranks: Ints  # (L,)
    power_mw: Floats  # (L,)
    cross_gain: Floats32  # (L, L) with a zero diagonal
    interference_mw: (
        Floats  # (idle, L) noise and interference that each link would meet on each channel
    )
    members: Ints  # (idle, L) the links on each channel
    load: Ints  # (idle,) how many those are
    terms: Floats  # (L, 8)
    flow_count: Floats  # (L,) how many flows use each link
    neighbours: Ints  # (L, up to 16) the links that each disturbs most, to swap with
    network: Network


class Outage(NamedTuple):
    """A link pays `price` for being below γ, and again for each bit/s/Hz that it lacks."""

    min_bits: float
    price: float


def new_state(network: Network, idle_count: int) -> State:
    count, radio, direct = len(network.gain), network.radio, network.gain.diagonal()
    # Beyond this gain a link is in outage at any power. The cap keeps a relay's huge gain to itself
    # from wiping out the precision of the running sums.
    hopeless = 4 * direct * radio.max_power_mw / radio.min_power_mw / radio.min_sinr
    cross_gain = np.minimum(network.gain, hopeless)
    np.fill_diagonal(cross_gain, 0)
    coupling = cross_gain / direct
    neighbours = np.argsort(-(coupling + coupling.T), kind="stable")[:, :_NEIGHBOURS].copy()
    terms = np.zeros((count, 8))
    terms[:, DIRECT_GAIN] = direct
    return State(
        np.zeros(count, np.int64),
        np.full(count, radio.min_power_mw),
        cross_gain.astype(np.float32),
        np.zeros((idle_count, count)),
        np.zeros((idle_count, count), np.int64),
        np.zeros(idle_count, np.int64),
        terms,
        np.bincount(network.flow_links).astype(np.float64),
        neighbours,
        network,
    )


@inlined
def outage_rule(network: Network, price: float) -> Outage:
    return Outage(log2(1 + network.radio.min_sinr * SAFETY_MARGIN) + _TABLE_ERROR, price)


@inlined
def rough_log2(x: float) -> float:
    """Up to a constant, which cancels in a difference."""
    bits = np.float64(x).view(np.uint64)
    index = (bits >> np.uint64(52 - _TABLE_BITS)) & np.uint64(2**_TABLE_BITS - 1)
    return np.int64(bits >> np.uint64(52)) + np.float64(_LOG2_TABLE[index])


@inlined
def link_cost(
    state: State,
    outage: Outage,
    link: int | np.uint64,
    mhz: float,
    signal_mw: float,
    interference_mw: float,
) -> float:
    """What a link's rate costs. Its power is priced apart."""
    at = np.uint64(link)  # unsigned, which spares the check for a negative index
    bits = rough_log2(signal_mw + interference_mw) - rough_log2(interference_mw)
    off_mbps = mhz * bits - state.terms[at, TARGET_MBPS]
    lacking = outage.min_bits - bits
    penalty = outage.price * (1.0 + lacking) if lacking > 0 else 0.0
    return state.terms[at, CURVATURE] * off_mbps * off_mbps + penalty


@inlined
def reprice_channel(state: State, outage: Outage, channel: int) -> None:
    for place in range(state.load[channel]):
        link = np.uint64(state.members[channel, place])
        signal_mw, interference_mw = (
            state.terms[link, SIGNAL_MW],
            state.interference_mw[channel, link],
        )
        state.terms[link, COST] = link_cost(
            state, outage, link, state.terms[link, WIDTH_MHZ], signal_mw, interference_mw
        )


@inlined
def _radiate(state: State, link: int, channel: int, power_mw: float) -> None:
    interference_mw, gain = state.interference_mw[channel], state.cross_gain[link]
    for other in range(len(gain)):
        interference_mw[other] += gain[other] * power_mw


@inlined
def place(state: State, link: int, channel: int, power_mw: float) -> None:
    state.ranks[link], state.power_mw[link] = channel, power_mw
    state.terms[link, SIGNAL_MW] = state.terms[link, DIRECT_GAIN] * power_mw
    state.terms[link, WIDTH_MHZ] = effective_bandwidth_mhz(state.network, link, channel)
    state.members[channel, state.load[channel]] = link
    state.load[channel] += 1
    _radiate(state, link, channel, power_mw)


@inlined
def lift(state: State, link: int) -> None:
    channel = state.ranks[link]
    members, at = state.members[channel], 0
    for place in range(state.load[channel]):
        at = place if members[place] == link else at
    state.load[channel] -= 1
    members[at] = members[state.load[channel]]
    _radiate(state, link, channel, -state.power_mw[link])


@inlined
def set_power(state: State, link: int, power_mw: float) -> None:
    _radiate(state, link, state.ranks[link], power_mw - state.power_mw[link])
    state.power_mw[link] = power_mw
    state.terms[link, SIGNAL_MW] = state.terms[link, DIRECT_GAIN] * power_mw


@kernel
def load_point(state: State, ranks: Ints, power_mw: Floats) -> None:
    for channel in range(len(state.load)):
        state.load[channel] = 0
        for link in range(len(ranks)):
            state.interference_mw[channel, link] = state.network.radio.noise_mw
    for link in range(len(ranks)):
        place(state, link, ranks[link], power_mw[link])


@kernel
def linearise(
    state: State, network: Network, rate_mbps: Floats, fairness: float, energy_weight: float
) -> None:
    """Set the costs so that their sum follows -L (w ln r_energy + (1 - w) ln r_fairness)."""
    terms, count = state.terms, len(rate_mbps)
    total_mbps = total_mw = 0.0
    for link in range(count):
        total_mbps += state.flow_count[link] * rate_mbps[link]
        total_mw += state.flow_count[link] * state.power_mw[link]
        terms[link, TARGET_MBPS] = 0.0
    for flow in range(len(network.flow_start) - 1):
        members = network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]
        flow_mbps = 0.0
        for link in members:
            flow_mbps += rate_mbps[link]
        for link in members:
            terms[link, TARGET_MBPS] += flow_mbps / len(members)
    curvature = (1 - energy_weight) * count / (network.radio.fairness_scale * count + fairness)
    # The reward for rate is linear, so it only shifts the bottom of each link's parabola.
    shift_mbps = energy_weight * count / total_mbps / (2 * curvature)
    power_price = energy_weight * count / total_mw
    for link in range(count):
        flows = state.flow_count[link]
        mean_mbps = terms[link, TARGET_MBPS] / flows
        terms[link, TARGET_MBPS] = mean_mbps + shift_mbps
        terms[link, CURVATURE], terms[link, POWER_PRICE] = curvature * flows, power_price * flows
        terms[link, AIM_SINR] = exp2(min(mean_mbps / terms[link, WIDTH_MHZ], 100.0)) - 1
