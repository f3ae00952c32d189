"""Path gains between senders and receivers, from one of three propagation models.

1. The power law (equation 4 of the paper): gain = antenna_gain / distance**exponent.
2. A user's loss curve: the loss in dB is piecewise linear in the logarithm of the distance.
3. A user's table of the measured loss between each pair of nodes.

All gains are linear power ratios: received power = gain * transmit power.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import DB_PER_DOUBLING, exp2, log2
from crgym.model.topology import RECEIVER, SENDER, Topology

NO_SIGNAL_LOSS_DB = 300.0
"""The loss between nodes that are out of range. It is finite, because gains must stay positive."""

# The columns of `PathLoss.curve`.
_LOG_SQUARED_DISTANCE, _LOG_GAIN = range(2)

# The coordinates of a node. Z is its height.
_X, _Y, _Z = range(3)


class PathLoss(NamedTuple):
    """The propagation model of a scenario.

    `measured` is used if it is not empty. Otherwise `curve` is used if it is not empty. Otherwise
    the power law with `exponent` is used.

    Attributes:
        antenna_gain: The sender's linear antenna gain times the receiver's.
        min_distance_m: Shorter distances count as this one, so that gains stay finite.
        exponent: The path loss exponent α.
        curve: (points, 2) the result of `loss_curve`, or an array without rows.
        measured: (N, N) the linear gain from the row's node to the column's node, including the
            antenna gain, or an array without rows.
    """

    antenna_gain: float
    min_distance_m: float
    exponent: float
    curve: Floats
    measured: Floats


def loss_curve(points: Floats, min_distance_m: float) -> Floats:
    """Convert a user's loss curve to the form that the kernels interpolate.

    If the first point is farther away than `min_distance_m`, a point is added at that distance. It
    continues the first segment, but its loss is never above that of the first point.

    Args:
        points: (points, 2) rows of a distance in metres and a loss in dB. There must be at least
            two, in order of increasing distance.
        min_distance_m: The shortest distance at which the curve will be evaluated.

    Returns:
        Rows of log2(distance²) and log2(gain), where the gain excludes the antennas. The squared
        distance saves the kernels a square root.
    """
    distance_m, loss_db = points.T
    log_squared = 2 * np.log2(distance_m)
    nearest = 2 * np.log2(min_distance_m)
    if nearest < log_squared[0]:
        slope = (loss_db[1] - loss_db[0]) / (log_squared[1] - log_squared[0])
        nearest_loss_db = loss_db[0] - max(slope, 0) * (log_squared[0] - nearest)
        log_squared = np.concatenate([[nearest], log_squared])
        loss_db = np.concatenate([[nearest_loss_db], loss_db])
    return np.column_stack([log_squared, -loss_db / DB_PER_DOUBLING])


def gain_ceiling(loss: PathLoss) -> float:
    """Return an upper bound on the gains of a propagation model.

    Gains with fading are clipped to this bound too.

    Args:
        loss: The propagation model.

    Returns:
        The linear gain at a loss of 0 dB for measured loss, at the lowest loss of a curve, or at
        the minimum distance for the power law.
    """
    if len(loss.measured) > 0:
        return loss.antenna_gain
    if len(loss.curve) > 0:
        return loss.antenna_gain * 2 ** min(float(loss.curve[:, _LOG_GAIN].max()), 0.0)
    return loss.antenna_gain / loss.min_distance_m**loss.exponent


def path_gain(topology: Topology, loss: PathLoss) -> Floats:
    """Compute the path gains between all links of a topology.

    Args:
        topology: The nodes and links.
        loss: The propagation model.

    Returns:
        (L, L) linear gains. `gain[i, j]` is from the sender of link i to the receiver of link j.

    Raises:
        ValueError: If the loss was measured for another number of nodes than the topology has.
    """
    if len(loss.measured) not in (0, len(topology.positions)):
        raise ValueError(
            f"the scenario's path loss was measured between {len(loss.measured)} nodes, and the "
            f"topology has {len(topology.positions)}; use those nodes, or give `gain`"
        )
    link_count = len(topology.links)
    gain = np.empty((link_count, link_count))
    # The copies are writable. numba would compile the kernel a second time for read-only arrays.
    fill_path_gain(
        positions=topology.positions.copy(),
        heights_m=topology.heights_m.copy(),
        links=topology.links.copy(),
        loss=loss,
        scratch=np.empty((3, link_count)),
        gain=gain,
    )
    return gain


@kernel
def fill_path_gain(
    positions: Floats, heights_m: Floats, links: Ints, loss: PathLoss, scratch: Floats, gain: Floats
) -> None:
    """Compute the path gain from each link's sender to each link's receiver.

    Args:
        positions: (N, 2) the nodes' x and y in metres.
        heights_m: (N,) the nodes' heights.
        links: (L, 2) each link's sender node and receiver node.
        loss: The propagation model.
        scratch: (3, L) scratch space.
        gain: (L, L) receives the linear gains, with a row for each sender.
    """
    if len(loss.measured) > 0:
        for link in range(len(links)):
            for other in range(len(links)):
                gain[link, other] = loss.measured[links[link, SENDER], links[other, RECEIVER]]
        return
    # `gain` first holds the squared distances, and each is then replaced by its gain.
    _fill_squared_distances(positions, heights_m, links, loss.min_distance_m, scratch, gain)
    convert_to_gains(loss, gain.reshape(-1))


@inlined
def convert_to_gains(loss: PathLoss, values: Floats) -> None:
    """Replace squared distances by their gains, under the loss curve or the power law.

    Args:
        loss: The propagation model. Its measured loss is ignored.
        values: (n,) squared distances in m², none below the minimum distance. They are overwritten.
    """
    if len(loss.curve) > 0:
        for pair in range(len(values)):
            values[pair] = loss.antenna_gain * _interpolate_gain(loss.curve, values[pair])
    elif loss.exponent == 3.0:  # the paper's exponent: d³ = d² √d² is cheaper than a general power
        for pair in range(len(values)):
            values[pair] = loss.antenna_gain / (values[pair] * np.sqrt(values[pair]))
    else:
        for pair in range(len(values)):
            values[pair] = loss.antenna_gain * exp2(-0.5 * loss.exponent * log2(values[pair]))


@inlined
def _fill_squared_distances(
    positions: Floats,
    heights_m: Floats,
    links: Ints,
    min_distance_m: float,
    receivers: Floats,
    out: Floats,
) -> None:
    """Write the squared distance from each sender to each receiver into `out`, (L, L)."""
    # With the receivers' coordinates in contiguous rows, the inner loop below can be vectorised.
    for link in range(len(links)):
        node = links[link, RECEIVER]
        receivers[_X, link] = positions[node, _X]
        receivers[_Y, link] = positions[node, _Y]
        receivers[_Z, link] = heights_m[node]
    for link in range(len(links)):
        node = links[link, SENDER]
        x, y, z = positions[node, _X], positions[node, _Y], heights_m[node]
        for other in range(len(links)):
            dx = receivers[_X, other] - x
            dy = receivers[_Y, other] - y
            dz = receivers[_Z, other] - z
            out[link, other] = max(dx * dx + dy * dy + dz * dz, min_distance_m * min_distance_m)


@inlined
def _interpolate_gain(curve: Floats, squared_distance: float) -> float:
    """Return a curve's linear gain at a squared distance. Its last segment continues for ever."""
    x = log2(squared_distance)
    low, high = 0, len(curve) - 1
    while high - low > 1:  # binary search for the segment
        middle = (low + high) // 2
        if curve[middle, _LOG_SQUARED_DISTANCE] <= x:
            low = middle
        else:
            high = middle
    x_low, y_low = curve[low, _LOG_SQUARED_DISTANCE], curve[low, _LOG_GAIN]
    x_high, y_high = curve[high, _LOG_SQUARED_DISTANCE], curve[high, _LOG_GAIN]
    log_gain = y_low + (y_high - y_low) / (x_high - x_low) * (x - x_low)
    # The loss stays between 0 dB and NO_SIGNAL_LOSS_DB.
    return exp2(min(max(log_gain, -NO_SIGNAL_LOSS_DB / DB_PER_DOUBLING), 0.0))
