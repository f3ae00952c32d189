"""The plan of one `anneal` solve: which stages run, from where, and on how many moves."""

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.streams import Stream, new_stream
from crgym.model.constructive import construct, new_construction, sort_weakest_first
from crgym.model.problem import ranked
from crgym.model.radio import new_workspace
from crgym_agents.anneal.annealing import Stage, run_stage
from crgym_agents.anneal.archive import best_on_channels, new_archive, offer, offer_all
from crgym_agents.anneal.moves import keep_fullest_channels
from crgym_agents.anneal.state import load_point, new_state
from crgym_agents.anneal.warm_start import Points, fit_to
from crgym_agents.checks import check_count
from crgym_agents.front import Front, front_of_ranks, silent_front

MOVES_PER_LINK = 8_000
_POINTS_PER_CHANNEL_COUNT = 16
_DESCENT_SHARES = (0.025, 0.075)  # of the budget, for a first and a second try at one channel fewer
_DESCENT_TEMPERATURE = 0.3
_BALANCED = 0.5
# For each channel count: the weight of energy, the share of its moves, the first temperature.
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
            return front_of_ranks(problem, search.state.ranks, search.state.power_mw)
        return front_of_ranks(problem, ranks, power_mw)


class _Search:
    def __init__(self, problem: Problem, stream: Stream) -> None:
        self._slot, self._stream = ranked(problem), stream
        self._network = self._slot.network
        link_count, idle_count = len(problem.topology.links), len(problem.idle)
        self._most = min(link_count, idle_count)
        self._work = new_workspace(link_count, idle_count)
        self.state = new_state(self._network, idle_count)
        self.archive = new_archive(self._most, link_count, _POINTS_PER_CHANNEL_COUNT)

    def begin(self, known: Points) -> None:
        """Archive what earlier slots found, and a constructive start for each channel count.

        A move never opens an empty channel, as a link alone on one is far too fast to be fair.
        """
        network, radio = self._network, self._network.radio
        offer_all(self.archive, network, *known, self._work)
        built = new_construction(len(network.gain), self._most)
        sort_weakest_first(network.gain, built.order)
        power_mw = np.full(len(network.gain), radio.min_power_mw)
        for count in reversed(_ladder(self._most)):
            construct(network.gain, radio.min_power_mw, radio.noise_mw, count, built)
            ranks = self._slot.keep_tuning(built.channels)
            if offer(self.archive, network, ranks, power_mw, self._work):
                break
        load_point(self.state, ranks, power_mw)

    def run(self, moves: int) -> None:
        left = moves - self._descend(moves)
        counts = np.flatnonzero(self.archive.size)
        if not len(counts):  # nothing is feasible yet, so all that is left goes into that
            self._stage(self._most, left, _BALANCED, _DESCENT_TEMPERATURE)
            return
        for count, share in zip(counts.tolist(), _hypervolume_shares(counts), strict=True):
            for weight, part, temperature in _SWEEP:
                self._stage(count, left * share * part, weight, temperature)

    def _descend(self, moves: int) -> int:
        """Empty one channel after another while the rest can take its links. Returns the moves."""
        spent = 0
        while spent < moves // 2:
            held = np.flatnonzero(self.archive.size)
            count = int(held[0]) - 1 if len(held) else self._most
            if count == 0:
                break
            if len(held):
                self._load_best(count + 1, _BALANCED)
            for share in _DESCENT_SHARES:
                self._stage(count, share * moves, _BALANCED, _DESCENT_TEMPERATURE)
                spent += int(share * moves)
                if self.archive.size[: count + 1].any():
                    break
            else:
                break
        return spent

    def _load_best(self, count: int, weight: float) -> None:
        place = best_on_channels(self.archive, count, weight)
        load_point(
            self.state, self.archive.ranks[count, place], self.archive.power_mw[count, place]
        )

    def _stage(self, count: int, moves: float, weight: float, temperature: float) -> None:
        if self.archive.size[count]:
            self._load_best(count, weight)
        stage = Stage(np.empty(count, np.int64), int(moves), weight, temperature)
        keep_fullest_channels(self.state, stage.channels)
        run_stage(self._stream, self._network, self.state, stage, self.archive, self._work)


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
