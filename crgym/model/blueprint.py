"""A scenario boiled down to what the kernels need."""

from dataclasses import dataclass
from typing import Protocol

from crgym.model.arrays import Floats, Ints
from crgym.model.fading import FadingRules
from crgym.model.layout import LayoutRules
from crgym.model.mobility import MobilityRules
from crgym.model.radio import Network, Radio
from crgym.model.sensing import SensingRules
from crgym.model.spectrum import Chain, Replay
from crgym.model.topology import Topology


@dataclass(frozen=True, eq=False)
class Blueprint:
    radio: Radio
    topology: Topology  # with `layout` set, only its links and flows mean anything
    layout: LayoutRules | None
    origin_m: Floats  # (2,) the corner of the square area
    area_m: float  # its side
    channel_count: int
    slots: int
    spectrum: Chain | Replay
    mobility: MobilityRules | None
    fading: FadingRules | None
    retuning: bool
    sensing: SensingRules | None

    @property
    def gains_vary(self) -> bool:
        """Between episodes or between slots."""
        return bool(self.layout or self.mobility or self.fading)

    @property
    def link_count(self) -> int:
        return len(self.topology.links)


class HasBlueprint(Protocol):
    """A `Scenario`, which this layer does not import."""

    @property
    def _blueprint(self) -> Blueprint: ...


def network_of(topology: Topology, gain: Floats, last_channel: Ints, radio: Radio) -> Network:
    return Network(gain, topology.airtime.copy(), *topology._flow_arrays, last_channel, radio)
