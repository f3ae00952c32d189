"""Helpers for the scripts that measure speed."""

import csv
import statistics
import time

import gymnasium as gym
from threadpoolctl import threadpool_limits

from crgym_agents.runs.seeds import evaluation_seeds


def median_seconds(tasks, rounds):
    """Time several functions on one thread.

    The functions take turns, so that other load on the machine slows all of them alike. Each one
    first runs once without being measured, which compiles its kernels.

    Args:
        tasks: Maps names to functions that take no arguments.
        rounds: How many times each function is measured.

    Returns:
        The median wall time for each name, in seconds.
    """
    times = {name: [] for name in tasks}
    with threadpool_limits(1):
        for _ in range(rounds + 1):
            for name, task in tasks.items():
                began = time.perf_counter()
                task()
                times[name].append(time.perf_counter() - began)
    return {name: statistics.median(values[1:]) for name, values in times.items()}


def first_slots(scenario, count):
    """Return the `Problem` of the first slot for each of the first `count` evaluation seeds."""
    env = gym.make("crgym:CRAlloc-v0", scenario=scenario).unwrapped
    problems = []
    for seed in evaluation_seeds(count):
        env.reset(seed=seed)
        problems.append(env.problem)
    return problems


def read_with_csv_reader(path):
    """Pass over a file once with `csv.reader`, the baseline for the speed of crgym's readers."""
    with path.open() as file:
        sum(1 for _ in csv.reader(file))
