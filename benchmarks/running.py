"""Helpers for the scripts that train and score agents."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from crgym_agents.benchmark import run_benchmark


def score_agents(agents, scenario, **options):
    """Call `run_benchmark`, check that no episode failed, and return each agent's results."""
    summary = run_benchmark(agents, scenario, **options)
    assert not summary["failures"], summary["failures"]
    return summary["agents"]


def train_in_parallel(argument_lists, workers=2):
    """Run `crgym train` once for each list of arguments, `workers` at a time."""
    train = [sys.executable, "-m", "crgym_agents", "train"]
    commands = [[*train, *arguments] for arguments in argument_lists]
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(subprocess.check_output, commands))
