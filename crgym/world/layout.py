"""Random node positions ("layouts"), drawn by rejection sampling.

The route of each flow is a random walk that turns by a limited angle at each node. A route is drawn
again if it leaves the area, or comes too close to an earlier route. The whole layout is drawn again
unless it is solvable, which means that the constructive allocation is feasible on a given number of
channels.
"""

import math
from typing import NamedTuple

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, uniform_between
from crgym.model.constructive import Construction, construct, sort_weakest_first
from crgym.model.path_loss import PathLoss, fill_path_gain
from crgym.model.radio import SAFETY_MARGIN, Radio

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
        construction: Scratch space for `construct`.
    """

    links: Ints
    heights_m: Floats
    path_loss: PathLoss
    radio: Radio
    noise_mw: Floats
    scratch: Floats
    construction: Construction


@kernel
def draw_layout(
    stream: Stream, rules: LayoutRules, test: SolvabilityTest, positions: Floats, gain: Floats
) -> bool:
    """Draw random positions for the nodes of one world.

    Args:
        stream: The stream to draw from.
        rules: The rules that the positions must meet.
        test: What is needed to test whether a layout is solvable.
        positions: (N, 2) receives the nodes' x and y in metres.
        gain: (L, L) receives the linear path gains at those positions.

    Returns:
        Whether a layout was found. If not, the rules are probably impossible to meet.
    """
    crowded_count = 0
    for _ in range(_MAX_LAYOUT_ATTEMPTS):
        if _try_all_routes(stream, rules, positions):
            fill_path_gain(
                positions, test.heights_m, test.links, test.path_loss, test.scratch, gain
            )
            if rules.solvable_channels == 0 or _is_solvable(gain, rules.solvable_channels, test):
                return True
        else:
            crowded_count += 1
            if crowded_count == _MAX_CROWDED_LAYOUTS:
                break
    return False


@inlined
def _is_solvable(gain: Floats, channel_count: int, test: SolvabilityTest) -> bool:
    """Return whether the constructive allocation is feasible on this number of channels."""
    radio = test.radio
    sort_weakest_first(gain, test.construction.order)
    lowest_sinr = construct(
        gain, radio.min_power_mw, test.noise_mw, channel_count, test.construction
    )
    return lowest_sinr >= radio.min_sinr * SAFETY_MARGIN


@inlined
def _try_all_routes(stream: Stream, rules: LayoutRules, positions: Floats) -> bool:
    """Draw the routes one after the other, and return whether all of them fitted."""
    first_node = 0
    for _ in range(_MAX_ROUTE_ATTEMPTS):
        if _try_route(stream, rules, positions, first_node):
            first_node += rules.nodes_per_flow
            if first_node == len(positions):
                return True
    return False


@inlined
def _try_route(stream: Stream, rules: LayoutRules, positions: Floats, first_node: int) -> bool:
    """Draw one route, and return whether it stays in the area and away from the earlier routes."""
    x = uniform_between(stream, 0.0, rules.area_m)
    y = uniform_between(stream, 0.0, rules.area_m)
    heading_rad = uniform_between(stream, -math.pi, math.pi)
    for node in range(first_node, first_node + rules.nodes_per_flow):
        if not (0 <= x <= rules.area_m and 0 <= y <= rules.area_m):
            return False
        for other in range(first_node):
            dx = positions[other, _X] - x
            dy = positions[other, _Y] - y
            if dx * dx + dy * dy < rules.min_separation_m * rules.min_separation_m:
                return False
        positions[node, _X] = x
        positions[node, _Y] = y
        hop_m = uniform_between(stream, rules.min_hop_m, rules.max_hop_m)
        x += hop_m * math.cos(heading_rad)
        y += hop_m * math.sin(heading_rad)
        heading_rad += uniform_between(stream, -rules.max_turn_rad, rules.max_turn_rad)
    return True
