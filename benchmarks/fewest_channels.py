"""Count how often `fewest_channels` proves the optimum, and how often `anneal` reaches it.

It first checks that the time limit is kept. The script takes two to five minutes.
"""

import time

import numpy as np
from reporting import print_check
from timing import first_slots

from crgym import Scenario
from crgym_agents import fewest_channels, make_solver
from crgym_agents.anneal.solver import MOVES_PER_LINK

RANDOM_NETWORKS = 60
TIME_LIMIT_S = 60
BUDGET_FACTORS = (1, 50)  # multiples of `anneal`'s default number of moves
POWER_RANGES_MW = ((10, 30), (0.1, 100), (0.01, 1000))
PAPER_INDEX = 0  # the `paper` network comes first, and the random ones follow


def prove_optima(problems):
    """Print how many optima are proven, and return their channel counts by problem index."""
    fewest_channels(problems[PAPER_INDEX])  # compiles the kernels
    optima = {}
    seconds = []
    for index, problem in enumerate(problems):
        began = time.perf_counter()
        bounds = fewest_channels(problem, TIME_LIMIT_S)
        seconds.append(time.perf_counter() - began)
        if bounds.lower == bounds.upper:
            optima[index] = bounds.lower
    slowest_proof_s = max(seconds[index] for index in optima)
    times = f"median {np.median(seconds):.2f} s, slowest {slowest_proof_s:.1f} s"
    proven = len(optima.keys() - {PAPER_INDEX})
    measured = f"{proven} of {RANDOM_NETWORKS} ({times})"
    print_check("Proven on `random`", measured, "≥ 70%", proven >= 0.7 * RANDOM_NETWORKS)
    return optima


def fewest_found_by_anneal(problem, budget_factor):
    """Return the smallest channel count on the front that `anneal` finds."""
    moves = budget_factor * len(problem.topology.links) * MOVES_PER_LINK
    front = make_solver("anneal", moves=moves).solve(problem)
    return min(len(set(channels)) for channels in front.channels)


def check_time_limit():
    """Print how long `fewest_channels` takes on `large` under a limit, for wide power ranges."""
    fewest_channels(first_slots("paper", 1)[0])  # compiles the kernels
    for min_mw, max_mw in POWER_RANGES_MW:
        radio = {"min_power_mw": min_mw, "max_power_mw": max_mw}
        [problem] = first_slots(Scenario.load("large").replace(radio=radio), 1)
        for limit_s in (0, 2):
            began = time.perf_counter()
            lower, upper, _ = fewest_channels(problem, limit_s)
            late_s = time.perf_counter() - began - limit_s
            subject = f"`large` at {min_mw:g} to {max_mw:g} mW, `seconds={limit_s}`"
            measured = f"{late_s:.2f} s late, with the bounds {lower} and {upper}"
            print_check(subject, measured, "≤ 1 s", late_s <= 1)


def main():
    check_time_limit()
    problems = first_slots("paper", 1) + first_slots("random", RANDOM_NETWORKS)
    optima = prove_optima(problems)
    for factor in BUDGET_FACTORS:
        reached = [
            index
            for index, optimum in optima.items()
            if fewest_found_by_anneal(problems[index], factor) == optimum
        ]
        with_or_without = "with" if PAPER_INDEX in reached else "without"
        found = f"{len(reached)} of {len(optima)}, {with_or_without} `paper`"
        print(f"`anneal` with {factor} × its budget reaches it on {found}")
    fraction = len(reached) / len(optima)  # with the largest budget
    is_met = fraction >= 0.85 and PAPER_INDEX in reached
    print_check("That share", f"{fraction:.0%}", "≥ 85%", is_met)


if __name__ == "__main__":
    main()
