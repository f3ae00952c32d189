"""Rebuilds the suite's fronts: python benchmarks/build_suite.py [RUN]

That takes about three minutes. Given the folder of a `crgym suite` run, it instead adds what that
run found to be better. Version 1 also has the points of such runs. A released
version is frozen, so raise VERSION in crgym_agents/suite/slots.py first.
"""

import itertools
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import moocore
import numpy as np

from crgym import Allocation, Scenario, ScenarioError
from crgym.envs.single import CRAllocEnv
from crgym_agents import Front, fewest_channels, make_agent, make_solver
from crgym_agents.anneal.solver import MOVES_PER_LINK
from crgym_agents.suite.scoring import utilities
from crgym_agents.suite.slots import (
    PREFERENCES,
    SPLITS,
    Slot,
    codes_of,
    load_split,
    power_of,
    save_split,
)

FIRST_SEED = 2_000_000_000  # above those of training and of the benchmark
MOST_POINTS = {"large": 120}
LEAST_BINDING = 0.1  # the share of the preferences under which each reward must set the utility


def opened(scenario, seed):
    env = CRAllocEnv(scenario)
    return env.reset(seed=seed)[0], env.problem


def small_network(rng):
    """Routes along a tree of short hops, so that they often share nodes and links."""
    positions, parents = [np.zeros(2)], [0]
    reach = rng.choice([1, 3, 99])  # a chain, or a bush
    for node in range(1, rng.integers(8, 40)):
        parents.append(max(0, node - 1 - rng.integers(min(reach, node))))
        spots = rng.normal(size=(rng.choice([1, 6]), 2))
        spots = positions[parents[-1]] + spots * rng.uniform(30, 90) / np.hypot(*spots.T)[:, None]
        positions.append(max(spots, key=lambda spot: np.hypot(*(positions - spot).T).min()))
    flows = []
    for _ in range(rng.integers(2, 9)):
        route = [int(rng.integers(1, len(positions)))]
        while route[-1] and len(route) < 9:
            route.append(parents[route[-1]])
        flows.append([str(node) for node in route])
    used = sorted({int(node) for flow in flows for node in flow})
    corner = np.min([positions[node] for node in used], axis=0)
    nodes = [[str(node), *(positions[node] - corner).round(1).tolist()] for node in used]
    topology = {"nodes": nodes, "flows": flows}
    return Scenario.load("paper").replace(name="suite-small", description="", topology=topology)


def scenario_for(split, seed):
    if split == "small":
        scenario = small_network(np.random.default_rng(seed))
        return scenario if 5 <= scenario.link_count <= 20 else None
    if split != "scarce":
        return Scenario.load({"standard": "random"}.get(split, split))
    usual = Scenario.load("random")
    idle = fewest_channels(opened(usual, seed)[1], 5).upper + 1 + seed % 2
    busy_rate_hz = round(usual.spectrum.idle_rate_hz * (usual.channel_count / idle - 1), 2)
    return usual.replace(
        spectrum={"min_idle": idle, "max_idle": idle, "busy_rate_hz": busy_rate_hz}
    )


def candidates(scenario, seed, observation, problem):
    """Long runs of `anneal`, each going on from the last, and what the other agents find."""
    links = scenario.link_count
    budgets = (2, 2, 2, 4) if links > 100 else (1, 1, 2, 2, 4, 4, 8, 8)
    for index, factor in enumerate(budgets):
        if index % 2 == 0:
            anneal = make_solver("anneal", index)
        anneal._moves = factor * MOVES_PER_LINK * max(links, 30)
        yield anneal.solve(problem)
    for name in ("greedy", "moea", "eemax", "fairmin", "specmax")[: 2 if links > 100 else None]:
        yield make_solver(name).solve(problem)
    policy = make_agent("policy")
    for preference in PREFERENCES[:: 7 if links > 100 else 1]:
        policy.reset(scenario, preference, seed)
        yield problem.decode(policy.act(observation))


def merged(problem, found):
    """The front of it all, at the powers that the file can hold."""
    channels = np.vstack([each.channels for each in found])
    codes = codes_of(problem, np.vstack([each.power_mw for each in found]))
    return Front.from_candidates(problem, Allocation(channels, power_of(problem, codes)))


def binding(rewards):
    inner = PREFERENCES[PREFERENCES.min(axis=1) > 0]
    picked = rewards[utilities(rewards).argmax(axis=1)[PREFERENCES.min(axis=1) > 0]]
    return np.bincount((picked / inner).argmin(axis=1), minlength=3) / len(inner)


def rescaled(scenario, front):
    """The best energy and spectrum get a reward of 1, and the median fairness one of 0.75."""
    energy, fairness, spectrum = front.objectives.T
    scales = {
        "energy_scale_mbit_per_j": energy.max(),
        "fairness_scale_mbps2": max(3 * np.median(fairness) / scenario.link_count, 0.01),
        "spectrum_scale_channels": scenario.link_count / spectrum.max(),
    }
    return scenario.replace(reward={key: float(f"{value:.3g}") for key, value in scales.items()})


def thinned(rewards, most):
    """Each preference's best point, and then those that add the most hypervolume."""
    needed, kept = utilities(rewards).argmax(axis=1), np.arange(len(rewards))
    while len(kept) > most:
        worth = moocore.hv_contributions(-rewards[kept], ref=np.zeros(3))
        kept = np.delete(kept, np.where(np.isin(kept, needed), np.inf, worth).argmin())
    return kept


def build(split, seed):
    """None for a slot without a solution, or with too few points to choose from."""
    try:
        scenario = scenario_for(split, seed)
    except ScenarioError:
        return None
    if scenario is None:
        return None
    observation, problem = opened(scenario, seed)
    quick = make_solver("anneal").solve(problem)
    if len(quick) < 10:
        return None
    if split == "small" or binding(quick.rewards).min() < LEAST_BINDING:
        scenario = rescaled(scenario, quick)
        observation, problem = opened(scenario, seed)
    bounds = fewest_channels(problem, 6)
    found = [*candidates(scenario, seed, observation, problem), bounds.allocation]
    return slot_of(split, scenario, seed, bounds.lower, merged(problem, found), problem)


def slot_of(split, scenario, seed, lower, front, problem):
    kept = thinned(front.rewards, MOST_POINTS.get(split, 200))
    fewest = lower, min(len(set(row)) for row in front.channels[kept])
    codes = codes_of(problem, front.power_mw[kept])
    return Slot(
        scenario, seed, fewest, front.rewards[kept].sum(axis=0), front.channels[kept], codes
    )


def improve_split(split):
    files = sorted(Path(sys.argv[1], "better").glob(f"{split}-*.json"))
    better = [each for file in files for each in json.loads(file.read_text("utf-8"))["slots"]]
    slots = []
    for slot in load_split(split):
        problem = slot.open().problem
        own = [
            Allocation(each["channels"], each["power_mw"])
            for each in better
            if each["seed"] == slot.seed
        ]
        front = merged(problem, [slot.front(problem), *own])
        slots.append(slot_of(split, slot.scenario, slot.seed, slot.fewest[0], front, problem))
    save_split(split, slots)


def build_split(split):
    seeds = itertools.count(FIRST_SEED + 10_000 * SPLITS.index(split))
    slots = filter(None, (build(split, seed) for seed in seeds))
    slots = list(itertools.islice(slots, 10 if split == "large" else 50))
    save_split(split, slots)
    proven = sum(slot.fewest[0] == slot.fewest[1] for slot in slots)
    print(f"{split}: {sum(len(slot.channels) for slot in slots)} points, {proven} slots proven")


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        list(pool.map(improve_split if sys.argv[1:] else build_split, SPLITS[::-1]))
