"""The reward of `reward="local"`, which credits each link for its own part in the result.

A link's reward has two terms:

1. Its own utility. This is the utility of a network in which every link has this link's rate, power
   and distance from its flow's mean rate. For a link in outage, it is -1.
2. A penalty. For each other link in outage on the same channel, we subtract the fraction of that
   link's noise plus interference that this link causes. The interference of primary users counts
   in that total, and no link is charged for it.

Under sensing errors, a link that collides with a primary user delivers nothing. As in the team's
reward, fairness then uses the *planned* rates, which are those without collisions. Otherwise a flow
that delivers nothing would be perfectly fair.
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.local.flows import LinkFlows, fill_mean_rates
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined
from crgym.kernels.simd_math import DB_PER_DOUBLING, exp2, log2
from crgym.model import scoring
from crgym.model.radio import (
    ENERGY,
    FAIRNESS,
    NO_CHANNEL,
    SPECTRUM,
    Network,
    effective_bandwidth_mhz,
)
from crgym.model.reward import feasible_reward
from crgym.world.state import SlotArrays, world_network

_OUTAGE_UTILITY = -1.0


class RewardScratch(NamedTuple):
    """The working arrays of `fill_local_rewards`, which all worlds use in turn.

    Attributes:
        flows: each link's flow, and room for the flows' mean planned rates.
        planned_mbps: (L,) each link's rate if it does not collide with a primary user.
    """

    flows: LinkFlows
    planned_mbps: Floats


@fixed_type_kernel
def fill_local_rewards(
    shared: Network,
    slots: SlotArrays,
    rows: Floats,
    weights: Floats,
    is_sum: bool,
    scratch: RewardScratch,
    rewards: Floats,
) -> None:
    """Compute every link's local reward in a batch of B worlds.

    Args:
        shared: the flows and constants that all worlds have in common.
        slots: each world's gains, and the allocation that was applied.
        rows: each world's scores, laid out as in `crgym.model.scoring`.
        weights: (B, 3) each world's preference.
        is_sum: whether the utility is the weighted mean, and not the Chebyshev utility.
        scratch: working arrays.
        rewards: (B, L) receives the result.
    """
    radio = shared.radio
    link_count = rewards.shape[1]
    flows, planned_mbps = scratch
    threshold_db = DB_PER_DOUBLING * log2(radio.min_sinr)
    for world, row in enumerate(rows):
        network = world_network(shared, slots, world)
        channels = slots.channels[world]
        power_mw = slots.power_mw[world]
        sinr_db = row[scoring.FIRST_LINK_COLUMN :]
        rate_mbps = row[scoring.FIRST_LINK_COLUMN + link_count :]
        out = rewards[world]

        _fill_planned_rates(network, channels, sinr_db, rate_mbps, planned_mbps)
        fill_mean_rates(shared, planned_mbps, flows)
        for link in range(link_count):
            above_mean_mbps = planned_mbps[link] - flows.mean_rate_mbps[flows.flow[link]]
            mbit_per_j = 1000 * rate_mbps[link] / power_mw[link]
            unfairness = link_count * above_mean_mbps * above_mean_mbps
            reward = feasible_reward(radio, link_count, mbit_per_j, unfairness, row[SPECTRUM])
            if sinr_db[link] < threshold_db:
                out[link] = _OUTAGE_UTILITY
            else:
                out[link] = _scalarize(reward, weights[world], is_sum)
        _subtract_penalties(network.gain, channels, power_mw, sinr_db, threshold_db, out)


@inlined
def _fill_planned_rates(
    network: Network, channels: Ints, sinr_db: Floats, rate_mbps: Floats, planned_mbps: Floats
) -> None:
    """Write the rates without collisions. A collision zeroes a link's rate but keeps its SINR."""
    for link, channel in enumerate(channels):
        planned_mbps[link] = rate_mbps[link]
        if channel != NO_CHANNEL and rate_mbps[link] == 0:
            sinr = exp2(sinr_db[link] / DB_PER_DOUBLING)
            planned_mbps[link] = effective_bandwidth_mhz(network, link, channel) * log2(1.0 + sinr)


@inlined
def _scalarize(reward: tuple[float, float, float], weights: Floats, is_sum: bool) -> float:
    """Return the utility of a feasible reward vector, as `crgym.utility` does outside kernels."""
    lowest = np.inf
    total = 0.0
    for objective in range(3):
        total += reward[objective] * weights[objective]
        if weights[objective] > 0:
            lowest = min(lowest, reward[objective] / weights[objective])
    if is_sum:
        return total / (weights[ENERGY] + weights[FAIRNESS] + weights[SPECTRUM])
    return lowest


@inlined
def _subtract_penalties(
    gain: Floats,
    channels: Ints,
    power_mw: Floats,
    sinr_db: Floats,
    threshold_db: float,
    rewards: Floats,
) -> None:
    """Charge each link the fraction that it causes of the interference at each link in outage."""
    for victim, channel in enumerate(channels):
        if channel == NO_CHANNEL or sinr_db[victim] >= threshold_db:
            continue
        signal_mw = gain[victim, victim] * power_mw[victim]
        interference_mw = signal_mw * exp2(-sinr_db[victim] / DB_PER_DOUBLING)  # noise included
        for link in range(len(channels)):
            if channels[link] == channel and link != victim:
                rewards[link] -= gain[link, victim] * power_mw[link] / interference_mw
