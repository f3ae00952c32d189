"""The `anneal` solver: where its runs start, and how it divides its budget among them.

It approximates the Pareto front by decomposition. The number of channels fixes the spectrum reward,
so for each number it anneals up to seven weighted products of the other two rewards. One solve has
three phases:

1. Fill the archive with greedy allocations, and with those of earlier slots. If the network is
   small or has short flows, ejection search repairs earlier ones that have become infeasible.
2. Find an allocation on as few channels as possible, by ejection search.
3. Anneal. Each number of channels gets moves in proportion to its part of the hypervolume.
   If the network is small or has short flows, a Pareto local search gets a part of those moves.
   Before and after annealing, whole flows are tried on dedicated channels.

If primary users make the channels differ, the greedy allocations take the channels that cover the
links best, and both later phases have a move that replaces a channel by another.
"""

import math
from typing import NamedTuple

import numpy as np

from crgym import Allocation, Problem
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.streams import Stream, new_stream
from crgym.model.problem import ranked
from crgym.model.radio import Network, new_workspace
from crgym.model.ranked import RankedSlot
from crgym.model.scoring import OUTAGE
from crgym_agents.anneal.annealing import AnnealingRun, anneal
from crgym_agents.anneal.archive import new_archive, offer_all
from crgym_agents.anneal.dedication import dedicate_channels, new_dedication
from crgym_agents.anneal.local_search import improve_archive, new_local_search
from crgym_agents.anneal.state import MAX_SHORT_FLOW_LINKS, TABLE_MARGIN, load_allocation, new_state
from crgym_agents.anneal.warm_start import WarmStart
from crgym_agents.checks import check_count
from crgym_agents.front import Front, front_without_channels
from crgym_agents.packing.channels import fullest_first, sacrifice_each_channel
from crgym_agents.packing.ejection_search import load_packing, place_waiting_links
from crgym_agents.packing.power_control import STRICT_MARGIN, PowerConstraints, power_constraints
from crgym_agents.packing.power_minimisation import minimise_total_power
from crgym_agents.packing.state import Packing, fill_least_powers, new_packing

MOVES_PER_LINK = 8_000
"""The default budget of one solve. A network that gets the local search has 1.5 times as much."""

_ALLOCATIONS_PER_CHANNEL_COUNT = 16
_MIN_MOVES_PER_LINK = 24  # of one run; a small budget goes to fewer runs
_SMALL_NETWORK_LINKS = 45  # with fewer links, each move is a larger step, and needs more heat
_TIGHT_BUDGET_FACTOR = 0.6  # few moves are feasible on the fewest channels, so they get less
_INFEASIBLE_TEMPERATURE = 0.3

_LOCAL_SEARCH_FRACTION = 0.4  # of the moves that ejection search leaves
_LOCAL_SEARCH_BUDGET_FACTOR = 1.5  # on the default budget, so annealing keeps most of its moves
_MAX_LOCAL_SEARCH_LINKS = 150  # each trial scores the whole network

_FALLBACK_SAMPLES = 32  # of a failed ejection search
_MAX_REPAIRS = 48  # in one slot; neighbours on a front are too alike to be worth repairing all
# Unless the network is small, a longer flow takes so many channels that the utility hardly gains.
_MAX_DEDICATED_FLOW_LINKS = 10

# Beyond this size, a step of power minimisation is slow and changes little, so fewer are taken.
_LARGE_NETWORK_LINKS = 550

# Ejection search and power minimisation each get this many steps for each move of the budget.
_STEPS_PER_MOVE = 0.05
_INFEASIBLE_STEPS_FACTOR = 4  # while nothing is feasible, the ejection search may take longer
_MOVES_PER_STEP = 3  # one step takes as long as so many moves


class _RunPlan(NamedTuple):
    """One of the runs that each number of channels gets."""

    energy_weight: float
    budget_fraction: float
    first_temperature: float
    is_exploring: bool


_BALANCED_WEIGHT = 0.5
# A long, hot run finds a good assignment. Short, cold ones then spread it along the front.
_RUN_PLANS = (
    _RunPlan(_BALANCED_WEIGHT, budget_fraction=0.34, first_temperature=0.15, is_exploring=True),
    *(
        _RunPlan(weight, budget_fraction=0.11, first_temperature=0.025, is_exploring=False)
        for weight in (0.24, 0.09, 0.03, 0.76, 0.91, 0.97)
    ),
)


class Anneal:
    """The solver `anneal`. Each solve starts from the allocations that earlier ones found.

    Args:
        seed: the seed of its random numbers.
        moves: the budget of one solve, by default 8,000 for each link. The default is 12,000 for
            each link if there are fewer than 45 links, or at most 150 with a flow of at most 8.
            It is a count and not a time, so results repeat. A larger budget gives a better front.
            With fewer than 24 moves for each link, it only searches if no starting allocation is
            feasible.

    Raises:
        ValueError: if `moves` is not a whole number from 1 to 10**12.
    """

    def __init__(self, seed: int = 0, moves: int | None = None) -> None:
        if moves is not None:
            check_count("moves", moves, 1, 10**12)
        self._rng = np.random.default_rng(seed)
        self._moves = moves
        self._warm_start = WarmStart()

    def solve(self, problem: Problem) -> Front:
        """Find the trade-offs between the three objectives in one slot.

        Args:
            problem: the slot.

        Returns:
            The front. If nothing feasible was found, it is empty and has a `fallback`.
        """
        if len(problem.idle) == 0:
            return front_without_channels(problem)
        slot = ranked(problem).best_first()
        search = _SlotSearch(slot, new_stream(self._rng))
        search.spend(self._moves or _default_moves(slot.network), *self._warm_start.take(slot))
        ranks, power_mw = search.archive.allocations()
        self._warm_start.add(slot.channel_ids(ranks), power_mw)
        if len(ranks) == 0:
            ranks, power_mw = search.fallbacks
        return Front.from_candidates(problem, Allocation(slot.channel_ids(ranks), power_mw))


class _SlotSearch:
    """The search of one slot. Its archive starts with a greedy allocation on each channel count.

    A run uses only the channels that it is given, so each count needs an allocation to start from.
    Moves could hardly open a channel: a link alone on one has a rate far above its flow's mean.

    Attributes:
        archive: the feasible allocations found.
        fallbacks: (n, L) channels and (n, L) powers to choose from if the archive stays empty.
    """

    def __init__(self, slot: RankedSlot, stream: Stream) -> None:
        self._slot = slot
        self._network = self._slot.network
        self._stream = stream
        self._link_count = len(slot.network.gain)
        self._max_channels = min(self._link_count, len(slot.idle))
        self._work = new_workspace(self._link_count, len(slot.idle))
        self.archive = new_archive(
            self._max_channels, self._link_count, _ALLOCATIONS_PER_CHANNEL_COUNT
        )
        ranks = self._slot.construct(np.array(_channel_counts(self._max_channels)))
        power_mw = np.full(ranks.shape, self._network.radio.min_power_mw)
        self.offer(ranks, power_mw)
        self._greedy_is_feasible = self.archive.size > 0  # for each number of channels
        self.fallbacks = ranks[-1:], power_mw[-1:]

    def offer(self, ranks: Ints, power_mw: Floats) -> None:
        """Offer (n, L) allocations to the archive, relabelled to avoid the cost of retuning."""
        ranks = np.array(self._slot.keep_tuning(ranks), np.int64, order="C")
        offer_all(self.archive, self._network, ranks, np.array(power_mw, order="C"), self._work)

    def spend(self, moves: int, earlier_ranks: Ints, earlier_power_mw: Floats) -> None:
        """Search with a budget of so many moves, from the (n, L) allocations of earlier slots."""
        self.offer(earlier_ranks, earlier_power_mw)
        if moves < _MIN_MOVES_PER_LINK * self._link_count and self.archive.size.any():
            return
        steps = int(_STEPS_PER_MOVE * moves)
        constraints = power_constraints(self._network, STRICT_MARGIN * TABLE_MARGIN)
        if _suits_local_search(self._network):
            self._repair(constraints, earlier_ranks, earlier_power_mw, steps)
        steps_spent = self._minimise_channels(constraints, steps)
        moves_left = max(moves - _MOVES_PER_STEP * steps_spent, 0)
        if not self.archive.size.any():
            self._anneal_fallback(moves_left)
            return
        local_moves = 0
        if _suits_local_search(self._network):
            local_moves = int(_LOCAL_SEARCH_FRACTION * moves_left)
        self._dedicate_channels()
        self._anneal_front(moves_left - local_moves)
        self._dedicate_channels()
        if local_moves > 0:
            search = new_local_search(self._network)
            improve_archive(self._stream, search, self.archive, self._work, local_moves)

    def _repair(
        self, constraints: PowerConstraints, ranks: Ints, power_mw: Floats, steps: int
    ) -> None:
        """Repair some of the (n, L) allocations that are infeasible, in so many steps in all."""
        broken = ranks[self._slot.score(ranks, power_mw)[:, OUTAGE] > 0]
        if len(broken) == 0:
            return
        stride = math.ceil(len(broken) / _MAX_REPAIRS)
        broken = broken[::stride]
        idle_count = len(self._slot.idle)
        packing = new_packing(self._link_count, idle_count)
        for old_ranks in broken:
            count = max(len(np.unique(old_ranks[old_ranks >= 0])), 1)
            start = fullest_first(old_ranks, idle_count, constraints.channels_alike)
            load_packing(constraints, packing, *start, count)
            if place_waiting_links(self._stream, constraints, packing, count, steps // len(broken)):
                self._offer_packing(constraints, packing, count)

    def _offer_packing(self, constraints: PowerConstraints, packing: Packing, count: int) -> None:
        """Offer a complete packing on `count` channels, at its least powers."""
        power_mw = _least_powers(constraints, packing, count)
        self.offer(packing.ranks[np.newaxis], power_mw[np.newaxis])

    def _dedicate_channels(self) -> None:
        """Offer variants of the archive's allocations in which flows have dedicated channels."""
        flows = _flows_to_dedicate(self._network)
        if len(flows) > 0:
            trial = new_dedication(self._network, flows)
            dedicate_channels(self._stream, trial, self.archive, self._work)

    def _minimise_channels(self, constraints: PowerConstraints, steps: int) -> int:
        """Pack into ever fewer channels, minimise the power on the last, and return the steps."""
        idle_count = len(self._slot.idle)
        packing = new_packing(self._link_count, idle_count)
        ranks = self.fallbacks[0][0]
        first_count = self._max_channels
        if self.archive.size.any():
            fewest = int(np.flatnonzero(self.archive.size)[0])
            ranks = self.archive.ranks[fewest, self.archive.energy[fewest].argmax()]
            first_count = fewest - 1
        reached_count = None
        for count in range(first_count, 0, -1):
            start = fullest_first(ranks, idle_count, constraints.channels_alike)
            load_packing(constraints, packing, *start, count)
            budget = steps if self.archive.size.any() else _INFEASIBLE_STEPS_FACTOR * steps
            steps_left = budget - packing.steps[0]
            if not place_waiting_links(self._stream, constraints, packing, count, steps_left):
                break
            ranks = packing.ranks.copy()
            self._offer_packing(constraints, packing, count)
            channels = packing.channels.copy()
            reached_count = count
        if reached_count is not None:
            load_packing(constraints, packing, ranks, channels, reached_count)
            self._minimise_power(constraints, packing, reached_count, steps)
        elif not self.archive.size.any():
            self._collect_fallbacks(constraints, packing, steps)
        return int(packing.steps[0])

    def _collect_fallbacks(
        self, constraints: PowerConstraints, packing: Packing, steps: int
    ) -> None:
        """Make fallbacks from an ejection search that failed on all channels.

        The outage depends on which links are left waiting. So if the network is small or has short
        flows, the search goes on for so many steps, and fallbacks are taken at intervals.
        """
        count = self._max_channels
        samples = _FALLBACK_SAMPLES if _suits_local_search(self._network) else 1
        for sample in range(samples):
            if sample > 0:
                place_waiting_links(self._stream, constraints, packing, count, steps // samples)
            ranks = sacrifice_each_channel(packing.ranks, len(self._slot.idle))
            self._add_fallbacks(ranks, _least_powers(constraints, packing, count))

    def _minimise_power(
        self, constraints: PowerConstraints, packing: Packing, count: int, steps: int
    ) -> None:
        """Lower the total power of a packing on `count` channels, and offer it."""
        steps_taken = int(min(1, _LARGE_NETWORK_LINKS / self._link_count) ** 2 * steps)
        totals_mw = np.empty(len(self._slot.idle))
        minimise_total_power(self._stream, constraints, packing, count, totals_mw, steps_taken)
        packing.steps[0] += steps - steps_taken  # or annealing would take up the time saved
        self._offer_packing(constraints, packing, count)

    def _anneal_front(self, moves: int) -> None:
        """Divide the moves among the runs of every number of channels in the archive."""
        state = new_state(self._network, len(self._slot.idle))
        counts = np.flatnonzero(self.archive.size)
        plan_fractions = [plan.budget_fraction for plan in _RUN_PLANS]
        fractions = np.outer(_hypervolume_fractions(counts), plan_fractions)
        fewest = counts[0]
        # The fewest channels are tight if the greedy allocation fails there, and with one more too.
        fewest_is_tight = not self._greedy_is_feasible[fewest : fewest + 2].any()
        if fewest_is_tight:
            fractions[0] *= _TIGHT_BUDGET_FACTOR
        fractions = _drop_short_runs(fractions, moves / self._link_count)
        heat = max(1, _SMALL_NETWORK_LINKS / self._link_count)
        for row, column in np.argwhere(fractions):
            plan = _RUN_PLANS[column]
            run = AnnealingRun(
                channels=np.empty(counts[row], np.int64),
                moves=int(moves * fractions[row, column]),
                energy_weight=plan.energy_weight,
                first_temperature=plan.first_temperature * (heat**2 if plan.is_exploring else heat),
                is_tight=bool(fewest_is_tight and row == 0),
            )
            anneal(self._stream, state, run, self.archive, self._work)

    def _anneal_fallback(self, moves: int) -> None:
        """Spend all moves on one run with every channel, because nothing is feasible yet."""
        state = new_state(self._network, len(self._slot.idle))
        greedy_ranks, greedy_power_mw = (array[0] for array in self.fallbacks)
        load_allocation(state, greedy_ranks, greedy_power_mw)
        run = AnnealingRun(
            channels=np.empty(self._max_channels, np.int64),
            moves=int(moves),
            energy_weight=_BALANCED_WEIGHT,
            first_temperature=_INFEASIBLE_TEMPERATURE,
            is_tight=False,
        )
        anneal(self._stream, state, run, self.archive, self._work)
        self._add_fallbacks(state.ranks[np.newaxis], state.power_mw)

    def _add_fallbacks(self, ranks: Ints, power_mw: Floats) -> None:
        """Add (n, L) allocations that share the (L,) powers to the fallbacks."""
        old_ranks, old_power_mw = self.fallbacks
        power_mw = np.broadcast_to(power_mw, ranks.shape)
        self.fallbacks = np.vstack([old_ranks, ranks]), np.vstack([old_power_mw, power_mw])


def _suits_local_search(network: Network) -> bool:
    """Return whether single moves are such large steps that the linearised cost misleads."""
    link_count = len(network.gain)
    has_short_flow = np.diff(network.flow_start).min() <= MAX_SHORT_FLOW_LINKS
    if has_short_flow:
        return link_count <= _MAX_LOCAL_SEARCH_LINKS
    return link_count < _SMALL_NETWORK_LINKS


def _default_moves(network: Network) -> int:
    """Return the default budget of one solve."""
    moves = MOVES_PER_LINK * len(network.gain)
    if _suits_local_search(network):
        return int(_LOCAL_SEARCH_BUDGET_FACTOR * moves)
    return moves


def _flows_to_dedicate(network: Network) -> Ints:
    """Return the indices of the flows that are tried on dedicated channels."""
    lengths = np.diff(network.flow_start)
    if len(network.gain) < _SMALL_NETWORK_LINKS:
        return np.arange(len(lengths))
    return np.flatnonzero(lengths <= _MAX_DEDICATED_FLOW_LINKS)


def _least_powers(constraints: PowerConstraints, packing: Packing, count: int) -> Floats:
    """Return the (L,) least powers of a packing. Waiting links get the minimum power."""
    power_mw = np.full(len(packing.ranks), constraints.min_mw)
    fill_least_powers(constraints, packing, count, power_mw)
    return power_mw


def _drop_short_runs(fractions: Floats, moves_per_link: float) -> Floats:
    """Drop the smallest runs until the others are long enough. The result sums to 1."""
    largest_first = np.argsort(-fractions, axis=None, kind="stable")
    sizes = fractions.flat[largest_first]
    is_long_enough = sizes / sizes.cumsum() * moves_per_link >= _MIN_MOVES_PER_LINK
    kept = largest_first[: max(is_long_enough.sum(), 1)]
    result = np.zeros_like(fractions)
    result.flat[kept] = fractions.flat[kept]
    return result / result.sum()


def _channel_counts(max_channels: int) -> list[int]:
    """Return every number up to 41, and above that steps of 5%, up to `max_channels`."""
    counts = [1]
    while counts[-1] < max_channels:
        step = max(1, (counts[-1] - 1) // 20)
        counts.append(min(max_channels, counts[-1] + step))
    return counts


def _hypervolume_fractions(counts: Ints) -> Floats:
    """Return the fraction of the hypervolume that the front on each number of channels decides.

    The spectrum reward is proportional to 1 / count, and each front decides the slice between its
    own spectrum reward and the next lower one.

    Returns:
        One fraction for each of the ascending `counts`. The last one's slice reaches down to 0,
        but only its top quarter is counted.
    """
    thickness = -np.diff(1 / counts, append=0.75 / counts[-1])
    return thickness / thickness.sum()
