"""The solver `moea`, which is Algorithm 5 of the paper.

For each slot, it builds a first population from earlier slots (step 1) and evolves it (step 2). If
the slot is the same problem as the last one, it returns the last population again ("memory
maintenance"). The paper's step 3 chooses the knee of the front. Here the whole front is returned,
and the caller chooses with `Front.knee` or `Front.best`.
"""

import numpy as np

from crgym import Problem
from crgym.model.problem import ranked
from crgym_agents.checks import check_count, check_number
from crgym_agents.front import Front, front_from_ranks, front_without_channels
from crgym_agents.moea.evolution import EvolutionSettings, Trace, evolve
from crgym_agents.moea.initialization import PopulationHistory
from crgym_agents.moea.population import Points
from crgym_agents.moea.selection import ALL_OBJECTIVES

# The defaults of the options that other modules need too. `Moea` explains each.
POPULATION = 50
GENERATIONS = 150
MEMORY_SLOTS = 10
CROSSOVER_RATE = 0.9
REPAIR_PASSES = 10


def check_budget(population: int, generations: int) -> None:
    """Check the two options that every evolutionary solver has.

    Args:
        population: the number of points, from 2 to 5,000.
        generations: the number of generations in a slot, from 1 to 1,000,000.

    Raises:
        ValueError: if either is not a whole number in its range.
    """
    check_count("population", population, 2, 5_000)
    check_count("generations", generations, 1, 1_000_000)


class Moea:
    """The paper's dynamic multiobjective evolutionary algorithm, with its parameters as defaults.

    The solver remembers earlier slots, so use one instance for each episode.

    Args:
        seed: the seed of all random draws.
        population: the number of points that survive a generation at most, and the number of
            offspring in a generation (N_max in the paper).
        generations: the number of generations in each slot (k_max).
        memory: the number of past populations that the prediction is fitted to (T). Prediction
            begins after this many slots. It must be at least `order` + 2.
        order: the order of the autoregressive model that predicts the population's centre (g).
        delta: the fraction of a slot's first population that is predicted (the paper's δ). The rest
            is random.
        crossover_rate: the probability that an offspring comes from crossover (μ).
        mutation_rate: the probability that it comes from mutation instead. The default is
            1 - `crossover_rate`. The two rates are scaled so that they sum to 1.
        repair_passes: the most times that step 2 of Algorithm 4 is applied to one point.
        start: how a slot's first population is built. "hybrid" is Algorithm 1. "last" takes the
            last slot's population and adds random points; this is not the paper's method.

    Attributes:
        needs_past: whether the suite should let the solver see other slots before it is scored.
            It is true for `start="last"`, which on a single slot is the same as "hybrid".

    Raises:
        ValueError: if an option is out of range, or both rates are 0.
    """

    def __init__(
        self,
        seed: int = 0,
        population: int = POPULATION,
        generations: int = GENERATIONS,
        *,
        memory: int = MEMORY_SLOTS,
        order: int = 3,
        delta: float = 0.5,
        crossover_rate: float = CROSSOVER_RATE,
        mutation_rate: float | None = None,
        repair_passes: int = REPAIR_PASSES,
        start: str = "hybrid",
    ) -> None:
        if start not in ("hybrid", "last"):
            raise ValueError(f"start must be 'hybrid' or 'last', not {start!r}")
        check_budget(population, generations)
        check_count("order", order, 1, 100)
        check_count("memory", memory, order + 2, 1_000)
        check_count("repair_passes", repair_passes, 0, 1_000)
        check_number("delta", delta, 0, 1)
        check_number("crossover_rate", crossover_rate, 0, 1)
        if mutation_rate is None:
            mutation_rate = 1 - crossover_rate
        check_number("mutation_rate", mutation_rate, 0, 1)
        if crossover_rate + mutation_rate == 0:
            raise ValueError("crossover_rate and mutation_rate are both 0; raise one of them")

        self._rng = np.random.default_rng(seed)
        self._population_size = population
        self._settings = EvolutionSettings(
            generations=generations,
            crossover_rate=float(crossover_rate),
            mutation_rate=float(mutation_rate),
            repair_passes=repair_passes,
            objective=ALL_OBJECTIVES,
        )
        self._history = PopulationHistory(memory, order, delta)
        if start == "hybrid":
            self._start = PopulationHistory.hybrid_start
        else:
            self._start = PopulationHistory.last_start
        self.needs_past = start == "last"
        self._last_slot: tuple[Problem, Points] | None = None

    def solve(self, problem: Problem, trace: Trace | None = None) -> Front:
        """Approximate the Pareto front of one slot.

        Args:
            problem: the slot.
            trace: arrays from `new_trace`, to record each generation in. They stay unchanged if
                nothing is evolved: when the slot is answered from memory, or no channel is idle.

        Returns:
            The feasible, non-dominated points of the final population.
        """
        if not len(problem.idle):
            return front_without_channels(problem)
        points = self._remembered_points(problem)
        if points is None:
            self._forget_if_resized(problem)
            first_points = self._start(self._history, self._rng, problem, self._population_size)
            points = evolve(self._rng, problem, first_points, self._settings, trace)
        self._last_slot = problem, points
        self._history.add(points, len(problem.idle))
        return front_from_ranks(problem, *points)

    def _remembered_points(self, problem: Problem) -> Points | None:
        """Return the last slot's points if only the channels' ids differ, and not their noise."""
        if self._last_slot is None:
            return None
        last_problem, last_points = self._last_slot
        if ranked(problem).same_up_to_channel_names(ranked(last_problem)):
            return last_points
        return None

    def _forget_if_resized(self, problem: Problem) -> None:
        """Drop the stored populations if they are for a different number of links."""
        if self._last_slot is None:
            return
        last_problem, _ = self._last_slot
        if len(last_problem.topology.links) != len(problem.topology.links):
            self._history.clear()
