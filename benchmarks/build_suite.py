"""Build the suite's slots and best-known fronts.

Usage: python benchmarks/build_suite.py [RUN]

Without an argument, the script rebuilds everything, which takes about three minutes. Given the
folder of a `crgym suite` run, it instead adds the points with which that run beat the best-known
fronts. Version 1 of the suite includes points of such runs.

The script overwrites the package's data files. A released version of the suite must not change, so
raise VERSION in crgym_agents/suite/slots.py first.
"""

import itertools
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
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
    SuiteSlot,
    decode_powers,
    encode_powers,
    load_split,
    save_split,
)

FIRST_SEED = 2_000_000_000  # above the seeds of training and of the benchmark
SEEDS_PER_SPLIT = 10_000
MIN_FRONT_POINTS = 10
MAX_ROUTE_NODES = 9
# Each of the three rewards must limit the utility under at least this fraction of the preferences.
MIN_BINDING_FRACTION = 0.1


def first_slot(scenario, seed):
    """Return the observation and the `Problem` of an episode's first slot."""
    env = CRAllocEnv(scenario)
    observation, _ = env.reset(seed=seed)
    return observation, env.problem


def random_tree(rng):
    """Return the positions, in metres, and the parents of a tree's nodes. Node 0 is the root."""
    positions = [np.zeros(2)]
    parents = [0]
    # A node's parent is among this many of the latest nodes: 1 gives a chain, and 99 any tree.
    parent_choices = rng.choice([1, 3, 99])
    for node in range(1, rng.integers(8, 40)):
        parent = max(0, node - 1 - rng.integers(min(parent_choices, node)))
        parents.append(parent)
        # Try one or six directions, and take the spot that is farthest from all other nodes.
        directions = rng.normal(size=(rng.choice([1, 6]), 2))
        hop_m = rng.uniform(30, 90)
        spots = positions[parent] + directions * hop_m / np.hypot(*directions.T)[:, np.newaxis]
        positions.append(max(spots, key=lambda spot: np.hypot(*(positions - spot).T).min()))
    return positions, parents


def small_scenario(rng):
    """Return a scenario whose routes climb a tree, so that they often share nodes and links."""
    positions, parents = random_tree(rng)
    flows = []
    for _ in range(rng.integers(2, 9)):
        route = [int(rng.integers(1, len(positions)))]
        while route[-1] != 0 and len(route) < MAX_ROUTE_NODES:
            route.append(parents[route[-1]])
        flows.append([str(node) for node in route])
    used = sorted({int(node) for flow in flows for node in flow})
    corner = np.min([positions[node] for node in used], axis=0)
    nodes = [[str(node), *(positions[node] - corner).round(1).tolist()] for node in used]
    topology = {"nodes": nodes, "flows": flows}
    return Scenario.load("paper").replace(name="suite-small", description="", topology=topology)


def scarce_scenario(seed):
    """Return `random` with one or two more idle channels than this seed is known to need."""
    base = Scenario.load("random")
    _, problem = first_slot(base, seed)
    idle_count = fewest_channels(problem, 5).upper + 1 + seed % 2
    # At this rate, `idle_count` channels are idle on average.
    busy_rate_hz = round(base.spectrum.idle_rate_hz * (base.channel_count / idle_count - 1), 2)
    return base.replace(
        spectrum={"min_idle": idle_count, "max_idle": idle_count, "busy_rate_hz": busy_rate_hz}
    )


def split_scenario(split, seed):
    """Return the scenario for one seed of a split, or None if its size does not suit the split."""
    if split == "small":
        scenario = small_scenario(np.random.default_rng(seed))
        return scenario if 5 <= scenario.link_count <= 20 else None
    if split == "scarce":
        return scarce_scenario(seed)
    return Scenario.load("random" if split == "standard" else split)


def candidate_solutions(scenario, seed, observation, problem):
    """Yield the fronts of long `anneal` runs, and then what the other agents find."""
    if scenario.link_count > 100:
        budget_factors = (2, 2, 2, 4)
        other_solvers = ("greedy", "moea")
        preferences = PREFERENCES[::7]
    else:
        budget_factors = (1, 1, 2, 2, 4, 4, 8, 8)
        other_solvers = ("greedy", "moea", "eemax", "fairmin", "specmax")
        preferences = PREFERENCES

    for index, factor in enumerate(budget_factors):
        if index % 2 == 0:  # each solver runs twice, and its second run starts from its first
            anneal = make_solver("anneal", index)
        anneal._moves = factor * MOVES_PER_LINK * max(scenario.link_count, 30)
        yield anneal.solve(problem)
    for name in other_solvers:
        yield make_solver(name).solve(problem)
    policy = make_agent("policy")
    for preference in preferences:
        policy.reset(scenario, preference, seed)
        yield problem.decode(policy.act(observation))


def merge_solutions(problem, solutions):
    """Return the front of all the solutions, with powers rounded to what the file can store."""
    channels = np.vstack([solution.channels for solution in solutions])
    codes = encode_powers(problem, np.vstack([solution.power_mw for solution in solutions]))
    return Front.from_candidates(problem, Allocation(channels, decode_powers(problem, codes)))


def binding_fractions(rewards):
    """Return, for each reward, the fraction of preferences under which it limits the utility.

    `rewards` has shape (points, 3). Only preferences without a zero weight are counted.
    """
    has_no_zero = PREFERENCES.min(axis=1) > 0
    preferences = PREFERENCES[has_no_zero]
    best_rewards = rewards[utilities(rewards).argmax(axis=1)[has_no_zero]]
    limiting_reward = (best_rewards / preferences).argmin(axis=1)
    return np.bincount(limiting_reward, minlength=3) / len(preferences)


def rescale_rewards(scenario, front):
    """Return the scenario with reward scales that suit the front.

    The best energy efficiency and spectrum utilization get a reward of 1, and the median fairness
    gets a reward of 0.75.
    """
    energy, fairness, spectrum = front.objectives.T
    scales = {
        "energy_scale_mbit_per_j": energy.max(),
        "fairness_scale_mbps2": max(3 * np.median(fairness) / scenario.link_count, 0.01),
        "spectrum_scale_channels": scenario.link_count / spectrum.max(),
    }
    return scenario.replace(reward={key: float(f"{value:.3g}") for key, value in scales.items()})


def thin_front(rewards, max_points):
    """Return the indices of at most `max_points` points.

    The point that contributes the least hypervolume is dropped, again and again. A point that is
    the best for some preference is kept.
    """
    protected = utilities(rewards).argmax(axis=1)
    kept = np.arange(len(rewards))
    while len(kept) > max_points:
        contributions = moocore.hv_contributions(-rewards[kept], ref=np.zeros(3))
        contributions[np.isin(kept, protected)] = np.inf
        kept = np.delete(kept, contributions.argmin())
    return kept


def make_slot_record(split, problem, solutions, *, scenario, seed, lower_bound):
    """Return the record of one slot. `lower_bound` is the proven minimum of its channel count."""
    front = merge_solutions(problem, solutions)
    kept = thin_front(front.rewards, max_points=120 if split == "large" else 200)
    fewest_found = min(len(set(channels)) for channels in front.channels[kept])
    channel_bounds = (lower_bound, fewest_found)
    reward_sums = front.rewards[kept].sum(axis=0)
    power_codes = encode_powers(problem, front.power_mw[kept])
    return SuiteSlot(scenario, seed, channel_bounds, reward_sums, front.channels[kept], power_codes)


def build_slot(split, seed):
    """Return the record for one seed, or None if it has no valid network or too small a front."""
    try:
        scenario = split_scenario(split, seed)
    except ScenarioError:
        return None
    if scenario is None:
        return None
    observation, problem = first_slot(scenario, seed)
    rough_front = make_solver("anneal").solve(problem)
    if len(rough_front) < MIN_FRONT_POINTS:
        return None
    if split == "small" or binding_fractions(rough_front.rewards).min() < MIN_BINDING_FRACTION:
        scenario = rescale_rewards(scenario, rough_front)
        observation, problem = first_slot(scenario, seed)
    bounds = fewest_channels(problem, 6)
    solutions = [*candidate_solutions(scenario, seed, observation, problem), bounds.allocation]
    return make_slot_record(
        split, problem, solutions, scenario=scenario, seed=seed, lower_bound=bounds.lower
    )


def build_split(split):
    """Try seeds in order until the split has enough slots, and save it."""
    slot_count = 10 if split == "large" else 50
    seeds = itertools.count(FIRST_SEED + SEEDS_PER_SPLIT * SPLITS.index(split))
    slots = []
    while len(slots) < slot_count:
        slot = build_slot(split, next(seeds))
        if slot is not None:
            slots.append(slot)
    save_split(split, slots)
    proven = sum(slot.fewest[0] == slot.fewest[1] for slot in slots)
    print(f"{split}: {sum(len(slot.channels) for slot in slots)} points, {proven} slots proven")


def improve_split(run_folder, split):
    """Merge the points in a run's `better/` folder into the split's fronts, and save it."""
    improvements = []
    for file in sorted(Path(run_folder, "better").glob(f"{split}-*.json")):
        improvements += json.loads(file.read_text("utf-8"))["slots"]
    slots = []
    for slot in load_split(split):
        problem = slot.open().problem
        solutions = [slot.front(problem)]
        for entry in improvements:
            if entry["seed"] == slot.seed:
                solutions.append(Allocation(entry["channels"], entry["power_mw"]))
        lower_bound, _ = slot.fewest
        improved = make_slot_record(
            split,
            problem,
            solutions,
            scenario=slot.scenario,
            seed=slot.seed,
            lower_bound=lower_bound,
        )
        slots.append(improved)
    save_split(split, slots)


def main():
    process_split = partial(improve_split, sys.argv[1]) if len(sys.argv) > 1 else build_split
    with ProcessPoolExecutor() as pool:
        list(pool.map(process_split, reversed(SPLITS)))


if __name__ == "__main__":
    main()
