"""EEMax, FairMin and SpecMax.

The paper gives no detail of them. Each is an elitist search on one objective, with Algorithms 2 to
4 as its operators and repair, from a random population in every slot.
"""

from typing import ClassVar

import numpy as np

from crgym import Problem
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM
from crgym_agents.front import COST_SIGN, Front, front_of_ranks, silent_front
from crgym_agents.moea.evolution import EvolutionRules, Trace, evolve
from crgym_agents.moea.initialization import random_points
from crgym_agents.moea.solver import (
    CROSSOVER_RATE,
    GENERATIONS,
    POPULATION,
    REPAIR_PASSES,
    check_budget,
)


class _SingleObjective:
    focus: ClassVar[int]

    def __init__(
        self, seed: int = 0, population: int = POPULATION, generations: int = GENERATIONS
    ) -> None:
        check_budget(population, generations)
        self._rng = np.random.default_rng(seed)
        self._size = population
        self._rules = EvolutionRules(
            generations, CROSSOVER_RATE, 1 - CROSSOVER_RATE, REPAIR_PASSES, self.focus
        )

    def solve(self, problem: Problem, trace: Trace | None = None) -> Front:
        """A front of the one best point."""
        if not len(problem.idle):
            return silent_front(problem)
        start = random_points(self._rng, problem, self._size)
        front = front_of_ranks(problem, *evolve(self._rng, problem, start, self._rules, trace))
        if not len(front):
            return front
        best = np.argmin((front.objectives * COST_SIGN)[:, self.focus])
        return Front.from_candidates(problem, front[int(best)])


class EeMax(_SingleObjective):
    focus = ENERGY


class FairMin(_SingleObjective):
    focus = FAIRNESS


class SpecMax(_SingleObjective):
    focus = SPECTRUM
