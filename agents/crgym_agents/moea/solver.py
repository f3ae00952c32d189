"""Algorithm 5."""

import numpy as np

from crgym import Problem
from crgym.model.problem import ranked
from crgym_agents.checks import check_count, check_number
from crgym_agents.front import Front, front_of_ranks, silent_front
from crgym_agents.moea.evolution import EvolutionRules, Trace, evolve
from crgym_agents.moea.initialization import History
from crgym_agents.moea.operators import Point
from crgym_agents.moea.selection import ALL_OBJECTIVES

POPULATION, GENERATIONS, CROSSOVER_RATE, REPAIR_PASSES = 50, 150, 0.9, 10
MEMORY = 10  # T; Algorithm 1 predicts only after this many slots


def check_budget(population: int, generations: int) -> None:
    check_count("population", population, 2, 5_000)
    check_count("generations", generations, 1, 1_000_000)


class Moea:
    """The paper's dynamic MOEA, with its parameters as defaults.

    Args:
        population: N_max, also the number of offspring in a generation.
        generations: k_max.
        memory: T, how many past populations the prediction is fitted to.
        order: g, the order of the autoregression.
        delta: δ, the share of the first population that is predicted, not random.
        crossover_rate: μ. An offspring comes from either crossover or mutation.
        mutation_rate: 1 - μ unless given; the two rates act as odds.
        repair_passes: how often step 2 of Algorithm 4 is repeated at most.
        start: "hybrid" for Algorithm 1, or "last" to keep the last population in its place.
    """

    def __init__(
        self,
        seed: int = 0,
        population: int = POPULATION,
        generations: int = GENERATIONS,
        memory: int = MEMORY,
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
        mutation_rate = 1 - crossover_rate if mutation_rate is None else mutation_rate
        check_number("mutation_rate", mutation_rate, 0, 1)
        if crossover_rate + mutation_rate == 0:
            raise ValueError("crossover_rate and mutation_rate are both 0; raise one of them")
        self._rng = np.random.default_rng(seed)
        self._size = population
        self._rules = EvolutionRules(
            generations, float(crossover_rate), float(mutation_rate), repair_passes, ALL_OBJECTIVES
        )
        self._history = History(memory, order, delta)
        self._start = History.hybrid_start if start == "hybrid" else History.last_start
        self.needs_past = start == "last"  # in a single slot it would be the same as "hybrid"
        self._last: tuple[Problem, Point] | None = None

    def solve(self, problem: Problem, trace: Trace | None = None) -> Front:
        """`trace` is filled in if the slot is evolved, and left as it is if it is remembered."""
        if not len(problem.idle):
            return silent_front(problem)
        if self._last and ranked(problem).same_up_to_channel_names(ranked(self._last[0])):
            points = self._last[1]  # memory maintenance
        else:
            if self._last and len(self._last[0].topology.links) != len(problem.topology.links):
                self._history.clear()
            start = self._start(self._history, self._rng, problem, self._size)
            points = evolve(self._rng, problem, start, self._rules, trace)
        self._last = problem, points
        self._history.add(points, len(problem.idle))
        return front_of_ranks(problem, *points)
