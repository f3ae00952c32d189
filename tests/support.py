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


def slow_evaluation(topology, channels, power_mw, exponent=3, gain=None, rate_share=None):
    """SINRs in dB, rates and the three objectives, under the paper's constants."""
    links = [tuple(link) for link in topology.links]

    def loss(source, target):
        if gain is not None:
            return gain[source, target]
        ends = topology.positions[links[source][0]], topology.positions[links[target][1]]
        return max(math.dist(*ends), 1) ** -exponent

    sinr_db, rates = [], []
    for index, link in enumerate(links):
        others = [o for o in range(len(links)) if o != index and channels[o] == channels[index]]
        interference = sum(loss(o, index) * power_mw[o] for o in others)
        sinr = loss(index, index) * power_mw[index] / (1e-10 + interference)
        share = min(1 / sum(node in other for other in links) for node in link)
        sinr_db.append(10 * math.log10(sinr))
        rates.append(share * 5 * math.log2(1 + sinr) * (rate_share[index] if rate_share else 1))
    on_flows = [index for flow in topology.flows for index in flow]
    energy = sum(rates[i] for i in on_flows) / sum(power_mw[i] / 1000 for i in on_flows)
    fairness = sum(len(flow) * np.var([rates[i] for i in flow]) for flow in topology.flows)
    return sinr_db, rates, [energy, fairness, len(links) / len(set(channels))]


@st.composite
def tangled_problems(draw):
    """Small networks whose routes share nodes and links, some nodes on one spot."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes = draw(st.integers(2, 9))
    positions = rng.integers(0, draw(st.sampled_from([2, 30])), (nodes, 2)) * 25.0
    lengths = rng.integers(2, min(nodes, 4) + 1, draw(st.integers(1, 4)))
    routes = [rng.permutation(nodes)[:length].tolist() for length in lengths]
    idle = rng.choice(34, draw(st.integers(1, 8)), replace=False)
    return Problem(Topology.from_routes(positions, routes), idle, PAPER)


def problems(scenario="paper", seed=0, count=1):
    """The first slots of an episode."""
    env = gym.make("CRAlloc-v0", scenario=scenario).unwrapped
    env.reset(seed=seed)
    env.action_space.seed(seed)
    found = []
    for _ in range(count):
        found.append(env.problem)
        env.step(env.action_space.sample())
    return found


def dominates(first, second):
    """For objectives in physical units."""
    better = (np.asarray(first) - second) * [1, -1, 1]
    return bool((better >= 0).all() and (better > 0).any())


def without_timings(summary):
    return {
        name: {key: value for key, value in entry.items() if key != "ms_per_decision"}
        for name, entry in summary["agents"].items()
    }


def started(env_id="CRAlloc-v0", **options):
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    return env


def good_allocation(env):
    return make_solver("greedy").solve(env.unwrapped.problem).knee()


def good_action(env):
    return env.unwrapped.problem.encode(good_allocation(env))


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), "utf-8")


def csv_rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def json_of(path):
    return json.loads(Path(path).read_text("utf-8"))


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def local_cluster(workers, threads, processes):
    """A Dask cluster that listens on the loopback address alone."""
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
