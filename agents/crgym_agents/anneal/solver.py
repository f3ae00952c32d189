"""The plan of one `anneal` solve: which stages run, from where, and on how many moves."""

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.streams import Stream, new_stream
from crgym.model.problem import ranked
from crgym.model.radio import new_workspace
from crgym_agents.anneal.annealing import Stage, run_stage
from crgym_agents.anneal.archive import new_archive, offer_all
from crgym_agents.anneal.state import ROUGH_MARGIN, State, load_point, new_state
from crgym_agents.anneal.warm_start import Points, fit_to
from crgym_agents.checks import check_count
from crgym_agents.front import Front, front_of_ranks, silent_front
from crgym_agents.packing.ejection_search import (
    fill_least_powers,
    fullest_first,
    load_packing,
    new_packing,
    place_waiting_links,
)
from crgym_agents.packing.power_control import STRICT_MARGIN, power_constraints
from crgym_agents.packing.power_minimisation import minimise_total_power

MOVES_PER_LINK = 8_000
_POINTS_PER_CHANNEL_COUNT = 16
_BALANCED = 0.5
_FEW_LINKS = 45  # with fewer, each move is a bigger step, and needs more heat
_TIGHTEST_SHARE = 0.6  # of its due, as few moves are feasible on the fewest channels
_STEPS_PER_MOVE = 0.05  # for squeezing, and as many again for easing
_MOVES_PER_STEP = 3  # that take as long
_LEAST_MOVES_PER_LINK = 24  # of a stage; a small budget goes to fewer stages
# The weight of energy, the share of a count's moves, and the first temperature.
_SWEEP = (
    (_BALANCED, 0.34, 0.15),
    *((weight, 0.11, 0.025) for weight in (0.24, 0.09, 0.03, 0.76, 0.91, 0.97)),
)


class Anneal:
    """`moves` is the budget of one solve, by default 8,000 for each link."""

    def __init__(self, seed: int = 0, moves: int | None = None) -> None:
        if moves is not None:
            check_count("moves", moves, 1, 10**12)
        self._rng = np.random.default_rng(seed)
        self._moves = moves
        self._known: Points | None = None

    def solve(self, problem: Problem) -> Front:
        if not len(problem.idle):
            return silent_front(problem)
        search = _Search(problem, new_stream(self._rng))
        usable, waiting = fit_to(problem, self._known)
        search.begin(usable)
        search.run(self._moves or MOVES_PER_LINK * len(problem.topology.links))
        ranks, power_mw = search.archive.points()
        self._known = np.vstack([ranks, waiting[0]]), np.vstack([power_mw, waiting[1]])
        if not len(ranks):
            return front_of_ranks(problem, *search.attempt)
        return front_of_ranks(problem, ranks, power_mw)


class _Search:
    def __init__(self, problem: Problem, stream: Stream) -> None:
        self._slot, self._stream = ranked(problem), stream
        self._network = self._slot.network
        link_count, idle_count = len(problem.topology.links), len(problem.idle)
        self._most = min(link_count, idle_count)
        self._work = new_workspace(link_count, idle_count)
        self.archive = new_archive(self._most, link_count, _POINTS_PER_CHANNEL_COUNT)

    def begin(self, known: Points) -> None:
        """Archive what earlier slots found, and a constructive start for each channel count.

        A move never opens an empty channel, as a link alone on one is far too fast to be fair.
        """
        ranks = self._slot.construct(np.array(_ladder(self._most)))
        power_mw = np.full(ranks.shape, self._network.radio.min_power_mw)
        self._offer(ranks, power_mw)
        self._is_easy = self.archive.size > 0
        self._offer(*known)
        self.attempt = ranks[-1], power_mw[-1]  # for when nothing is feasible

    def run(self, moves: int) -> None:
        links = len(self._network.gain)
        if moves < _LEAST_MOVES_PER_LINK * links and self.archive.size.any():
            return
        left = max(moves - _MOVES_PER_STEP * self._squeeze(int(_STEPS_PER_MOVE * moves)), 0)
        state, counts = (
            new_state(self._network, len(self._slot.idle)),
            np.flatnonzero(self.archive.size),
        )
        if not len(counts):  # nothing is feasible yet, so all that is left goes into that
            load_point(state, *self.attempt)
            self._stage(state, self._most, left, _BALANCED, 0.3, False)
            self.attempt = state.ranks, state.power_mw
            return
        shares = np.outer(_hypervolume_shares(counts), [part for _, part, _ in _SWEEP])
        is_tight = not self._is_easy[counts[0] : counts[0] + 2].any()
        shares[0] *= _TIGHTEST_SHARE if is_tight else 1
        for (row, column), share in np.ndenumerate(_affordable(shares, left / links)):
            if share:
                weight, _, temperature = _SWEEP[column]
                temperature *= max(1, _FEW_LINKS / links) ** (1 if column else 2)
                self._stage(
                    state, counts.item(row), left * share, weight, temperature, is_tight and not row
                )

    def _squeeze(self, steps: int) -> int:
        """Empty one channel after another, under exact power control. Returns the steps spent."""
        constraints, links = (
            power_constraints(self._network, STRICT_MARGIN * ROUGH_MARGIN),
            len(self._network.gain),
        )
        packing, power_mw = new_packing(links, self._most), np.empty(links)
        ranks, count = self.attempt[0], self._most
        if len(held := np.flatnonzero(self.archive.size)):
            ranks = self.archive.ranks[held[0], self.archive.energy[held[0]].argmax()]
            count = int(held[0]) - 1
        tightest = None
        while count:
            load_packing(constraints, packing, fullest_first(ranks), count)
            allowed = steps if self.archive.size.any() else 4 * steps  # feasibility comes first
            if not place_waiting_links(
                self._stream, constraints, packing, count, allowed - packing.work[0]
            ):
                break
            fill_least_powers(constraints, packing, count, power_mw)
            ranks = tightest = packing.ranks.copy()
            self._offer(ranks[np.newaxis], power_mw[np.newaxis])
            count -= 1
        if tightest is not None:
            load_packing(constraints, packing, tightest, count + 1)
            minimise_total_power(self._stream, constraints, packing, np.empty(count + 1), steps)
            fill_least_powers(constraints, packing, count + 1, power_mw)
            self._offer(packing.ranks[np.newaxis], power_mw[np.newaxis])
        return int(packing.work[0])

    def _offer(self, ranks: Ints, power_mw: Floats) -> None:
        tuned = np.array(self._slot.keep_tuning(ranks), np.int64, order="C")
        offer_all(self.archive, self._network, tuned, np.array(power_mw, order="C"), self._work)

    def _stage(
        self,
        state: State,
        count: int,
        moves: float,
        weight: float,
        temperature: float,
        is_tight: bool,
    ) -> None:
        stage = Stage(np.empty(count, np.int64), int(moves), weight, temperature, is_tight)
        run_stage(self._stream, self._network, state, stage, self.archive, self._work)


def _affordable(shares: Floats, moves_per_link: float) -> Floats:
    """The largest shares, scaled to sum to 1: as many as then get enough moves each."""
    ranked_shares = np.sort(shares, axis=None)[::-1]
    is_enough = ranked_shares / ranked_shares.cumsum() * moves_per_link >= _LEAST_MOVES_PER_LINK
    kept = np.argsort(-shares, axis=None, kind="stable")[: max(is_enough.sum(), 1)]
    out = np.zeros_like(shares)
    out.flat[kept] = shares.flat[kept]
    return out / out.sum()


def _ladder(most: int) -> list[int]:
    """Every count up to 40, and above that steps of 5%."""
    counts = [1]
    while counts[-1] < most:
        counts.append(min(most, counts[-1] + max(1, (counts[-1] - 1) // 20)))
    return counts


def _hypervolume_shares(counts: Ints) -> Floats:
    """A count's front decides the hypervolume between its spectrum reward and the next one's."""
    thickness = -np.diff(1 / counts, append=0.75 / counts[-1])
    return thickness / thickness.sum()
