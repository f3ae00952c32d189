"""Helpers for the tests, among them the paper's equations written the slow, plain way."""

import csv
import json
import math
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from crgym import Problem, Scenario, Topology
from crgym_agents import make_solver

ROOT = Path(__file__).parent.parent
PAPER = Scenario.load("paper")
PUBLIC_NAMES = {
    "crgym": [
        "Allocation",
        "Evaluation",
        "LinkView",
        "LocalRadio",
        "Problem",
        "Scenario",
        "ScenarioError",
        "ScenarioWarning",
        "Topology",
        "graph_observation",
        "utility",
        "wrappers",
    ],
    "crgym.multiagent": ["parallel_env"],
    "crgym.wrappers": ["IdleCountObservation", "PhysicalAction", "ScalarizeReward"],
    "crgym_agents": [
        "Agent",
        "ChannelBounds",
        "Front",
        "LocalAgent",
        "SB3Agent",
        "Solver",
        "SolverAgent",
        "fewest_channels",
        "make_agent",
        "make_solver",
    ],
    "crgym_agents.benchmark": ["run_benchmark"],
    "crgym_agents.pymoo_adapter": ["SlotProblem"],
    "crgym_agents.sb3": ["GraphPolicy", "LinkEncoder", "SB3VecEnv"],
}

# The constants of the `paper` scenario, repeated here so that they do not come from tested code.
_NOISE_MW = 1e-10
_BANDWIDTH_MHZ = 5
_CHANNEL_COUNT = 34


def slow_evaluation(topology, channels, power_mw, exponent=3, gain=None, rate_share=None):
    """Evaluate an allocation link by link, as a reference for the compiled code.

    This follows the paper from the path gain (equation 4) to the objectives (equations 11 to 13).

    Args:
        topology: The network.
        channels: Each link's channel.
        power_mw: Each link's power.
        exponent: The path loss exponent.
        gain: Path gains to use in place of distances, with shape (sending link, receiving link).
        rate_share: For each link, the fraction of its rate that it keeps. The default is all.

    Returns:
        Three lists: the SINRs in dB, the rates in Mbit/s, and the objectives (energy efficiency,
        fairness and spectrum utilization).
    """
    links = [tuple(link) for link in topology.links]

    def received_mw(sending_link, receiving_link):
        if gain is not None:
            return gain[sending_link, receiving_link] * power_mw[sending_link]
        sender, _ = links[sending_link]
        _, receiver = links[receiving_link]
        distance_m = math.dist(topology.positions[sender], topology.positions[receiver])
        return max(distance_m, 1) ** -exponent * power_mw[sending_link]

    sinr_db = []
    rates = []
    for index, link in enumerate(links):
        interference_mw = sum(
            received_mw(other, index)
            for other in range(len(links))
            if other != index and channels[other] == channels[index]
        )
        sinr = received_mw(index, index) / (_NOISE_MW + interference_mw)
        airtime = 1 / max(sum(node in other for other in links) for node in link)
        rate = airtime * _BANDWIDTH_MHZ * math.log2(1 + sinr)
        if rate_share:
            rate *= rate_share[index]
        sinr_db.append(10 * math.log10(sinr))
        rates.append(rate)
    return sinr_db, rates, _slow_objectives(topology, channels, power_mw, rates)


def _slow_objectives(topology, channels, power_mw, rates):
    """Return energy efficiency, fairness and spectrum utilization, given the links' rates."""
    flow_links = [index for flow in topology.flows for index in flow]  # a shared link is repeated
    total_rate = sum(rates[index] for index in flow_links)
    total_power_w = sum(power_mw[index] / 1000 for index in flow_links)
    fairness = sum(len(flow) * np.var([rates[index] for index in flow]) for flow in topology.flows)
    return [total_rate / total_power_w, fairness, len(topology.links) / len(set(channels))]


@st.composite
def tangled_problems(draw):
    """Draw a small problem whose routes share nodes and links, and whose nodes may coincide."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    node_count = draw(st.integers(2, 9))
    grid_size = draw(st.sampled_from([2, 30]))
    positions = rng.integers(0, grid_size, (node_count, 2)) * 25.0
    route_lengths = rng.integers(2, min(node_count, 4) + 1, draw(st.integers(1, 4)))
    routes = [rng.permutation(node_count)[:length].tolist() for length in route_lengths]
    idle = rng.choice(_CHANNEL_COUNT, draw(st.integers(1, 8)), replace=False)
    return Problem(Topology.from_routes(positions, routes), idle, PAPER)


def problems(scenario="paper", seed=0, count=1):
    """Return the `Problem`s of the first `count` slots of an episode with random actions."""
    env = gym.make("CRAlloc-v0", scenario=scenario).unwrapped
    env.reset(seed=seed)
    env.action_space.seed(seed)
    slots = []
    for _ in range(count):
        slots.append(env.problem)
        env.step(env.action_space.sample())
    return slots


def problem_with_primary_users(seed, channel_count):
    """Return a slot with six links among primary transmitters, in which each link has a channel."""
    scenario = Scenario.load("primary").replace(
        topology={"flows": 2, "hops": 3, "area_m": 500, "solvable_channels": 3},
        spectrum={"channels": channel_count},
        primary_users={"per_km2": 16, "protection_radius_m": 120, "power_mw": 3},
    )
    for problem in problems(scenario, seed, count=20):
        if np.isfinite(problem.noise_mw).any(axis=0).all():
            return problem
    raise AssertionError("every slot bars some link from all channels")


def dominates(first, second):
    """Return whether `first` Pareto-dominates `second`. Both are objectives, not rewards."""
    improvement = (np.asarray(first) - second) * [1, -1, 1]  # fairness is minimised
    return bool((improvement >= 0).all() and (improvement > 0).any())


def without_timings(summary):
    """Return each agent's results without its decision time, which differs from run to run."""
    return {
        name: {key: value for key, value in entry.items() if key != "ms_per_decision"}
        for name, entry in summary["agents"].items()
    }


def started(env_id="CRAlloc-v0", **options):
    """Return a new env that has been reset with seed 0."""
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    return env


def good_allocation(env):
    """Return the allocation of the `greedy` solver for the env's current slot."""
    return make_solver("greedy").solve(env.unwrapped.problem).knee()


def good_action(env):
    """Return `good_allocation` as an action of the env."""
    return env.unwrapped.problem.encode(good_allocation(env))


def edit(path, old, new):
    """Replace a text that occurs exactly once in a file."""
    text = path.read_text("utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), "utf-8")


def csv_rows(path):
    """Return the rows of a CSV file as dicts."""
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def json_of(path):
    """Return the content of a JSON file."""
    return json.loads(Path(path).read_text("utf-8"))


def wait_until(condition, seconds=60):
    """Wait until `condition()` is true, and fail if that takes longer than `seconds`."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def local_cluster(workers, threads, processes):
    """Start a Dask cluster that listens only on the loopback address."""
    import distributed  # slow, and few tests need it

    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )
