"""`fewest_channels`: the search and the proof take turns, each time for longer."""

import math
import time
from typing import NamedTuple

import numpy as np

from crgym import Allocation, Problem
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.streams import new_stream
from crgym.model.problem import ranked
from crgym.model.scoring import OUTAGE
from crgym_agents.checks import check_number
from crgym_agents.packing import ejection_search
from crgym_agents.packing.power_control import (
    LENIENT_MARGIN,
    STRICT_MARGIN,
    PowerConstraints,
    power_constraints,
)

_FIRST_STEPS = 100_000
_STEPS_PER_LOOK = 200_000  # between looks at the clock
_FIRST_CORE, _CORE_GROWTH, _LARGEST_CORE = 16, 1.35, 72


class ChannelBounds(NamedTuple):
    """Both are infinite if some link fails even alone.

    Attributes:
        lower: it is proven that no allocation is feasible on fewer channels.
        upper: the number of channels of `allocation`.
        allocation: on the idle channels, and on busy ones too if `upper` is more than those.
    """

    lower: int | float
    upper: int | float
    allocation: Allocation | None


def fewest_channels(problem: Problem, seconds: float = 60) -> ChannelBounds:
    """Bounds on the fewest channels on which every link of a slot reaches γ.

    It returns when they meet, or soon after `seconds`. Less time may loosen them, and never makes
    them wrong. If `lower` is more than the idle channels, the slot has no solution.
    """
    from crgym_agents.packing.column_generation import Covering  # HiGHS is slow to import

    check_number("seconds", seconds, 0, math.inf)
    deadline_s, rng = time.monotonic() + seconds, np.random.default_rng(0)
    lenient = power_constraints(ranked(problem).network, LENIENT_MARGIN)
    if lenient.floor_mw.max() > lenient.max_mw:
        return ChannelBounds(math.inf, math.inf, None)
    best = _Best(problem, rng)
    lower, steps, size = 1 + bool(lenient.clash.any()), _FIRST_STEPS, float(_FIRST_CORE)
    coverings: dict[bytes, Covering | None] = {}  # None for one that has nothing more to prove
    while lower < best.count and time.monotonic() < deadline_s:
        best.squeeze(lower, steps, deadline_s)
        core = _core(lenient, best.packing.weight, int(size))
        if core.tobytes() not in coverings:
            coverings[core.tobytes()] = Covering(_part(lenient, core), rng)
        covering = coverings[core.tobytes()]
        bound = covering and covering.prove(lower, best.count, 30 * steps, deadline_s)
        if bound:
            lower, coverings[core.tobytes()] = bound, None
        size = min(size * _CORE_GROWTH, _LARGEST_CORE) if bound else size
        steps += steps // 2
    return best.bounds(lower)


class _Best:
    """The allocation on the fewest channels so far."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._stream = problem, new_stream(rng)
        self._demands, links = (
            power_constraints(ranked(problem).network, STRICT_MARGIN),
            len(problem.gain),
        )
        self.packing = ejection_search.new_packing(links, links)
        # A link may reach γ without the margin that solvers keep, so start from a channel for each.
        self._ranks, self._power_mw = np.arange(links), np.full(links, self._demands.max_mw)
        self.count = ejection_search.first_fit(self._demands, self.packing) or links
        self._is_movable = self._demands.floor_mw.max() <= self._demands.max_mw
        if self._is_movable:
            self._keep()

    def squeeze(self, lower: int, steps: int, deadline_s: float) -> None:
        constraints, packing = self._demands, self.packing
        while self._is_movable and self.count > lower:
            ejection_search.load_packing(constraints, packing, self._ranks, self.count - 1)
            for spent in range(0, steps, _STEPS_PER_LOOK):
                if time.monotonic() > deadline_s:
                    return
                batch = min(steps - spent, _STEPS_PER_LOOK)
                if ejection_search.place_waiting_links(
                    self._stream, constraints, packing, self.count - 1, batch
                ):
                    break
            else:
                return
            self.count -= 1
            self._keep()

    def bounds(self, lower: int) -> ChannelBounds:
        problem, count = self._problem, len(set(self._ranks.tolist()))
        channels = np.r_[problem.idle, np.setdiff1d(np.arange(count), problem.idle)][:count]
        allocation = Allocation(channels[self._ranks], self._power_mw)
        slot = ranked(problem)._replace(idle=np.arange(count))
        if slot.score(self._ranks, self._power_mw)[OUTAGE]:
            return ChannelBounds(lower, math.inf, None)
        return ChannelBounds(lower, count, allocation)

    def _keep(self) -> None:
        ejection_search.fill_least_powers(self._demands, self.packing, self.count, self._power_mw)
        self._ranks = ejection_search.fullest_first(self.packing.ranks)


def _core(constraints: PowerConstraints, hardness: Floats, size: int) -> Ints:
    """The links around the one that was hardest to place. What they need, the network needs."""
    if len(hardness) <= 1.2 * size:
        return np.arange(len(hardness))
    core, pull = [int(hardness.argmax())], np.zeros(len(hardness))
    while len(core) < size:
        pull += constraints.coupling[core[-1]].clip(max=1) + constraints.coupling[:, core[-1]].clip(
            max=1
        )
        pull[core] = -np.inf
        core.append(int((pull * np.sqrt(hardness)).argmax()))
    return np.sort(core)


def _part(constraints: PowerConstraints, links: Ints) -> PowerConstraints:
    pairs = np.ix_(links, links)
    return constraints._replace(
        coupling=constraints.coupling[pairs],
        floor_mw=constraints.floor_mw[links],
        clash=constraints.clash[pairs],
    )
