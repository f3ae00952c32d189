"""How often `fewest_channels` proves the optimum, and `anneal` reaches it. Two to five minutes."""

import time

import numpy as np
from timing import first_slots, report

from crgym_agents import fewest_channels, make_solver
from crgym_agents.anneal.solver import MOVES_PER_LINK

problems = first_slots("paper", 1) + first_slots("random", 60)
fewest_channels(problems[0])
bounds, seconds = [], []
for problem in problems:
    began = time.perf_counter()
    bounds.append(fewest_channels(problem, 60))
    seconds.append(time.perf_counter() - began)
proven = [index for index, each in enumerate(bounds) if each.lower == each.upper]
times = f"median {np.median(seconds):.2f} s, slowest {max(seconds[i] for i in proven):.1f} s"
count = len(proven) - (0 in proven)
report("Proven on `random`", f"{count} of 60 ({times})", "≥ 70%", count >= 0.7 * 60)

for factor in (1, 50):
    reached = []
    for index in proven:
        front = make_solver("anneal", moves=factor * 55 * MOVES_PER_LINK).solve(problems[index])
        reached.append(min(len(set(row)) for row in front.channels) == bounds[index].lower)
    found = f"{sum(reached)} of {len(reached)}, {'with' if reached[0] else 'without'} `paper`"
    print(f"`anneal` with {factor} × its budget reaches it on {found}")
report("That share", f"{np.mean(reached):.0%}", "≥ 85%", np.mean(reached) >= 0.85 and reached[0])
