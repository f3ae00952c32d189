"""Measure how a solve's time grows from 550 links to 1,980, at the same density of nodes.

The script takes about a minute.
"""

import time

from reporting import print_check
from timing import first_slots

from crgym import Scenario
from crgym_agents import make_solver

HUGE_TOPOLOGY = {"flows": 180, "area_m": 6000}


def mean_solve_seconds(name, problems):
    """Return the mean time of a solve, with a new solver for each problem."""
    began = time.perf_counter()
    fronts = [make_solver(name).solve(problem) for problem in problems]
    assert all(len(front) > 0 for front in fronts)
    return (time.perf_counter() - began) / len(problems)


def main():
    scenario = Scenario.load("large")
    large = first_slots(scenario, 1)
    huge = first_slots(scenario.replace(topology=HUGE_TOPOLOGY), 1)
    for name in ("moea", "anneal"):
        mean_solve_seconds(name, first_slots("paper", 1))  # compiles the kernels
        large_s = mean_solve_seconds(name, large * 3)
        huge_s = mean_solve_seconds(name, huge)
        growth = f"{huge_s / large_s:.0f} × ({large_s:.2f} and {huge_s:.1f} s); the gains grow 13 ×"
        print_check(f"`{name}`", growth, "≤ 20 ×", huge_s <= 20 * large_s)


if __name__ == "__main__":
    main()
