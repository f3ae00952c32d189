"""Count how often `fewest_channels` proves the optimum, and how often `anneal` reaches it.

The script takes two to five minutes.
"""

import time

import numpy as np
from reporting import print_check
from timing import first_slots

from crgym_agents import fewest_channels, make_solver
from crgym_agents.anneal.solver import MOVES_PER_LINK

RANDOM_NETWORKS = 60
TIME_LIMIT_S = 60
BUDGET_FACTORS = (1, 50)  # multiples of `anneal`'s default number of moves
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


def main():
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
