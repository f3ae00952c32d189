"""Time `moea` beside pymoo's NSGA-II, and `anneal` beside `moea`. Check both on `large`.

Every solve uses a new solver, so that nothing carries over from an earlier slot.
"""

import resource
import sys
from functools import partial

import numpy as np
from reporting import print_check
from timing import first_slots, median_seconds

from crgym_agents import make_solver

TEN_TIMES_THE_MOVES = 4_400_000  # `anneal` makes 440,000 moves on 55 links by default
RUSAGE_UNITS_PER_MB = 1e6 if sys.platform == "darwin" else 1e3


def solve_all(name, problems, **options):
    """Return the front of each problem."""
    return [
        make_solver(name, seed, **options).solve(problem) for seed, problem in enumerate(problems)
    ]


def ms_per_solve(names, problems, rounds=3, **options):
    """Return the time of one solve for each named solver, in milliseconds."""
    tasks = {name: partial(solve_all, name, problems, **options) for name in names}
    seconds = median_seconds(tasks, rounds)
    return {name: 1000 * seconds[name] / len(problems) for name in names}


def mean_hypervolume(name, problems, **options):
    """Return the mean hypervolume of a solver's fronts."""
    return np.mean([front.hypervolume() for front in solve_all(name, problems, **options)])


def check_large_networks(problems):
    """Print how many solves find a feasible point, and the process's peak memory so far."""
    fronts = solve_all("moea", problems) + solve_all("anneal", problems)
    feasible = [len(front) > 0 for front in fronts]
    measured = f"{np.mean(feasible):.0%} feasible"
    print_check("`moea`, `anneal` on `large`", measured, "all", all(feasible))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / RUSAGE_UNITS_PER_MB
    print_check("Peak memory for that", f"{peak_mb:.0f} MB", "< 1 GB", peak_mb < 1000)


def compare_moea_with_nsga2(problems):
    """Print how much faster `moea` is than NSGA-II, on the same budget."""
    ms = ms_per_solve(["moea", "nsga2"], problems)
    ratio = ms["nsga2"] / ms["moea"]
    measured = f"{ratio:.1f} × pymoo's NSGA-II ({ms['moea']:.1f} and {ms['nsga2']:.0f} ms)"
    print_check("`moea`'s speed", measured, "≥ 15 ×", ratio >= 15)


def compare_anneal_with_moea(problems):
    """Print the time and the hypervolume of `anneal`, relative to those of `moea`."""
    ms = ms_per_solve(["moea", "anneal"], problems)
    ratio = ms["anneal"] / ms["moea"]
    measured = f"{ratio:.2f} × `moea`'s ({ms['anneal']:.1f} ms)"
    print_check("`anneal`'s time", measured, "≤ 1 ×", ratio <= 1)

    moea_hypervolume = mean_hypervolume("moea", problems)
    ratio = mean_hypervolume("anneal", problems) / moea_hypervolume
    print_check("`anneal`'s hypervolume", f"{ratio:.2f} × `moea`'s", "≥ 2.8 ×", ratio >= 2.8)
    ratio = mean_hypervolume("anneal", problems, moves=TEN_TIMES_THE_MOVES) / moea_hypervolume
    print(f"With ten times the moves: {ratio:.2f} ×")

    overhead_ms = ms_per_solve(["anneal"], problems, rounds=5, moves=1)["anneal"]
    measured = f"{overhead_ms:.2f} ms, 1/{ms['moea'] / overhead_ms:.0f} of a `moea` solve"
    print_check("`anneal` with one move", measured, "< 0.7 ms", overhead_ms < 0.7)


def main():
    check_large_networks(first_slots("large", 10))  # first, so that the peak memory is its own
    compare_moea_with_nsga2(first_slots("paper", 10))
    compare_anneal_with_moea(first_slots("random", 60))


if __name__ == "__main__":
    main()
