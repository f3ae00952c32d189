"""Random node positions ("layouts"), drawn by rejection sampling.

The route of each flow is a random walk that turns by a limited angle at each node. A route is drawn
again if it leaves the area, or comes too close to an earlier route. The whole layout is drawn again
unless it is solvable, which means that the constructive allocation is feasible on a given number of
channels.
"""

import math
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined
from crgym.kernels.streams import Stream, uniform_between
from crgym.model.constructive import Construction, construct, new_construction, sort_weakest_first
from crgym.model.path_loss import PathLoss, fill_path_gain
from crgym.model.radio import SAFETY_MARGIN, Radio
from crgym.model.topology import Topology

_MAX_ROUTE_ATTEMPTS = 20_000  # for all routes of one layout together
_MAX_LAYOUT_ATTEMPTS = 1_000
_MAX_CROWDED_LAYOUTS = 30  # give up sooner after this many layouts whose routes did not even fit

_X, _Y = range(2)


class LayoutRules(NamedTuple):
    """The rules that a random layout must meet.

    Attributes:
        nodes_per_flow: The number of nodes on each route. A route's nodes have consecutive indices.
        area_m: The side length of the square area, whose corner is at (0, 0).
        min_hop_m: The shortest length of a link.
        max_hop_m: The greatest length of a link.
        max_turn_rad: The largest change of direction at a node.
        min_separation_m: The shortest distance between nodes of different routes.
        solvable_channels: The number of channels on which the constructive allocation must be
            feasible. With 0, that is not tested.
    """

    nodes_per_flow: int
    area_m: float
    min_hop_m: float
    max_hop_m: float
    max_turn_rad: float
    min_separation_m: float
    solvable_channels: int


class SolvabilityTest(NamedTuple):
    """What is needed to compute the gains of a layout, and to test whether it is solvable.

    Attributes:
        links: (L, 2) each link's sender node and receiver node.
        heights_m: (N,) the nodes' heights.
        path_loss: The propagation model.
        radio: The radio's constants.
        noise_mw: (channels, L) the thermal noise. The test ignores primary users' positions.
        scratch: (3, L) scratch space for `fill_path_gain`.
        gain: (L, L) scratch space for the layout's linear path gains.
        construction: Scratch space for `construct`.
    """

    links: Ints
    heights_m: Floats
    path_loss: PathLoss
    radio: Radio
    noise_mw: Floats
    scratch: Floats
    gain: Floats
    construction: Construction


def new_solvability_test(
    rules: LayoutRules, topology: Topology, path_loss: PathLoss, radio: Radio
) -> SolvabilityTest:
    """Prepare the test of whether layouts are solvable.

    Args:
        rules: The rules that the positions must meet.
        topology: Supplies the links and the nodes' heights.
        path_loss: The propagation model.
        radio: The radio's constants.

    Returns:
        A test with scratch space of its own.
    """
    link_count = len(topology.links)
    return SolvabilityTest(
        links=topology.links.copy(),  # to numba, a read-only array would be another type
        heights_m=topology.heights_m.copy(),
        path_loss=path_loss,
        radio=radio,
        noise_mw=np.full((rules.solvable_channels, link_count), radio.noise_mw),
        scratch=np.empty((3, link_count)),
        gain=np.empty((link_count, link_count)),
        construction=new_construction(link_count, rules.solvable_channels),
    )


def draw_layouts(
    streams: Stream, rules: LayoutRules, test: SolvabilityTest, positions: Floats
) -> None:
    """Draw random positions for the nodes of B worlds.

    Args:
        streams: (B, 1) a random stream for each world.
        rules: The rules that the positions must meet.
        test: What is needed to test whether a layout is solvable.
        positions: (B, N, 2) receives the nodes' x and y in metres.

    Raises:
        ValueError: If no layout that meets the rules is found for some world.
    """
    by_axis = np.empty((2, positions.shape[1]))
    if not _try_all_worlds(streams, rules, test, by_axis, positions):
        advice = "raise area_m, or lower the number of links"
        if rules.solvable_channels > 0:
            advice = f"set solvable_channels = 0 to accept hard networks too, or {advice}"
        raise ValueError(
            f"no random topology meets the scenario's rules; in its topology section, {advice}"
        )


@fixed_type_kernel
def _try_all_worlds(
    streams: Stream, rules: LayoutRules, test: SolvabilityTest, by_axis: Floats, positions: Floats
) -> bool:
    """Draw a layout for each world, and return whether all were found."""
    for world in range(len(positions)):
        if not _try_layouts(streams[world], rules, test, by_axis, positions[world]):
            return False
    return True


@inlined
def _try_layouts(
    stream: Stream, rules: LayoutRules, test: SolvabilityTest, by_axis: Floats, positions: Floats
) -> bool:
    """Draw one world's (N, 2) positions until they meet the rules, or else return False."""
    # The routes are drawn in `by_axis`, (2, N), on whose rows `_is_too_close` can be vectorised.
    crowded_count = 0
    for _ in range(_MAX_LAYOUT_ATTEMPTS):
        if _try_all_routes(stream, rules, by_axis):
            for node in range(len(positions)):
                positions[node, _X] = by_axis[_X, node]
                positions[node, _Y] = by_axis[_Y, node]
            if rules.solvable_channels == 0 or _is_solvable(
                positions, rules.solvable_channels, test
            ):
                return True
        else:
            crowded_count += 1
            if crowded_count == _MAX_CROWDED_LAYOUTS:
                break
    return False


@inlined
def _is_solvable(positions: Floats, channel_count: int, test: SolvabilityTest) -> bool:
    """Return whether the constructive allocation is feasible on this number of channels."""
    radio, gain = test.radio, test.gain
    fill_path_gain(positions, test.heights_m, test.links, test.path_loss, test.scratch, gain)
    sort_weakest_first(gain, test.construction.order)
    lowest_sinr = construct(
        gain, radio.min_power_mw, test.noise_mw, channel_count, test.construction
    )
    return lowest_sinr >= radio.min_sinr * SAFETY_MARGIN


@inlined
def _try_all_routes(stream: Stream, rules: LayoutRules, by_axis: Floats) -> bool:
    """Draw the routes one after the other, and return whether all of them fitted."""
    first_node = 0
    for _ in range(_MAX_ROUTE_ATTEMPTS):
        if _try_route(stream, rules, by_axis, first_node):
            first_node += rules.nodes_per_flow
            if first_node == by_axis.shape[1]:
                return True
    return False


@inlined
def _try_route(stream: Stream, rules: LayoutRules, by_axis: Floats, first_node: int) -> bool:
    """Draw one route, and return whether it stays in the area and away from the earlier routes."""
    x = uniform_between(stream, 0.0, rules.area_m)
    y = uniform_between(stream, 0.0, rules.area_m)
    heading_rad = uniform_between(stream, -math.pi, math.pi)
    for node in range(first_node, first_node + rules.nodes_per_flow):
        if not (0 <= x <= rules.area_m and 0 <= y <= rules.area_m):
            return False
        if _is_too_close(x, y, by_axis, first_node, rules.min_separation_m):
            return False
        by_axis[_X, node] = x
        by_axis[_Y, node] = y
        hop_m = uniform_between(stream, rules.min_hop_m, rules.max_hop_m)
        x += hop_m * math.cos(heading_rad)
        y += hop_m * math.sin(heading_rad)
        heading_rad += uniform_between(stream, -rules.max_turn_rad, rules.max_turn_rad)
    return True


@inlined
def _is_too_close(x: float, y: float, by_axis: Floats, node_count: int, limit_m: float) -> bool:
    """Return whether a point is closer than the limit to any of the first `node_count` nodes."""
    close_count = 0  # a loop that counts can be vectorised, unlike one that returns early
    for node in range(node_count):
        dx = by_axis[_X, node] - x
        dy = by_axis[_Y, node] - y
        if dx * dx + dy * dy < limit_m * limit_m:
            close_count += 1
    return close_count > 0
