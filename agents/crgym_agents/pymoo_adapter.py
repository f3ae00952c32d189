"""One slot as a pymoo `Problem`, so that any pymoo algorithm can be tried on it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym import Allocation, Evaluation, Problem
from crgym.kernels.arrays import Floats
from crgym.model.problem import ranked
from crgym.model.radio import SAFETY_MARGIN
from crgym_agents.checks import require_extra
from crgym_agents.front import Front

require_extra("pymoo", "The pymoo adapter")

from pymoo.core.problem import Problem as PymooProblem  # noqa: E402

__all__ = ["SlotProblem"]

_MARGIN_DB = 10 * np.log10(SAFETY_MARGIN)
_SILENT_DB = -200.0  # stands for minus infinity, which pymoo cannot rank


class SlotProblem(PymooProblem):
    """The variables are the 2L genes of a `CRAlloc-v0` action.

    The three costs are -EE, Fair and -Spec, each divided by its scale in the reward. The one
    constraint is D of (27): the decibels by which links miss γ, summed. With a `penalty` η there is
    no constraint, and η D is added to each cost.
    """

    def __init__(self, problem: Problem, penalty: float | None = None) -> None:
        self.slot, self.penalty = problem, penalty
        super().__init__(n_ieq_constr=int(penalty is None), **self._shape())

    def front(self, variables: ArrayLike) -> Front:
        """The feasible, non-dominated ones among (n, n_var) points, such as `pop.get("X")`."""
        return Front.from_candidates(self.slot, self._allocation(np.asarray(variables)))

    def _shape(self) -> dict[str, Any]:
        return {"n_var": 2 * len(self.slot.topology.links), "n_obj": 3, "xl": -1.0, "xu": 1.0}

    def _allocation(self, variables: Floats) -> Allocation:
        return self.slot.decode(variables)

    def _score(self, variables: Floats) -> Evaluation:
        return self.slot.evaluate(self._allocation(variables))

    def _costs(self, objectives: Floats) -> Floats:
        radio, count = ranked(self.slot).radio, len(self.slot.topology.links)
        scales = -radio.energy_scale, radio.fairness_scale * count, -count / radio.spectrum_scale
        return objectives / scales

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        result = self._score(x)
        missing_db = self.slot.sinr_threshold_db + _MARGIN_DB - result.sinr_db.clip(_SILENT_DB)
        shortfall_db = missing_db.clip(0).sum(axis=1, keepdims=True)
        if self.penalty is None:
            out["F"], out["G"] = self._costs(result.objectives), shortfall_db
        else:
            out["F"] = self._costs(result.objectives) + self.penalty * shortfall_db
