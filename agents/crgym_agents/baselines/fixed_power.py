"""Problem (27), and Algorithms 2 and 3 as pymoo operators for it. Variables are channel ranks."""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.operators.sampling.rnd import IntegerRandomSampling

from crgym import Allocation, Problem
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.streams import new_stream
from crgym.model.problem import ranked
from crgym_agents.moea.operators import crossover, mutate
from crgym_agents.moea.solver import CROSSOVER_RATE
from crgym_agents.pymoo_adapter import SlotProblem


class FixedPowerProblem(SlotProblem):
    def __init__(self, problem: Problem, penalty: float, power_mw: float) -> None:
        self.power_mw = power_mw
        super().__init__(problem, penalty)

    def _shape(self) -> dict[str, Any]:
        count, top = len(self.slot.topology.links), len(self.slot.idle) - 1
        return {"n_var": count, "n_obj": 2, "xl": 0, "xu": top, "vtype": int}

    def _allocation(self, variables: Floats) -> Allocation:
        return Allocation(self.slot.idle[variables.astype(np.int64)], self.power_mw)

    def _costs(self, objectives: Floats) -> Floats:
        return super()._costs(objectives)[:, ::2]  # fairness is not among (27)'s objectives


class _ChannelCrossover(Crossover):
    def _do(self, problem: FixedPowerProblem, parents: Ints, **context: Any) -> Ints:
        stream, unused = new_stream(context["random_state"]), np.zeros(problem.n_var)
        firsts, seconds = np.ascontiguousarray(parents, np.int64)
        children, radio = np.empty_like(firsts), ranked(problem.slot).radio
        for first, second, child in zip(firsts, seconds, children, strict=True):
            crossover(stream, radio, (first, unused), (second, unused), (child, unused))
        return children[np.newaxis]


class _ChannelMutation(Mutation):
    def _do(self, problem: FixedPowerProblem, points: Ints, **context: Any) -> Ints:
        stream, unused = new_stream(context["random_state"]), np.zeros(problem.n_var)
        parents = np.ascontiguousarray(points, np.int64)
        children, scratch = np.empty_like(parents), (np.arange(problem.n_var), unused)
        for parent, child in zip(parents, children, strict=True):
            mutate(stream, ranked(problem.slot).radio, (parent, unused), scratch, (child, unused))
        return children


def paper_operators() -> dict[str, Any]:
    return {
        "sampling": IntegerRandomSampling(),
        "crossover": _ChannelCrossover(2, 1, prob=CROSSOVER_RATE),
        "mutation": _ChannelMutation(prob=1 - CROSSOVER_RATE),
    }
