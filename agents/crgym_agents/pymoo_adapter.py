"""Presents one slot as a pymoo `Problem`, so that any pymoo algorithm can be tried on it.

This module needs the `pymoo` extra.
"""

from __future__ import annotations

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
_SILENT_DB = -200.0  # stands for an SINR of minus infinity, which pymoo cannot rank


class SlotProblem(PymooProblem):
    """One slot as a pymoo problem with three costs to minimise.

    The variables are the 2L values of a flat `CRAlloc-v0` action, each from -1 to 1. The costs are
    minus the energy efficiency, the fairness objective, and minus the spectrum utilization. Each is
    divided by its scale in the reward.

    The one constraint is that the *shortfall* is 0. The shortfall is the sum, over the links, of
    the dB by which a link's SINR is below the SINR threshold (D in equation 27 of the paper). The
    threshold is raised by 0.001 dB, so that rounding an action to float32 causes no outage.

    A variable selects among all idle channels, even those from which a primary user bars its link.
    A link on such a channel is silent, and its SINR counts as -200 dB.

    Args:
        problem: the slot.
        penalty: if given, there is no constraint, and `penalty` × shortfall is added to each cost.

    Attributes:
        slot: the `crgym.Problem`.
        penalty: the weight of the shortfall, or None.

    Example:
        >>> import gymnasium as gym
        >>> from pymoo.algorithms.moo.nsga2 import NSGA2
        >>> from pymoo.optimize import minimize
        >>> from crgym_agents.pymoo_adapter import SlotProblem
        >>> env = gym.make("crgym:CRAlloc-v0", scenario="small")
        >>> _ = env.reset(seed=0)
        >>> slot = SlotProblem(env.unwrapped.problem)
        >>> slot.n_var, slot.n_obj, slot.n_ieq_constr
        (12, 3, 1)
        >>> result = minimize(slot, NSGA2(pop_size=20), ("n_gen", 5), seed=0)
        >>> len(slot.front(result.pop.get("X"))) > 0
        True
    """

    def __init__(self, problem: Problem, penalty: float | None = None) -> None:
        self.slot = problem
        self.penalty = penalty
        constraint_count = 1 if penalty is None else 0
        super().__init__(n_ieq_constr=constraint_count, **self._dimensions())

    def front(self, variables: ArrayLike) -> Front:
        """Turn a pymoo population into a `Front`.

        Args:
            variables: (n, n_var) the points, such as `result.pop.get("X")`.

        Returns:
            The feasible, non-dominated ones among them.

        Raises:
            ValueError: if there is no point, or the points have the wrong length.
        """
        return Front.from_candidates(self.slot, self._to_allocation(np.asarray(variables)))

    def _dimensions(self) -> dict[str, Any]:
        """Return pymoo's keywords for the numbers of variables and costs, and for the bounds."""
        return {"n_var": 2 * len(self.slot.topology.links), "n_obj": 3, "xl": -1.0, "xu": 1.0}

    def _to_allocation(self, variables: Floats) -> Allocation:
        """Return the channels and powers that (n, n_var) points stand for."""
        return self.slot.decode(variables)

    def _to_costs(self, objectives: Floats) -> Floats:
        """Scale (n, 3) objectives, and sign them so that lower is better."""
        radio = ranked(self.slot).radio
        link_count = len(self.slot.topology.links)
        signed_scales = (
            -radio.energy_scale,
            radio.fairness_scale * link_count,
            -link_count / radio.spectrum_scale,
        )
        return objectives / signed_scales

    def _evaluate_variables(self, variables: Floats) -> Evaluation:
        """Evaluate (n, n_var) points in the slot."""
        return self.slot.evaluate(self._to_allocation(variables))

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        """Write the costs of the points `x` to `out["F"]`, and any constraint to `out["G"]`."""
        result = self._evaluate_variables(x)
        missing_db = self.slot.sinr_threshold_db + _MARGIN_DB - result.sinr_db.clip(min=_SILENT_DB)
        shortfall_db = missing_db.clip(min=0).sum(axis=1, keepdims=True)
        costs = self._to_costs(result.objectives)
        if self.penalty is None:
            out["F"] = costs
            out["G"] = shortfall_db
        else:
            out["F"] = costs + self.penalty * shortfall_db
