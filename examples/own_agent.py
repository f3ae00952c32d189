"""Write an agent and benchmark it: python examples/own_agent.py [SEEDS]

Or, with an option: crgym benchmark --agents "mine=examples/own_agent.py:Spread(rounds=1),moea"
"""

import sys

import numpy as np

from crgym import Allocation, Problem, utility
from crgym_agents.benchmark import run_benchmark


class Spread:
    """Links take turns to move to the channel where they cause and meet the least interference.

    That is done on each number of channels at once, and the preference picks among them.
    """

    def __init__(self, rounds=3):
        self.rounds = rounds

    def reset(self, scenario, preference, seed):
        self.scenario, self.preference = scenario, preference

    def act(self, observation):
        problem = Problem.from_observation(observation, self.scenario)
        if not len(problem.idle):
            return problem.construct(1)  # whatever is played, every link is in outage
        channels = problem.idle[self.spread(problem.gain, len(problem.idle))]
        power_mw = problem.power_range_mw[0]
        scores = utility(problem.evaluate(Allocation(channels, power_mw)).reward, self.preference)
        return Allocation(channels[scores.argmax()], power_mw)

    def spread(self, gain, most):
        """Row k has each link's channel, from 0 to k."""
        harm = gain / gain.diagonal()  # to the column's link, beside its own signal
        harm = harm + harm.T
        np.fill_diagonal(harm, 0)
        rows, closed = np.arange(most), np.triu(np.full((most, most), np.inf), 1)
        on = np.zeros((most, most, len(gain)))  # whether a link is on a channel, in each row
        for link in np.tile(gain.diagonal().argsort(), self.rounds):  # the weakest first
            quietest = (on @ harm[link] + closed).argmin(axis=1)
            on[:, :, link] = 0
            on[rows, quietest, link] = 1
        return on.argmax(axis=1)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    summary = run_benchmark({"spread": Spread, "greedy": "greedy"}, seeds=seeds)
    for name, result in summary["agents"].items():
        print(f"{name}: utility {result['utility']:.3f}, feasible {result['feasible']:.1%}")
