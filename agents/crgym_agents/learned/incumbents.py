"""The best allocation so far on each number of channels, and which of them to work on next."""

from typing import Any, NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2
from crgym.kernels.streams import Stream, uniform
from crgym.model.radio import SPECTRUM, Network
from crgym.model.ranked import RankedSlot
from crgym.model.scoring import OUTAGE
from crgym_agents.packing.power_allocation import LEAST_WEIGHT

NO_PLAN: Any = np.int64(0)  # a plain 0 would make numba compile its callees a second time
UNTRIED, STUCK = 0.0, -1.0
"""In place of a value. In a stuck plan, the links that found no room have NO_CHANNEL."""

# Set on training seeds.
_CURIOSITY = 0.75  # over the root of the number of links
_STUCK_HOPE = 0.9
_SMALL_LINKS = 50  # on fewer, neighbouring counts differ erratically, so more are tried
_ROAMING_LINKS = 4


class Draft(NamedTuple):
    ranks: Ints  # (L,)
    power_mw: Floats


def new_draft(link_count: int) -> Draft:
    return Draft(np.zeros(link_count, np.int64), np.zeros(link_count))


class Plans(NamedTuple):
    """Row k is on exactly k channels. NO_PLAN has the attempt with the fewest links in outage."""

    ranks: Ints  # (K + 1, L)
    power_mw: Floats  # (K + 1, L)
    value: Floats  # (K + 1,) the utility without its spectrum term; in NO_PLAN, the share above γ
    energy_weight: Floats  # (K + 1,) at which its powers were balanced
    visits: Ints  # (K + 1,)


def new_plans(link_count: int, channel_count: int) -> Plans:
    rows = min(link_count, channel_count) + 1
    return Plans(
        np.zeros((rows, link_count), np.int64),
        np.zeros((rows, link_count)),
        np.full(rows, UNTRIED),
        np.full(rows, 0.5),
        np.zeros(rows, np.int64),
    )


@inlined
def store(plans: Plans, row: int, draft: Draft, value: float) -> None:
    plans.value[row] = value
    for link, rank in enumerate(draft.ranks):
        plans.ranks[row, link], plans.power_mw[row, link] = rank, draft.power_mw[link]


@inlined
def _ceiling(network: Network, preference: Floats, count: int) -> float:
    """The utility's spectrum term."""
    return network.radio.spectrum_scale / count / max(preference[SPECTRUM], LEAST_WEIGHT)


@kernel
def best_plan(network: Network, preference: Floats, plans: Plans, most: int) -> tuple[int, float]:
    """Its row and its utility, among those on `most` channels or fewer. Or else NO_PLAN."""
    best, best_utility = NO_PLAN, 0.0
    for count in range(1, most + 1):
        utility = min(plans.value[count], _ceiling(network, preference, count))
        if utility > best_utility:
            best, best_utility = count, utility
    return best, best_utility


@kernel
def next_plan(
    stream: Stream, network: Network, preference: Floats, plans: Plans, most: int
) -> tuple[int, int]:
    """The number of channels to work on, and the row to start from, or NO_PLAN to start anew.

    Of the counts that could still win, that with the best upper confidence bound is taken. The
    preference thus leads to the count at which the spectrum term meets the other two.
    """
    best, utility = best_plan(network, preference, plans, most)
    if not best:
        return most, most if plans.value[most] == STUCK else NO_PLAN
    links, visits = plans.ranks.shape[1], 2
    for count in range(1, most + 1):
        visits += plans.visits[count]
    curiosity = _CURIOSITY * np.sqrt(log2(visits) / (4 * links))
    roams = uniform(stream) < _ROAMING_LINKS * (1 / links - 1 / _SMALL_LINKS)
    chosen, source, best_hope = best, best, 0.0
    for count in range(1, most + 1):
        value, toward_best = plans.value[count], count + 1 if count < best else count - 1
        has_neighbour = plans.value[toward_best] > 0
        is_near = has_neighbour and abs(count - best) <= max(_SMALL_LINKS // links, 1)
        if _ceiling(network, preference, count) <= utility or not (
            value > 0 or is_near or count == most
        ):
            continue
        hope = value if value > 0 else plans.value[best] * (_STUCK_HOPE if value else 1.0)
        hope *= 1 + curiosity / np.sqrt(plans.visits[count] + 0.5)
        if roams:
            hope = uniform(stream) + (value == UNTRIED)
        if hope > best_hope:
            chosen, best_hope = count, hope
            source = count if value != UNTRIED else toward_best if has_neighbour else NO_PLAN
    return chosen, source


def least_outage(slot: RankedSlot, plans: Plans) -> tuple[Ints, Floats]:
    """When nothing is feasible: the best attempt, or the stuck plan with one channel given up."""
    stuck = min(len(slot.idle), plans.ranks.shape[1])
    ranks, power_mw = plans.ranks[[NO_PLAN]], plans.power_mw[[NO_PLAN]]
    if plans.value[stuck] == STUCK:
        given_up = np.arange(len(slot.idle))[:, np.newaxis]
        ranks = np.vstack([ranks, np.where(plans.ranks[stuck] < 0, given_up, plans.ranks[stuck])])
        power_mw = plans.power_mw[[NO_PLAN] + [stuck] * len(given_up)]
    best = slot.score(ranks, power_mw)[:, OUTAGE].argmin()
    return ranks[best], power_mw[best]
