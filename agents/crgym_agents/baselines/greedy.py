"""The constructive allocation at P_min, once for each number of channels."""

from crgym import Problem
from crgym_agents.front import Front


class Greedy:
    """It uses public names alone, so a solver of your own can start from it."""

    def __init__(self, seed: int = 0) -> None:
        """Nothing here is random; every solver takes a seed."""

    def solve(self, problem: Problem) -> Front:
        most = max(1, min(len(problem.idle), len(problem.topology.links)))
        candidates = problem.construct(range(1, most + 1))
        return Front.from_candidates(problem, problem.keep_tuning(candidates))
