"""Tune the `least-interference` agent for each preference, and overwrite its table of parameters.

The cross-entropy method searches all eight parameters at once, on training seeds of `random`. The
script takes about three minutes.
"""

import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from crgym import Scenario
from crgym_agents.local.least_interference import TUNED_FILE, LeastInterference, RuleParameters
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.training.population import PopulationEvaluator

SEARCH_RANGES = RuleParameters(
    channels=(5, 20),
    by_hop=(0, 1),
    outage_move=(0, 1),
    calm_move=(0, 1),
    hysteresis_db=(0, 30),
    open_channel=(0, 1),
    target_db=(-5, 25),
    courtesy=(0, 1),
)
LOW, HIGH = np.array(SEARCH_RANGES, float).T
POPULATION = 48
ELITE = 10
GENERATIONS = 30
BATCH_SIZE = 16  # episodes that are played at once
# How far the sampling distribution moves towards that of the elite in one generation.
MEAN_STEP = 0.7
DEVIATION_STEP = 0.4
EXTRA_DEVIATION = 0.01 * (HIGH - LOW)  # keeps the distribution from collapsing


def mean_utility(evaluator, parameters, seeds):
    """Return the mean utility of one vector of parameters, over an episode for each seed."""
    episode_utilities = []
    for batch in seeds.reshape(-1, BATCH_SIZE).tolist():
        batch_utilities, _ = evaluator.play(parameters[np.newaxis], batch)
        episode_utilities.append(batch_utilities)
    return np.mean(episode_utilities)


def tune(preference_index):
    """Return the table's row for one preference."""
    preference = PREFERENCES[preference_index]
    rng = np.random.default_rng(preference_index)
    scenario = Scenario.load("random")
    evaluator = PopulationEvaluator(scenario, preference, BATCH_SIZE, LeastInterference())
    mean = (LOW + HIGH) / 2
    deviation = (HIGH - LOW) / 3
    for generation in range(GENERATIONS):
        # Later candidates differ less, so it takes more episodes to rank them.
        seeds = rng.integers(10**8, size=BATCH_SIZE * (1 + generation // 8))
        candidates = rng.normal(mean, deviation, (POPULATION, len(mean))).clip(LOW, HIGH)
        scores = np.array([mean_utility(evaluator, candidate, seeds) for candidate in candidates])
        elite = candidates[np.argsort(-scores)[:ELITE]]
        mean += MEAN_STEP * (elite.mean(axis=0) - mean)
        deviation += DEVIATION_STEP * (elite.std(axis=0) + EXTRA_DEVIATION - deviation)

    channel_count = round(mean[0])
    rule = RuleParameters(channel_count, *mean[1:].round(3).tolist())
    final_score = mean_utility(evaluator, np.array(rule), np.arange(20 * BATCH_SIZE))
    print(preference, f"{final_score:.3f}", rule, flush=True)
    return {"preference": preference.astype(int).tolist(), **rule._asdict()}


def main():
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(tune, range(len(PREFERENCES))))
    TUNED_FILE.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


if __name__ == "__main__":
    main()
