"""Kernels that write all results of an allocation into one array of floats, its "score row".

With a single row for all results, an environment step has to create only one array for them. For L
links, the columns of a score row are:

    OBJECTIVES   3 values: energy efficiency, fairness and spectrum utilization
    REWARD       3 values: the reward vector
    OUTAGE       the fraction of links that are silent or below the SINR threshold
    COLLISIONS   the fraction of links on a channel that was sensed as idle, but is busy
    then         L SINRs in dB, followed by L rates in Mbit/s (see `link_columns`)
"""

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined, kernel
from crgym.kernels.simd_math import DB_PER_DOUBLING, log2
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

OBJECTIVES = slice(0, 3)  # these come first, so ENERGY, FAIRNESS and SPECTRUM also index a row
REWARD = slice(3, 6)
OUTAGE = 6
COLLISIONS = 7
FIRST_LINK_COLUMN = 8  # the first of the columns that hold one value for each link


def row_width(link_count: int) -> int:
    """Return the length of a score row for this number of links."""
    return FIRST_LINK_COLUMN + 2 * link_count


def link_columns(link_count: int) -> tuple[slice, slice]:
    """Locate the per-link values in a score row.

    Args:
        link_count: The number of links.

    Returns:
        The columns of the SINRs in dB, and the columns of the rates in Mbit/s.
    """
    return slice(FIRST_LINK_COLUMN, FIRST_LINK_COLUMN + link_count), slice(
        FIRST_LINK_COLUMN + link_count, None
    )


@inlined
def _fill_reward(network: Network, row: Floats) -> None:
    """Compute the reward of a score row from its objectives and its outage."""
    reward = row[REWARD]
    if row[OUTAGE] > 0:
        for part in range(len(reward)):
            reward[part] = -row[OUTAGE]
    else:
        link_count = len(network.airtime)
        reward[ENERGY], reward[FAIRNESS], reward[SPECTRUM] = feasible_reward(
            network.radio, link_count, row[ENERGY], row[FAIRNESS], row[SPECTRUM]
        )


@kernel
def score(network: Network, channels: Ints, power_mw: Floats, work: Workspace, row: Floats) -> None:
    """Evaluate one allocation, assuming that there are no collisions with primary users.

    Args:
        network: The slot.
        channels: (L,) each link's channel, or NO_CHANNEL.
        power_mw: (L,) transmit powers.
        work: Scratch space. Afterwards, it holds the linear SINRs and the rates.
        row: (row_width(L),) receives the score row.
    """
    link_count = len(channels)
    channels_used = fill_sinr(network, channels, power_mw, work)
    fill_objectives(network, channels, power_mw, channels_used, work, row)
    row[OUTAGE] = count_below(work.sinr, network.radio.min_sinr) / link_count
    row[COLLISIONS] = 0.0
    _fill_reward(network, row)
    sinr_db = row[FIRST_LINK_COLUMN:]
    for link in range(link_count):
        decibels = DB_PER_DOUBLING * log2(work.sinr[link])
        sinr_db[link] = decibels if work.sinr[link] > 0 else -np.inf
    rate_mbps = row[FIRST_LINK_COLUMN + link_count :]
    for link in range(link_count):
        rate_mbps[link] = work.rate_mbps[link]


@kernel
def score_all(
    network: Network, channels: Ints, power_mw: Floats, work: Workspace, rows: Floats
) -> None:
    """Apply `score` to each of n allocations for the same slot.

    Args:
        network: The slot.
        channels: (n, L) each link's channel, or NO_CHANNEL.
        power_mw: (n, L) transmit powers.
        work: Scratch space.
        rows: (n, row_width(L)) receives the score rows.
    """
    for index in range(len(rows)):
        score(network, channels[index], power_mw[index], work, rows[index])


@fixed_type_kernel
def apply_collisions(
    network: Network, truly_idle: Bools, channels: Ints, power_mw: Floats, rows: Floats
) -> None:
    """Correct the score rows of B worlds for links that transmitted on a busy channel.

    Such a link delivers nothing: its rate becomes 0, which lowers energy efficiency, and spectrum
    utilization does not count it. Fairness keeps its value from the planned rates, because a flow
    that delivers nothing would be perfectly fair. The outage does not change.

    Args:
        network: Supplies the flows and the constants, which all worlds have in common.
        truly_idle: (B, C) whether each channel is really idle.
        channels: (B, L) each link's channel id, or NO_CHANNEL.
        power_mw: (B, L) transmit powers.
        rows: (B, row_width(L)) the rows that `score` wrote. They are updated in place.
    """
    link_count = channels.shape[1]
    for world, row in enumerate(rows):
        rate_mbps = row[FIRST_LINK_COLUMN + link_count :]
        collision_count = 0
        for link, channel in enumerate(channels[world]):
            if channel != NO_CHANNEL and not truly_idle[world, channel]:
                rate_mbps[link] = 0.0
                collision_count += 1
        if collision_count > 0:
            row[COLLISIONS] = collision_count / link_count
            row[ENERGY], _ = flow_objectives(network, rate_mbps, power_mw[world])
            row[SPECTRUM] *= 1 - row[COLLISIONS]
            _fill_reward(network, row)
