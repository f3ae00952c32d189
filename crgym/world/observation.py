"""Encoding a slot as the default observation, and decoding it again.

The observation is a dict of flat float32 arrays, with all values in [0, 1]:

    idle     (C,)   1 for each channel that is sensed as idle, and 0 for the others
    links    (4L,)  the x and y of each link's sender and receiver, as fractions of the area's side
    gain     (L²,)  the gains on a dB scale; only if an effect such as fading changes them
    airtime  (L,)   the fraction of the time in which each link may transmit
    flow     (kL,)  the flows of each link, where k is the most flows that share one link

Effects may add further keys.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints, Observation
from crgym.kernels.compiled import fixed_type_kernel, kernel
from crgym.kernels.simd_math import DB_PER_DOUBLING, log2
from crgym.model.misuse import warn_misuse
from crgym.model.path_loss import gain_ceiling
from crgym.model.topology import Topology
from crgym.world.effect import EffectStage
from crgym.world.rules import WorldRules

GAIN_RANGE_DB = 300.0
"""The observation's `gain` is 1 at the highest possible gain, and 0 at this many dB below it."""

_MIN_GAIN = 1e-200  # keeps the logarithm of a gain finite
_RANGE_TOLERANCE = 0.5  # an observation may lie this far outside [0, 1] without a warning


def initial_observation(rules: WorldRules) -> dict[str, Floats32]:
    """Build one world's observation as it is before the first slot.

    Args:
        rules: The scenario's constants.

    Returns:
        All keys except `idle`. The values that change from slot to slot are placeholders.
    """
    topology = rules.topology
    observation = {"links": _encode_links(rules, topology.positions)}
    if EffectStage.GAINS in rules.stages:
        observation["gain"] = np.zeros(rules.link_count**2, np.float32)
    observation["airtime"] = topology.airtime.astype(np.float32)
    observation["flow"] = _encode_flows(topology)
    for effect in rules.effects.values():
        observation.update(effect.observation_keys())
    return observation


@lru_cache(maxsize=8)
def observation_sizes(rules: WorldRules) -> dict[str, int]:
    """Return the keys of a scenario's observation, with their lengths.

    Args:
        rules: The scenario's constants.

    Returns:
        The length of each key's array. The dict is cached, so do not change it.
    """
    sizes = {"idle": rules.channel_count}
    for key, values in initial_observation(rules).items():
        sizes[key] = len(values)
    return sizes


def read_slot(rules: WorldRules, observation: Observation) -> dict[str, Any]:
    """Decode an observation.

    Args:
        rules: The constants of the scenario that gave the observation.
        observation: One world's observation.

    Returns:
        The keyword arguments of the `Problem` that it describes, except `scenario`.

    Raises:
        ValueError: If a key is missing, has the wrong shape, or holds NaN or infinity.
    """
    _validate_observation(rules, observation)
    arguments: dict[str, Any] = {
        "topology": _decode_topology(rules, observation),
        "idle": np.flatnonzero(observation["idle"]),
    }
    if EffectStage.GAINS in rules.stages:
        arguments["gain"] = _decode_gain(rules, observation)
    for effect in rules.effects.values():
        arguments.update(effect.decode_observation(observation))
    return arguments


@kernel
def fill_link_coordinates(
    positions: Floats, links: Ints, origin_m: Floats, area_m: float, out: Floats32
) -> None:
    """Encode one world's positions as the observation's `links`.

    Args:
        positions: (N, 2) the nodes' x and y in metres.
        links: (L, 2) each link's sender node and receiver node.
        origin_m: (2,) the lowest x and y of the square area.
        area_m: The side length of that square.
        out: (4L,) receives, link by link, the sender's x and y and the receiver's x and y.
    """
    for index, node in enumerate(links.reshape(-1)):
        for axis in range(2):
            out[2 * index + axis] = (positions[node, axis] - origin_m[axis]) / area_m


@fixed_type_kernel
def clip_and_encode_gains(gain: Floats, ceiling: float, out: Floats32) -> None:
    """Clip the gains to their valid range, and encode them as the observation's `gain`.

    Args:
        gain: (B, L, L) linear gains. They are changed in place to be positive and at most
            `ceiling`.
        ceiling: The highest possible gain.
        out: (B, L²) receives 1 - (dB below the ceiling) / GAIN_RANGE_DB, clipped to [0, 1].
    """
    gains = gain.reshape(-1)
    encoded = out.reshape(-1)
    log_ceiling = log2(ceiling)
    for index in range(len(gains)):
        gains[index] = min(max(gains[index], _MIN_GAIN), ceiling)
    for index in range(len(gains)):
        value = 1.0 + (log2(gains[index]) - log_ceiling) * (DB_PER_DOUBLING / GAIN_RANGE_DB)
        encoded[index] = min(max(value, 0.0), 1.0)


def _encode_links(rules: WorldRules, positions: Floats) -> Floats32:
    """Return the observation's `links` for the given node positions."""
    encoded = np.empty(4 * rules.link_count, np.float32)
    links = rules.topology.links.copy()  # to numba, a read-only array would be another type
    fill_link_coordinates(positions.copy(), links, rules.origin_m, rules.area_m, encoded)
    return encoded


def _encode_flows(topology: Topology) -> Floats32:
    """Return the observation's `flow`, in which flow f is written as (f + 1) / F."""
    # Row k holds the k-th flow of each link, or 0 if the link is on fewer flows.
    encoded = np.zeros((topology._max_flows_per_link, len(topology.links)), np.float32)
    next_row = np.zeros(len(topology.links), np.int64)
    for index, flow in enumerate(topology.flows):
        links = list(flow)
        encoded[next_row[links], links] = (index + 1) / len(topology.flows)
        next_row[links] += 1
    return encoded.ravel()


def _decode_gain(rules: WorldRules, observation: Observation) -> Floats:
    """Return the (L, L) linear gains that `clip_and_encode_gains` encoded."""
    encoded = np.asarray(observation["gain"], np.float64).reshape(rules.link_count, -1)
    return gain_ceiling(rules.path_loss) * np.exp2(
        (encoded - 1) * (GAIN_RANGE_DB / DB_PER_DOUBLING)
    )


def _decode_topology(rules: WorldRules, observation: Observation) -> Topology:
    """Return the scenario's topology, with its nodes at the observed positions."""
    topology = rules.topology
    encoded = observation["links"]
    if rules.layout is None and np.array_equal(encoded, _encode_links(rules, topology.positions)):
        return topology  # no node has moved, and these positions were never rounded to float32
    positions = topology.positions.copy()
    fractions = np.asarray(encoded, np.float64).reshape(-1, 2)
    positions[topology.links.ravel()] = rules.origin_m + rules.area_m * fractions
    return topology._with_positions(positions)


def _validate_observation(rules: WorldRules, observation: Observation) -> None:
    """Raise a ValueError for a malformed observation, and warn if it seems to be normalised."""
    sizes = observation_sizes(rules)
    for key, size in sizes.items():
        if key not in observation or np.shape(observation[key]) != (size,):
            raise ValueError(
                f"the observation needs {key!r} with shape ({size},); "
                "pass one unwrapped observation, with the scenario that made it"
            )
    values = np.concatenate([observation[key] for key in sizes])
    if values.min() >= -_RANGE_TOLERANCE and values.max() <= 1 + _RANGE_TOLERANCE:
        return  # NaN fails these comparisons, so all values are finite too
    for key in sizes:
        if not np.isfinite(observation[key]).all():
            raise ValueError(f"the observation's {key!r} holds NaN or infinity")
    warn_misuse("the observation lies outside [0, 1]; pass it as the env gave it, not normalised")
