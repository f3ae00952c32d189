"""The sections of a scenario. Defaults are the paper's, where it gives one."""

from collections import Counter
from dataclasses import field, is_dataclass
from itertools import pairwise
from typing import Annotated, Any, get_args, get_type_hints

from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from crgym.scenario.errors import did_you_mean
from crgym.scenario.limits import MAX_CHANNELS, MAX_LINKS, MAX_NODES, MAX_SLOTS
from crgym.scenario.recording import pack_loss
from crgym.world.effect import Effect
from crgym.world.effects.fading import Fading, FadingSection
from crgym.world.effects.mobility import Mobility, MobilitySection
from crgym.world.effects.retuning import Retuning, RetuningSection
from crgym.world.effects.sensing import Sensing, SensingSection
from crgym.world.fields import CONFIG, Coordinate, Count, Metres, Number, Positive, check_order

RANDOM_ROUTE_KEYS = (
    "hops",
    "min_hop_m",
    "max_hop_m",
    "max_turn_deg",
    "min_separation_m",
    "solvable_channels",
)
CHAIN_KEYS = ("idle_channels", "min_idle", "max_idle", "busy_rate_hz", "idle_rate_hz", "slot_s")

Node = tuple[str, Coordinate, Coordinate] | tuple[str, Coordinate, Coordinate, Coordinate]
_CurvePoint = tuple[Annotated[Metres, Field(gt=0)], Annotated[Number, Field(ge=0, le=1000)]]
# What a file held to no effect. It is no part of the scenario, so it is not saved or compared.
_Ignored = Annotated[tuple[str, ...], Field(exclude=True)]
_LossTable = Annotated[str, BeforeValidator(lambda v: v if isinstance(v, str) else pack_loss(v))]


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class RadioSection:
    """Equations (3)-(9)."""

    min_power_mw: Annotated[Number, Field(ge=1e-6, le=1e9)] = 10.0
    max_power_mw: Annotated[Number, Field(ge=1e-6, le=1e9)] = 30.0
    noise_dbm: Annotated[Number, Field(ge=-200, le=50)] = -100.0
    sinr_threshold_db: Annotated[Number, Field(ge=-50, le=100)] = 10.0
    bandwidth_hz: Annotated[Number, Field(ge=1, le=1e12)] = 5e6
    path_loss_exponent: Annotated[Number, Field(ge=1, le=8)] = 3.0
    tx_gain_db: Annotated[Number, Field(ge=-100, le=50)] = 0.0
    rx_gain_db: Annotated[Number, Field(ge=-100, le=50)] = 0.0
    min_distance_m: Annotated[Number, Field(ge=0.01, le=1e4)] = 1.0
    path_loss_db: Annotated[tuple[_CurvePoint, ...], Field(min_length=2)] | None = None

    def __post_init__(self) -> None:
        check_order(self, "min_power_mw", "max_power_mw")
        if (curve := self.path_loss_db) is None:
            return
        if not all(near[0] < far[0] for near, far in pairwise(curve)):
            raise ValueError("path_loss_db must list ever greater distances, each once")
        if curve[-1][1] < curve[-2][1]:
            raise ValueError("path_loss_db falls at its far end, and would go on so; add a point")
        if self.path_loss_exponent != RadioSection.path_loss_exponent:
            raise ValueError("path_loss_exponent has no effect beside path_loss_db; remove it")


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class RewardSection:
    """The reward's scales. Left out, the first two follow the radio: 4 B / P_min and 0.4 B²."""

    energy_scale_mbit_per_j: Positive | None = None
    fairness_scale_mbps2: Positive | None = None
    spectrum_scale_channels: Positive = 7.0


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class TopologySection:
    """Either `nodes` (id, x, y, perhaps z) with routes in `flows`, or rules for random ones."""

    nodes: tuple[Node, ...] | None = None
    flows: Count | tuple[tuple[str, ...], ...] = 5
    links: Annotated[Count, Field(ge=1, le=MAX_LINKS)] | None = None  # the routes are cut there
    area_m: Annotated[Metres, Field(gt=0)] | None = None
    hops: Annotated[Count, Field(ge=1)] = 11
    min_hop_m: Metres = 40.0
    max_hop_m: Metres = 90.0
    max_turn_deg: Annotated[Number, Field(ge=0, le=180)] = 35.0
    min_separation_m: Metres = 40.0
    solvable_channels: Annotated[Count, Field(ge=0, le=MAX_CHANNELS)] = 10
    path_loss_db: _LossTable | None = field(default=None, repr=False)  # see recording.pack_loss
    source: str = ""  # where the nodes came from
    doubts: tuple[str, ...] | None = None  # that reading them left
    ignored: _Ignored = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        check_order(self, "min_hop_m", "max_hop_m")
        if not self.flows or (isinstance(self.flows, int) and self.flows < 0):
            raise ValueError("flows needs at least one flow")
        if isinstance(self.flows, int):
            if self.nodes is not None:
                raise ValueError("flows must list the node ids along each route")
            if self.path_loss_db is not None:
                raise ValueError("path_loss_db has no effect without nodes; add them")
            link_count = self.links or self.flows * self.hops
        else:
            self._check_routes(self.flows)
            link_count = len({hop for route in self.flows for hop in pairwise(route)})
            if (self.links or 0) > link_count:
                raise ValueError(
                    f"links is {self.links}, but the given routes have only {link_count}; "
                    'for more, start from the scenario "random"'
                )
        if link_count > MAX_LINKS:
            raise ValueError(f"flows make {link_count:,} links; the limit is {MAX_LINKS:,}")

    def _check_routes(self, routes: tuple[tuple[str, ...], ...]) -> None:
        if self.nodes is None:
            raise ValueError("flows lists routes, so nodes must say where their nodes stand")
        if len(self.nodes) > MAX_NODES:
            raise ValueError(f"nodes has {len(self.nodes):,} entries; the limit is {MAX_NODES:,}")
        if len(routes) > MAX_LINKS:
            raise ValueError(f"flows has {len(routes):,} routes; the limit is {MAX_LINKS:,}")
        if len({len(node) for node in self.nodes}) > 1:
            raise ValueError("nodes gives only some of them a height; give all or none")
        ids = Counter(node[0] for node in self.nodes)
        if repeated := [name for name, count in ids.items() if count > 1]:
            raise ValueError(f"nodes has the id {repeated[0]!r} twice; give each node its own")
        for number, route in enumerate(routes, 1):
            if unknown := [name for name in route if name not in ids]:
                raise ValueError(
                    f"flows: route {number} names the unknown node {unknown[0]!r}; "
                    + did_you_mean(unknown[0], ids)
                )
            if len(route) < 2:
                raise ValueError(f"flows: route {number} needs at least two nodes")
            if repeated := [name for name, count in Counter(route).items() if count > 1]:
                raise ValueError(
                    f"flows: route {number} visits node {repeated[0]!r} twice; remove the loop"
                )


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class SpectrumSection:
    """The primary users: Markov chains as in (1), or the recording in `idle_bits`."""

    channels: Annotated[Count, Field(ge=1, le=MAX_CHANNELS)] = 34
    busy_rate_hz: Positive = 1.1  # μ, idle to busy
    idle_rate_hz: Positive = 1.2  # λ, busy to idle
    slot_s: Positive = 0.1
    min_idle: Annotated[Count, Field(ge=0)] = 10
    max_idle: Annotated[Count, Field(ge=0, le=MAX_CHANNELS)] = 25
    idle_channels: Annotated[Count, Field(ge=0)] | None = None  # in place of those bounds
    idle_bits: str | None = field(default=None, repr=False)  # see recording.pack
    start: Annotated[Count, Field(ge=0)] | None = None
    source: str = ""  # where the recording came from
    doubts: tuple[str, ...] | None = None  # that reading it left
    ignored: _Ignored = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.start is not None and self.idle_bits is None:
            raise ValueError("start has no effect without a trace or a sweep; remove it")
        check_order(self, "min_idle", "max_idle")
        check_order(self, "min_idle" if self.idle_channels is None else "idle_channels", "channels")


def rates_for(section: SpectrumSection, mean_idle: float) -> dict[str, Any]:
    """Rates at which so many channels are idle on average, and switch at the same pace."""
    share = min(max(mean_idle / section.channels, 1e-6), 1 - 1e-6)
    pace_hz = section.busy_rate_hz + section.idle_rate_hz
    return {"busy_rate_hz": (1 - share) * pace_hz, "idle_rate_hz": share * pace_hz}


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class Sections:
    """A scenario's fields, in the user's units."""

    name: str = "custom"
    description: str = ""
    slots: Annotated[Count, Field(ge=1, le=MAX_SLOTS)] = 50
    radio: RadioSection = field(default_factory=RadioSection)
    reward: RewardSection = field(default_factory=RewardSection)
    topology: TopologySection = field(default_factory=TopologySection)
    spectrum: SpectrumSection = field(default_factory=SpectrumSection)
    # The effects. An effect's place picks its random stream, so a new one goes last.
    mobility: Annotated[MobilitySection | None, Mobility] = None
    fading: Annotated[FadingSection | None, Fading] = None
    sensing: Annotated[SensingSection | None, Sensing] = None
    retuning: Annotated[RetuningSection | None, Retuning] = None


SECTIONS: dict[str, Any] = {
    name: kind
    for name, hint in get_type_hints(Sections).items()
    for kind in (hint, *get_args(hint))
    if is_dataclass(kind)
}
EFFECTS: dict[str, type[Effect]] = {
    name: kind
    for name, hint in get_type_hints(Sections, include_extras=True).items()
    for kind in get_args(hint)
    if isinstance(kind, type) and issubclass(kind, Effect)
}
