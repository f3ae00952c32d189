"""A proof that some links need more than so many channels.

Give the links weights. If no channel can hold more than a weight W, their sum over W is a lower
bound. Good weights are the duals of the linear programme that covers the links with sets that fit,
and its columns are generated as needed. The programme only suggests weights: W comes from a
complete search, so that the proof does not rest on a solver's tolerances.
"""

import math
import time

import highspy
import numpy as np

from crgym.kernels.arrays import Bools, Floats
from crgym.kernels.streams import new_stream
from crgym_agents.packing.power_control import PowerConstraints, new_group
from crgym_agents.packing.pricing import FIRST, FOUND, Search, improve, new_search, search_on

_TOLERANCE = 1e-6
_NEW_SETS, _ROUNDS = 20, 30
_STEPS_PER_LOOK = 20_000  # between looks at the clock
_PRIMAL_SIMPLEX = 4  # which goes on from the last basis when columns are added


class Covering:
    def __init__(self, constraints: PowerConstraints, rng: np.random.Generator) -> None:
        count = len(constraints.floor_mw)
        self._demands, self._rng, self._stream = constraints, rng, new_stream(rng)
        self._programme = highspy.Highs()
        self._programme.setOptionValue("output_flag", False)
        self._programme.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._programme.addRows(count, np.ones(count), np.full(count, np.inf), 0, [], [], [])
        self._sets = np.empty((0, count), np.bool_)
        self._add(np.eye(count, dtype=np.bool_))

    def prove(self, lower: int, upper: int, steps: int, deadline_s: float) -> int | None:
        """A bound from `lower` to `upper`, or None if a search of `steps` or the time ran out."""
        while time.monotonic() < deadline_s:
            self._programme.run()
            weights = np.maximum(self._programme.getSolution().row_dual, 0.0)
            weights[weights < _TOLERANCE] = 0.0
            aim = min(math.ceil(weights.sum() - 100 * _TOLERANCE), upper)
            if aim <= lower:
                return lower
            limit = weights.sum() / (aim - 1) * (1 - _TOLERANCE)
            ranking = np.argsort(self._sets @ -weights + 1e-3 * self._rng.random(len(self._sets)))
            sets = self._improved(self._sets[ranking[:_NEW_SETS]], weights, _ROUNDS)
            if (sets @ weights).max() <= limit:
                search = self._search(weights, limit, steps, deadline_s)
                if search.ceiling.max() <= limit:
                    return aim if search.progress[FIRST] < 0 else None
                found = np.isin(np.arange(len(weights)), search.heaviest[: search.progress[FOUND]])
                sets = np.vstack([sets, found, self._improved(found[np.newaxis], weights, 1)])
            self._add(sets[sets @ weights > 1 + _TOLERANCE])
        return None

    def _search(self, weights: Floats, limit: float, steps: int, deadline_s: float) -> Search:
        search = new_search(np.flatnonzero(weights), weights)  # along the routes, which prunes well
        for _ in range(0, steps, _STEPS_PER_LOOK):
            search_on(self._demands, search, limit, _STEPS_PER_LOOK)
            is_over = search.progress[FIRST] < 0 or search.ceiling.max() > limit
            if is_over or time.monotonic() > deadline_s:
                break
        return search

    def _improved(self, sets: Bools, weights: Floats, rounds: int) -> Bools:
        sets, scratch = sets.copy(), new_group(2, len(weights) + 1)
        improve(self._stream, self._demands, weights, np.argsort(-weights), scratch, sets, rounds)
        return sets

    def _add(self, sets: Bools) -> None:
        sets = np.unique(sets, axis=0)
        self._sets, count = np.vstack([self._sets, sets]), len(sets)
        columns, links = np.nonzero(sets)
        starts, unbounded = columns.searchsorted(np.arange(count)), np.full(count, np.inf)
        self._programme.addCols(
            count,
            np.ones(count),
            np.zeros(count),
            unbounded,
            len(links),
            starts.tolist(),
            links.tolist(),
            np.ones(len(links)),
        )
