"""The paper's single-objective comparators: EEMax, FairMin and SpecMax.

The paper gives no details of them. Here each is an elitist evolutionary algorithm on one objective.
It uses the crossover, mutation and repair of `moea` (Algorithms 2 to 4 of the paper), and starts
from a random population in every slot.
"""

from typing import ClassVar

import numpy as np

from crgym import Problem
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM
from crgym_agents.front import COST_SIGN, Front, front_from_ranks, front_without_channels
from crgym_agents.moea.evolution import EvolutionSettings, Trace, evolve
from crgym_agents.moea.initialization import random_points
from crgym_agents.moea.solver import (
    CROSSOVER_RATE,
    GENERATIONS,
    POPULATION,
    REPAIR_PASSES,
    check_budget,
)


class _SingleObjective:
    """Optimises the objective whose index a subclass gives in `objective`."""

    objective: ClassVar[int]

    def __init__(
        self, seed: int = 0, population: int = POPULATION, generations: int = GENERATIONS
    ) -> None:
        check_budget(population, generations)
        self._rng = np.random.default_rng(seed)
        self._population_size = population
        self._settings = EvolutionSettings(
            generations=generations,
            crossover_rate=CROSSOVER_RATE,
            mutation_rate=1 - CROSSOVER_RATE,
            repair_passes=REPAIR_PASSES,
            objective=self.objective,
        )

    def solve(self, problem: Problem, trace: Trace | None = None) -> Front:
        """Search for the allocation that is best in one objective.

        Args:
            problem: the slot.
            trace: arrays from `new_trace`, to record each generation in.

        Returns:
            A front with the single best point, or an empty front if none was feasible.
        """
        if not len(problem.idle):
            return front_without_channels(problem)
        first_points = random_points(self._rng, problem, self._population_size)
        ranks, power_mw = evolve(self._rng, problem, first_points, self._settings, trace)
        front = front_from_ranks(problem, ranks, power_mw)
        if not len(front):
            return front
        costs = front.objectives * COST_SIGN
        best = int(np.argmin(costs[:, self.objective]))
        return Front.from_candidates(problem, front[best])


class EeMax(_SingleObjective):
    """The solver `eemax`, which maximises energy efficiency alone.

    Args:
        seed: the seed of all random draws.
        population: the population size, and the number of offspring in a generation.
        generations: the number of generations in each slot.
    """

    objective = ENERGY


class FairMin(_SingleObjective):
    """The solver `fairmin`, which minimises the fairness objective alone (lower is fairer).

    Args:
        seed: the seed of all random draws.
        population: the population size, and the number of offspring in a generation.
        generations: the number of generations in each slot.
    """

    objective = FAIRNESS


class SpecMax(_SingleObjective):
    """The solver `specmax`, which maximises spectrum utilization alone.

    Args:
        seed: the seed of all random draws.
        population: the population size, and the number of offspring in a generation.
        generations: the number of generations in each slot.
    """

    objective = SPECTRUM
