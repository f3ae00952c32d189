"""How a slot is written into an observation, and read back."""

import numpy as np

from crgym.model.arrays import Floats, Floats32, Ints, Observation
from crgym.model.blueprint import Blueprint
from crgym.model.compiled import kernel
from crgym.model.radio import gain_ceiling
from crgym.model.simd_math import DB_PER_OCTAVE, log2
from crgym.model.topology import Topology

GAIN_RANGE_DB = 300.0


def observation_sizes(blueprint: Blueprint) -> dict[str, int]:
    count = blueprint.link_count
    sizes = {
        "idle": blueprint.channel_count,
        "links": 4 * count,
        "airtime": count,
        "flow": blueprint.topology._most_flows_on_a_link * count,
    }
    if blueprint.fading:
        sizes["gain"] = count * count
    if blueprint.retuning:
        sizes |= {"last_channel": count, "stay_idle": blueprint.channel_count}
    return sizes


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


def encode_links(blueprint: Blueprint, positions: Floats) -> Floats32:
    links, codes = blueprint.topology.links.copy(), np.empty(4 * blueprint.link_count, np.float32)
    fill_link_codes(positions.copy(), links, blueprint.origin_m, blueprint.area_m, codes)
    return codes


@kernel
def encode_gain(gain: Floats, ceiling: float, out: Floats32) -> None:
    """1 at the ceiling, and 0 at GAIN_RANGE_DB below it."""
    flat, top = gain.reshape(-1), log2(ceiling)
    for index in range(len(flat)):
        code = 1.0 + (log2(flat[index]) - top) * (DB_PER_OCTAVE / GAIN_RANGE_DB)
        out[index] = min(max(code, 0.0), 1.0)


def decode_gain(blueprint: Blueprint, observation: Observation) -> Floats | None:
    if not blueprint.fading:
        return None
    codes = np.asarray(observation["gain"], np.float64).reshape(blueprint.link_count, -1)
    return gain_ceiling(blueprint.radio) * np.exp2((codes - 1) * (GAIN_RANGE_DB / DB_PER_OCTAVE))


def decode_last_channels(blueprint: Blueprint, observation: Observation) -> Ints | None:
    if not blueprint.retuning:
        return None
    return np.rint(observation["last_channel"] * blueprint.channel_count).astype(np.int64) - 1


def decode_topology(blueprint: Blueprint, observation: Observation) -> Topology:
    known, links = blueprint.topology, observation["links"]
    if blueprint.layout is None and np.array_equal(links, encode_links(blueprint, known.positions)):
        return known  # exact, where the observation is rounded to float32
    positions = known.positions.copy()
    scaled = np.asarray(links, np.float64).reshape(-1, 2)
    positions[known.links.ravel()] = blueprint.origin_m + blueprint.area_m * scaled
    return known._moved(positions)


def check_observation(blueprint: Blueprint, observation: Observation) -> None:
    for key, size in observation_sizes(blueprint).items():
        if key not in observation or np.shape(observation[key]) != (size,):
            raise ValueError(
                f"the observation needs {key!r} with shape ({size},); "
                "pass one unwrapped observation, with the scenario that made it"
            )
