"""The constants of a scenario without its effects, in the units and arrays that kernels take."""

from dataclasses import dataclass

from crgym.kernels.arrays import Floats
from crgym.model.path_loss import PathLoss
from crgym.model.radio import Radio
from crgym.model.topology import Topology
from crgym.world.layout import LayoutRules
from crgym.world.spectrum import MarkovSpectrum, RecordedSpectrum


@dataclass(frozen=True, eq=False)
class BaseRules:
    """The constants that effects are built from. `WorldRules` adds the effects themselves.

    Attributes:
        radio: The radio's constants and the reward's scales.
        path_loss: The propagation model.
        topology: The links, the flows and the initial positions. If `layout` is set, the positions
            are only placeholders.
        layout: How each episode draws random positions, or None if the positions are given.
        origin_m: (2,) the lowest x and y of the square area that holds the nodes.
        area_m: The side length of that square.
        channel_count: The number of licensed channels.
        slots: The number of slots in an episode.
        spectrum: The model of the primary users.
    """

    radio: Radio
    path_loss: PathLoss
    topology: Topology
    layout: LayoutRules | None
    origin_m: Floats
    area_m: float
    channel_count: int
    slots: int
    spectrum: MarkovSpectrum | RecordedSpectrum

    @property
    def link_count(self) -> int:
        """The number of links."""
        return len(self.topology.links)
