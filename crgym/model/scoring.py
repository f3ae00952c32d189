"""Everything that is reported about an allocation, as one row of floats.

One row per allocation keeps an environment step to a single array allocation.
"""

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.kernels.compiled import entry_point, inlined, kernel
from crgym.kernels.simd_math import DB_PER_OCTAVE, log2
from crgym.model.radio import (
    ENERGY,
    FAIRNESS,
    NO_CHANNEL,
    SPECTRUM,
    Network,
    Workspace,
    count_below,
    fill_objectives,
    fill_sinr,
    flow_objectives,
)
from crgym.model.reward import feasible_reward

OBJECTIVES = slice(0, 3)  # first, so ENERGY, FAIRNESS and SPECTRUM index a row too
REWARD = slice(3, 6)
OUTAGE = 6
COLLISIONS = 7
PER_LINK = 8  # then L SINRs in dB, then L rates


def row_width(link_count: int) -> int:
    return PER_LINK + 2 * link_count


def link_columns(link_count: int) -> tuple[slice, slice]:
    """Where a row keeps its SINRs and its rates."""
    return slice(PER_LINK, PER_LINK + link_count), slice(PER_LINK + link_count, None)


@inlined
def fill_reward(network: Network, row: Floats) -> None:
    reward, link_count = row[REWARD], len(network.airtime)
    if row[OUTAGE] > 0:
        reward[ENERGY] = reward[FAIRNESS] = reward[SPECTRUM] = -row[OUTAGE]
    else:
        reward[ENERGY], reward[FAIRNESS], reward[SPECTRUM] = feasible_reward(
            network.radio, link_count, row[ENERGY], row[FAIRNESS], row[SPECTRUM]
        )


@kernel
def score(network: Network, channels: Ints, power_mw: Floats, work: Workspace, row: Floats) -> None:
    count = len(channels)
    used = fill_sinr(network, channels, power_mw, work)
    fill_objectives(network, channels, power_mw, used, work, row)
    row[OUTAGE] = count_below(work.sinr, network.radio.min_sinr) / count
    row[COLLISIONS] = 0.0
    fill_reward(network, row)
    sinr_db, rate_mbps = row[PER_LINK:], row[PER_LINK + count :]
    for link in range(count):
        decibels = DB_PER_OCTAVE * log2(work.sinr[link])
        sinr_db[link] = decibels if work.sinr[link] > 0 else -np.inf
    for link in range(count):
        rate_mbps[link] = work.rate_mbps[link]


@kernel
def score_all(
    network: Network, channels: Ints, power_mw: Floats, work: Workspace, rows: Floats
) -> None:
    for index in range(len(rows)):
        score(network, channels[index], power_mw[index], work, rows[index])


@entry_point
def collide(
    network: Network, truly_idle: Bools, channels: Ints, power_mw: Floats, rows: Floats
) -> None:
    """Take away what links on busy channels would have delivered.

    Energy efficiency and spectrum utilization count only the links that deliver. Fairness stays
    that of the planned rates, because a flow that delivers nothing would be perfectly fair.
    """
    count = channels.shape[1]
    for world, row in enumerate(rows):
        rate_mbps, collided = row[PER_LINK + count :], 0
        for link, channel in enumerate(channels[world]):
            if channel != NO_CHANNEL and not truly_idle[world, channel]:
                rate_mbps[link] = 0.0
                collided += 1
        if collided:
            row[COLLISIONS] = collided / count
            row[ENERGY], _ = flow_objectives(network, rate_mbps, power_mw[world])
            row[SPECTRUM] *= 1 - collided / count
            fill_reward(network, row)
