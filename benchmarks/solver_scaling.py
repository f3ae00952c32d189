"""Measure how a solve's time grows from 550 links to 1,980, at the same density of nodes.

The script takes about two minutes.
"""

import time

import numpy as np
from reporting import print_check, print_row
from timing import first_slots

from crgym import Scenario, utility
from crgym_agents import make_solver
from crgym_agents.runs.preferences import PREFERENCES

HUGE_TOPOLOGY = {"flows": 180, "area_m": 6000}
SLOTS = 4  # each from another network


def solve(name, problem):
    """Return the seconds that a new solver takes, and its front's mean utility."""
    began = time.process_time()
    front = make_solver(name).solve(problem)
    seconds = time.process_time() - began
    return seconds, np.mean([utility(front.rewards, weights).max() for weights in PREFERENCES])


def main():
    scenario = Scenario.load("large")
    large = first_slots(scenario, SLOTS)
    huge = first_slots(scenario.replace(topology=HUGE_TOPOLOGY), SLOTS)
    for name in ("moea", "anneal"):
        solve(name, first_slots("paper", 1)[0])  # compiles the kernels
        # The axes are the slot, the size, and time or utility.
        results = np.array(
            [[solve(name, each) for each in pair] for pair in zip(large, huge, strict=True)]
        )
        (large_s, _), (huge_s, huge_utility) = results.mean(axis=0)
        ratios = results[:, 1, 0] / results[:, 0, 0]
        growth = (
            f"{huge_s / large_s:.1f} × ({large_s:.2f} and {huge_s:.1f} s), or {ratios.min():.0f} "
            f"to {ratios.max():.0f} × by slot; utility {huge_utility:.3f} on 1,980 links"
        )
        if name == "anneal":
            print_check(f"`{name}`", growth, "≤ 18 ×", huge_s <= 18 * large_s)
        else:
            print_row(f"`{name}`", growth)


if __name__ == "__main__":
    main()
