"""The comparators that run on pymoo's NSGA-II, SPEA2 and D-NSGA-II.

They do not repair infeasible points. A penalty on the links in outage is added to every cost
instead (see `SlotProblem`). The default weights of the penalty are the best that
benchmarks/penalty_sweep.py found. Like `moea`, each solver has a budget of
population × (generations + 1) evaluations in a slot.

As in `moea`, a link that a primary user bars from its channel moves before its point is evaluated.
"""

from typing import Any, ClassVar

import numpy as np
from pymoo.algorithms.moo.dnsga2 import DNSGA2
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.operators.sampling.rnd import FloatRandomSampling

from crgym import Problem
from crgym.kernels.arrays import Floats
from crgym_agents.baselines.barred_links import move_barred_genes
from crgym_agents.baselines.fixed_power import FixedPowerProblem, paper_operators
from crgym_agents.checks import check_number
from crgym_agents.front import Front, front_without_channels
from crgym_agents.moea.evolution import Trace
from crgym_agents.moea.solver import GENERATIONS, POPULATION, check_budget
from crgym_agents.pymoo_adapter import SlotProblem


class _BarredGeneRepair(Repair):
    """Moves the links that a primary user bars from their channel."""

    def _do(self, problem: SlotProblem, points: Floats, **context: Any) -> Floats:
        """Return the (n, 2L) points with those links moved."""
        move_barred_genes(context["random_state"], problem.slot, points)
        return points


class _RepairedSampling(FloatRandomSampling):
    """Random points without barred links. D-NSGA-II does not repair those that it adds itself."""

    def _do(self, problem: SlotProblem, count: int, **context: Any) -> Floats:
        """Return (`count`, 2L) points."""
        points = super()._do(problem, count, **context)
        move_barred_genes(context["random_state"], problem.slot, points)
        return points


class Nsga2:
    """The solver `nsga2`: NSGA-II on the flat action, with pymoo's own operators.

    It starts from a random population in every slot.

    Args:
        seed: the seed of all random draws.
        population: the population size, and the number of offspring in a generation.
        generations: the number of generations in each slot.
        penalty: the cost of each dB by which links miss the SINR threshold. The default is 0.001.

    Raises:
        ValueError: if an option is out of range.
    """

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
        self._population_size = population
        self._generations = generations

    def solve(self, problem: Problem, trace: Trace | None = None) -> Front:
        """Approximate the Pareto front of one slot.

        Args:
            problem: the slot.
            trace: arrays from `new_trace`, to record each generation in.

        Returns:
            The feasible, non-dominated points of the final population.
        """
        if not len(problem.idle):
            return front_without_channels(problem)
        algorithm = self._prepare_algorithm(problem)
        budget = self._population_size * (self._generations + 1)
        evaluations_before = algorithm.evaluator.n_eval
        for generation in range(self._generations + 1):
            if algorithm.evaluator.n_eval - evaluations_before >= budget:
                break
            with np.errstate(all="ignore"):  # SPEA2 divides by an objective's range, even if 0
                algorithm.next()
            if trace:
                _record_generation(trace, generation, algorithm)
            if _has_run_out_of_points(algorithm):
                break
        return algorithm.problem.front(algorithm.pop.get("X"))

    def _prepare_algorithm(self, problem: Problem) -> Any:
        """Return the pymoo algorithm, ready to run on this slot."""
        algorithm = NSGA2(self._population_size, repair=_BarredGeneRepair())
        return self._set_up(algorithm, SlotProblem(problem, self._penalty))

    def _set_up(self, algorithm: Any, problem: SlotProblem) -> Any:
        """Give a new pymoo algorithm its problem and a seed, and return it."""
        seed = int(self._rng.integers(2**31))
        return algorithm.setup(problem, termination=NoTermination(), seed=seed)


class Dnsga2(Nsga2):
    """The solver `dnsga2`: dynamic NSGA-II, version A. It is not in the paper.

    It keeps one population from slot to slot. When it detects that the problem has changed, it
    replaces 30% of the points with random ones. The evaluations that the detection takes count
    against the budget.

    Args:
        seed: the seed of all random draws.
        population: the population size, and the number of offspring in a generation.
        generations: sets the budget of each slot, which is `population` × (`generations` + 1).
        penalty: the cost of each dB by which links miss the SINR threshold. The default is 0.0003.
    """

    default_penalty = 0.0003
    _algorithm: Any = None

    def _prepare_algorithm(self, problem: Problem) -> Any:
        slot_problem = SlotProblem(problem, self._penalty)
        if self._algorithm is None or self._algorithm.problem.n_var != slot_problem.n_var:
            algorithm = DNSGA2(
                version="A",
                pop_size=self._population_size,
                sampling=_RepairedSampling(),
                repair=_BarredGeneRepair(),
            )
            self._algorithm = self._set_up(algorithm, slot_problem)
        else:
            self._algorithm.problem = slot_problem
            _BarredGeneRepair().do(slot_problem, self._algorithm.pop, random_state=self._rng)
        return self._algorithm


class Nsga2Fixed(Nsga2):
    """The solver `nsga2-fixed`: NSGA-II on the channels alone, as `fixed_power` describes.

    Args:
        seed: the seed of all random draws.
        population: the population size, and the number of offspring in a generation.
        generations: the number of generations in each slot.
        penalty: the cost of each dB by which links miss the SINR threshold. The default is 0.003.
        power_mw: the power of every link. The default is the middle of the scenario's range, which
            is 20 mW in the preset `paper`.
    """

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

    def _prepare_algorithm(self, problem: Problem) -> Any:
        power_mw = self._power_mw
        if power_mw is None:
            power_mw = sum(problem.power_range_mw) / 2
        slot_problem = FixedPowerProblem(problem, self._penalty, power_mw)
        return self._set_up(self._new_algorithm(), slot_problem)

    def _new_algorithm(self) -> Any:
        """Return the pymoo algorithm, with the paper's operators."""
        return NSGA2(self._population_size, **paper_operators())


class Spea2Fixed(Nsga2Fixed):
    """The solver `spea2-fixed`: SPEA2 on the channels alone, as `fixed_power` describes.

    Args:
        seed: the seed of all random draws.
        population: the population size, and the number of offspring in a generation.
        generations: the number of generations in each slot.
        penalty: the cost of each dB by which links miss the SINR threshold. The default is 0.03.
        power_mw: the power of every link. The default is the middle of the scenario's range.
    """

    default_penalty = 0.03

    def _new_algorithm(self) -> Any:
        # pymoo's default survival is one object that keeps state, and that all instances share.
        survival = SPEA2Survival(normalize=True)
        return SPEA2(self._population_size, survival=survival, **paper_operators())


def _has_run_out_of_points(algorithm: Any) -> bool:
    """Return whether mating found no new point, which can happen in a tiny slot.

    This reads `force_termination`, an undocumented attribute of pymoo.

    Args:
        algorithm: a pymoo algorithm.

    Returns:
        Whether pymoo has asked to stop.
    """
    return algorithm.termination.force_termination


def _last_offspring(algorithm: Any) -> Any:
    """Return the newest points, or None, from `off`, an undocumented attribute of pymoo."""
    return algorithm.off


def _record_generation(trace: Trace, generation: int, algorithm: Any) -> None:
    """Write the population into this row of the trace and all later ones, in case the run ends."""
    result = algorithm.problem._evaluate_variables(algorithm.pop.get("X"))
    trace.objectives[generation:] = np.nan
    trace.objectives[generation:, : result.feasible.sum()] = result.objectives[result.feasible]
    trace.kept_infeasible[generation:] = (~result.feasible).sum()
    offspring = _last_offspring(algorithm)
    if offspring is not None:
        offspring_result = algorithm.problem._evaluate_variables(offspring.get("X"))
        trace.born_infeasible[generation] = (~offspring_result.feasible).sum()
