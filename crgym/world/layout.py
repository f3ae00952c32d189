"""Random topologies: disjoint, gently turning routes that are known to be solvable."""

import math
from typing import NamedTuple

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, uniform_between
from crgym.model.constructive import Construction, construct, sort_weakest_first
from crgym.model.path_loss import PathLoss, fill_path_gain
from crgym.model.radio import SAFETY_MARGIN, Radio

_ROUTE_ATTEMPTS = 20_000
_LAYOUT_ATTEMPTS = 1_000
_CROWDED_ATTEMPTS = 30  # of those, where the routes did not even fit


class LayoutRules(NamedTuple):
    nodes_per_flow: int
    area_m: float
    min_hop_m: float
    max_hop_m: float
    max_turn_rad: float
    min_separation_m: float
    solvable_channels: int  # 0 accepts every draw


@inlined
def _try_route(stream: Stream, rules: LayoutRules, positions: Floats, first: int) -> bool:
    x, y = uniform_between(stream, 0.0, rules.area_m), uniform_between(stream, 0.0, rules.area_m)
    heading = uniform_between(stream, -math.pi, math.pi)
    for node in range(first, first + rules.nodes_per_flow):
        if not (0 <= x <= rules.area_m and 0 <= y <= rules.area_m):
            return False
        for other in range(first):
            dx, dy = positions[other, 0] - x, positions[other, 1] - y
            if dx * dx + dy * dy < rules.min_separation_m * rules.min_separation_m:
                return False
        positions[node, 0], positions[node, 1] = x, y
        hop_m = uniform_between(stream, rules.min_hop_m, rules.max_hop_m)
        x, y = x + hop_m * math.cos(heading), y + hop_m * math.sin(heading)
        heading += uniform_between(stream, -rules.max_turn_rad, rules.max_turn_rad)
    return True


@inlined
def _try_routes(stream: Stream, rules: LayoutRules, positions: Floats) -> bool:
    first = 0
    for _ in range(_ROUTE_ATTEMPTS):
        if _try_route(stream, rules, positions, first):
            first += rules.nodes_per_flow
            if first == len(positions):
                return True
    return False


@kernel
def draw_layout(
    stream: Stream,
    rules: LayoutRules,
    links: Ints,
    radio: Radio,
    path_loss: PathLoss,
    scratch: tuple[Floats, Floats, Construction],
    positions: Floats,
    gain: Floats,
) -> bool:
    """Fill `positions` and `gain`. False when the rules seem impossible to meet."""
    heights_m, receivers, construction = scratch
    crowded_out = 0
    for _ in range(_LAYOUT_ATTEMPTS):
        if not _try_routes(stream, rules, positions):
            crowded_out += 1
            if crowded_out == _CROWDED_ATTEMPTS:
                break
            continue
        fill_path_gain(positions, heights_m, links, path_loss, receivers, gain)
        if rules.solvable_channels == 0:
            return True
        sort_weakest_first(gain, construction.order)
        lowest_sinr = construct(
            gain, radio.min_power_mw, radio.noise_mw, rules.solvable_channels, construction
        )
        if lowest_sinr >= radio.min_sinr * SAFETY_MARGIN:
            return True
    return False
