"""Choose the powers that serve a preference best, once every link has its channel.

The number of channels is fixed, so the utility is set by the lower of two weighted rewards: energy
efficiency and fairness. This module climbs the smooth objective

    w ln(energy reward) + (1 - w) ln(fairness reward)

by damped Newton steps on the logarithm of each link's power, with a diagonal Gauss-Newton
approximation of the curvature. Between steps, the energy weight w shifts toward the reward that
limits the utility. Power control follows each step, and a step that it cannot make feasible is
dropped.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import log2
from crgym.model.radio import ENERGY, FAIRNESS, Network, effective_bandwidth_mhz
from crgym.model.reward import feasible_reward
from crgym_agents.packing.power_control import (
    FITS,
    STRICT_MARGIN,
    LinkSet,
    PowerConstraints,
    new_link_set,
    run_power_control,
)

MIN_WEIGHT = 1e-9
"""Stands in for a preference's weight of 0, so that rewards can be divided by their weights."""

_DAMPING = 0.7  # all links step at once, and would otherwise overshoot
_MAX_STEP = 0.9  # in the natural logarithm of a power
_MAX_WEIGHT_SHIFT = 0.3
_NEAR_THRESHOLD = 1.01  # a link is at the threshold if it sends less than this times its need
_BITS_PER_NAT = 1 / np.log(2)


class PowerScratch(NamedTuple):
    """Scratch space for `allocate_powers`.

    The links are sorted by channel. "By position" means in that order, and "by link" in the usual.

    Attributes:
        channel_start: (channels + 1,) the position of each channel's first link.
        current: all L links by position, at their current powers.
        proposed: the powers that a step proposes, by position. Its `links` are unused.
        bandwidth_mhz: (L,) each link's effective bandwidth, by position.
        slope: (L,) the objective's derivative by the link's log SINR, divided by the link's
            required power; by position.
        curvature: (L,) minus the second derivative, divided by the square of that; by position.
        rate_mbps: (L,) by link.
        excess_mbps: (L,) how far a link's rate is above its flow's mean, summed over its flows.
        flow_count: (L,) the number of flows that use each link.
    """

    channel_start: Ints
    current: LinkSet
    proposed: LinkSet
    bandwidth_mhz: Floats
    slope: Floats
    curvature: Floats
    rate_mbps: Floats
    excess_mbps: Floats
    flow_count: Floats


class _Totals(NamedTuple):
    """Sums over all flows. Energy efficiency is the ratio of the first two."""

    rate_mbps: float
    power_mw: float
    squared_deviation: float  # of the rates from their flows' means: the fairness objective


def new_power_scratch(network: Network, channel_count: int) -> PowerScratch:
    """Return scratch space for a network, and allocations on at most so many channels."""
    link_count = len(network.gain)
    return PowerScratch(
        channel_start=np.zeros(channel_count + 1, np.int64),
        current=new_link_set(link_count),
        proposed=new_link_set(link_count),
        bandwidth_mhz=np.zeros(link_count),
        slope=np.zeros(link_count),
        curvature=np.zeros(link_count),
        rate_mbps=np.zeros(link_count),
        excess_mbps=np.zeros(link_count),
        flow_count=np.bincount(network.flow_links).astype(np.float64),
    )


@inlined
def _sort_by_channel(
    network: Network, ranks: Ints, power_mw: Floats, scratch: PowerScratch
) -> None:
    """Load an allocation into `scratch.current`, by a counting sort."""
    start = scratch.channel_start
    for channel in range(len(start)):
        start[channel] = 0
    for rank in ranks:
        start[rank] += 1
    for channel in range(1, len(start)):
        start[channel] += start[channel - 1]
    for link, rank in enumerate(ranks):
        start[rank] -= 1
        position = start[rank]
        scratch.current.links[position] = link
        scratch.current.power_mw[position] = power_mw[link]
        scratch.bandwidth_mhz[position] = effective_bandwidth_mhz(network, link, rank)


@inlined
def _reach_threshold(
    constraints: PowerConstraints, scratch: PowerScratch, channel: int, powers: LinkSet
) -> bool:
    """Run power control on one channel's part of `powers`, and return whether it succeeds."""
    first, end = scratch.channel_start[channel], scratch.channel_start[channel + 1]
    links = scratch.current.links[first:end]
    required_mw = powers.required_mw[first:end]
    power_mw = powers.power_mw[first:end]
    for index in range(len(links)):
        required_mw[index] = constraints.solo_mw[channel, links[index]]
    for sender in range(len(links)):
        coupling = constraints.coupling[links[sender]]
        for index in range(len(links)):
            required_mw[index] += coupling[links[index]] * power_mw[sender]
    return run_power_control(constraints, links, len(links), required_mw, power_mw) == FITS


@inlined
def _make_feasible(constraints: PowerConstraints, scratch: PowerScratch) -> bool:
    """Bring every link to the SINR threshold, and return whether that is possible."""
    start = scratch.channel_start
    for channel in range(len(start) - 1):
        if _reach_threshold(constraints, scratch, channel, scratch.current):
            continue
        # Power control only raises powers, so a failure is final only from the minimum power.
        for position in range(start[channel], start[channel + 1]):
            scratch.current.power_mw[position] = constraints.min_mw
        if not _reach_threshold(constraints, scratch, channel, scratch.current):
            return False
    return True


@inlined
def _update_rates(network: Network, scratch: PowerScratch) -> _Totals:
    """Fill `rate_mbps` and `excess_mbps` from the current powers, and return the totals."""
    current, rate_mbps = scratch.current, scratch.rate_mbps
    target_sinr = STRICT_MARGIN * network.radio.min_sinr
    total_mbps = total_mw = squared_deviation = 0.0
    for position, link in enumerate(current.links):
        sinr = target_sinr * current.power_mw[position] / current.required_mw[position]
        rate_mbps[link] = scratch.bandwidth_mhz[position] * log2(1 + sinr)
        scratch.excess_mbps[link] = 0.0
        total_mbps += scratch.flow_count[link] * rate_mbps[link]
        total_mw += scratch.flow_count[link] * current.power_mw[position]
    for flow in range(len(network.flow_start) - 1):
        links = network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]
        mean_mbps = 0.0
        for link in links:
            mean_mbps += rate_mbps[link]
        mean_mbps /= len(links)
        for link in links:
            excess_mbps = rate_mbps[link] - mean_mbps
            scratch.excess_mbps[link] += excess_mbps
            squared_deviation += excess_mbps * excess_mbps
    return _Totals(total_mbps, total_mw, squared_deviation)


@inlined
def _differentiate(
    network: Network, scratch: PowerScratch, totals: _Totals, energy_weight: float
) -> None:
    """Fill `slope` and `curvature`."""
    current, radio = scratch.current, network.radio
    # The sizes of the objective's derivatives by the three totals.
    rate_value = energy_weight / totals.rate_mbps
    power_price = energy_weight / totals.power_mw
    deviation_price = (1 - energy_weight) / (
        radio.fairness_scale * len(current.links) + totals.squared_deviation
    )
    for position, link in enumerate(current.links):
        power_mw = current.power_mw[position]
        required_mw = current.required_mw[position]
        flows = scratch.flow_count[link]
        signal = STRICT_MARGIN * radio.min_sinr * power_mw  # the SINR is signal / required_mw
        mbps_per_log_sinr = (
            _BITS_PER_NAT * scratch.bandwidth_mhz[position] * signal / (signal + required_mw)
        )
        value_per_mbps = rate_value * flows - 2 * deviation_price * scratch.excess_mbps[link]
        slope = value_per_mbps * mbps_per_log_sinr
        if power_mw < _NEAR_THRESHOLD * required_mw:
            # At the threshold, more interference costs at least the power that must answer it.
            slope = max(slope, power_price * flows * power_mw)
        scratch.slope[position] = slope / required_mw
        scratch.curvature[position] = (
            2 * deviation_price * flows * (mbps_per_log_sinr / required_mw) ** 2
        )


@inlined
def _newton_step(
    constraints: PowerConstraints, scratch: PowerScratch, channel: int, power_price: float
) -> None:
    """Change the powers on one channel, unless the new ones cannot be made feasible."""
    current, proposed = scratch.current, scratch.proposed
    first, end = scratch.channel_start[channel], scratch.channel_start[channel + 1]
    lowest_mw = np.inf
    for sender in range(first, end):
        link = current.links[sender]
        power_mw = current.power_mw[sender]
        required_mw = current.required_mw[sender]
        coupling_row = constraints.coupling[link]
        others_slope = others_curvature = 0.0
        for position in range(first, end):
            coupling = coupling_row[current.links[position]]
            others_slope += scratch.slope[position] * coupling
            others_curvature += scratch.curvature[position] * coupling * coupling
        power_cost = power_price * scratch.flow_count[link] * power_mw
        slope = scratch.slope[sender] * required_mw - others_slope * power_mw - power_cost
        own_curvature = scratch.curvature[sender] * required_mw**2
        curvature = own_curvature + others_curvature * power_mw**2 + power_cost
        step = min(max(_DAMPING * slope / curvature, -_MAX_STEP), _MAX_STEP)
        new_mw = power_mw * (2 + step) / (2 - step)  # the Padé approximation of exp(step)
        proposed.power_mw[sender] = min(max(new_mw, constraints.min_mw), constraints.max_mw)
        lowest_mw = min(lowest_mw, proposed.power_mw[sender])
    if power_price > 0:
        # Lowering all of a channel's powers together hardly costs any rate. Steps on single links
        # never find that, so scale the powers until the lowest is at the minimum.
        for position in range(first, end):
            scaled_mw = proposed.power_mw[position] * constraints.min_mw / lowest_mw
            proposed.power_mw[position] = max(scaled_mw, constraints.min_mw)
    if _reach_threshold(constraints, scratch, channel, proposed):
        for position in range(first, end):
            current.power_mw[position] = proposed.power_mw[position]
            current.required_mw[position] = proposed.required_mw[position]


class PowerGoal(NamedTuple):
    """What `allocate_powers` aims at.

    Attributes:
        preference: (3,) the weights of the rewards, with the largest at 1.
        energy_weight: the energy weight w to start from, between 0 and 1.
        steps: the number of Newton steps.
    """

    preference: Floats
    energy_weight: float
    steps: int


@inlined
def allocate_powers(
    network: Network,
    constraints: PowerConstraints,
    goal: PowerGoal,
    ranks: Ints,
    power_mw: Floats,
    scratch: PowerScratch,
) -> tuple[float, float]:
    """Improve an allocation's powers for a preference.

    Args:
        network: the slot.
        constraints: its constraints, which must have been made with `STRICT_MARGIN`.
        goal: the preference, and how to search.
        ranks: (L,) each link's channel.
        power_mw: (L,) the powers to start from, feasible or not. Receives the best ones found.
        scratch: scratch space.

    Returns:
        The utility without its spectrum term, which is 0 if no powers are feasible, and the last
        energy weight, from which a later call can go on.
    """
    energy_weight = goal.energy_weight
    _sort_by_channel(network, ranks, power_mw, scratch)
    if not _make_feasible(constraints, scratch):
        return 0.0, energy_weight
    best_utility = 0.0
    for step in range(goal.steps + 1):
        totals = _update_rates(network, scratch)
        efficiency = 1000 * totals.rate_mbps / totals.power_mw
        energy, fairness, _ = feasible_reward(
            network.radio, len(ranks), efficiency, totals.squared_deviation, 0.0
        )
        energy /= max(goal.preference[ENERGY], MIN_WEIGHT)
        fairness /= max(goal.preference[FAIRNESS], MIN_WEIGHT)
        if min(energy, fairness) > best_utility:
            best_utility = min(energy, fairness)
            for position, link in enumerate(scratch.current.links):
                power_mw[link] = scratch.current.power_mw[position]
        if step == goal.steps:
            break
        shift = (fairness - energy) / (fairness + energy)
        shift = min(max(shift, -_MAX_WEIGHT_SHIFT), _MAX_WEIGHT_SHIFT)
        energy_weight = min(max(energy_weight + shift, 0.0), 1.0)
        _differentiate(network, scratch, totals, energy_weight)
        for channel in range(len(scratch.channel_start) - 1):
            _newton_step(constraints, scratch, channel, energy_weight / totals.power_mw)
    return best_utility, energy_weight
