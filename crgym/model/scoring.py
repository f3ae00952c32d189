"""Everything that is reported about an allocation, as one row of floats.

One row per allocation keeps an environment step to a single array allocation.
"""

import numpy as np

from crgym.model.arrays import Floats, Ints
from crgym.model.compiled import inlined, kernel
from crgym.model.radio import Network, Workspace, count_below, fill_objectives, fill_sinr
from crgym.model.reward import feasible_reward
from crgym.model.simd_math import DB_PER_OCTAVE, log2

OBJECTIVES = slice(0, 3)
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
    if row[OUTAGE] > 0:
        row[3] = row[4] = row[5] = -row[OUTAGE]
    else:
        link_count = len(network.airtime)
        row[3], row[4], row[5] = feasible_reward(network.radio, link_count, row[0], row[1], row[2])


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
