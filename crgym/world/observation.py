"""How a slot is written into an observation, and read back."""

from functools import lru_cache
from typing import Any

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints, Observation
from crgym.kernels.compiled import entry_point, kernel
from crgym.kernels.simd_math import DB_PER_OCTAVE, log2
from crgym.model.misuse import warn_misuse
from crgym.model.path_loss import gain_ceiling
from crgym.model.topology import Topology
from crgym.world.effect import Stage
from crgym.world.rules import WorldRules

GAIN_RANGE_DB = 300.0  # between the codes 0 and 1
_LEAST_GAIN = 1e-200


def first_values(rules: WorldRules) -> dict[str, Floats32]:
    """One world's observation without `idle`, before its first slot is made."""
    topology = rules.topology
    values = {"links": encode_links(rules, topology.positions)}
    if Stage.GAINS in rules.stages:
        values["gain"] = np.zeros(rules.link_count**2, np.float32)
    values |= {"airtime": topology.airtime.astype(np.float32), "flow": encode_flows(topology)}
    for effect in rules.effects.values():
        values |= effect.shown()
    return values


@lru_cache(maxsize=8)
def observation_sizes(rules: WorldRules) -> dict[str, int]:
    return {"idle": rules.channel_count} | {k: len(v) for k, v in first_values(rules).items()}


def read_slot(rules: WorldRules, observation: Observation) -> dict[str, Any]:
    """The arguments of the `Problem` that an observation shows."""
    _check(rules, observation)
    arguments: dict[str, Any] = {
        "topology": _decode_topology(rules, observation),
        "idle": np.flatnonzero(observation["idle"]),
    }
    if Stage.GAINS in rules.stages:
        arguments["gain"] = _decode_gain(rules, observation)
    for effect in rules.effects.values():
        arguments |= effect.read(observation)
    return arguments


def encode_flows(topology: Topology) -> Floats32:
    """(flow index + 1) / F for each link. Shared links need further blocks of L, 0 where unused."""
    codes = np.zeros((topology._most_flows_on_a_link, len(topology.links)), np.float32)
    filled = np.zeros(len(topology.links), np.int64)
    for index, flow in enumerate(map(list, topology.flows)):
        codes[filled[flow], flow] = (index + 1) / len(topology.flows)
        filled[flow] += 1
    return codes.ravel()


@kernel
def fill_link_codes(
    positions: Floats, links: Ints, origin_m: Floats, area_m: float, out: Floats32
) -> None:
    """Sender x, y and receiver x, y for each link, each in [0, 1]."""
    for index, node in enumerate(links.reshape(-1)):
        for axis in range(2):
            out[2 * index + axis] = (positions[node, axis] - origin_m[axis]) / area_m


def encode_links(rules: WorldRules, positions: Floats) -> Floats32:
    links, codes = rules.topology.links.copy(), np.empty(4 * rules.link_count, np.float32)
    fill_link_codes(positions.copy(), links, rules.origin_m, rules.area_m, codes)
    return codes


@entry_point
def show_gains(gain: Floats, ceiling: float, out: Floats32) -> None:
    """Keep the gains positive and at most `ceiling`, which is coded as 1."""
    gains, codes, top = gain.reshape(-1), out.reshape(-1), log2(ceiling)
    for index in range(len(gains)):
        gains[index] = min(max(gains[index], _LEAST_GAIN), ceiling)
    for index in range(len(gains)):
        code = 1.0 + (log2(gains[index]) - top) * (DB_PER_OCTAVE / GAIN_RANGE_DB)
        codes[index] = min(max(code, 0.0), 1.0)


def _decode_gain(rules: WorldRules, observation: Observation) -> Floats:
    codes = np.asarray(observation["gain"], np.float64).reshape(rules.link_count, -1)
    return gain_ceiling(rules.path_loss) * np.exp2((codes - 1) * (GAIN_RANGE_DB / DB_PER_OCTAVE))


def _decode_topology(rules: WorldRules, observation: Observation) -> Topology:
    known, links = rules.topology, observation["links"]
    if rules.layout is None and np.array_equal(links, encode_links(rules, known.positions)):
        return known  # exact, where the observation is rounded to float32
    positions = known.positions.copy()
    scaled = np.asarray(links, np.float64).reshape(-1, 2)
    positions[known.links.ravel()] = rules.origin_m + rules.area_m * scaled
    return known._moved(positions)


def _check(rules: WorldRules, observation: Observation) -> None:
    for key, size in observation_sizes(rules).items():
        if key not in observation or np.shape(observation[key]) != (size,):
            raise ValueError(
                f"the observation needs {key!r} with shape ({size},); "
                "pass one unwrapped observation, with the scenario that made it"
            )
    values = np.concatenate([observation[key] for key in observation_sizes(rules)])
    if not -0.5 <= values.min() <= values.max() <= 1.5:
        for key in observation_sizes(rules):
            if not np.isfinite(observation[key]).all():
                raise ValueError(f"the observation's {key!r} holds NaN or infinity")
        warn_misuse(
            "the observation lies outside [0, 1]; pass it as the env gave it, not normalised"
        )
