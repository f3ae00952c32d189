"""Timing for the scripts here. Peers take turns in one process, so they share its noise."""

import statistics
import time

import gymnasium as gym
from threadpoolctl import threadpool_limits

from crgym_agents.runs.seeds import evaluation_seeds


def median_seconds(tasks, rounds):
    """`tasks` maps names to functions. Each runs once unmeasured, which compiles its kernels."""
    times = {name: [] for name in tasks}
    with threadpool_limits(1):
        for _ in range(rounds + 1):
            for name, task in tasks.items():
                began = time.perf_counter()
                task()
                times[name].append(time.perf_counter() - began)
    return {name: statistics.median(values[1:]) for name, values in times.items()}


def report(what, measured, target, met):
    print(f"| {what} | {measured} | {target} | {'met' if met else 'MISSED'} |", flush=True)


def first_slots(scenario, count):
    env = gym.make("crgym:CRAlloc-v0", scenario=scenario).unwrapped
    return [env.reset(seed=seed) and env.problem for seed in evaluation_seeds(count)]
