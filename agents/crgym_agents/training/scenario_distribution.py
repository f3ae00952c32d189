"""The wide mix of networks that shipped policies train on, so that they suit a user's too."""

import warnings
from typing import Any

import numpy as np

from crgym import Problem, Scenario, ScenarioWarning
from crgym.envs.single import CRAllocEnv
from crgym.scenario.routing import random_pairs, range_graph, route_through
from crgym_agents.baselines.greedy import Greedy

MOST_CHANNELS = 28
FEWEST_LINKS, MOST_LINKS = 3, 150


def draw_scenario(seed: int) -> Scenario:
    """Its channels and reward scales suit the first slot of its episode of the same seed."""
    rng = np.random.default_rng([seed, 4])
    while True:
        try:
            with warnings.catch_warnings(action="error", category=ScenarioWarning):
                return _fitted(rng, _network(rng), seed)
        except (ValueError, ScenarioWarning):  # the routes do not fit, or need too many channels
            continue


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _network(rng: np.random.Generator) -> Scenario:
    hop_m = 65.0 if rng.random() < 0.5 else _log_uniform(rng, 4, 100)
    links = rng.triangular(*np.log([FEWEST_LINKS, 50, MOST_LINKS]))
    lay_out = _chains if rng.random() < 0.6 else _mesh
    values = {
        "name": "mix",
        "slots": 1,
        "topology": lay_out(rng, round(np.exp(links)), hop_m),
        "spectrum": _always_idle(MOST_CHANNELS),
    }
    if rng.random() < 0.5:
        values["radio"] = {
            "max_power_mw": 10 * _log_uniform(rng, 1, 30),
            "sinr_threshold_db": rng.uniform(3, 16),
            "path_loss_exponent": rng.uniform(2.3, 4),
            "noise_dbm": rng.uniform(-105, -70),
        }
    if rng.random() < 0.25:
        values["fading"] = {"shadowing_db": rng.uniform(1, 8), "rician_k_db": rng.uniform(3, 15)}
    scenario = Scenario.from_dict(values)
    if not FEWEST_LINKS <= scenario.link_count <= MOST_LINKS:
        raise ValueError
    return scenario


def _chains(rng: np.random.Generator, links: int, hop_m: float) -> dict[str, Any]:
    """Routes that share no node, as in `random`."""
    hops, spread = int(rng.integers(2, min(links, 14) + 1)), rng.uniform(0.1, 0.6)
    side_in_hops = max(0.9 * hops, 2 * np.sqrt(links) * _log_uniform(rng, 0.6, 1.8))
    return {
        "flows": round(links / hops),
        "hops": hops,
        "area_m": side_in_hops * hop_m,
        "min_hop_m": (1 - spread) * hop_m,
        "max_hop_m": (1 + spread) * hop_m,
        "max_turn_deg": rng.uniform(10, 70),
        "min_separation_m": rng.uniform(0.3, 0.7) * hop_m,
        "solvable_channels": 0,
    }


def _mesh(rng: np.random.Generator, links: int, hop_m: float) -> dict[str, Any]:
    """Shortest routes over scattered nodes, which often share nodes and links."""
    ids = [str(node) for node in range(2 * links)]
    shape = np.sqrt(len(ids)) * hop_m * 0.7 * _log_uniform(rng, 1, 2.5) ** np.array([1, -1])
    positions = rng.random((len(ids), 2)) * shape
    graph = range_graph(ids, positions, 1.1 * hop_m)
    routes = [
        route_through(graph, pair)
        for pair in random_pairs(graph, round(np.sqrt(links)) + 1, int(rng.integers(2**31)))
    ]
    used = {name for route in routes for name in route}
    nodes = [[name, *at] for name, at in zip(ids, positions.tolist(), strict=True) if name in used]
    return {"nodes": nodes, "flows": routes}


def _always_idle(count: int) -> dict[str, Any]:
    return {"channels": count, "min_idle": count, "max_idle": count, "busy_rate_hz": 1e-6}


def _fitted(rng: np.random.Generator, scenario: Scenario, seed: int) -> Scenario:
    """From fewer channels than `greedy` needs to plenty, and often scales to suit its front."""
    env = CRAllocEnv(scenario)
    front = Greedy().solve(Problem.from_observation(env.reset(seed=seed)[0], scenario))
    if not len(front):
        raise ValueError
    energy, fairness, spectrum = front.objectives.T
    needed = round(scenario.link_count / spectrum.max())
    idle = needed * (rng.uniform(0.8, 1.2) if rng.random() < 0.3 else rng.uniform(1.2, 3))
    changes = {"spectrum": _always_idle(min(max(round(idle), 2), MOST_CHANNELS))}
    if rng.random() < 0.6:
        changes["reward"] = {
            "energy_scale_mbit_per_j": np.median(energy) * _log_uniform(rng, 0.9, 2),
            "fairness_scale_mbps2": max(np.median(fairness) / scenario.link_count, 0.01)
            * _log_uniform(rng, 0.5, 4),
            "spectrum_scale_channels": needed * _log_uniform(rng, 0.6, 1.2),
        }
    return scenario.replace(**changes)
