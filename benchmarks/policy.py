"""The tables on `policy` in docs/results.md: python benchmarks/policy.py

It trains three seeds, and scores them and the controls on `random`. About 20 minutes on two cores.
Runs are kept in runs/, and resume.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from crgym_agents.benchmark import run_benchmark
from crgym_agents.output.tables import format_interval, with_feasible

SEEDS = {f"Training seed {seed}": f"runs/policy/seed{seed}" for seed in range(3)}
BUDGETS = [
    *(f"policy(passes={passes})" for passes in (1, 2, 4)),
    "policy",
    *(f"policy(passes={passes})" for passes in (32, 120)),
    *(f"anneal(moves={moves})" for moves in (1, 5000, 15000, 100000)),
    "anneal",
    "moea",
]


def train(folder):
    command = "crgym_agents", "train", "policy", "--seed", folder[-1], "--out", folder
    subprocess.check_output([sys.executable, "-m", *command])


def run(name, agents, **options):
    summary = run_benchmark(agents, "random", out=f"runs/policy/{name}", **options)
    assert not summary["failures"], summary["failures"]
    return summary["agents"]


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def score(entry):
    return f"{with_feasible(entry, 'utility')} {format_interval(entry['utility_ci'], 20)}"


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(train, SEEDS.values()))
    weights = {"Shipped": "policy", **SEEDS, "Untrained": "policy-untrained"}
    found = run(
        "weights", [spec + end for spec in weights.values() for end in ("", "(search=False)")]
    )
    row("Weights", "Utility", "First slot", "Without the search")
    for name, spec in weights.items():
        first = f"{found[spec]['utility_by_slot'][0]:.3f}"
        row(name, score(found[spec]), first, score(found[f"{spec}(search=False)"]))

    seven = run("budgets", BUDGETS)
    drawn = np.random.default_rng(0).dirichlet(np.ones(3), 20)
    random = run("random-preferences", BUDGETS, preferences=drawn, slots=12)
    row("Agent", "ms", "Utility", "First slot", "Random preferences, 12 slots")
    for name in sorted(BUDGETS, key=lambda name: seven[name]["ms_per_decision"]):
        entry = seven[name]
        ms, first = f"{entry['ms_per_decision']:.2g}", f"{entry['utility_by_slot'][0]:.3f}"
        row(
            f"`{name}`",
            ms,
            with_feasible(entry, "utility"),
            first,
            f"{random[name]['utility']:.3f}",
        )
