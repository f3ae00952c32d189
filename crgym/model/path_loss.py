"""Equation (4), and what users may put in its place: a loss curve, or measured loss."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import DB_PER_OCTAVE, exp2, log2
from crgym.model.topology import Topology

NO_SIGNAL_LOSS_DB = 300.0
"""The loss between nodes that cannot hear each other. Gains have to stay positive."""


class PathLoss(NamedTuple):
    """`measured` counts if it has rows, or else `curve`, or else the exponent."""

    antenna_gain: float  # sender's times receiver's
    min_distance_m: float
    exponent: float
    curve: Floats  # (points, 2): log2 of the squared distance, and of the gain without antennas
    measured: Floats  # (N, N) the gain from the row's node to the column's


def loss_curve(points: Floats, min_distance_m: float) -> Floats:
    """From rows of distance in metres and loss in dB. It begins at the least distance.

    Beyond its ends it keeps their slopes, but never rises towards the sender or falls below 0 dB.
    """
    octaves, loss_db = 2 * np.log2(points[:, 0]), points[:, 1]
    nearest = 2 * np.log2(min_distance_m)
    slope = (loss_db[1] - loss_db[0]) / (octaves[1] - octaves[0])
    if nearest < octaves[0]:
        first_db = loss_db[0] - max(slope, 0) * (octaves[0] - nearest)
        octaves, loss_db = np.r_[nearest, octaves], np.r_[first_db, loss_db]
    return np.column_stack([octaves, -loss_db / DB_PER_OCTAVE])


def gain_ceiling(loss: PathLoss) -> float:
    """The highest gain that the model gives, which not even fading exceeds."""
    if len(loss.measured):
        return loss.antenna_gain
    if len(loss.curve):
        return loss.antenna_gain * 2 ** min(float(loss.curve[:, 1].max()), 0.0)
    return loss.antenna_gain / loss.min_distance_m**loss.exponent


def path_gain(topology: Topology, loss: PathLoss) -> Floats:
    """(L, L) from each link's sender to each link's receiver."""
    if len(loss.measured) not in (0, len(topology.positions)):
        raise ValueError(
            f"the scenario's path loss was measured between {len(loss.measured)} nodes, and the "
            f"topology has {len(topology.positions)}; use those nodes, or give `gain`"
        )
    positions, count = topology.positions.copy(), len(topology.links)
    gain, scratch = np.empty((count, count)), np.empty((3, count))
    fill_path_gain(positions, topology.heights_m.copy(), topology.links.copy(), loss, scratch, gain)
    return gain


@inlined
def _fill_squared_distances(
    positions: Floats,
    heights_m: Floats,
    links: Ints,
    least_m: float,
    receivers: Floats,
    out: Floats,
) -> None:
    for link in range(len(links)):
        node = links[link, 1]
        receivers[0, link], receivers[1, link] = positions[node, 0], positions[node, 1]
        receivers[2, link] = heights_m[node]
    for link in range(len(links)):
        node = links[link, 0]
        x, y, z = positions[node, 0], positions[node, 1], heights_m[node]
        for other in range(len(links)):
            dx, dy, dz = receivers[0, other] - x, receivers[1, other] - y, receivers[2, other] - z
            out[link, other] = max(dx * dx + dy * dy + dz * dz, least_m * least_m)


@inlined
def _on_curve(curve: Floats, squared_m: float) -> float:
    at, low, high = log2(squared_m), 0, len(curve) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[middle, 0] <= at else (low, middle)
    slope = (curve[high, 1] - curve[low, 1]) / (curve[high, 0] - curve[low, 0])
    octaves = curve[low, 1] + slope * (at - curve[low, 0])
    return exp2(min(max(octaves, -NO_SIGNAL_LOSS_DB / DB_PER_OCTAVE), 0.0))


@kernel
def fill_path_gain(
    positions: Floats, heights_m: Floats, links: Ints, loss: PathLoss, scratch: Floats, gain: Floats
) -> None:
    """From every sender to every receiver. `scratch` is (3, L)."""
    if len(loss.measured):
        for link in range(len(links)):
            for other in range(len(links)):
                gain[link, other] = loss.measured[links[link, 0], links[other, 1]]
        return
    _fill_squared_distances(positions, heights_m, links, loss.min_distance_m, scratch, gain)
    flat = gain.reshape(-1)
    if len(loss.curve):
        for pair in range(len(flat)):
            flat[pair] = loss.antenna_gain * _on_curve(loss.curve, flat[pair])
    elif loss.exponent == 3.0:  # the paper's, and much cheaper than a general power
        for pair in range(len(flat)):
            flat[pair] = loss.antenna_gain / (flat[pair] * np.sqrt(flat[pair]))
    else:
        for pair in range(len(flat)):
            flat[pair] = loss.antenna_gain * exp2(-0.5 * loss.exponent * log2(flat[pair]))
