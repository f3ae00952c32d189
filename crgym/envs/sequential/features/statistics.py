"""The physical quantities of a partial allocation, from which the features and the mask are made.

A link *transmits* if it is placed on an idle channel. A link that was given a busy channel has a
power but no channel, and is in outage.
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.placement import Placement
from crgym.kernels.arrays import Floats
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import log2
from crgym.model.radio import NO_CHANNEL, SAFETY_MARGIN, Network, effective_bandwidth_mhz
from crgym.model.reward import feasible_reward

# The columns of `FeatureScratch.impact`. Each is about the links that are already on a channel.
RATE_LOSS_MBPS = 0  # the rate that they lose in total, if this link joins at minimum power
UNFAIRNESS_CHANGE = 1  # the resulting change in their squared distances from their flows' means
WORST_SINR = 2  # the lowest linear SINR that is then left among them
POWER_LIMIT_MW = 3  # the most power that the current link can use without putting one in outage
_IMPACT_COLUMNS = 4

# The entries of `FeatureScratch.totals`.
ENERGY_REWARD = 0
FAIRNESS_REWARD = 1
MEAN_RATE_MBPS = 2
OUTAGE_COUNT = 3
_TOTAL_ENTRIES = 4

_UNLIMITED = 1e30  # the worst SINR and the power limit of an empty channel


class FeatureScratch(NamedTuple):
    """The working arrays of `observe_turn`. One set can serve many worlds, one after the other.

    Attributes:
        signal_mw: (L,) each link's own received power, or 0 if it does not transmit.
        interference_mw: (L,) the noise plus interference on each transmitting link's channel.
        rate_mbps: (L,) each link's rate, or 0 if it does not transmit.
        flow_mean_mbps: (L,) the mean rate of the transmitting links in each link's flow. A link on
            several flows has the mean of the last.
        rate_loss_mbps: (L,) the rate that each link loses if the current link joins it at the
            minimum power.
        sensitivity_per_mw: (L,) for a link whose turn is still to come, 1 / the noise plus
            interference that it tolerates at the minimum power. For all other links, 0.
        impact: (channels, 4) what the current link would do to the links on each channel. The
            columns are named at the top of this module.
        totals: (4,) the running rewards, mean rate and outage count. The entries are named there
            too.
    """

    signal_mw: Floats
    interference_mw: Floats
    rate_mbps: Floats
    flow_mean_mbps: Floats
    rate_loss_mbps: Floats
    sensitivity_per_mw: Floats
    impact: Floats
    totals: Floats


def new_feature_scratch(link_count: int, channel_count: int) -> FeatureScratch:
    """Return zeroed working arrays for a network with this many links and channels."""
    return FeatureScratch(
        signal_mw=np.zeros(link_count),
        interference_mw=np.zeros(link_count),
        rate_mbps=np.zeros(link_count),
        flow_mean_mbps=np.zeros(link_count),
        rate_loss_mbps=np.zeros(link_count),
        sensitivity_per_mw=np.zeros(link_count),
        impact=np.zeros((channel_count, _IMPACT_COLUMNS)),
        totals=np.zeros(_TOTAL_ENTRIES),
    )


@inlined
def link_rate_mbps(network: Network, link: int, channel: int, sinr: float) -> float:
    """Return the rate at a linear SINR: airtime × bandwidth × log2(1 + SINR), less retuning."""
    return effective_bandwidth_mhz(network, link, channel) * log2(1.0 + sinr)


@inlined
def measure_links(network: Network, placement: Placement, scratch: FeatureScratch) -> None:
    """Fill `signal_mw`, `interference_mw` and `rate_mbps` of `scratch` from the placement."""
    channels = placement.channels
    for link in range(len(channels)):
        signal_mw = network.gain[link, link] * placement.power_mw[link]
        scratch.signal_mw[link] = signal_mw if channels[link] != NO_CHANNEL else 0.0
        # A link without a channel reads channel 0. Its signal is 0, so any positive value will do.
        scratch.interference_mw[link] = placement.interference_mw[max(channels[link], 0), link]
    for link in range(len(channels)):
        sinr = scratch.signal_mw[link] / scratch.interference_mw[link]
        scratch.rate_mbps[link] = link_rate_mbps(network, link, channels[link], sinr)


@inlined
def measure_totals(network: Network, placement: Placement, scratch: FeatureScratch) -> None:
    """Fill `totals` and `flow_mean_mbps` of `scratch`. Call `measure_links` first.

    Energy efficiency and fairness are those of equations 11 and 12 of the paper, over the links
    that are placed so far. As there, a link on two flows counts twice.
    """
    total_mbps = total_mw = unfairness = 0.0
    total_count = 0
    for flow in range(len(network.flow_start) - 1):
        members = network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]
        flow_mbps = sum_of_squares = 0.0
        count = 0
        for link in members:
            flow_mbps += scratch.rate_mbps[link]
            sum_of_squares += scratch.rate_mbps[link] * scratch.rate_mbps[link]
            total_mw += placement.power_mw[link]
            if scratch.signal_mw[link] > 0:
                count += 1
        mean_mbps = flow_mbps / max(count, 1)
        for link in members:
            scratch.flow_mean_mbps[link] = mean_mbps
        # The sum of (rate - mean)² is the sum of rate², less the sum of the rates times the mean.
        unfairness += max(sum_of_squares - flow_mbps * mean_mbps, 0.0)
        total_mbps += flow_mbps
        total_count += count
    mbit_per_j = 1000 * total_mbps / total_mw if total_mw else 0.0
    transmitting, outages = _count_links(network, placement, scratch)
    energy_reward, fairness_reward, _ = feasible_reward(
        network.radio, max(transmitting, 1), mbit_per_j, unfairness, 0.0
    )
    scratch.totals[ENERGY_REWARD] = energy_reward
    scratch.totals[FAIRNESS_REWARD] = fairness_reward
    scratch.totals[MEAN_RATE_MBPS] = total_mbps / max(total_count, 1)
    scratch.totals[OUTAGE_COUNT] = outages


@inlined
def _count_links(
    network: Network, placement: Placement, scratch: FeatureScratch
) -> tuple[int, int]:
    """Return how many links transmit, and how many have had a turn and are in outage."""
    transmitting = outages = 0
    for link in range(len(placement.channels)):
        signal_mw = scratch.signal_mw[link]
        needed_mw = network.radio.min_sinr * scratch.interference_mw[link]
        has_had_turn = placement.power_mw[link] > 0
        if signal_mw > 0:
            transmitting += 1
        if has_had_turn and signal_mw < needed_mw:
            outages += 1
    return transmitting, outages


@inlined
def measure_impact(
    network: Network, placement: Placement, link: int, scratch: FeatureScratch
) -> None:
    """Fill `impact` and `rate_loss_mbps` of `scratch`: what `link` would do to the other links.

    Call `measure_links` and `measure_totals` first. `link` itself must not be on a channel.
    """
    gain = network.gain[link]
    power_mw = network.radio.min_power_mw
    impact = scratch.impact
    for other in range(len(gain)):
        sinr = scratch.signal_mw[other] / (scratch.interference_mw[other] + gain[other] * power_mw)
        reduced_mbps = link_rate_mbps(network, other, placement.channels[other], sinr)
        scratch.rate_loss_mbps[other] = scratch.rate_mbps[other] - reduced_mbps
    for channel in range(len(impact)):
        impact[channel, RATE_LOSS_MBPS] = impact[channel, UNFAIRNESS_CHANGE] = 0.0
        impact[channel, WORST_SINR] = impact[channel, POWER_LIMIT_MW] = _UNLIMITED
    inverse_threshold = 1 / (network.radio.min_sinr * SAFETY_MARGIN)
    for other in range(len(gain)):
        if placement.channels[other] == NO_CHANNEL:
            continue
        row = impact[placement.channels[other]]
        signal_mw = scratch.signal_mw[other]
        interference_mw = scratch.interference_mw[other]
        loss_mbps = scratch.rate_loss_mbps[other]
        above_mean_mbps = scratch.rate_mbps[other] - scratch.flow_mean_mbps[other]
        sinr = signal_mw / (interference_mw + gain[other] * power_mw)
        headroom_mw = signal_mw * inverse_threshold - interference_mw
        row[RATE_LOSS_MBPS] += loss_mbps
        # This is (above_mean - loss)² - above_mean², with the flow's mean held fixed.
        row[UNFAIRNESS_CHANGE] += loss_mbps * (loss_mbps - 2 * above_mean_mbps)
        row[WORST_SINR] = min(row[WORST_SINR], sinr)
        row[POWER_LIMIT_MW] = min(row[POWER_LIMIT_MW], headroom_mw / gain[other])
