"""Tunes `least-interference` for each preference, and rewrites its table. About three minutes.

The cross-entropy method searches all eight parameters at once, on `random` and training seeds.
"""

import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from crgym import Scenario
from crgym_agents.local.least_interference import TUNED, LeastInterference, Rule
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.training.population import PopulationEvaluator

LOW, HIGH = np.array([Rule(5, 0, 0, 0, 0, 0, -5, 0), Rule(20, 1, 1, 1, 30, 1, 25, 1)], float)
POPULATION, ELITE, GENERATIONS, WORLDS = 48, 10, 30, 16


def tune(index):
    preference, rng = PREFERENCES[index], np.random.default_rng(index)
    trials = PopulationEvaluator(Scenario.load("random"), preference, WORLDS, LeastInterference())
    middle, spread = (LOW + HIGH) / 2, (HIGH - LOW) / 3

    def utility(rule, seeds):
        batches = seeds.reshape(-1, WORLDS).tolist()
        return np.mean([trials.play(rule[np.newaxis], batch)[0] for batch in batches])

    for generation in range(GENERATIONS):
        seeds = rng.integers(10**8, size=WORLDS * (1 + generation // 8))
        rules = rng.normal(middle, spread, (POPULATION, len(middle))).clip(LOW, HIGH)
        best = rules[np.argsort([-utility(rule, seeds) for rule in rules])[:ELITE]]
        middle += 0.7 * (best.mean(axis=0) - middle)
        spread += 0.4 * (best.std(axis=0) + 0.01 * (HIGH - LOW) - spread)
    rule = Rule(round(middle[0]), *middle[1:].round(3).tolist())
    print(preference, f"{utility(np.array(rule), np.arange(20 * WORLDS)):.3f}", rule, flush=True)
    return {"preference": preference.astype(int).tolist(), **rule._asdict()}


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(tune, range(len(PREFERENCES))))
    TUNED.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")
