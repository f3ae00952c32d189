"""Pareto local search on the archive, with exact scores and optimised powers.

Annealing works on a linearised objective, and changes one power at a time. That is a poor model
of a small network, where one move shifts the rates of a whole flow. This search uses no such
approximation. It draws a preference, and takes a short random walk from an allocation that serves
it well. Each trial changes a few channels, and fits the powers to the preference by Newton steps.
Every feasible trial is offered to the archive, so the search also opens and closes channels.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined
from crgym.kernels.simd_math import exp2
from crgym.kernels.streams import Stream, random_index, uniform
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM, Network, Workspace
from crgym_agents.anneal.archive import Archive, offer
from crgym_agents.packing.power_allocation import (
    PowerGoal,
    PowerScratch,
    allocate_powers,
    new_power_scratch,
)
from crgym_agents.packing.power_control import STRICT_MARGIN, PowerConstraints, power_constraints

# Tuned on training seeds.
_PREFERENCE_DOUBLINGS = 2.0  # the weights of a preference differ by up to so many factors of 2
_MAX_OPTIMISM = 0.3  # a number of channels is chosen as if it could improve by up to this fraction
_TIE_BREAK = 1e-6
_TRIALS_PER_WALK = 30
_TEMPERATURE = 0.3  # for the logarithm of the value; it is divided by the number of links
_NEWTON_STEPS = 4
_MAX_CHANGES = 3  # in one trial
_SWAP_PROBABILITY = 0.4
_GROUP_SWAP_PROBABILITY = 0.2  # only if the channels differ
_ANY_CHANNEL_PROBABILITY = 0.3  # a moving link takes any channel, and not that of another link


class LocalSearch(NamedTuple):
    """A slot, and the scratch space of the search.

    Attributes:
        network: the slot.
        constraints: its power constraints.
        preference: (3,) the preference of the current walk.
        ranks: (L,) the channels at which the walk stands.
        power_mw: (L,) the powers there.
        trial_ranks: (L,) the channels of the current trial.
        trial_power_mw: (L,) its powers.
        powers: scratch space for fitting the powers.
    """

    network: Network
    constraints: PowerConstraints
    preference: Floats
    ranks: Ints
    power_mw: Floats
    trial_ranks: Ints
    trial_power_mw: Floats
    powers: PowerScratch


def new_local_search(network: Network) -> LocalSearch:
    """Return the arrays for a slot."""
    channel_count, link_count = network.noise_mw.shape
    return LocalSearch(
        network=network,
        constraints=power_constraints(network, STRICT_MARGIN),
        preference=np.zeros(3),
        ranks=np.zeros(link_count, np.int64),
        power_mw=np.zeros(link_count),
        trial_ranks=np.zeros(link_count, np.int64),
        trial_power_mw=np.zeros(link_count),
        powers=new_power_scratch(network, channel_count),
    )


@inlined
def _copy(ranks: Ints, power_mw: Floats, to_ranks: Ints, to_power_mw: Floats) -> None:
    """Copy an allocation."""
    for link in range(len(ranks)):
        to_ranks[link] = ranks[link]
        to_power_mw[link] = power_mw[link]


@inlined
def _start_walk(stream: Stream, archive: Archive, search: LocalSearch) -> int:
    """Draw a preference, load an allocation that serves it well, and return its row."""
    preference = search.preference
    for objective in range(3):
        preference[objective] = exp2(-_PREFERENCE_DOUBLINGS * uniform(stream))
    best_row = best_entry = 0
    best_utility = 0.0
    for row in range(1, len(archive.size)):
        spectrum_term = search.network.radio.spectrum_scale / row / preference[SPECTRUM]
        optimism = 1 + _MAX_OPTIMISM * uniform(stream)
        for entry in range(archive.energy.shape[1]):
            energy_term = archive.energy[row, entry] / preference[ENERGY]
            fairness_term = archive.fairness[row, entry] / preference[FAIRNESS]
            value = optimism * min(energy_term, fairness_term)
            utility = min(value, spectrum_term) + _TIE_BREAK * value
            if utility > best_utility:
                best_row, best_entry, best_utility = row, entry, utility
    ranks = archive.ranks[best_row, best_entry]
    _copy(ranks, archive.power_mw[best_row, best_entry], search.ranks, search.power_mw)
    return best_row


@inlined
def _change_channels(stream: Stream, network: Network, ranks: Ints) -> None:
    """Swap the channels of two links or of two groups, or move one link."""
    link = random_index(stream, len(ranks))
    other = random_index(stream, len(ranks))
    source = ranks[link]
    kind = uniform(stream)
    if kind < _SWAP_PROBABILITY:
        ranks[link] = ranks[other]
        ranks[other] = source
        return
    target = ranks[other]
    if uniform(stream) < _ANY_CHANNEL_PROBABILITY:
        target = random_index(stream, len(network.noise_mw))
    if network.channels_alike or kind >= _SWAP_PROBABILITY + _GROUP_SWAP_PROBABILITY:
        ranks[link] = target
        return
    for member in range(len(ranks)):
        if ranks[member] == source:
            ranks[member] = target
        elif ranks[member] == target:
            ranks[member] = source


@inlined
def _surely_fails(constraints: PowerConstraints, ranks: Ints) -> bool:
    """Return whether some link fails alone on its channel, or beside one other link."""
    for link, rank in enumerate(ranks):
        if constraints.solo_mw[rank, link] > constraints.max_mw:
            return True
        for other in range(link):
            if ranks[other] == rank and constraints.conflict[link, other]:
                return True
    return False


@inlined
def _channels_used(work: Workspace) -> int:
    """Return the number of channels of the allocation that was scored last."""
    count = 0
    for link in work.last_link:
        if link >= 0:
            count += 1
    return count


@fixed_type_kernel
def improve_archive(
    stream: Stream, search: LocalSearch, archive: Archive, work: Workspace, moves: int
) -> None:
    """Take short random walks from the archive's allocations.

    Args:
        stream: the source of random numbers.
        search: the slot, and scratch space.
        archive: it must hold at least one allocation, and receives the good ones that are met.
        work: scratch space for exact scoring.
        moves: the budget, as the number of annealing moves that take about as long.
    """
    network, constraints = search.network, search.constraints
    ranks, power_mw = search.trial_ranks, search.trial_power_mw
    link_count = len(ranks)
    goal = PowerGoal(search.preference, energy_weight=0.5, steps=_NEWTON_STEPS)
    spent = 0  # the three charges below are rough measurements
    while spent < moves:
        row = _start_walk(stream, archive, search)
        spent += 2 * len(archive.size)
        current_value = 0.0
        for trial in range(_TRIALS_PER_WALK):
            _copy(search.ranks, search.power_mw, ranks, power_mw)
            if trial > 0:  # the first trial only fits the powers
                for _ in range(1 + random_index(stream, _MAX_CHANGES)):
                    _change_channels(stream, network, ranks)
            spent += 1 + link_count // 4
            if _surely_fails(constraints, ranks):
                continue
            value, _ = allocate_powers(network, constraints, goal, ranks, power_mw, search.powers)
            if value == 0:
                continue
            spent += 3 * link_count
            offer(archive, network, ranks, power_mw, work)
            # The Metropolis criterion for the logarithm of the value.
            is_accepted = value >= current_value * uniform(stream) ** (_TEMPERATURE / link_count)
            if is_accepted and _channels_used(work) == row:
                current_value = value
                _copy(ranks, power_mw, search.ranks, search.power_mw)
