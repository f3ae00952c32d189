"""A scenario without its effects, in the units and arrays that kernels take."""

from dataclasses import dataclass

from crgym.kernels.arrays import Floats
from crgym.model.path_loss import PathLoss
from crgym.model.radio import Radio
from crgym.model.topology import Topology
from crgym.world.layout import LayoutRules
from crgym.world.spectrum import MarkovSpectrum, RecordedSpectrum


@dataclass(frozen=True, eq=False)
class BaseRules:
    radio: Radio
    path_loss: PathLoss
    topology: Topology  # with `layout` set, only its links and flows mean anything
    layout: LayoutRules | None
    origin_m: Floats  # (2,) the corner of the square area
    area_m: float  # its side
    channel_count: int
    slots: int
    spectrum: MarkovSpectrum | RecordedSpectrum

    @property
    def link_count(self) -> int:
        return len(self.topology.links)
