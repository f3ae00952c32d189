"""From where the nodes of a batch of worlds stand to their path gains."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import entry_point
from crgym.kernels.streams import Stream
from crgym.model.constructive import new_construction
from crgym.model.radio import Radio, fill_path_gain
from crgym.world.layout import LayoutRules, draw_layout
from crgym.world.observation import fill_link_codes
from crgym.world.setting import Setting


class Geometry(NamedTuple):
    radio: Radio
    links: Ints
    origin_m: Floats
    area_m: float
    receivers: Floats  # scratch
    positions: Floats  # (B, N, 2), or one row when all worlds share it
    gain: Floats  # (B, L, L), likewise


def new_geometry(setting: Setting, count: int) -> Geometry:
    links, receivers = setting.topology.links.copy(), np.empty((2, setting.link_count))
    positions = np.tile(setting.topology.positions, (count, 1, 1))
    gain = np.empty((count, len(links), len(links)))
    fill_path_gain(positions[0], links, setting.radio, receivers, gain[0])
    gain[1:] = gain[0]
    return Geometry(
        setting.radio, links, setting.origin_m, setting.area_m, receivers, positions, gain
    )


def draw_layouts(streams: Stream, rules: LayoutRules, geometry: Geometry) -> None:
    scratch = geometry.receivers, new_construction(len(geometry.links), rules.solvable_channels)
    for stream, positions, gain in zip(streams, geometry.positions, geometry.gain, strict=True):
        if not draw_layout(stream, rules, geometry.links, geometry.radio, scratch, positions, gain):
            raise ValueError(
                "no random topology meets the scenario's rules; in its topology section, "
                "raise area_m or solvable_channels, or lower flows or hops"
            )


@entry_point
def follow_positions(geometry: Geometry, link_codes: Floats32) -> None:
    """Renew the path gains, and the observation's `links`."""
    for world, positions in enumerate(geometry.positions):
        gain = geometry.gain[world]
        fill_path_gain(positions, geometry.links, geometry.radio, geometry.receivers, gain)
        fill_link_codes(
            positions, geometry.links, geometry.origin_m, geometry.area_m, link_codes[world]
        )
