"""The best allocations so far: for each number of channels, a Pareto front in energy and fairness.

The number of channels fixes the third reward, so each front has only two objectives. A full front
drops the point with the smallest hypervolume contribution.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined, kernel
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
    """Feasible allocations. Row k holds those on exactly k channels, for k up to K.

    Each row has one entry more than its capacity, so that a new allocation always finds room.

    Attributes:
        size: (K + 1,) the number of allocations in each row.
        energy: (K + 1, entries) their energy rewards. A free entry has 0.
        fairness: (K + 1, entries) their fairness rewards. A free entry has 0.
        ranks: (K + 1, entries, L) their channels.
        power_mw: (K + 1, entries, L) their powers.
        objectives: (3,) the objectives of the allocation that was offered last.
    """

    size: Ints
    energy: Floats
    fairness: Floats
    ranks: Ints
    power_mw: Floats
    objectives: Floats

    def allocations(self) -> tuple[Ints, Floats]:
        """Return the (n, L) channels and the (n, L) powers of all allocations."""
        is_taken = self.energy > 0
        return self.ranks[is_taken], self.power_mw[is_taken]


def new_archive(max_channels: int, link_count: int, capacity: int) -> Archive:
    """Return an empty archive, with room for `capacity` allocations on each number of channels."""
    shape = max_channels + 1, capacity + 1
    return Archive(
        size=np.zeros(max_channels + 1, np.int64),
        energy=np.zeros(shape),
        fairness=np.zeros(shape),
        ranks=np.empty((*shape, link_count), np.int64),
        power_mw=np.empty((*shape, link_count)),
        objectives=np.zeros(3),
    )


@inlined
def _least_contributor(energy: Floats, fairness: Floats) -> int:
    """Return the point of a front that adds the least to its hypervolume."""
    least = 0
    least_area = np.inf
    for point in range(len(energy)):
        next_energy = next_fairness = 0.0
        for other in range(len(energy)):
            if energy[other] < energy[point]:
                next_energy = max(next_energy, energy[other])
            if fairness[other] < fairness[point]:
                next_fairness = max(next_fairness, fairness[other])
        area = (energy[point] - next_energy) * (fairness[point] - next_fairness)
        if area < least_area:
            least, least_area = point, area
    return least


@inlined
def _insert(
    archive: Archive, row: int, energy: float, fairness: float, ranks: Ints, power_mw: Floats
) -> None:
    """Add an allocation to a row unless it is dominated, and drop those that it dominates."""
    energies, fairnesses = archive.energy[row], archive.fairness[row]
    for entry in range(len(energies)):
        if energies[entry] >= energy and fairnesses[entry] >= fairness:
            return
    free = 0
    size = 1
    for entry in range(len(energies)):
        if energies[entry] <= energy and fairnesses[entry] <= fairness:
            energies[entry] = fairnesses[entry] = 0.0
            free = entry
        else:
            size += 1
    energies[free] = energy
    fairnesses[free] = fairness
    for link in range(len(ranks)):
        archive.ranks[row, free, link] = ranks[link]
        archive.power_mw[row, free, link] = power_mw[link]
    if size == len(energies):
        dropped = _least_contributor(energies, fairnesses)
        energies[dropped] = fairnesses[dropped] = 0.0
        size -= 1
    archive.size[row] = size


@kernel
def offer(
    archive: Archive, network: Network, ranks: Ints, power_mw: Floats, work: Workspace
) -> None:
    """Score an allocation exactly, and keep it if it is feasible and not dominated.

    Args:
        archive: the archive. Its `objectives` receive the allocation's, feasible or not.
        network: the slot.
        ranks: (L,) each link's channel.
        power_mw: (L,) each link's power.
        work: receives the links' SINRs and rates.
    """
    channel_count = fill_sinr(network, ranks, power_mw, work)
    objectives = archive.objectives
    fill_objectives(network, ranks, power_mw, channel_count, work, objectives)
    if count_below(work.sinr, network.radio.min_sinr * SAFETY_MARGIN) > 0:
        return
    energy, fairness, _ = feasible_reward(
        network.radio, len(ranks), objectives[ENERGY], objectives[FAIRNESS], objectives[SPECTRUM]
    )
    _insert(archive, channel_count, energy, fairness, ranks, power_mw)


@fixed_type_kernel
def offer_all(
    archive: Archive, network: Network, ranks: Ints, power_mw: Floats, work: Workspace
) -> None:
    """Call `offer` for each row of the (n, L) arrays `ranks` and `power_mw`."""
    for index in range(len(ranks)):
        offer(archive, network, ranks[index], power_mw[index], work)


@kernel
def best_entry(archive: Archive, channel_count: int, energy_weight: float) -> int:
    """Return the entry of a row with the highest `w ln(energy) + (1 - w) ln(fairness)`."""
    best = 0
    best_value = -np.inf
    for entry in range(archive.energy.shape[1]):
        energy = archive.energy[channel_count, entry]
        fairness = archive.fairness[channel_count, entry]
        if energy > 0:
            value = energy_weight * np.log(energy / fairness) + np.log(fairness)
            if value > best_value:
                best, best_value = entry, value
    return best
