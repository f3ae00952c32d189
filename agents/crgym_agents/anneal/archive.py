"""The best allocations so far: for each number of channels, a front in energy and fairness."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import entry_point, inlined, kernel
from crgym.model.radio import (
    ENERGY,
    FAIRNESS,
    SAFETY_MARGIN,
    SPECTRUM,
    Network,
    Workspace,
    count_below,
    fill_objectives,
    fill_sinr,
)
from crgym.model.reward import feasible_reward


class Archive(NamedTuple):
    """Row k holds allocations on exactly k channels. Its last place is kept free."""

    size: Ints  # (K + 1,)
    energy: Floats  # (K + 1, places) rewards, 0 in a free place
    fairness: Floats  # (K + 1, places)
    ranks: Ints  # (K + 1, places, L)
    power_mw: Floats  # (K + 1, places, L)
    objectives: Floats  # (3,) of the allocation last offered

    def points(self) -> tuple[Ints, Floats]:
        held = self.energy > 0
        return self.ranks[held], self.power_mw[held]


def new_archive(most_channels: int, link_count: int, capacity: int) -> Archive:
    shape = most_channels + 1, capacity + 1
    return Archive(
        np.zeros(shape[0], np.int64),
        np.zeros(shape),
        np.zeros(shape),
        np.empty((*shape, link_count), np.int64),
        np.empty((*shape, link_count)),
        np.zeros(3),
    )


@inlined
def _least_useful(energy: Floats, fairness: Floats) -> int:
    """The point that alone covers the least area."""
    least, least_area = 0, np.inf
    for point in range(len(energy)):
        left = below = 0.0
        for other in range(len(energy)):
            left = max(left, energy[other] if energy[other] < energy[point] else 0.0)
            below = max(below, fairness[other] if fairness[other] < fairness[point] else 0.0)
        area = (energy[point] - left) * (fairness[point] - below)
        if area < least_area:
            least, least_area = point, area
    return least


@kernel
def offer(
    archive: Archive, network: Network, ranks: Ints, power_mw: Floats, work: Workspace
) -> int:
    """Score an allocation on the true model, and keep it if it is worth it.

    Returns the number of links in outage, and leaves the SINRs and rates in `work`.
    """
    used = fill_sinr(network, ranks, power_mw, work)
    scores = archive.objectives
    fill_objectives(network, ranks, power_mw, used, work, scores)
    violations = count_below(work.sinr, network.radio.min_sinr * SAFETY_MARGIN)
    if violations:
        return violations
    energy, fairness, _ = feasible_reward(
        network.radio, len(ranks), scores[ENERGY], scores[FAIRNESS], scores[SPECTRUM]
    )
    energies, fairnesses = archive.energy[used], archive.fairness[used]
    for place in range(len(energies)):
        if energies[place] >= energy and fairnesses[place] >= fairness:
            return 0
    free, size = 0, 1
    for place in range(len(energies)):
        if energies[place] <= energy and fairnesses[place] <= fairness:
            energies[place] = fairnesses[place] = 0.0
            free = place
        else:
            size += 1
    energies[free], fairnesses[free] = energy, fairness
    for link in range(len(ranks)):
        archive.ranks[used, free, link] = ranks[link]
        archive.power_mw[used, free, link] = power_mw[link]
    if size == len(energies):
        dropped = _least_useful(energies, fairnesses)
        energies[dropped] = fairnesses[dropped] = 0.0
        size -= 1
    archive.size[used] = size
    return 0


@entry_point
def offer_all(
    archive: Archive, network: Network, ranks: Ints, power_mw: Floats, work: Workspace
) -> None:
    for point in range(len(ranks)):
        offer(archive, network, ranks[point], power_mw[point], work)


@kernel
def best_on_channels(archive: Archive, channel_count: int, energy_weight: float) -> int:
    best, best_value = 0, -np.inf
    for place in range(archive.energy.shape[1]):
        energy, fairness = (
            archive.energy[channel_count, place],
            archive.fairness[channel_count, place],
        )
        if energy > 0:
            value = energy_weight * np.log(energy / fairness) + np.log(fairness)
            if value > best_value:
                best, best_value = place, value
    return best
