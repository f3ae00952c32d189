"""Print the tables of docs/studies/multi-agent.md.

Usage: python benchmarks/multiagent_study.py STUDY [WORKERS]

STUDY is `presets` (three minutes), `primary` (one minute), `range` (one minute) or `training`
(20 minutes). Trained models are kept in runs/, so an interrupted training resumes.

The utility and the feasible fraction of the shipped agents on presets are in
docs/agents/results.md.
"""

import sys
from dataclasses import replace

import numpy as np
from reporting import format_mean, print_row
from running import score_agents, train_in_parallel

from crgym import Scenario
from crgym.envs.local.observation import (
    ACKNOWLEDGED,
    CHANNEL_BLOCK_COUNT,
    INTERFERENCE,
    OWN_CHANNEL,
    SCALAR_COUNT,
)
from crgym_agents import make_agent
from crgym_agents.interface import BatchedLocalAgent
from crgym_agents.local.policy import SHIPPED_MODEL
from crgym_agents.output.tables import format_percent

RULE = "least-interference"
POLICY = "local-policy"
DEFAULT_WORKERS = 2
COLUMNS = ("Utility", "Slots 26-50", "Feasible", "Outage", "Mbit/s")
MAX_LOSSES_DB = (85, 80, 77, 74)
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


def print_lead_over_rule(label, results):
    """Print the learned policy's utility as a multiple of the rule's, and their difference."""
    ratio = results[POLICY]["utility"] / results[RULE]["utility"]
    lead = format_lead(results, RULE, "utility_by_seed")
    print(f"{label}: {ratio:.2f} × the rule, paired {lead}")


def compare_on_presets(workers):
    """Score the multi-agent methods beside centralised ones, on five presets."""
    print_row("Preset", "Agent", *COLUMNS)
    for preset in ("random", "mobile", "fading", "realistic", "large"):
        centralised = ["greedy", "moea"] if preset in ("random", "mobile") else ["greedy"]
        agents = [*centralised, POLICY, RULE, "local-random"]
        seeds = 10 if preset == "large" else 20
        results = score_agents(agents, preset, seeds=seeds, workers=workers)
        for name, result in results.items():
            print_row(f"`{preset}`", f"`{name}`", *format_cells(result))
        print_lead_over_rule(preset, results)
        if "moea" in results:
            print("late, minus moea:", format_lead(results, "moea", "late_utility_by_seed"))


def compare_with_primary_users(workers):
    """Score the methods on `primary`, and on a variant with fewer but wider protected areas."""
    primary = Scenario.load("primary")
    wide = primary.replace(primary_users={"per_km2": 2, "protection_radius_m": 500})
    local = {name: name for name in (POLICY, RULE, "local-random")}
    controls = {"greedy": "greedy", "the weights for random": SHIPPED_MODEL}
    print_row("Scenario", "Agent", *COLUMNS)
    for label, scenario, agents in (("primary", primary, local | controls), ("wide", wide, local)):
        results = score_agents(agents, scenario, workers=workers)
        for name, result in results.items():
            print_row(label, f"`{name}`", *format_cells(result))
        print_lead_over_rule(label, results)


class AssumingAllInRange(BatchedLocalAgent):
    """A shipped agent that assumes, wrongly, that every link can measure every other.

    It moves by `LinkView.carried_over`. Like that method, it takes a channel without interference
    for empty, even if acknowledgements arrive on it.
    """

    def __init__(self, name):
        self.agent = make_agent(name)

    def reset_all(self, radio, seeds):
        self.agent.reset_all(replace(radio, all_in_range=True), seeds)

    def decide_all(self, observations):
        vectors = observations["observation"].copy()
        blocks = np.split(vectors[:, :-SCALAR_COUNT], CHANNEL_BLOCK_COUNT, axis=1)  # views
        blocks[ACKNOWLEDGED][blocks[INTERFERENCE] + blocks[OWN_CHANNEL] == 0] = 0
        return self.agent.decide_all({**observations, "observation": vectors})


def with_loss_table(max_loss_db):
    """Return `paper` with a loss table that is empty above `max_loss_db`, and the empty share."""
    scenario = Scenario.load("paper")
    positions = np.array([(x, y) for _, x, y in scenario.topology.nodes])
    distance_m = np.linalg.norm(positions[:, np.newaxis] - positions, axis=2)
    loss_db = 10 * scenario.radio.path_loss_exponent * np.log10(np.maximum(distance_m, 1))
    loss_db[loss_db > max_loss_db] = np.nan
    return scenario.replace(topology={"path_loss_db": loss_db}), np.isnan(loss_db).mean()


def format_feasible(result):
    """Return the percentage of feasible slots, with its 95% interval."""
    low, high = result["feasible_ci"]
    return f"{result['feasible']:.0%} [{100 * low:.0f}, {100 * high:.0f}]"


def compare_out_of_range(workers):
    """Score the agents where distant links cannot measure each other, knowing that and not."""
    columns = "Feasible, assuming agreement", "Feasible", "Utility", "Paired gain"
    print_row("Highest loss", "Empty cells", "Agent", *columns)
    for max_loss_db in MAX_LOSSES_DB:
        scenario, empty_fraction = with_loss_table(max_loss_db)
        for name in (POLICY, RULE):
            agents = {"assuming": AssumingAllInRange(name), "shipped": name}
            assuming, shipped = score_agents(agents, scenario, workers=workers).values()
            gains = np.subtract(shipped["utility_by_seed"], assuming["utility_by_seed"])
            print_row(
                f"{max_loss_db} dB",
                f"{empty_fraction:.0%}",
                f"`{name}`",
                format_feasible(assuming),
                format_feasible(shipped),
                format_mean(shipped["utility_by_seed"]),
                format_mean(gains, sign="+"),
            )


def compare_trainings(workers):
    """Train the policy several times, and score each model after PPO and at the end."""
    models = {}
    argument_lists = []
    for name, flags in TRAINING_FLAGS.items():
        folder = "runs/local-" + name.replace(",", "").replace(" ", "-")
        argument_lists.append([POLICY, *flags.split(), "--out", folder])
        models[name] = folder
        models[f"{name}, after PPO"] = f"{folder}/ppo"
    train_in_parallel(argument_lists, workers)
    print_row("Training", *COLUMNS)
    for name, result in sorted(score_agents(models, "random", workers=workers).items()):
        print_row(name, *format_cells(result))


def main():
    studies = {
        "presets": compare_on_presets,
        "primary": compare_with_primary_users,
        "range": compare_out_of_range,
        "training": compare_trainings,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    workers = int(sys.argv[2]) if len(sys.argv) > 2 else DEFAULT_WORKERS
    studies[sys.argv[1]](workers)


if __name__ == "__main__":
    main()
