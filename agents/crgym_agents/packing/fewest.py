"""Bounds on the fewest channels that a slot needs.

Ejection search lowers the upper bound, and column generation raises the lower bound. The two take
turns, with a larger budget each time, until the bounds meet or the time is up.
"""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from crgym import Allocation, Problem
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.streams import new_stream
from crgym.model.problem import ranked
from crgym.model.radio import Network
from crgym.model.ranked import RankedSlot
from crgym.model.scoring import OUTAGE
from crgym_agents.checks import check_number
from crgym_agents.packing.channels import fullest_first
from crgym_agents.packing.ejection_search import first_fit, load_packing, place_waiting_links
from crgym_agents.packing.power_control import (
    LENIENT_MARGIN,
    STRICT_MARGIN,
    PowerConstraints,
    power_constraints,
)
from crgym_agents.packing.state import fill_least_powers, new_packing

_FIRST_STEPS = 100_000  # the ejection search's budget in its first turn
_PROOF_STEPS_PER_STEP = 30
_STEPS_PER_CLOCK_CHECK = 10_000
_MAX_POWER_CONTROL_WORK = 200_000  # a fraction of a millisecond

# Power control is slow on a wide range of powers. So the search's turns alternate between the top
# of the range, where the lowest power is the highest divided by this, and the whole range.
_NARROW_POWER_RANGE = 4

# The proof is only practical on few links, so it works on a "core" of the hardest ones.
_FIRST_CORE_SIZE = 16
_CORE_GROWTH = 1.35
_MAX_CORE_SIZE = 72
_WHOLE_NETWORK_FACTOR = 1.2  # a network that is at most this times the core's size is taken whole


class ChannelBounds(NamedTuple):
    """The result of `fewest_channels`. Both bounds are infinite if some link fails even alone.

    Attributes:
        lower: no allocation is feasible on fewer channels. This is proven.
        upper: the number of channels that `allocation` uses, or infinity if none was found.
        allocation: a feasible allocation, or None. If `upper` is more than the number of idle
            channels, it uses busy ones too. It never does that where primary users with positions
            interfere.
    """

    lower: int | float
    upper: int | float
    allocation: Allocation | None


def fewest_channels(problem: Problem, seconds: float = 60) -> ChannelBounds:
    """Find the fewest channels on which every link of a slot reaches the SINR threshold.

    Args:
        problem: the slot. If primary users with positions interfere in it, the lower bound allows
            for them only in part, so the bounds seldom meet. Otherwise, the bounds do not depend
            on which channels are idle.
        seconds: the time limit. The function returns when the bounds meet, or soon after this
            time. Less time may loosen the bounds, but never makes them wrong.

    Returns:
        A lower bound, an upper bound, and an allocation that attains the upper one. If `lower` is
        more than the number of idle channels, the slot has no feasible allocation.

    Raises:
        ValueError: if `seconds` is negative or not a number.

    Example:
        >>> import gymnasium as gym
        >>> from crgym_agents import fewest_channels
        >>> env = gym.make("crgym:CRAlloc-v0")
        >>> _ = env.reset(seed=0)
        >>> bounds = fewest_channels(env.unwrapped.problem)
        >>> bounds.lower, bounds.upper
        (6, 6)
    """
    check_number("seconds", seconds, 0, math.inf)
    deadline_s = time.monotonic() + seconds
    rng = np.random.default_rng(0)
    lenient = power_constraints(ranked(problem).network, LENIENT_MARGIN)
    # For the proof, every link has the noise of its own best channel on all channels.
    lenient = lenient._replace(
        solo_mw=lenient.solo_mw.min(axis=0, keepdims=True),
        max_work=_MAX_POWER_CONTROL_WORK,
        undecided_fits=True,
    )
    if lenient.solo_mw.max() > lenient.max_mw:
        return ChannelBounds(math.inf, math.inf, None)
    upper = _UpperBound(problem, rng)
    lower = _LowerBound(lenient, rng)
    steps = _FIRST_STEPS
    while lower.count < upper.count and time.monotonic() < deadline_s:
        upper.improve(lower.count, steps, deadline_s)
        lower.improve(upper.count, upper.packing.penalty, _PROOF_STEPS_PER_STEP * steps, deadline_s)
        steps += steps // 2
    return upper.result(lower.count)


def _slot_to_pack(problem: Problem) -> RankedSlot:
    """Return the slot, with busy channels added if they are alike, until each link can have one."""
    slot = ranked(problem)
    if not slot.network.channels_alike:
        return slot.best_first()
    link_count = len(slot.network.gain)
    busy = np.setdiff1d(np.arange(link_count), problem.idle)
    noise_mw = np.full((link_count, link_count), slot.radio.noise_mw)
    channel_ids = np.concatenate([problem.idle, busy])[:link_count]
    return RankedSlot(slot.network._replace(noise_mw=noise_mw), channel_ids)


def _search_constraints(network: Network) -> PowerConstraints:
    """Return constraints under which whatever fits is feasible, and every link fits if it can."""
    constraints = power_constraints(network, STRICT_MARGIN)
    solo_mw, max_mw = constraints.solo_mw, constraints.max_mw
    # A link may reach the threshold at the maximum power, but not with the search's margin. It can
    # then have a channel to itself, where it needs no margin against rounding.
    is_marginal = (solo_mw > max_mw) & (solo_mw <= max_mw * STRICT_MARGIN)
    for link in np.flatnonzero(solo_mw.min(axis=0) > max_mw):
        solo_mw[is_marginal[:, link], link] = max_mw
        constraints.conflict[link] = constraints.conflict[:, link] = True
        constraints.conflict[link, link] = False
    return constraints._replace(max_work=_MAX_POWER_CONTROL_WORK)


class _UpperBound:
    """The feasible allocation on the fewest channels so far.

    It uses `count` channels. While there is none, `count` is one more than there are channels.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._slot = _slot_to_pack(problem)
        link_count = len(self._slot.network.gain)
        channel_count = len(self._slot.idle)
        self._stream = new_stream(rng)
        whole_range = _search_constraints(self._slot.network)
        narrow_min_mw = max(whole_range.min_mw, whole_range.max_mw / _NARROW_POWER_RANGE)
        self._constraints = whole_range._replace(min_mw=narrow_min_mw)
        self._next_constraints = whole_range
        self.packing = new_packing(link_count, channel_count)
        self.count = channel_count + 1
        self._power_mw = np.full(link_count, self._constraints.max_mw)
        self._can_search = self._constraints.solo_mw.min(axis=0).max() <= self._constraints.max_mw
        first_count = first_fit(self._constraints, self.packing)
        if first_count > 0:
            self._keep_packing(first_count)
        else:
            self._ranks = self.packing.ranks.copy()  # the search starts from these

    def improve(self, lower: int, steps: int, deadline_s: float) -> None:
        """Remove one channel after another, until `lower` is reached or an attempt fails."""
        while self._can_search and self.count > lower:
            if not self._pack_into(self.count - 1, steps, deadline_s):
                self._constraints, self._next_constraints = (
                    self._next_constraints,
                    self._constraints,
                )
                return
            self._keep_packing(self.count - 1)

    def result(self, lower: int) -> ChannelBounds:
        """Check the allocation on the true model, and return it with both bounds."""
        if self._slot.score(self._ranks, self._power_mw)[OUTAGE] > 0:
            return ChannelBounds(lower, math.inf, None)
        allocation = Allocation(self._slot.channel_ids(self._ranks), self._power_mw)
        return ChannelBounds(lower, self.count, allocation)

    def _fullest_first(self, ranks: Ints) -> tuple[Ints, Ints]:
        """Return the links' channels, and all channels sorted by their load."""
        return fullest_first(ranks, len(self._slot.idle), self._constraints.channels_alike)

    def _pack_into(self, count: int, steps: int, deadline_s: float) -> bool:
        """Return whether the search fits all links into `count` channels within its budget."""
        load_packing(self._constraints, self.packing, *self._fullest_first(self._ranks), count)
        for spent in range(0, steps, _STEPS_PER_CLOCK_CHECK):
            if time.monotonic() > deadline_s:
                break
            batch = min(steps - spent, _STEPS_PER_CLOCK_CHECK)
            if place_waiting_links(self._stream, self._constraints, self.packing, count, batch):
                return True
        return False

    def _keep_packing(self, count: int) -> None:
        """Record the current packing, which has `count` channels at its disposal, as the best."""
        fill_least_powers(self._constraints, self.packing, count, self._power_mw)
        self._ranks, _ = self._fullest_first(self.packing.ranks)
        self.count = len(np.unique(self._ranks))


class _LowerBound:
    """The proof that `count` channels are needed. What a core needs, the whole network needs."""

    def __init__(self, constraints: PowerConstraints, rng: np.random.Generator) -> None:
        # HiGHS is slow to import, and nothing else needs it.
        from crgym_agents.packing.column_generation import ColumnGeneration

        self.count = 2 if constraints.conflict.any() else 1
        self._constraints = constraints
        self._core_size = float(_FIRST_CORE_SIZE)
        self._new_proof = lambda core: ColumnGeneration(_restricted(constraints, core), rng)
        self._proofs: dict[bytes, ColumnGeneration] = {}
        self._exhausted: set[bytes] = set()  # the cores that have nothing more to prove

    def improve(self, upper: int, hardness: Floats, steps: int, deadline_s: float) -> None:
        """Work on the proof for the hardest links. If it finishes, the next core is larger."""
        core = _hardest_links(self._constraints, hardness, int(self._core_size))
        key = core.tobytes()
        if key in self._exhausted:
            return
        if key not in self._proofs:
            self._proofs[key] = self._new_proof(core)
        bound = self._proofs[key].prove(self.count, upper, steps, deadline_s)
        if bound is not None:
            self.count = bound
            self._exhausted.add(key)
            del self._proofs[key]
            self._core_size = min(self._core_size * _CORE_GROWTH, _MAX_CORE_SIZE)


def _hardest_links(constraints: PowerConstraints, hardness: Floats, size: int) -> Ints:
    """Return the link that was hardest to place, and hard links that couple strongly with it."""
    if len(hardness) <= _WHOLE_NETWORK_FACTOR * size:
        return np.arange(len(hardness))
    coupling = constraints.coupling
    core = [int(hardness.argmax())]
    coupling_to_core = np.zeros(len(hardness))
    while len(core) < size:
        newest = core[-1]
        coupling_to_core += coupling[newest].clip(max=1) + coupling[:, newest].clip(max=1)
        coupling_to_core[core] = -np.inf
        core.append(int((coupling_to_core * np.sqrt(hardness)).argmax()))
    return np.sort(core)


def _restricted(constraints: PowerConstraints, links: Ints) -> PowerConstraints:
    """Return the constraints of a network that has only these links."""
    pairs = np.ix_(links, links)
    return constraints._replace(
        coupling=constraints.coupling[pairs],
        solo_mw=constraints.solo_mw[:, links].copy(),
        conflict=constraints.conflict[pairs],
    )
