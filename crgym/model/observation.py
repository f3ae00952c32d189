"""How a slot is written into an observation, and read back."""

import numpy as np

from crgym.model.arrays import Floats, Floats32, Observation
from crgym.model.blueprint import Blueprint
from crgym.model.topology import Topology


def observation_sizes(blueprint: Blueprint) -> dict[str, int]:
    count = blueprint.link_count
    return {
        "idle": blueprint.channel_count,
        "links": 4 * count,
        "airtime": count,
        "flow": len(encode_flows(blueprint.topology)),
    }


def encode_flows(topology: Topology) -> Floats32:
    """(flow index + 1) / F for each link. Shared links need further blocks of L, 0 where unused."""
    layers = np.bincount(topology._flow_arrays[1]).max()
    codes = np.zeros((layers, len(topology.links)), np.float32)
    filled = np.zeros(len(topology.links), np.int64)
    for index, flow in enumerate(map(list, topology.flows)):
        codes[filled[flow], flow] = (index + 1) / len(topology.flows)
        filled[flow] += 1
    return codes.ravel()


def encode_links(blueprint: Blueprint, positions: Floats) -> Floats32:
    """From (..., N, 2) metres to (..., 4L): sender x, y, receiver x, y, each in [0, 1]."""
    scaled = ((positions - blueprint.origin_m) / blueprint.area_m).astype(np.float32)
    ends = scaled.take(blueprint.topology.links.ravel(), axis=-2)
    return ends.reshape(*positions.shape[:-2], -1)


def decode_topology(blueprint: Blueprint, observation: Observation) -> Topology:
    known, links = blueprint.topology, observation["links"]
    if blueprint.layout is None and np.array_equal(links, encode_links(blueprint, known.positions)):
        return known  # exact, where the observation is rounded to float32
    positions = known.positions.copy()
    scaled = np.asarray(links, np.float64).reshape(-1, 2)
    positions[known.links.ravel()] = blueprint.origin_m + blueprint.area_m * scaled
    return known._moved(positions)


def check_observation(blueprint: Blueprint, observation: Observation) -> None:
    for key, size in (("idle", blueprint.channel_count), ("links", 4 * blueprint.link_count)):
        if key not in observation or np.shape(observation[key]) != (size,):
            raise ValueError(
                f"the observation needs {key!r} with shape ({size},); "
                "pass one unwrapped observation, with the scenario that made it"
            )
