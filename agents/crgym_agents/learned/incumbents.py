"""The best allocation so far on each number of channels, and which number to work on next.

The number of channels fixes the spectrum reward. So an allocation's "value" here is its utility
without the spectrum term, and its utility is the lower of that value and the spectrum term.
Choosing a number is a multi-armed bandit problem, which is solved with upper confidence bounds
(UCB).
"""

from typing import Any, NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2
from crgym.kernels.streams import Stream, uniform
from crgym.model.radio import SPECTRUM, Network
from crgym.model.ranked import RankedSlot
from crgym.model.scoring import OUTAGE
from crgym_agents.packing.channels import sacrifice_each_channel
from crgym_agents.packing.power_allocation import MIN_WEIGHT

NO_INCUMBENT: Any = np.int64(0)  # a plain 0 would make numba compile its callees a second time
"""In place of a number of channels. Its row of `Incumbents` holds the fallback."""

UNTRIED = 0.0
"""In place of a value: there is no allocation on this number of channels yet."""

INCOMPLETE = -1.0
"""In place of a value: the ejection search left some links without a channel, and can go on."""

# Tuned on training seeds.
_EXPLORATION_COEFFICIENT = 0.75  # it is divided by the square root of the number of links
_INCOMPLETE_DISCOUNT = 0.9  # an incomplete allocation is expected to reach this times the best
# On a small network, neighbouring numbers of channels differ erratically. So it looks further from
# the best number, and sometimes picks one at random.
_SMALL_NETWORK_LINKS = 50
_RANDOM_CHOICE_LINKS = 4


class Candidate(NamedTuple):
    """An allocation that has not been accepted or rejected yet.

    Attributes:
        ranks: (L,) each link's channel.
        power_mw: (L,) each link's power.
    """

    ranks: Ints
    power_mw: Floats


def new_candidate(link_count: int) -> Candidate:
    """Return the arrays of a candidate."""
    return Candidate(np.zeros(link_count, np.int64), np.zeros(link_count))


class Incumbents(NamedTuple):
    """The best allocations so far. Row k has the one on exactly k channels, for k up to K.

    Row `NO_INCUMBENT` has the fallback: the candidate with the fewest links in outage.

    Attributes:
        ranks: (K + 1, L) the channels.
        power_mw: (K + 1, L) the powers.
        value: (K + 1,) the value, `UNTRIED` or `INCOMPLETE`. For the fallback, it is the fraction
            of the links that reach the SINR threshold.
        energy_weight: (K + 1,) the energy weight at which `allocate_powers` stopped.
        visits: (K + 1,) how often the search has worked on each row.
    """

    ranks: Ints
    power_mw: Floats
    value: Floats
    energy_weight: Floats
    visits: Ints


def new_incumbents(link_count: int, channel_count: int) -> Incumbents:
    """Return untried rows for every number of channels that so many links could use."""
    rows = min(link_count, channel_count) + 1
    return Incumbents(
        ranks=np.zeros((rows, link_count), np.int64),
        power_mw=np.zeros((rows, link_count)),
        value=np.full(rows, UNTRIED),
        energy_weight=np.full(rows, 0.5),
        visits=np.zeros(rows, np.int64),
    )


@inlined
def store(incumbents: Incumbents, row: int, candidate: Candidate, value: float) -> None:
    """Copy a candidate and its value into a row."""
    incumbents.value[row] = value
    for link, rank in enumerate(candidate.ranks):
        incumbents.ranks[row, link] = rank
        incumbents.power_mw[row, link] = candidate.power_mw[link]


@inlined
def _spectrum_term(network: Network, preference: Floats, count: int) -> float:
    """Return the highest utility that an allocation on so many channels can have."""
    return network.radio.spectrum_scale / count / max(preference[SPECTRUM], MIN_WEIGHT)


@kernel
def best_incumbent(
    network: Network, preference: Floats, incumbents: Incumbents, max_channels: int
) -> tuple[int, float]:
    """Find the feasible allocation with the highest utility.

    Args:
        network: the slot.
        preference: (3,) the weights of the rewards, with the largest at 1.
        incumbents: the allocations.
        max_channels: those on more channels than this are ignored.

    Returns:
        Its row and its utility, or `NO_INCUMBENT` and 0.
    """
    best = NO_INCUMBENT
    best_utility = 0.0
    for count in range(1, max_channels + 1):
        utility = min(incumbents.value[count], _spectrum_term(network, preference, count))
        if utility > best_utility:
            best, best_utility = count, utility
    return best, best_utility


@inlined
def _starting_row(incumbents: Incumbents, count: int, best: int) -> int:
    """Return the row to start from: `count` itself, its neighbour toward `best`, or none."""
    if incumbents.value[count] != UNTRIED:
        return count
    neighbour = count + 1 if count < best else count - 1
    if incumbents.value[neighbour] > 0:
        return neighbour
    return NO_INCUMBENT


@inlined
def _is_within_reach(incumbents: Incumbents, count: int, best: int) -> bool:
    """Return whether a row is feasible, or close to the best row and next to a feasible one."""
    if incumbents.value[count] > 0:
        return True
    neighbour = count + 1 if count < best else count - 1
    max_distance = max(_SMALL_NETWORK_LINKS // incumbents.ranks.shape[1], 1)
    return incumbents.value[neighbour] > 0 and abs(count - best) <= max_distance


@inlined
def _ucb_score(incumbents: Incumbents, count: int, best: int, exploration: float) -> float:
    """Return an optimistic estimate of the value that a number of channels can reach."""
    estimate = incumbents.value[count]
    if estimate == UNTRIED:
        estimate = incumbents.value[best]
    elif estimate == INCOMPLETE:
        estimate = incumbents.value[best] * _INCOMPLETE_DISCOUNT
    return estimate * (1 + exploration / np.sqrt(incumbents.visits[count] + 0.5))


@kernel
def choose_channel_count(
    stream: Stream, network: Network, preference: Floats, incumbents: Incumbents, max_channels: int
) -> tuple[int, int]:
    """Choose the number of channels to work on next.

    Only numbers whose spectrum term is above the best utility can improve it. Of those, the one
    with the highest UCB score is chosen. That leads to where the spectrum term meets the value.

    Args:
        stream: the source of random numbers.
        network: the slot.
        preference: (3,) the weights of the rewards, with the largest at 1.
        incumbents: the allocations so far.
        max_channels: the most channels that may be used.

    Returns:
        The number of channels, and the row to start from. `NO_INCUMBENT` means from nothing.
    """
    best, best_utility = best_incumbent(network, preference, incumbents, max_channels)
    if best == NO_INCUMBENT:
        if incumbents.value[max_channels] == INCOMPLETE:
            return max_channels, max_channels
        return max_channels, NO_INCUMBENT
    link_count = incumbents.ranks.shape[1]
    visits = 2
    for count in range(1, max_channels + 1):
        visits += incumbents.visits[count]
    exploration = _EXPLORATION_COEFFICIENT * np.sqrt(log2(visits) / (4 * link_count))
    random_probability = _RANDOM_CHOICE_LINKS * (1 / link_count - 1 / _SMALL_NETWORK_LINKS)
    chooses_at_random = uniform(stream) < random_probability
    chosen = best
    best_score = 0.0
    for count in range(1, max_channels + 1):
        if _spectrum_term(network, preference, count) <= best_utility:
            continue
        if count < max_channels and not _is_within_reach(incumbents, count, best):
            continue
        if chooses_at_random:
            score = uniform(stream)
            if incumbents.value[count] == UNTRIED:
                score += 1
        else:
            score = _ucb_score(incumbents, count, best, exploration)
        if score > best_score:
            chosen, best_score = count, score
    return chosen, _starting_row(incumbents, chosen, best)


def least_outage(slot: RankedSlot, incumbents: Incumbents) -> tuple[Ints, Floats]:
    """Choose what to apply when nothing is feasible.

    The options are the fallback, and the incomplete allocation with all of its waiting links on any
    one channel.

    Args:
        slot: the slot.
        incumbents: the allocations so far.

    Returns:
        The (L,) channels and (L,) powers of the option with the fewest links in outage.
    """
    ranks = [incumbents.ranks[NO_INCUMBENT]]
    power_mw = [incumbents.power_mw[NO_INCUMBENT]]
    row = min(len(slot.idle), incumbents.ranks.shape[1])
    if incumbents.value[row] == INCOMPLETE:
        ranks.extend(sacrifice_each_channel(incumbents.ranks[row], len(slot.idle)))
        power_mw.extend([incumbents.power_mw[row]] * len(slot.idle))
    best = slot.score(np.array(ranks), np.array(power_mw))[:, OUTAGE].argmin()
    return ranks[best], power_mw[best]
