"""Write an agent and benchmark it: python examples/own_agent.py [SEEDS]

Or, from the command line: crgym benchmark --agents examples/own_agent.py:RoundRobin,greedy
"""

import sys

import numpy as np

from crgym import Allocation, Problem, utility
from crgym_agents.benchmark import run_benchmark


class RoundRobin:
    """Deals the links out over the first k idle channels, and keeps the best k."""

    def reset(self, scenario, preference, seed):
        self.scenario, self.preference = scenario, preference

    def act(self, observation):
        problem = Problem.from_observation(observation, self.scenario)
        links = np.arange(self.scenario.link_count)
        if not len(problem.idle):
            return np.zeros(2 * len(links))
        channels = [problem.idle[links % k] for k in range(1, len(problem.idle) + 1)]
        candidates = Allocation(channels, self.scenario.radio.min_power_mw)
        scores = utility(problem.evaluate(candidates).reward, self.preference)
        return problem.encode(candidates)[np.argmax(scores)]


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    summary = run_benchmark({"round-robin": RoundRobin, "greedy": "greedy"}, seeds=seeds)
    for name, result in summary["agents"].items():
        print(f"{name}: utility {result['utility']:.3f}, feasible {result['feasible']:.1%}")
