"""The tables of docs/local.md: python benchmarks/local_task.py STUDY

STUDY is presets (three minutes) or training (20 minutes). Runs are kept in runs/, and resume.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from studies import row, run, with_interval

from crgym_agents.output.tables import format_percent

RULE, POLICY = "least-interference", "local-policy"
TRAININGS = {
    "seed 0": "--seed 0",
    "seed 1": "--seed 1",
    "seed 2": "--seed 2",
    "myopic, seed 0": "--myopic --seed 0",
}


def cells(entry):
    return (
        with_interval(entry["utility_by_seed"]),
        f"{np.mean(entry['late_utility_by_seed']):.3f}",
        format_percent(entry["feasible"]),
        f"{entry['outage']:.2%}",
        f"{entry['sum_rate_mbps']:,.0f}",
    )


def gap(results, first, second, key="utility_by_seed"):
    return with_interval(np.subtract(results[first][key], results[second][key]), "+")


def presets():
    row("Preset", "Agent", "Utility", "Slots 26-50", "Feasible", "Outage", "Mbit/s")
    for preset in ("random", "mobile", "fading", "realistic", "large"):
        central = ["greedy", "moea"] if preset in ("random", "mobile") else ["greedy"]
        agents = [*central, POLICY, RULE, "local-random"]
        results = run(agents, preset, seeds=10 if preset == "large" else 20)
        for name, entry in results.items():
            row(f"`{preset}`", f"`{name}`", *cells(entry))
        ratio = results[POLICY]["utility"] / results[RULE]["utility"]
        print(f"{preset}: {ratio:.2f} × the rule, paired {gap(results, POLICY, RULE)}")
        if "moea" in results:
            print("late, minus moea:", gap(results, POLICY, "moea", "late_utility_by_seed"))


def training():
    folders = {name: f"runs/local-{name.replace(',', '').replace(' ', '-')}" for name in TRAININGS}
    train = [sys.executable, "-m", "crgym_agents", "train", POLICY]
    commands = [[*train, *TRAININGS[name].split(), "--out", out] for name, out in folders.items()]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(subprocess.check_output, commands))
    firsts = {f"{name}, after PPO": f"{out}/ppo" for name, out in folders.items()}
    row("Training", "Utility", "Slots 26-50", "Feasible", "Outage", "Mbit/s")
    for name, entry in sorted(run(folders | firsts, "random").items()):
        row(name, *cells(entry))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (presets, training)}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]]()
