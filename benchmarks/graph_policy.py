"""Make the tables and the figure of docs/studies/graph-policy.md.

Usage: python benchmarks/graph_policy.py [PART ...] [--workers N]

The parts are `curves` (10 minutes of one core), `ablations` (45), `shipped` (15) and `primary` (8).
The default is all four. Results are kept in runs/graph-policy, so the script resumes after an
interruption.
"""

import argparse
import json
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from reporting import format_mean, print_row
from running import score_agents
from stable_baselines3 import PPO

from crgym import Scenario, utility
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
FULL_POLICY = "The whole policy"


class WithoutMask(PartialAllocation):
    """An ablation that allows every choice, even one that puts a link in outage."""

    def safe_choices(self, lowest_power, highest_power):
        return torch.ones_like(super().safe_choices(lowest_power, highest_power))


class WeakestFirst(PartialAllocation):
    """An ablation that takes the links in a fixed order, from the weakest to the strongest."""

    def next_link(self, channels_left):
        return self.slots.noise.masked_fill(self.is_placed > 0, -1).argmax(1)


class WithoutLookAhead(PartialAllocation):
    """An ablation that hides how a choice harms the links that have no channel yet."""

    def harm_to_later_links(self, link, channels_left):
        return torch.zeros(self.availability.shape[:2])


class WithoutCountHead(GraphPolicy):
    """An ablation that always plans for all idle channels, and must learn to leave some empty."""

    def count_log_probs(self, slots):
        is_all = torch.nn.functional.one_hot(slots.idle_count - 1)
        return (is_all - 1) * 1e9  # a log-probability of 0 for that count, and -1e9 for the others


def policy_with(allocation_class):
    """Return a subclass of `GraphPolicy` that builds its allocations with the given class."""
    return type("Variant", (GraphPolicy,), {"allocation_class": allocation_class})


# Each variant's policy class and its `policy_kwargs`.
VARIANTS = {
    FULL_POLICY: (GraphPolicy, {}),
    "No action mask": (policy_with(WithoutMask), {}),
    "No count head": (WithoutCountHead, {}),
    "Fixed order, weakest link first": (policy_with(WeakestFirst), {}),
    "No feature for the harm to later links": (policy_with(WithoutLookAhead), {}),
    "No power control": (GraphPolicy, {"power_levels": 1}),
    "No message passing": (GraphPolicy, {"features_extractor_kwargs": {"rounds": 0}}),
}


def score_policy(policy, preset):
    """Score a policy on the benchmark's episodes of a preset, 20 times as fast as the benchmark.

    No action affects a later slot in `random` or `primary`, so all observations can be collected
    first, and the policy can decide on them in one batch.
    """
    envs = gym.make_vec("CRAlloc-v0", EVALUATION_SEEDS, scenario=preset, obs_type="graph")
    slot_count = envs.scenario.slots
    observations = [envs.reset(seed=FIRST_EVALUATION_SEED)[0]]
    while len(observations) < slot_count:
        observations.append(envs.step(np.zeros(envs.action_space.shape))[0])
    batch = {
        key: torch.as_tensor(np.concatenate([observation[key] for observation in observations]))
        for key in observations[0]
    }
    slot_utilities = []
    for preference in PREFERENCES:
        weights = torch.as_tensor(preference / preference.max(), dtype=torch.float32)
        batch["preference"] = weights.expand(slot_count * EVALUATION_SEEDS, 3)
        with torch.no_grad():
            actions, _, _ = policy(batch, deterministic=True)
        envs.reset(seed=FIRST_EVALUATION_SEED)
        for slot_actions in actions.numpy().reshape(slot_count, EVALUATION_SEEDS, -1):
            _, rewards, *_ = envs.step(slot_actions)
            slot_utilities.append(utility(rewards, preference))
    return {
        "utility_by_seed": np.mean(slot_utilities, axis=0).tolist(),
        "feasible": np.mean(np.greater(slot_utilities, 0)),
    }


def train_variant(variant, seed, preset="random"):
    """Train a variant with the README's settings, and return its learning curve.

    The curve is a list of scores: one at each of `CURVE_STEPS` for the full policy, and only the
    last one for an ablation. A curve that is already saved is read instead.
    """
    path = FOLDER / preset / f"{variant.lower().replace(' ', '-').replace(',', '')}-{seed}.json"
    if path.exists():
        return json.loads(path.read_text("utf-8"))["curve"]
    torch.set_num_threads(1)
    policy_class, options = VARIANTS[variant]
    envs = SB3VecEnv(
        "CRAllocScalar-v0", 512, scenario=preset, obs_type="graph", preference="random"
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
    scored_steps = CURVE_STEPS if variant == FULL_POLICY else CURVE_STEPS[-1:]
    curve = []
    seconds = 0.0
    for steps in scored_steps:
        began = time.perf_counter()
        model.learn(steps - model.num_timesteps, reset_num_timesteps=False)
        seconds += time.perf_counter() - began
        curve.append({"steps": steps, "seconds": seconds, **score_policy(model.policy, preset)})
    path.parent.mkdir(parents=True, exist_ok=True)
    write_json(path, {"curve": curve})
    return curve


def train_all(variants, workers):
    """Return each variant's learning curves, one for each training seed."""
    with ProcessPoolExecutor(workers) as pool:
        futures = {
            name: [pool.submit(train_variant, name, seed) for seed in TRAINING_SEEDS]
            for name in variants
        }
        return {name: [future.result() for future in futures[name]] for name in variants}


def report_curves(workers):
    """Print the full policy's scores before and after training, and draw its learning curves."""
    curves = train_all([FULL_POLICY], workers)[FULL_POLICY]
    baselines = score_agents("moea,greedy", "random", out=FOLDER / "peers", workers=workers)
    print_row("Agent", "Utility", "× `moea`", "Feasible", "Training time")
    for name, result in baselines.items():
        print_row(f"`{name}`", format_mean(result["utility_by_seed"]))
    for seed, curve in zip(TRAINING_SEEDS, curves, strict=True):
        for point in (curve[0], curve[-1]):
            print_row(
                f"Seed {seed}, {point['steps']:,} steps",
                format_mean(point["utility_by_seed"]),
                f"{np.mean(point['utility_by_seed']) / baselines['moea']['utility']:.2f}",
                f"{point['feasible']:.1%}",
                f"{point['seconds']:.0f} s",
            )
    draw_curves(curves, baselines)


def draw_curves(curves, baselines):
    """Save a figure of the learning curves, with a horizontal line for each baseline."""
    with saved_figure(6, 3.2, FOLDER / "learning-curves.png") as figure:
        axes = figure.subplots()
        for seed, curve in zip(TRAINING_SEEDS, curves, strict=True):
            utilities = [np.mean(point["utility_by_seed"]) for point in curve]
            axes.plot(CURVE_STEPS, utilities, label=f"PPO, seed {seed}", **series_style(seed))
        for name, result in baselines.items():
            axes.axhline(result["utility"], color="black", linewidth=0.8)
            axes.text(CURVE_STEPS[-1], result["utility"], name, ha="right", va="bottom")
        axes.set(xlabel="Training steps", ylabel="Utility on unseen networks")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.legend(loc="lower right")


def report_ablations(workers):
    """Print each variant's final score, and its difference from that of the full policy."""
    final_points = {
        name: [curve[-1] for curve in curves]
        for name, curves in train_all(VARIANTS, workers).items()
    }
    # Scores have a row for each training seed, and a column for each evaluation seed.
    full_scores = np.array([point["utility_by_seed"] for point in final_points[FULL_POLICY]])
    print_row("Variant", "Utility", "Difference", "Feasible", "By training seed")
    for name, points in final_points.items():
        scores = np.array([point["utility_by_seed"] for point in points])
        difference = scores - full_scores
        low, high = interval(difference.mean(axis=0), scores.mean(axis=1), full_scores.mean(axis=1))
        print_row(
            name,
            f"{scores.mean():.3f}",
            "" if name == FULL_POLICY else f"{difference.mean():+.3f} [{low:+.3f}, {high:+.3f}]",
            f"{np.mean([point['feasible'] for point in points]):.1%}",
            ", ".join(f"{value:.3f}" for value in scores.mean(axis=1)),
        )


def report_shipped(workers):
    """Print the scores of the shipped `graph-ppo` and three other agents, on four networks."""
    base = Scenario.load("random")
    agents = ["graph-ppo", "greedy", "moea", "policy(search=False)"]
    topologies = {
        "55 links": {},
        "21 links, same area": {"links": 21},
        "21 links, same density": {"flows": 3, "hops": 7, "area_m": 618},
        "110 links, same density": {"links": 110, "area_m": 1414},
    }
    print_row("Network", "Agent", "Utility", "× `greedy`", "Feasible", "ms per decision")
    for index, (network, overrides) in enumerate(topologies.items()):
        results = score_agents(
            agents,
            base.replace(topology=overrides),
            out=FOLDER / f"shipped-{index}",
            workers=workers,
            slots=10 if overrides else 50,
        )
        for name, result in results.items():
            print_row(
                network,
                f"`{name}`",
                format_mean(result["utility_by_seed"]),
                f"{result['utility'] / results['greedy']['utility']:.2f}",
                f"{result['feasible']:.1%}",
                f"{result['ms_per_decision']:.2g}",
            )


def report_primary(workers):
    """Print the scores on `primary` of the shipped weights, and of one run of the README's code."""
    results = score_agents(
        "graph-ppo,greedy", "primary", out=FOLDER / "primary-peers", workers=workers
    )
    curve = train_variant(FULL_POLICY, TRAINING_SEEDS[0], "primary")
    rows = {
        "`graph-ppo`": results["graph-ppo"],
        "Untrained": curve[0],
        "After 60,000 steps": curve[-1],
        "`greedy`": results["greedy"],
    }
    print_row("Agent", "Utility", "Difference from `greedy`", "Feasible")
    for name, result in rows.items():
        difference = np.subtract(result["utility_by_seed"], results["greedy"]["utility_by_seed"])
        print_row(
            name,
            format_mean(result["utility_by_seed"]),
            "" if result is results["greedy"] else format_mean(difference, sign="+"),
            f"{result['feasible']:.1%}",
        )


def main():
    parts = {
        "curves": report_curves,
        "ablations": report_ablations,
        "shipped": report_shipped,
        "primary": report_primary,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.workers)


if __name__ == "__main__":
    main()
