"""Try any pymoo algorithm on a slot.

Usage: python examples/pymoo_algorithm.py [GENERATIONS]

To benchmark it: crgym benchmark --agents examples/pymoo_algorithm.py:SmsEmoa,moea --seeds 2
"""

import sys

import gymnasium as gym
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.optimize import minimize

from crgym_agents import make_solver
from crgym_agents.pymoo_adapter import SlotProblem


class SmsEmoa:
    """A crgym solver that runs pymoo's SMS-EMOA on each slot."""

    def __init__(self, seed=0, generations=150):
        self.seed = seed
        self.generations = generations

    def solve(self, problem):
        """Return the Pareto front of the last population."""
        slot = SlotProblem(problem)
        result = minimize(slot, SMSEMOA(pop_size=50), ("n_gen", self.generations), seed=self.seed)
        return slot.front(result.pop.get("X"))


if __name__ == "__main__":
    generations = int(sys.argv[1]) if len(sys.argv) > 1 else 150
    env = gym.make("crgym:CRAlloc-v0")
    env.reset(seed=0)
    solvers = {"SMS-EMOA": SmsEmoa(generations=generations), "moea": make_solver("moea")}
    for name, solver in solvers.items():
        front = solver.solve(env.unwrapped.problem)
        print(f"{name}: {len(front)} points, hypervolume {front.hypervolume():.3f}")
