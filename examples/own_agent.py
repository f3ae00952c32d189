"""Write an agent and benchmark it.

Usage: python examples/own_agent.py [SEEDS]

Or, with an option: crgym benchmark --agents "mine=examples/own_agent.py:Spread(rounds=1),moea"
"""

import sys

import numpy as np

from crgym import Allocation, Problem, utility
from crgym_agents.benchmark import run_benchmark


class Spread:
    """An agent that spreads the links over the channels by best response, at the lowest power.

    The links take turns to move to the channel where they cause and receive the least
    interference. The agent does this for every number of channels, and chooses the allocation with
    the highest utility.
    """

    def __init__(self, rounds=3):
        self.rounds = rounds

    def reset(self, scenario, preference, seed):
        """Start an episode."""
        self.scenario = scenario
        self.preference = preference

    def act(self, observation):
        """Return the allocation for one slot."""
        problem = Problem.from_observation(observation, self.scenario)
        if len(problem.idle) == 0:
            return problem.construct(1)  # whatever is chosen, every link is in outage
        candidates = problem.idle[self.spread(problem.gain, len(problem.idle))]
        min_power_mw, _ = problem.power_range_mw
        rewards = problem.evaluate(Allocation(candidates, min_power_mw)).reward
        best = utility(rewards, self.preference).argmax()
        return Allocation(candidates[best], min_power_mw)

    def spread(self, gain, channel_count):
        """Return (channel_count, links) channel indices, of which row k uses only 0 to k."""
        # interference[i, j] is what link i causes at link j, relative to the signal of link j.
        interference = gain / gain.diagonal()
        conflict = interference + interference.T
        np.fill_diagonal(conflict, 0)

        # All rows are computed at once. An infinite cost keeps row k off the channels above k.
        rows = np.arange(channel_count)
        barrier = np.triu(np.full((channel_count, channel_count), np.inf), 1)
        is_on = np.zeros((channel_count, channel_count, len(gain)))  # (row, channel, link)
        weakest_first = gain.diagonal().argsort()
        for _ in range(self.rounds):
            for link in weakest_first:
                cost = is_on @ conflict[link] + barrier  # (row, channel)
                is_on[:, :, link] = 0
                is_on[rows, cost.argmin(axis=1), link] = 1
        return is_on.argmax(axis=1)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    summary = run_benchmark({"spread": Spread, "greedy": "greedy"}, seeds=seeds)
    for name, result in summary["agents"].items():
        print(f"{name}: utility {result['utility']:.3f}, feasible {result['feasible']:.1%}")
