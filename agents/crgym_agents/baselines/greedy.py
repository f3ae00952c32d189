"""The constructive allocation at P_min, once for each number of channels."""

import numpy as np

from crgym import Problem
from crgym.model.constructive import construct, new_construction, sort_weakest_first
from crgym_agents.front import Front, front_of_ranks, silent_front
from crgym_agents.renaming import keep_tuning


class Greedy:
    def __init__(self, seed: int = 0) -> None:
        """Nothing here is random; every solver takes a seed."""

    def solve(self, problem: Problem) -> Front:
        if not len(problem.idle):
            return silent_front(problem)
        gain, radio = problem._network.gain, problem._radio
        most = min(len(problem.idle), len(gain))
        state = new_construction(len(gain), most)
        sort_weakest_first(gain, state.order)
        ranks = np.empty((most, len(gain)), np.int64)
        for count in range(1, most + 1):
            construct(gain, radio.min_power_mw, radio.noise_mw, count, state)
            ranks[count - 1] = state.channels
        return front_of_ranks(
            problem, keep_tuning(problem, ranks), np.full(ranks.shape, radio.min_power_mw)
        )
