"""Prove that some links need at least so many channels, by column generation.

Give each link a weight. If one channel can carry a total weight of at most W, at least
(sum of weights) / W channels are needed. The best weights are the dual values of the linear
programme that covers every link with as few feasible sets as possible, as in fractional graph
colouring. There are too many sets to list, so the programme starts with few, and `pricing` adds
those that help.

The programme only suggests the weights. W comes from an exact search, so the proof does not rest on
the tolerances of the solver (HiGHS). There is no branching, so the bound is not always tight.
"""

import math
import time

import highspy
import numpy as np

from crgym.kernels.arrays import Bools, Floats
from crgym.kernels.streams import new_stream
from crgym_agents.packing.power_control import PowerConstraints, new_link_set
from crgym_agents.packing.pricing import (
    ExactSearch,
    continue_search,
    improve_sets,
    new_exact_search,
)

_TOLERANCE = 1e-6
_SETS_PER_ITERATION = 20
_LOCAL_SEARCH_ROUNDS = 30
_TIE_BREAKING_NOISE = 1e-3
_STEPS_PER_CLOCK_CHECK = 1_000
_PRIMAL_SIMPLEX = 4  # HiGHS's code for the method that goes on from its last basis


class ColumnGeneration:
    """The covering programme of some links, which keeps its columns from one call to the next.

    Args:
        constraints: the constraints of the links, made with `LENIENT_MARGIN`.
        rng: the source of random numbers.
    """

    def __init__(self, constraints: PowerConstraints, rng: np.random.Generator) -> None:
        link_count = len(constraints.coupling)
        self._constraints = constraints
        self._rng = rng
        self._stream = new_stream(rng)
        self._programme = highspy.Highs()
        self._programme.setOptionValue("output_flag", False)
        self._programme.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        # One row for each link, which must be covered at least once. The rows start empty.
        at_least, at_most = np.ones(link_count), np.full(link_count, np.inf)
        self._programme.addRows(link_count, at_least, at_most, 0, [], [], [])
        self._sets = np.empty((0, link_count), np.bool_)
        self._add_columns(np.eye(link_count, dtype=np.bool_))

    def prove(self, lower: int, upper: int, steps: int, deadline_s: float) -> int | None:
        """Try to raise a lower bound on the number of channels.

        Args:
            lower: the bound that is known already.
            upper: a number of channels that is known to be enough.
            steps: the budget of each exact search.
            deadline_s: when to give up, by `time.monotonic()`.

        Returns:
            The best bound that these links can give, from `lower` to `upper`. None if the budget
            or the time ran out first.
        """
        while time.monotonic() < deadline_s:
            weights = self._dual_values()
            target = min(math.ceil(weights.sum() - 100 * _TOLERANCE), upper)
            if target <= lower:
                return lower
            # If no set is heavier than this, `target - 1` channels cannot carry all the weight.
            limit = weights.sum() / (target - 1) * (1 - _TOLERANCE)
            sets = self._improved(self._heaviest_columns(weights), weights, _LOCAL_SEARCH_ROUNDS)
            if (sets @ weights).max() <= limit:
                search = self._exact_search(weights, limit, steps, deadline_s)
                if search.heaviest_weight() <= limit:
                    return target if search.is_finished() else None
                found = np.isin(np.arange(len(weights)), search.heaviest_links())[np.newaxis]
                sets = np.vstack([sets, found, self._improved(found, weights, rounds=1)])
            self._add_columns(sets[sets @ weights > 1 + _TOLERANCE])  # negative reduced cost
        return None

    def _dual_values(self) -> Floats:
        """Solve the programme, and return each link's dual value."""
        self._programme.run()
        weights = np.maximum(self._programme.getSolution().row_dual, 0.0)
        weights[weights < _TOLERANCE] = 0.0
        return weights

    def _heaviest_columns(self, weights: Floats) -> Bools:
        """Return the heaviest sets of the programme, from which the local search starts."""
        noise = _TIE_BREAKING_NOISE * self._rng.random(len(self._sets))
        heaviest_first = np.argsort(self._sets @ -weights + noise)
        return self._sets[heaviest_first[:_SETS_PER_ITERATION]]

    def _improved(self, sets: Bools, weights: Floats, rounds: int) -> Bools:
        """Return what the local search makes of some sets."""
        sets = sets.copy()
        buffers = new_link_set(2, len(weights) + 1)
        order = np.argsort(-weights)
        improve_sets(self._stream, self._constraints, weights, order, buffers, sets, rounds)
        return sets

    def _exact_search(
        self, weights: Floats, limit: float, steps: int, deadline_s: float
    ) -> ExactSearch:
        """Search until the end, a set heavier than `limit`, the budget or the deadline."""
        search = new_exact_search(weights)
        for _ in range(0, steps, _STEPS_PER_CLOCK_CHECK):
            continue_search(self._constraints, search, limit, _STEPS_PER_CLOCK_CHECK)
            if search.is_finished() or search.heaviest_weight() > limit:
                break
            if time.monotonic() > deadline_s:
                break
        return search

    def _add_columns(self, sets: Bools) -> None:
        """Add a column of cost 1 for each distinct row of the (sets, L) array."""
        sets = np.unique(sets, axis=0)
        self._sets = np.vstack([self._sets, sets])
        count = len(sets)
        columns, rows = np.nonzero(sets)
        column_starts = columns.searchsorted(np.arange(count))
        costs, at_least, at_most = np.ones(count), np.zeros(count), np.full(count, np.inf)
        sparse_matrix = len(rows), column_starts.tolist(), rows.tolist(), np.ones(len(rows))
        self._programme.addCols(count, costs, at_least, at_most, *sparse_matrix)
