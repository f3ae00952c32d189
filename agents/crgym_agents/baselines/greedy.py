"""The solver `greedy`: a greedy channel assignment at the minimum power.

It imports only public names, so you can copy this file to start a solver of your own.
"""

from crgym import Problem
from crgym_agents.front import Front


class Greedy:
    """Builds the constructive allocation once for each number of channels. It has no options.

    The constructive allocation takes the links weakest first, at the minimum power. It puts each
    link on the channel where the worst SINR is then highest.

    Args:
        seed: not used, because nothing here is random. Every shipped solver takes a seed.
    """

    def __init__(self, seed: int = 0) -> None:
        pass

    def solve(self, problem: Problem) -> Front:
        """Return the feasible, non-dominated constructive allocations of the slot `problem`."""
        idle_count = max(1, len(problem.idle))
        # L links occupy at most L channels. But if primary users make the channels differ, the
        # links may need others than the first L, so the last candidate chooses among all.
        counts = range(1, min(idle_count, len(problem.topology.links) + 1))
        candidates = problem.construct([*counts, idle_count])
        # If changing channel has a cost, rename the channels so that many links need not change.
        candidates = problem.keep_tuning(candidates)
        return Front.from_candidates(problem, candidates)
