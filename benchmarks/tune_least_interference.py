"""Tune the `least-interference` agent for each preference, and overwrite a table of its parameters.

Usage: python benchmarks/tune_least_interference.py PRESET [WORKERS]

PRESET is `random` or `primary`, and each has a table of its own. The cross-entropy method searches
all parameters at once for the highest mean utility, on training seeds. Each preset takes less than
ten minutes of CPU time.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym import Scenario
from crgym_agents.local.least_interference import (
    PRIMARY_TUNED_FILE,
    TUNED_FILE,
    LeastInterference,
    RuleParameters,
)
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.training.population import PopulationEvaluator

RANGES = {
    "channels": (5, 20),
    "by_hop": (0, 1),
    "outage_move": (0, 1),
    "calm_move": (0, 1),
    "hysteresis_db": (0, 30),
    "open_channel": (0, 1),
    "target_db": (-5, 25),
    "courtesy": (0, 1),
}
PRIMARY_RANGES = {
    "join_db": (-5, 15),
    "close_channel": (0, 1),
    "was_busy_db": (0, 15),
    "packing_db": (0, 4),
}


class Search(NamedTuple):
    """The settings for one preset.

    `ranges` are in the order of `RuleParameters`. With `warm_start`, a first search under equal
    weights finds the point from which the search for each preference starts.
    """

    table: Path
    ranges: dict[str, tuple[float, float]]
    population: int
    elite: int
    generations: int
    warm_start: bool


SEARCHES = {
    "random": Search(TUNED_FILE, RANGES, population=48, elite=10, generations=30, warm_start=False),
    "primary": Search(
        PRIMARY_TUNED_FILE,
        RANGES | PRIMARY_RANGES,
        population=32,
        elite=7,
        generations=24,
        warm_start=True,
    ),
}
BATCH_SIZE = 16  # episodes that are played at once
# How far the sampling distribution moves towards that of the elite in one generation.
MEAN_STEP = 0.7
DEVIATION_STEP = 0.4
EXTRA_DEVIATION = 0.01  # this fraction of each range keeps the distribution from collapsing
VALIDATION_SEEDS = np.arange(10 * BATCH_SIZE)


def mean_utility(evaluator, values, seeds):
    """Return the mean utility of the rule's first parameters, over an episode for each seed."""
    parameters = np.array([RuleParameters(*values)], float)
    episode_utilities = []
    for batch in seeds.reshape(-1, BATCH_SIZE).tolist():
        batch_utilities, _ = evaluator.play(parameters, batch)
        episode_utilities.append(batch_utilities)
    return np.mean(episode_utilities)


def tune(preset, start, preference_index):
    """Return the table's row for one preference, and print how the search converged.

    `start` is an earlier row to search around, or None to search the whole of each range.
    """
    search = SEARCHES[preset]
    preference = PREFERENCES[preference_index]
    rng = np.random.default_rng(preference_index)
    scenario = Scenario.load(preset)
    evaluator = PopulationEvaluator(scenario, preference, BATCH_SIZE, LeastInterference())
    low, high = np.array(list(search.ranges.values()), float).T
    mean = (low + high) / 2
    deviation = (high - low) / 3
    if start is not None:
        mean = np.array([start[name] for name in search.ranges], float)
        deviation /= 2
    extra_deviation = EXTRA_DEVIATION * (high - low)
    progress = []
    for generation in range(search.generations):
        # Later candidates differ less, so it takes more episodes to rank them.
        seeds = rng.integers(10**8, size=BATCH_SIZE * (1 + generation // 8))
        candidates = rng.normal(mean, deviation, (search.population, len(mean))).clip(low, high)
        scores = np.array([mean_utility(evaluator, candidate, seeds) for candidate in candidates])
        elite = candidates[np.argsort(-scores)[: search.elite]]
        mean += MEAN_STEP * (elite.mean(axis=0) - mean)
        deviation += DEVIATION_STEP * (elite.std(axis=0) + extra_deviation - deviation)
        if (generation + 1) % 6 == 0:
            progress.append(f"{mean_utility(evaluator, mean, VALIDATION_SEEDS):.3f}")

    values = [round(mean[0]), *mean[1:].round(3).tolist()]  # the first is a number of channels
    row = dict(zip(search.ranges, values, strict=True))
    print(preference, "utility after every sixth generation:", *progress, row, flush=True)
    return {"preference": preference.astype(int).tolist(), **row}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in SEARCHES:
        sys.exit(__doc__)
    preset = sys.argv[1]
    workers = int(sys.argv[2]) if len(sys.argv) > 2 else None
    start = tune(preset, None, 0) if SEARCHES[preset].warm_start else None
    with ProcessPoolExecutor(workers) as pool:
        rows = list(pool.map(partial(tune, preset, start), range(len(PREFERENCES))))
    SEARCHES[preset].table.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


if __name__ == "__main__":
    main()
