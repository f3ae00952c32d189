"""How a solve's time grows from 550 links to 1,980, at the same density. About a minute."""

import time

from timing import first_slots, report

from crgym import Scenario
from crgym_agents import make_solver

LARGE = Scenario.load("large")
usual = first_slots(LARGE, 1)
huge = first_slots(LARGE.replace(topology={"flows": 180, "area_m": 6000}), 1)


def seconds(name, problems):
    began = time.perf_counter()
    fronts = [make_solver(name).solve(problem) for problem in problems]
    assert all(map(len, fronts))
    return (time.perf_counter() - began) / len(problems)


for name in ("moea", "anneal"):
    seconds(name, first_slots("paper", 1))  # compiles
    small_s, big_s = seconds(name, usual * 3), seconds(name, huge)
    growth = f"{big_s / small_s:.0f} × ({small_s:.2f} and {big_s:.1f} s); the gains grow 13 ×"
    report(f"`{name}`", growth, "≤ 20 ×", big_s <= 20 * small_s)
