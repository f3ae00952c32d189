"""Print the tables of docs/local.md.

Usage: python benchmarks/multiagent_study.py STUDY

STUDY is `presets` (three minutes) or `training` (20 minutes). Trained models are kept in runs/, so
an interrupted training resumes.
"""

import sys

import numpy as np
from reporting import format_mean, print_row
from running import score_agents, train_in_parallel

from crgym_agents.output.tables import format_percent

RULE = "least-interference"
POLICY = "local-policy"
WORKERS = 2
COLUMNS = ("Utility", "Slots 26-50", "Feasible", "Outage", "Mbit/s")
TRAINING_FLAGS = {
    "seed 0": "--seed 0",
    "seed 1": "--seed 1",
    "seed 2": "--seed 2",
    "myopic, seed 0": "--myopic --seed 0",
}


def format_cells(result):
    """Return one agent's cells for `COLUMNS`."""
    return (
        format_mean(result["utility_by_seed"]),
        f"{np.mean(result['late_utility_by_seed']):.3f}",
        format_percent(result["feasible"]),
        f"{result['outage']:.2%}",
        f"{result['sum_rate_mbps']:,.0f}",
    )


def format_lead(results, rival, key):
    """Return by how much the learned policy leads a rival, paired by seed."""
    return format_mean(np.subtract(results[POLICY][key], results[rival][key]), sign="+")


def compare_on_presets():
    """Score the multi-agent methods beside centralised ones, on five presets."""
    print_row("Preset", "Agent", *COLUMNS)
    for preset in ("random", "mobile", "fading", "realistic", "large"):
        centralised = ["greedy", "moea"] if preset in ("random", "mobile") else ["greedy"]
        agents = [*centralised, POLICY, RULE, "local-random"]
        seeds = 10 if preset == "large" else 20
        results = score_agents(agents, preset, seeds=seeds, workers=WORKERS)
        for name, result in results.items():
            print_row(f"`{preset}`", f"`{name}`", *format_cells(result))
        ratio = results[POLICY]["utility"] / results[RULE]["utility"]
        lead = format_lead(results, RULE, "utility_by_seed")
        print(f"{preset}: {ratio:.2f} × the rule, paired {lead}")
        if "moea" in results:
            print("late, minus moea:", format_lead(results, "moea", "late_utility_by_seed"))


def compare_trainings():
    """Train the policy several times, and score each model after PPO and at the end."""
    models = {}
    argument_lists = []
    for name, flags in TRAINING_FLAGS.items():
        folder = "runs/local-" + name.replace(",", "").replace(" ", "-")
        argument_lists.append([POLICY, *flags.split(), "--out", folder])
        models[name] = folder
        models[f"{name}, after PPO"] = f"{folder}/ppo"
    train_in_parallel(argument_lists, WORKERS)
    print_row("Training", *COLUMNS)
    for name, result in sorted(score_agents(models, "random", workers=WORKERS).items()):
        print_row(name, *format_cells(result))


def main():
    studies = {"presets": compare_on_presets, "training": compare_trainings}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]]()


if __name__ == "__main__":
    main()
