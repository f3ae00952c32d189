"""The node positions of a batch of worlds, and the path gains that follow from them."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import fixed_type_kernel
from crgym.kernels.streams import Stream
from crgym.model.constructive import new_construction
from crgym.model.path_loss import PathLoss, fill_path_gain, path_gain
from crgym.model.radio import Radio
from crgym.world.base_rules import BaseRules
from crgym.world.layout import LayoutRules, SolvabilityTest, draw_layout
from crgym.world.observation import fill_link_coordinates


class Geometry(NamedTuple):
    """The positions and path gains of B worlds, and what is needed to compute the gains.

    If all worlds always have the same gains, one entry serves them all, so B is 1 here.

    Attributes:
        path_loss: The propagation model.
        links: (L, 2) each link's sender node and receiver node.
        heights_m: (N,) the nodes' heights.
        origin_m: (2,) the lowest x and y of the square area.
        area_m: The side length of that square.
        scratch: (3, L) scratch space for `fill_path_gain`.
        positions: (B, N, 2) the nodes' x and y in metres.
        gain: (B, L, L) linear power gain from the row's sender to the column's receiver.
    """

    path_loss: PathLoss
    links: Ints
    heights_m: Floats
    origin_m: Floats
    area_m: float
    scratch: Floats
    positions: Floats
    gain: Floats


def new_geometry(rules: BaseRules, world_count: int) -> Geometry:
    """Allocate the geometry of a batch.

    Args:
        rules: The scenario's constants.
        world_count: The number of worlds that need positions and gains of their own.

    Returns:
        A geometry in which each world has the positions and path gains of `rules.topology`.
    """
    topology = rules.topology
    return Geometry(
        path_loss=rules.path_loss,
        links=topology.links.copy(),
        heights_m=topology.heights_m.copy(),
        origin_m=rules.origin_m,
        area_m=rules.area_m,
        scratch=np.empty((3, rules.link_count)),
        positions=np.tile(topology.positions, (world_count, 1, 1)),
        gain=np.tile(path_gain(topology, rules.path_loss), (world_count, 1, 1)),
    )


def draw_layouts(streams: Stream, rules: LayoutRules, radio: Radio, geometry: Geometry) -> None:
    """Draw new random positions for every world.

    Args:
        streams: (B, 1) a random stream for each world.
        rules: The rules that the positions must meet.
        radio: The constants that decide whether a layout is solvable.
        geometry: Receives the positions and their path gains.

    Raises:
        ValueError: If no layout that meets the rules is found for some world.
    """
    test = SolvabilityTest(
        links=geometry.links,
        heights_m=geometry.heights_m,
        path_loss=geometry.path_loss,
        radio=radio,
        noise_mw=np.full((rules.solvable_channels, len(geometry.links)), radio.noise_mw),
        scratch=geometry.scratch,
        construction=new_construction(len(geometry.links), rules.solvable_channels),
    )
    for stream, positions, gain in zip(streams, geometry.positions, geometry.gain, strict=True):
        if not draw_layout(stream, rules, test, positions, gain):
            advice = "raise area_m, or lower the number of links"
            if rules.solvable_channels > 0:
                advice = f"set solvable_channels = 0 to take hard ones too, or {advice}"
            raise ValueError(
                f"no random topology meets the scenario's rules; in its topology section, {advice}"
            )


@fixed_type_kernel
def update_from_positions(geometry: Geometry, link_coordinates: Floats32) -> None:
    """Recompute what depends on the positions: the path gains and the observation's `links`.

    Args:
        geometry: Holds the positions, and receives the gains.
        link_coordinates: (B, 4L) receives the observation's `links`.
    """
    for world, positions in enumerate(geometry.positions):
        fill_path_gain(
            positions=positions,
            heights_m=geometry.heights_m,
            links=geometry.links,
            loss=geometry.path_loss,
            scratch=geometry.scratch,
            gain=geometry.gain[world],
        )
        fill_link_coordinates(
            positions=positions,
            links=geometry.links,
            origin_m=geometry.origin_m,
            area_m=geometry.area_m,
            out=link_coordinates[world],
        )
