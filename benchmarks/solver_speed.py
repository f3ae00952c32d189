"""Fresh solves: `moea` beside pymoo's NSGA-II, `anneal` beside `moea`, and both on `large`."""

import resource
import sys

import numpy as np
from timing import first_slots, median_seconds, report

from crgym_agents import make_solver


def solve_all(name, problems, **options):
    return [make_solver(name, i, **options).solve(problem) for i, problem in enumerate(problems)]


def race(names, problems):
    tasks = {name: lambda name=name: solve_all(name, problems) for name in names}
    return {name: 1000 * s / len(problems) for name, s in median_seconds(tasks, 3).items()}


def volume(name, problems, **options):
    return np.mean([front.hypervolume() for front in solve_all(name, problems, **options)])


large = first_slots("large", 10)
feasible = [len(front) > 0 for name in ("moea", "anneal") for front in solve_all(name, large)]
report("`moea`, `anneal` on `large`", f"{np.mean(feasible):.0%} feasible", "all", all(feasible))
peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
    1e6 if sys.platform == "darwin" else 1e3
)
report("Peak memory for that", f"{peak_mb:.0f} MB", "< 1 GB", peak_mb < 1000)

ms = race(["moea", "nsga2"], first_slots("paper", 10))
ratio = ms["nsga2"] / ms["moea"]
times = f"({ms['moea']:.1f} and {ms['nsga2']:.0f} ms)"
report("`moea`'s speed", f"{ratio:.1f} × pymoo's NSGA-II {times}", "≥ 15 ×", ratio >= 15)

problems = first_slots("random", 60)
ms, base = race(["moea", "anneal"], problems), volume("moea", problems)
ratio = ms["anneal"] / ms["moea"]
report("`anneal`'s time", f"{ratio:.2f} × `moea`'s ({ms['anneal']:.1f} ms)", "≤ 1 ×", ratio <= 1)
ratio = volume("anneal", problems) / base
report("`anneal`'s hypervolume", f"{ratio:.2f} × `moea`'s", "≥ 2.8 ×", ratio >= 2.8)
print(f"With ten times the moves: {volume('anneal', problems, moves=4_400_000) / base:.2f} ×")

tasks = {"anneal": lambda: solve_all("anneal", problems, moves=1)}
fixed_ms = 1000 * median_seconds(tasks, 5)["anneal"] / len(problems)
share = f"{fixed_ms:.2f} ms, 1/{ms['moea'] / fixed_ms:.0f} of a `moea` solve"
report("`anneal` with one move", share, "< 0.7 ms", fixed_ms < 0.7)
