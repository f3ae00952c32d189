"""What follows from the node positions of a batch of worlds: path gains and link coordinates."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import fixed_type_kernel
from crgym.model.path_loss import PathLoss, fill_path_gain
from crgym.world.base_rules import BaseRules
from crgym.world.observation import fill_link_coordinates


class Geometry(NamedTuple):
    """What `update_from_positions` needs besides the positions.

    Attributes:
        path_loss: The propagation model.
        links: (L, 2) each link's sender node and receiver node.
        heights_m: (N,) the nodes' heights.
        origin_m: (2,) the lowest x and y of the square area.
        area_m: The side length of that square.
        scratch: (3, L) scratch space for `fill_path_gain`.
    """

    path_loss: PathLoss
    links: Ints
    heights_m: Floats
    origin_m: Floats
    area_m: float
    scratch: Floats


def new_geometry(rules: BaseRules) -> Geometry:
    """Collect a scenario's geometry.

    Args:
        rules: The scenario's constants.

    Returns:
        A geometry with scratch space of its own.
    """
    return Geometry(
        path_loss=rules.path_loss,
        links=rules.topology.links.copy(),
        heights_m=rules.topology.heights_m.copy(),
        origin_m=rules.origin_m,
        area_m=rules.area_m,
        scratch=np.empty((3, rules.link_count)),
    )


@fixed_type_kernel
def update_from_positions(
    geometry: Geometry, positions: Floats, gain: Floats, link_coordinates: Floats32
) -> None:
    """Recompute what depends on the positions: the path gains and the observation's `links`.

    Args:
        geometry: The constants and scratch space.
        positions: (B, N, 2) the nodes' x and y in metres.
        gain: (B, L, L) receives the linear gain from the row's sender to the column's receiver.
        link_coordinates: (B, 4L) receives the observation's `links`.
    """
    for world in range(len(positions)):
        fill_path_gain(
            positions=positions[world],
            heights_m=geometry.heights_m,
            links=geometry.links,
            loss=geometry.path_loss,
            scratch=geometry.scratch,
            gain=gain[world],
        )
        fill_link_coordinates(
            positions=positions[world],
            links=geometry.links,
            origin_m=geometry.origin_m,
            area_m=geometry.area_m,
            out=link_coordinates[world],
        )
