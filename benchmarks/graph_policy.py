"""The tables and the figure of docs/graph-policy.md: python benchmarks/graph_policy.py [PART ...]

The parts are `curves` (10 minutes of one core), `ablations` (45) and `shipped` (15). The default is
all three. Results are kept in runs/graph-policy, so the script resumes. `--workers` sets how many
cores it uses.
"""

import argparse
import json
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

from crgym import Scenario, utility
from crgym_agents.benchmark import run_benchmark
from crgym_agents.intervals import interval
from crgym_agents.output.files import write_json
from crgym_agents.output.plotting import saved_figure, series_style
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import FIRST_EVALUATION_SEED, training_seed
from crgym_agents.sb3 import GraphPolicy, SB3VecEnv
from crgym_agents.sb3.graph.partial_allocation import PartialAllocation

FOLDER = Path("runs/graph-policy")
TRAINING_SEEDS = (0, 1, 2)
EVALUATION_SEEDS = 20
CURVE_STEPS = (0, 2560, 5120, 10240, 15360, 20480, 30720, 45056, 60416)  # whole rollouts of 512
FULL = "The whole policy"


class WithoutMask(PartialAllocation):
    def safe_choices(self, lowest_power, highest_power):
        return torch.ones_like(super().safe_choices(lowest_power, highest_power))


class WeakestFirst(PartialAllocation):
    def next_link(self, channels_left):
        return self.slots.noise.masked_fill(self.is_placed > 0, -1).argmax(1)


class WithoutLookAhead(PartialAllocation):
    def harm_to_later_links(self, link, channels_left):
        return torch.zeros(self.availability.shape[:2])


class WithoutCountHead(GraphPolicy):
    """It plans for every idle channel, and has to learn to leave some of them empty."""

    def count_log_probs(self, slots):
        is_all = torch.nn.functional.one_hot(slots.idle_count - 1)
        return (is_all - 1) * 1e9


def policy_with(allocation_class):
    return type("Variant", (GraphPolicy,), {"allocation_class": allocation_class})


VARIANTS = {
    FULL: (GraphPolicy, {}),
    "No action mask": (policy_with(WithoutMask), {}),
    "No count head": (WithoutCountHead, {}),
    "Fixed order, weakest link first": (policy_with(WeakestFirst), {}),
    "No feature for the harm to later links": (policy_with(WithoutLookAhead), {}),
    "No power control": (GraphPolicy, {"power_levels": 1}),
    "No message passing": (GraphPolicy, {"features_extractor_kwargs": {"rounds": 0}}),
}


def score(policy):
    """The benchmark's episodes of `random`, in large batches, which is 20 times as fast.

    No action affects a later slot there, so all observations can be collected first.
    """
    envs = gym.make_vec("CRAlloc-v0", EVALUATION_SEEDS, scenario="random", obs_type="graph")
    slots = [envs.reset(seed=FIRST_EVALUATION_SEED)[0]]
    while len(slots) < envs.scenario.slots:
        slots.append(envs.step(np.zeros(envs.action_space.shape))[0])
    seen = {key: torch.as_tensor(np.concatenate([slot[key] for slot in slots])) for key in slots[0]}
    utilities = []
    for preference in PREFERENCES:
        weights = torch.as_tensor(preference / preference.max(), dtype=torch.float32)
        with torch.no_grad():
            actions = policy({**seen, "preference": weights.expand(len(seen["idle"]), 3)}, True)[0]
        envs.reset(seed=FIRST_EVALUATION_SEED)
        for slot_actions in actions.numpy().reshape(len(slots), EVALUATION_SEEDS, -1):
            utilities.append(utility(envs.step(slot_actions)[1], preference))
    by_seed = np.mean(utilities, axis=0).tolist()
    return {"utility_by_seed": by_seed, "feasible": np.mean(np.greater(utilities, 0))}


def train(variant, seed):
    """The README's recipe. Returns a score for each step count at which it was paused."""
    path = FOLDER / f"{variant.lower().replace(' ', '-').replace(',', '')}-{seed}.json"
    if path.exists():
        return json.loads(path.read_text("utf-8"))["curve"]
    torch.set_num_threads(1)
    policy_class, options = VARIANTS[variant]
    envs = SB3VecEnv(
        "CRAllocScalar-v0", 512, scenario="random", obs_type="graph", preference="random"
    )
    model = PPO(
        policy_class,
        envs,
        gamma=0,
        n_steps=1,
        batch_size=128,
        n_epochs=1,
        learning_rate=5e-3,
        policy_kwargs=options,
        seed=training_seed(seed, 0),
    )
    curve, seconds = [], 0.0
    for steps in CURVE_STEPS if variant == FULL else CURVE_STEPS[-1:]:
        began = time.perf_counter()
        model.learn(steps - model.num_timesteps, reset_num_timesteps=False)
        seconds += time.perf_counter() - began
        curve.append({"steps": steps, "seconds": seconds, **score(model.policy)})
    write_json(path, {"curve": curve})
    return curve


def train_all(variants, workers):
    with ProcessPoolExecutor(workers) as pool:
        runs = {name: [pool.submit(train, name, s) for s in TRAINING_SEEDS] for name in variants}
        return {name: [run.result() for run in by_seed] for name, by_seed in runs.items()}


def benchmark(name, agents, scenario, workers, **options):
    summary = run_benchmark(agents, scenario, out=FOLDER / name, workers=workers, **options)
    assert not summary["failures"], summary["failures"]
    return summary["agents"]


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def with_interval(values, sign=""):
    """`values` has a row for each training seed, and a column for each evaluation seed."""
    values = np.atleast_2d(values)
    low, high = interval(values.mean(axis=0), values.mean(axis=1))
    return f"{values.mean():{sign}.3f} [{low:{sign}.3f}, {high:{sign}.3f}]"


def curves(workers):
    runs = train_all([FULL], workers)[FULL]
    peers = benchmark("peers", "moea,greedy", "random", workers)
    row("Agent", "Utility", "× `moea`", "Feasible", "Training time")
    for name, entry in peers.items():
        row(f"`{name}`", with_interval(entry["utility_by_seed"]))
    for seed, curve in zip(TRAINING_SEEDS, runs, strict=True):
        for point in (curve[0], curve[-1]):
            row(
                f"Seed {seed}, {point['steps']:,} steps",
                with_interval(point["utility_by_seed"]),
                f"{np.mean(point['utility_by_seed']) / peers['moea']['utility']:.2f}",
                f"{point['feasible']:.1%}",
                f"{point['seconds']:.0f} s",
            )
    with saved_figure(6, 3.2, FOLDER / "learning-curves.png") as figure:
        axes = figure.subplots()
        for seed, curve in zip(TRAINING_SEEDS, runs, strict=True):
            utilities = [np.mean(point["utility_by_seed"]) for point in curve]
            axes.plot(CURVE_STEPS, utilities, label=f"PPO, seed {seed}", **series_style(seed))
        for name, entry in peers.items():
            axes.axhline(entry["utility"], color="black", linewidth=0.8)
            axes.text(CURVE_STEPS[-1], entry["utility"], name, ha="right", va="bottom")
        axes.set(xlabel="Training steps", ylabel="Utility on unseen networks")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.legend(loc="lower right")


def ablations(workers):
    finals = {
        name: [curve[-1] for curve in runs] for name, runs in train_all(VARIANTS, workers).items()
    }
    full = np.array([point["utility_by_seed"] for point in finals[FULL]])
    row("Variant", "Utility", "Difference", "Feasible", "By training seed")
    for name, points in finals.items():
        own = np.array([point["utility_by_seed"] for point in points])
        low, high = interval((own - full).mean(axis=0), own.mean(axis=1), full.mean(axis=1))
        row(
            name,
            f"{own.mean():.3f}",
            "" if name == FULL else f"{(own - full).mean():+.3f} [{low:+.3f}, {high:+.3f}]",
            f"{np.mean([point['feasible'] for point in points]):.1%}",
            ", ".join(f"{value:.3f}" for value in own.mean(axis=1)),
        )


def shipped(workers):
    base = Scenario.load("random")
    agents = ["graph-ppo", "greedy", "moea", "policy(search=False)"]
    topologies = {
        "55 links": {},
        "21 links, same area": {"links": 21},
        "21 links, same density": {"flows": 3, "hops": 7, "area_m": 618},
        "110 links, same density": {"links": 110, "area_m": 1414},
    }
    row("Network", "Agent", "Utility", "× `greedy`", "Feasible", "ms per decision")
    for index, (network, changes) in enumerate(topologies.items()):
        scenario, slots = base.replace(topology=changes), 10 if changes else 50
        found = benchmark(f"shipped-{index}", agents, scenario, workers, slots=slots)
        for name, entry in found.items():
            row(
                network,
                f"`{name}`",
                with_interval(entry["utility_by_seed"]),
                f"{entry['utility'] / found['greedy']['utility']:.2f}",
                f"{entry['feasible']:.1%}",
                f"{entry['ms_per_decision']:.2g}",
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (curves, ablations, shipped)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.workers)
