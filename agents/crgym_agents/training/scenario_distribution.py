"""A wide distribution of scenarios, which the command line and the docs call "the mix".

The shipped `policy` and `graph-ppo` train on it, so that they also work on networks that they have
never seen. This is known as domain randomisation. docs/agents/policy.md has a table of the ranges.
"""

import warnings
from typing import Any

import numpy as np

from crgym import Problem, Scenario, ScenarioWarning
from crgym.envs.single import CRAllocEnv
from crgym.scenario.routing import random_pairs, range_graph, route_through
from crgym_agents.baselines.greedy import Greedy

MAX_CHANNELS = 28
_MIN_CHANNELS = 2
_MIN_LINKS = 3
_LIKELIEST_LINKS = 50
_MAX_LINKS = 150
_MAX_HOPS = 14  # in one of the disjoint routes
_DEFAULT_HOP_M = 65.0  # the mean hop length of the preset `random`
_MIN_POWER_MW = 10  # the default, which is never varied

# The probability of each variation.
_DEFAULT_HOP_PROBABILITY = 0.5
_DISJOINT_ROUTES_PROBABILITY = 0.6
_OTHER_RADIO_PROBABILITY = 0.5
_FADING_PROBABILITY = 0.25
_SCARCE_CHANNELS_PROBABILITY = 0.3
_FITTED_SCALES_PROBABILITY = 0.6

_SCENARIO_STREAM = 4  # separates these random numbers from others that derive from the same seed


def draw_scenario(seed: int) -> Scenario:
    """Draw a scenario from the distribution.

    Args:
        seed: decides the scenario. Reset the env with this seed too, because the number of
            channels and the reward scales are fitted to the network of that episode.

    Returns:
        A scenario of one slot, with 3 to 150 links, and 2 to 28 channels that are always idle.
    """
    rng = np.random.default_rng([seed, _SCENARIO_STREAM])
    while True:
        try:
            with warnings.catch_warnings(action="error", category=ScenarioWarning):
                return _fit_channels_and_scales(rng, _draw_network(rng), seed)
        except (ValueError, ScenarioWarning):  # the routes do not fit, or need too many channels
            continue


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number from `low` to `high` whose logarithm is uniformly distributed."""
    return float(low * (high / low) ** rng.random())


def _draw_network(rng: np.random.Generator) -> Scenario:
    """Draw the topology, the radio and the fading. Raise ValueError if the draw is unusable."""
    has_default_hops = rng.random() < _DEFAULT_HOP_PROBABILITY
    hop_m = _DEFAULT_HOP_M if has_default_hops else _log_uniform(rng, 4, 100)
    log_link_count = rng.triangular(*np.log([_MIN_LINKS, _LIKELIEST_LINKS, _MAX_LINKS]))
    link_count = round(np.exp(log_link_count))
    if rng.random() < _DISJOINT_ROUTES_PROBABILITY:
        topology = _draw_disjoint_routes(rng, link_count, hop_m)
    else:
        topology = _draw_mesh(rng, link_count, hop_m)
    sections = {
        "name": "mix",
        "slots": 1,
        "topology": topology,
        "spectrum": _always_idle_spectrum(MAX_CHANNELS),
    }
    if rng.random() < _OTHER_RADIO_PROBABILITY:
        sections["radio"] = {
            "max_power_mw": _MIN_POWER_MW * _log_uniform(rng, 1, 30),
            "sinr_threshold_db": rng.uniform(3, 16),
            "path_loss_exponent": rng.uniform(2.3, 4),
            "noise_dbm": rng.uniform(-105, -70),
        }
    if rng.random() < _FADING_PROBABILITY:
        sections["fading"] = {"shadowing_db": rng.uniform(1, 8), "rician_k_db": rng.uniform(3, 15)}
    scenario = Scenario.from_dict(sections)
    if not _MIN_LINKS <= scenario.link_count <= _MAX_LINKS:
        raise ValueError("the network has too few or too many links")
    return scenario


def _draw_disjoint_routes(
    rng: np.random.Generator, link_count: int, hop_m: float
) -> dict[str, Any]:
    """Return a topology section with about `link_count` links, on routes that share no node."""
    hops = int(rng.integers(2, min(link_count, _MAX_HOPS) + 1))
    hop_variation = rng.uniform(0.1, 0.6)
    # The area grows with the number of links, but its side is at least 90% of a route's length.
    side_in_hops = max(0.9 * hops, 2 * np.sqrt(link_count) * _log_uniform(rng, 0.6, 1.8))
    return {
        "flows": round(link_count / hops),
        "hops": hops,
        "area_m": side_in_hops * hop_m,
        "min_hop_m": (1 - hop_variation) * hop_m,
        "max_hop_m": (1 + hop_variation) * hop_m,
        "max_turn_deg": rng.uniform(10, 70),
        "min_separation_m": rng.uniform(0.3, 0.7) * hop_m,
        "solvable_channels": 0,
    }


def _draw_mesh(rng: np.random.Generator, link_count: int, hop_m: float) -> dict[str, Any]:
    """Return a topology section with shortest routes over scattered nodes, which often overlap."""
    node_names = [str(node) for node in range(2 * link_count)]
    # The nodes lie in a rectangle: a square, stretched in width and shrunk in height by one factor.
    side_m = np.sqrt(len(node_names)) * hop_m * 0.7
    stretch = _log_uniform(rng, 1, 2.5)
    width_and_height_m = side_m * stretch ** np.array([1, -1])
    positions = rng.random((len(node_names), 2)) * width_and_height_m
    graph = range_graph(node_names, positions, 1.1 * hop_m)
    flow_count = round(np.sqrt(link_count)) + 1
    endpoints = random_pairs(graph, flow_count, int(rng.integers(2**31)))
    routes = [route_through(graph, pair) for pair in endpoints]
    used_names = {name for route in routes for name in route}
    nodes = [
        [name, *position]
        for name, position in zip(node_names, positions.tolist(), strict=True)
        if name in used_names
    ]
    return {"nodes": nodes, "flows": routes}


def _always_idle_spectrum(count: int) -> dict[str, Any]:
    """Return a spectrum section with `count` channels that are idle in every slot."""
    return {"channels": count, "min_idle": count, "max_idle": count, "busy_rate_hz": 1e-6}


def _fit_channels_and_scales(rng: np.random.Generator, scenario: Scenario, seed: int) -> Scenario:
    """Draw the number of channels, and often the reward scales, around what `greedy` achieves.

    Args:
        rng: the generator to draw from.
        scenario: the network, with the largest number of channels.
        seed: the seed of the episode whose first slot `greedy` solves.

    Returns:
        The scenario with the new spectrum and scales.

    Raises:
        ValueError: if `greedy` finds no feasible allocation.
    """
    observation = CRAllocEnv(scenario).reset(seed=seed)[0]
    front = Greedy().solve(Problem.from_observation(observation, scenario))
    if len(front) == 0:
        raise ValueError("the network needs too many channels")
    energy, fairness, links_per_channel = front.objectives.T
    needed_channels = round(scenario.link_count / links_per_channel.max())

    is_scarce = rng.random() < _SCARCE_CHANNELS_PROBABILITY
    channel_factor = rng.uniform(0.8, 1.2) if is_scarce else rng.uniform(1.2, 3)
    channel_count = min(max(round(needed_channels * channel_factor), _MIN_CHANNELS), MAX_CHANNELS)
    overrides = {"spectrum": _always_idle_spectrum(channel_count)}
    if rng.random() < _FITTED_SCALES_PROBABILITY:
        fairness_per_link = max(np.median(fairness) / scenario.link_count, 0.01)
        overrides["reward"] = {
            "energy_scale_mbit_per_j": np.median(energy) * _log_uniform(rng, 0.9, 2),
            "fairness_scale_mbps2": fairness_per_link * _log_uniform(rng, 0.5, 4),
            "spectrum_scale_channels": needed_channels * _log_uniform(rng, 0.6, 1.2),
        }
    return scenario.replace(**overrides)
