"""From where the nodes of a batch of worlds stand to their path gains."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import entry_point
from crgym.kernels.streams import Stream
from crgym.model.constructive import new_construction
from crgym.model.path_loss import PathLoss, fill_path_gain, path_gain
from crgym.model.radio import Radio
from crgym.world.base_rules import BaseRules
from crgym.world.layout import LayoutRules, draw_layout
from crgym.world.observation import fill_link_codes


class Geometry(NamedTuple):
    path_loss: PathLoss
    links: Ints
    heights_m: Floats
    origin_m: Floats
    area_m: float
    receivers: Floats  # scratch
    positions: Floats  # (B, N, 2), or one row when all worlds share it
    gain: Floats  # (B, L, L), likewise


def new_geometry(setting: BaseRules, count: int) -> Geometry:
    topology = setting.topology
    return Geometry(
        setting.path_loss,
        topology.links.copy(),
        topology.heights_m.copy(),
        setting.origin_m,
        setting.area_m,
        np.empty((3, setting.link_count)),
        np.tile(topology.positions, (count, 1, 1)),
        np.tile(path_gain(topology, setting.path_loss), (count, 1, 1)),
    )


def draw_layouts(streams: Stream, rules: LayoutRules, radio: Radio, geometry: Geometry) -> None:
    links, loss = geometry.links, geometry.path_loss
    construction = new_construction(len(links), rules.solvable_channels)
    scratch = geometry.heights_m, geometry.receivers, construction
    for stream, positions, gain in zip(streams, geometry.positions, geometry.gain, strict=True):
        if not draw_layout(stream, rules, links, radio, loss, scratch, positions, gain):
            raise ValueError(
                "no random topology meets the scenario's rules; in its topology section, "
                + "set solvable_channels = 0 to take hard ones too, or "
                * bool(rules.solvable_channels)
                + "raise area_m, or lower the number of links"
            )


@entry_point
def follow_positions(geometry: Geometry, link_codes: Floats32) -> None:
    """Renew the path gains, and the observation's `links`."""
    for world, positions in enumerate(geometry.positions):
        gain = geometry.gain[world]
        fill_path_gain(
            positions,
            geometry.heights_m,
            geometry.links,
            geometry.path_loss,
            geometry.receivers,
            gain,
        )
        fill_link_codes(
            positions, geometry.links, geometry.origin_m, geometry.area_m, link_codes[world]
        )
