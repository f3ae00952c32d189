"""Print the figures behind the first two tables of docs/studies/policy-and-anneal.md.

Usage: python benchmarks/policy.py

The script trains `policy` with three seeds, and scores those models and their controls on `random`.
It takes about 20 minutes on two cores. Runs are kept in runs/, so it resumes after an interruption.

The page gives the second table relative to the row of `anneal`: the times as multiples, and the
utilities as differences.
"""

import numpy as np
from reporting import print_row
from running import score_agents, train_in_parallel

from crgym_agents.output.tables import format_interval, format_with_feasibility

FOLDER = "runs/policy"
MODEL_FOLDERS = {seed: f"{FOLDER}/seed{seed}" for seed in range(3)}
EVALUATION_SEEDS = 20  # the default of `run_benchmark`
AGENTS_BY_BUDGET = [
    *(f"policy(passes={passes})" for passes in (1, 2, 4)),
    "policy",
    *(f"policy(passes={passes})" for passes in (32, 120)),
    *(f"anneal(moves={moves})" for moves in (1, 5000, 15000, 100000)),
    "anneal",
    "moea",
]


def format_score(result):
    """Return the mean utility with its 95% interval."""
    bounds = format_interval(result["utility_ci"], EVALUATION_SEEDS)
    return f"{format_with_feasibility(result, 'utility')} {bounds}"


def format_first_slot(result):
    """Return the mean utility of the first slot, where an agent has no earlier solution."""
    return f"{result['utility_by_slot'][0]:.3f}"


def compare_weights():
    """Score the shipped, the newly trained and the untrained weights, with and without search."""
    specs = {
        "Shipped": "policy",
        **{f"Training seed {seed}": folder for seed, folder in MODEL_FOLDERS.items()},
        "Untrained": "policy-untrained",
    }
    agents = []
    for spec in specs.values():
        agents += [spec, f"{spec}(search=False)"]
    results = score_agents(agents, "random", out=f"{FOLDER}/weights")
    print_row("Weights", "Utility", "First slot", "Without the search")
    for name, spec in specs.items():
        with_search = results[spec]
        without_search = results[f"{spec}(search=False)"]
        print_row(
            name,
            format_score(with_search),
            format_first_slot(with_search),
            format_score(without_search),
        )


def compare_budgets():
    """Score `policy` and `anneal` at several budgets, from the fastest to the slowest."""
    results = score_agents(AGENTS_BY_BUDGET, "random", out=f"{FOLDER}/budgets")
    random_preference_results = score_agents(
        AGENTS_BY_BUDGET,
        "random",
        out=f"{FOLDER}/random-preferences",
        preferences=np.random.default_rng(0).dirichlet(np.ones(3), 20),
        slots=12,
    )
    print_row("Agent", "ms", "Utility", "First slot", "Random preferences, 12 slots")
    for name in sorted(AGENTS_BY_BUDGET, key=lambda name: results[name]["ms_per_decision"]):
        result = results[name]
        print_row(
            f"`{name}`",
            f"{result['ms_per_decision']:.2g}",
            format_with_feasibility(result, "utility"),
            format_first_slot(result),
            f"{random_preference_results[name]['utility']:.3f}",
        )


def main():
    train_in_parallel(
        ["policy", "--seed", str(seed), "--out", folder] for seed, folder in MODEL_FOLDERS.items()
    )
    compare_weights()
    compare_budgets()


if __name__ == "__main__":
    main()
