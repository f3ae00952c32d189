"""Where the nodes of a batch of worlds are, and the gains between them, slot after slot."""

from typing import NamedTuple

import numpy as np

from crgym.model.arrays import Floats, Floats32, Ints
from crgym.model.blueprint import Blueprint
from crgym.model.compiled import entry_point
from crgym.model.constructive import new_construction
from crgym.model.fading import Fades, FadingRules, fade, new_fades
from crgym.model.layout import draw_layout
from crgym.model.mobility import MobilityRules, Motion, move, new_motion, start_motion
from crgym.model.observation import encode_gain, encode_links, fill_link_codes
from crgym.model.radio import Radio, fill_path_gain, gain_ceiling
from crgym.model.streams import Stream


class _Geometry(NamedTuple):
    radio: Radio
    links: Ints
    origin_m: Floats
    area_m: float
    receivers: Floats  # scratch
    positions: Floats  # (B, N, 2), or one row when all worlds share it
    gain: Floats  # (B, L, L), likewise


class Propagation:
    """`shown` holds the observation's `links` and `gain`. All its arrays are updated in place."""

    def __init__(self, blueprint: Blueprint, count: int) -> None:
        self._blueprint = blueprint
        topology, links = blueprint.topology, blueprint.link_count
        distinct = count if blueprint.gains_vary else 1
        self.positions = np.tile(topology.positions, (distinct, 1, 1))
        self.gain = np.empty((distinct, links, links))
        self.shown = {"links": np.tile(encode_links(blueprint, topology.positions), (count, 1))}
        self._geometry = geometry = _Geometry(
            blueprint.radio,
            topology.links.copy(),
            blueprint.origin_m,
            blueprint.area_m,
            np.empty((2, links)),
            self.positions,
            self.gain,
        )
        fill_path_gain(
            self.positions[0], geometry.links, geometry.radio, geometry.receivers, self.gain[0]
        )
        self.gain[1:] = self.gain[0]
        if blueprint.mobility:
            self._motion = new_motion(blueprint.mobility, count)
        if blueprint.fading:
            self._fades = new_fades(blueprint.fading, count)
            self.shown["gain"] = np.zeros((count, links * links), np.float32)

    def reset(self, layout_streams: Stream, motion_streams: Stream, fading_streams: Stream) -> None:
        blueprint = self._blueprint
        self._motion_streams, self._fading_streams = motion_streams.copy(), fading_streams.copy()
        if blueprint.layout:
            self._draw_layouts(layout_streams)
        elif blueprint.mobility:
            self.positions[:] = blueprint.topology.positions
        if blueprint.mobility:
            start_motion(self._motion_streams, blueprint.mobility, self.positions, self._motion)
        if blueprint.gains_vary:
            _refresh(self._geometry, self.shown["links"])
        self._fade(start=True)

    def advance(self) -> None:
        mobility = self._blueprint.mobility
        if mobility:
            _move_all(self._motion_streams, mobility, self._motion, self.positions)
        _refresh(self._geometry, self.shown["links"])
        self._fade(start=False)

    def _fade(self, start: bool) -> None:
        if rules := self._blueprint.fading:
            ceiling, codes = gain_ceiling(self._blueprint.radio), self.shown["gain"]
            _fade_all(self._fading_streams, rules, self._fades, start, ceiling, self.gain, codes)

    def _draw_layouts(self, streams: Stream) -> None:
        rules, geometry = self._blueprint.layout, self._geometry
        assert rules is not None
        scratch = geometry.receivers, new_construction(len(geometry.links), rules.solvable_channels)
        for stream, positions, gain in zip(streams, self.positions, self.gain, strict=True):
            if not draw_layout(
                stream, rules, geometry.links, geometry.radio, scratch, positions, gain
            ):
                raise ValueError(
                    "no random topology meets the scenario's rules; in its topology section, "
                    "raise area_m or solvable_channels, or lower flows or hops"
                )


@entry_point
def _refresh(geometry: _Geometry, link_codes: Floats32) -> None:
    """Path gains and the observation, from the positions."""
    for world, positions in enumerate(geometry.positions):
        gain = geometry.gain[world]
        fill_path_gain(positions, geometry.links, geometry.radio, geometry.receivers, gain)
        fill_link_codes(
            positions, geometry.links, geometry.origin_m, geometry.area_m, link_codes[world]
        )


@entry_point
def _move_all(streams: Stream, rules: MobilityRules, motion: Motion, positions: Floats) -> None:
    for world in range(len(positions)):
        move(streams[world], rules, motion, world, positions[world])


@entry_point
def _fade_all(
    streams: Stream,
    rules: FadingRules,
    fades: Fades,
    start: bool,
    ceiling: float,
    gain: Floats,
    codes: Floats32,
) -> None:
    for world in range(len(gain)):
        fade(streams[world], rules, fades, world, start, ceiling, gain[world])
        encode_gain(gain[world], ceiling, codes[world])
