"""The comparators that run on pymoo's NSGA-II, SPEA2 and D-NSGA-II.

Their penalty weights are the best of benchmarks/penalty_sweep.py.
"""

from typing import Any, ClassVar

import numpy as np
from pymoo.algorithms.moo.dnsga2 import DNSGA2
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
from pymoo.core.termination import NoTermination

from crgym import Problem
from crgym_agents.baselines.fixed_power import FixedPowerProblem, paper_operators
from crgym_agents.checks import check_number
from crgym_agents.front import Front, silent_front
from crgym_agents.moea.evolution import Trace
from crgym_agents.moea.solver import GENERATIONS, POPULATION, check_budget
from crgym_agents.pymoo_adapter import SlotProblem


class Nsga2:
    """pymoo's own operators on the flat action, from a random population in every slot."""

    default_penalty: ClassVar[float] = 0.001

    def __init__(
        self,
        seed: int = 0,
        population: int = POPULATION,
        generations: int = GENERATIONS,
        penalty: float | None = None,
    ) -> None:
        check_budget(population, generations)
        self._penalty = self.default_penalty if penalty is None else penalty
        check_number("penalty", self._penalty, 0, 1e9)
        self._rng = np.random.default_rng(seed)
        self._size, self._generations = population, generations

    def solve(self, problem: Problem, trace: Trace | None = None) -> Front:
        if not len(problem.idle):
            return silent_front(problem)
        algorithm = self._algorithm_for(problem)
        budget = algorithm.evaluator.n_eval + self._size * (self._generations + 1)
        for generation in range(self._generations + 1):
            spent = algorithm.evaluator.n_eval
            if spent >= budget:
                break
            with np.errstate(all="ignore"):  # SPEA2 divides by an objective's range, even of zero
                algorithm.next()
            if trace:
                _record(trace, generation, algorithm)
            if algorithm.termination.force_termination:  # a tiny slot has run out of new points
                break
        return algorithm.problem.front(algorithm.pop.get("X"))

    def _algorithm_for(self, problem: Problem) -> Any:
        return self._set_up(NSGA2(self._size), SlotProblem(problem, self._penalty))

    def _set_up(self, algorithm: Any, problem: SlotProblem) -> Any:
        seed = int(self._rng.integers(2**31))
        return algorithm.setup(problem, termination=NoTermination(), seed=seed)


class Dnsga2(Nsga2):
    """Version A: one population throughout, with 30% of it redrawn when it detects a change.

    The evaluations that detection takes count against the budget.
    """

    default_penalty = 0.0003
    _running: Any = None

    def _algorithm_for(self, problem: Problem) -> Any:
        adapted = SlotProblem(problem, self._penalty)
        if self._running is None or self._running.problem.n_var != adapted.n_var:
            self._running = self._set_up(DNSGA2(version="A", pop_size=self._size), adapted)
        self._running.problem = adapted
        return self._running


class Nsga2Fixed(Nsga2):
    """`power_mw` defaults to midway between P_min and P_max, which is 20 mW in the paper."""

    default_penalty = 0.003

    def __init__(
        self,
        seed: int = 0,
        population: int = POPULATION,
        generations: int = GENERATIONS,
        penalty: float | None = None,
        power_mw: float | None = None,
    ) -> None:
        super().__init__(seed, population, generations, penalty)
        if power_mw is not None:
            check_number("power_mw", power_mw, 1e-6, 1e9)
        self._power_mw = power_mw

    def _algorithm_for(self, problem: Problem) -> Any:
        power_mw = self._power_mw or sum(problem.power_range_mw) / 2
        return self._set_up(self._build(), FixedPowerProblem(problem, self._penalty, power_mw))

    def _build(self) -> Any:
        return NSGA2(self._size, **paper_operators())


class Spea2Fixed(Nsga2Fixed):
    default_penalty = 0.03

    def _build(self) -> Any:
        # The default survival is one stateful object that all instances share.
        return SPEA2(self._size, survival=SPEA2Survival(normalize=True), **paper_operators())


def _record(trace: Trace, generation: int, algorithm: Any) -> None:
    """Fills all later rows too, so that a run which ends early stays where it ended."""
    result = algorithm.problem._score(algorithm.pop.get("X"))
    trace.objectives[generation:] = np.nan
    trace.objectives[generation:, : result.feasible.sum()] = result.objectives[result.feasible]
    trace.kept_infeasible[generation:] = (~result.feasible).sum()
    if algorithm.off is not None:
        born = algorithm.problem._score(algorithm.off.get("X"))
        trace.born_infeasible[generation] = (~born.feasible).sum()
