"""The fields of a scenario, grouped into sections as in a scenario file.

Each section is a frozen pydantic dataclass, which validates its own fields. The defaults are the
paper's, where it gives one. The section of an effect is declared with that effect, in
`crgym.world.effects`.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import field, is_dataclass
from itertools import pairwise
from typing import Annotated, Any, get_args, get_type_hints

import numpy as np
from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Floats
from crgym.scenario.base64_arrays import pack_loss
from crgym.scenario.errors import did_you_mean
from crgym.scenario.limits import MAX_CHANNELS, MAX_LINKS, MAX_NODES, MAX_SLOTS
from crgym.world.effect import Effect
from crgym.world.effects.fading import Fading, FadingSection
from crgym.world.effects.mobility import Mobility, MobilitySection
from crgym.world.effects.primary_users import PrimaryUsers, PrimaryUsersSection
from crgym.world.effects.retuning import Retuning, RetuningSection
from crgym.world.effects.sensing import Sensing, SensingSection
from crgym.world.fields import CONFIG, Coordinate, Count, Metres, Number, Positive, check_order

# The fields of the topology that have no effect on given nodes.
RANDOM_ROUTE_KEYS = (
    "hops",
    "min_hop_m",
    "max_hop_m",
    "max_turn_deg",
    "min_separation_m",
    "solvable_channels",
)
# The fields of the spectrum that have no effect beside primary users with positions.
IDLE_BOUND_KEYS = ("idle_channels", "min_idle", "max_idle")
# The fields of the spectrum that have no effect on a recording.
MARKOV_CHAIN_KEYS = (*IDLE_BOUND_KEYS, "busy_rate_hz", "idle_rate_hz", "slot_s")

_MIN_STATE_PROBABILITY = 1e-6  # keeps both rates of a Markov chain positive


def _pack_loss_unless_text(table: Any) -> str:
    """Encode a table of path loss, unless it is encoded already."""
    return table if isinstance(table, str) else pack_loss(table)


# A node is (id, x, y) or (id, x, y, z), in metres.
Node = tuple[str, Coordinate, Coordinate] | tuple[str, Coordinate, Coordinate, Coordinate]
# The node ids along each flow's route.
Routes = tuple[tuple[str, ...], ...]
# A point of a path loss curve is (distance in metres, loss in dB).
_CurvePoint = tuple[Annotated[Metres, Field(gt=0)], Annotated[Number, Field(ge=0, le=1000)]]
_LossTable = Annotated[str, BeforeValidator(_pack_loss_unless_text)]
_UnsavedTexts = Annotated[tuple[str, ...], Field(exclude=True)]


def node_ids(nodes: Sequence[Node]) -> list[str]:
    """Return the id of each node."""
    return [node_id for node_id, *_ in nodes]


def node_positions(nodes: Sequence[Node]) -> Floats:
    """Return the (nodes, 3) array of x, y and z in metres, with z = 0 where it is not given."""
    positions = np.zeros((len(nodes), 3))
    for index, (_, *coordinates) in enumerate(nodes):
        positions[index, : len(coordinates)] = coordinates
    return positions


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class RadioSection:
    """The `[radio]` section: the constants of the physical layer.

    Attributes:
        min_power_mw: A link's lowest transmit power, P_min, in mW.
        max_power_mw: A link's highest transmit power, P_max, in mW.
        noise_dbm: The noise power in one channel, in dBm. It does not follow the bandwidth.
        sinr_threshold_db: The SINR, in dB, that every link must reach for an allocation to be
            feasible (equation 6 of the paper).
        bandwidth_hz: The width B of one channel, in Hz. A link's rate is
            airtime × B × log2(1 + SINR) (equation 9 of the paper).
        path_loss_exponent: The exponent α of the path gain, antenna gains / distance^α
            (equation 4 of the paper).
        tx_gain_db: The gain of each transmitting antenna, in dB.
        rx_gain_db: The gain of each receiving antenna, in dB.
        min_distance_m: Shorter distances count as this one in the path gain, in metres.
        path_loss_db: A path loss curve that replaces the exponent, or None. It has two or more
            points (distance in metres, loss in dB), in order of distance. Between them, the loss
            is linear in the logarithm of the distance.
    """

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
        if self.path_loss_db is None:
            return
        distances_m, losses_db = zip(*self.path_loss_db, strict=True)
        if not all(near_m < far_m for near_m, far_m in pairwise(distances_m)):
            raise ValueError("path_loss_db must list its distances in ascending order, each once")
        if losses_db[-1] < losses_db[-2]:
            raise ValueError(
                "path_loss_db falls between its last two points; add a higher point after them"
            )
        if self.path_loss_exponent != RadioSection.path_loss_exponent:
            raise ValueError("path_loss_exponent has no effect beside path_loss_db; remove it")


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class RewardSection:
    """The `[reward]` section: the scales that turn the three objectives into rewards.

    For a feasible allocation of L links, the rewards are:

    - energy: energy efficiency / energy scale;
    - fairness: 1 / (1 + fairness objective / (L × fairness scale));
    - spectrum: spectrum scale / number of channels in use.

    Attributes:
        energy_scale_mbit_per_j: The energy efficiency at which its reward is 1, in Mbit/J.
            None means 4 B / P_min, with the radio's bandwidth B in MHz and lowest power in W.
        fairness_scale_mbps2: The fairness objective per link at which its reward is 0.5, in
            (Mbit/s)². None means 0.4 B², with B in MHz.
        spectrum_scale_channels: The number of channels in use at which the spectrum reward is 1.
    """

    energy_scale_mbit_per_j: Positive | None = None
    fairness_scale_mbps2: Positive | None = None
    spectrum_scale_channels: Positive = 7.0


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class TopologySection:
    """The `[topology]` section: the secondary users' nodes, and the routes of their flows.

    Either `nodes` gives the nodes and `flows` lists the routes, or `nodes` is None and each
    episode draws disjoint random routes. The fields from `hops` to `solvable_channels` apply
    only to random routes.

    Attributes:
        nodes: Each node as (id, x, y) or (id, x, y, z), in metres, or None for random routes.
        flows: With `nodes`, the node ids along each route. Without, the number of routes.
        links: The routes are cut off after this many links, or not at all if it is None. For
            random routes it replaces `flows`: as many routes are drawn as these links need.
        area_m: The side of the square area, in metres. None means 1000 m for random routes, and
            1.1 times the nodes' extent for given ones.
        hops: The number of links in each random route.
        min_hop_m: The shortest link of a random route, in metres.
        max_hop_m: The longest link of a random route, in metres.
        max_turn_deg: The most that a random route turns at a node, in degrees.
        min_separation_m: The least distance between nodes of different random routes, in metres.
        solvable_channels: A random topology is drawn again until the constructive allocation
            (`Problem.construct`) is feasible on this many channels. 0 accepts every draw.
        path_loss_db: The measured loss in dB from each node (row) to each node (column), which
            replaces the radio's path loss model, or None. It may be given as a (nodes, nodes)
            array, and is stored as base64 text.
        source: The data files that the section was read from, and how they were understood.
        doubts: The warnings from reading those files, or None. They are saved with the scenario,
            and given again whenever it is loaded.
        ignored: The parts of those files that had no effect. They are neither saved nor compared.
    """

    nodes: tuple[Node, ...] | None = None
    flows: Count | Routes = 5
    links: Annotated[Count, Field(ge=1, le=MAX_LINKS)] | None = None
    area_m: Annotated[Metres, Field(gt=0)] | None = None
    hops: Annotated[Count, Field(ge=1)] = 11
    min_hop_m: Metres = 40.0
    max_hop_m: Metres = 90.0
    max_turn_deg: Annotated[Number, Field(ge=0, le=180)] = 35.0
    min_separation_m: Metres = 40.0
    solvable_channels: Annotated[Count, Field(ge=0, le=MAX_CHANNELS)] = 10
    path_loss_db: _LossTable | None = field(default=None, repr=False)
    source: str = ""
    doubts: tuple[str, ...] | None = None
    ignored: _UnsavedTexts = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        check_order(self, "min_hop_m", "max_hop_m")
        if not self.flows or (isinstance(self.flows, int) and self.flows < 0):
            raise ValueError("flows needs at least one flow")
        if isinstance(self.flows, int):
            self._check_random_routes()
            link_count = self.links or self.flows * self.hops
        else:
            self._check_given_routes(self.flows)
            link_count = _count_links(self.flows)
        if link_count > MAX_LINKS:
            raise ValueError(f"flows make {link_count:,} links; the limit is {MAX_LINKS:,}")

    def _check_random_routes(self) -> None:
        """Raise ValueError if a field is set that needs given routes."""
        if self.nodes is not None:
            raise ValueError("flows must list the node ids along each route")
        if self.path_loss_db is not None:
            raise ValueError("path_loss_db has no effect without nodes; add them")

    def _check_given_routes(self, routes: Routes) -> None:
        """Raise ValueError unless the nodes are valid, and the routes are paths through them."""
        if self.nodes is None:
            raise ValueError("flows lists routes, so nodes must say where their nodes stand")
        if len(self.nodes) > MAX_NODES:
            raise ValueError(f"nodes has {len(self.nodes):,} entries; the limit is {MAX_NODES:,}")
        if len(routes) > MAX_LINKS:
            raise ValueError(f"flows has {len(routes):,} routes; the limit is {MAX_LINKS:,}")
        _check_nodes(self.nodes)
        known_ids = dict.fromkeys(node_ids(self.nodes))
        for number, route in enumerate(routes, 1):
            _check_route(number, route, known_ids)
        if self.links is not None and self.links > _count_links(routes):
            raise ValueError(
                f"links is {self.links}, but the given routes have only {_count_links(routes)}; "
                'for more, start from the scenario "random"'
            )


def _check_nodes(nodes: Sequence[Node]) -> None:
    """Raise ValueError if only some nodes have a height, or two have the same id."""
    if len({len(node) for node in nodes}) > 1:
        raise ValueError("nodes gives only some of them a height; give all or none")
    repeated_id = _first_repeated(node_ids(nodes))
    if repeated_id is not None:
        raise ValueError(f"nodes has the id {repeated_id!r} twice; give each node its own")


def _check_route(number: int, route: Sequence[str], known_ids: Collection[str]) -> None:
    """Raise ValueError unless a route has two or more known nodes, and none of them twice."""
    for node_id in route:
        if node_id not in known_ids:
            raise ValueError(
                f"flows: route {number} names the unknown node {node_id!r}; "
                + did_you_mean(node_id, known_ids)
            )
    if len(route) < 2:
        raise ValueError(f"flows: route {number} needs at least two nodes")
    repeated_id = _first_repeated(route)
    if repeated_id is not None:
        raise ValueError(
            f"flows: route {number} visits node {repeated_id!r} twice; remove the loop"
        )


def _first_repeated(ids: Iterable[str]) -> str | None:
    """Return the first id that occurs more than once, or None."""
    return next((node_id for node_id, count in Counter(ids).items() if count > 1), None)


def _count_links(routes: Routes) -> int:
    """Count the distinct (sender, receiver) hops of the routes."""
    return len({hop for route in routes for hop in pairwise(route)})


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class SpectrumSection:
    """The `[spectrum]` section: the licensed channels, and when the primary users occupy them.

    Each channel is a two-state Markov chain, idle or busy (equation 1 of the paper). If
    `idle_bits` holds a recording, that is used instead, and the fields from `busy_rate_hz` to
    `idle_channels` have no effect. With `[primary_users]`, each transmitter has such a chain, and
    the fields from `min_idle` to `idle_channels` have no effect.

    Attributes:
        channels: The number of licensed channels.
        busy_rate_hz: The rate μ at which an idle channel turns busy, per second.
        idle_rate_hz: The rate λ at which a busy channel turns idle, per second.
        slot_s: The length of a time slot, in seconds.
        min_idle: The fewest idle channels in a slot. A slot with fewer is drawn again.
        max_idle: The most idle channels in a slot. A slot with more is drawn again.
        idle_channels: The exact number of idle channels in every slot, or None. It replaces the
            two bounds, and the ratio of the two rates.
        idle_bits: A recording of which channels are idle in each slot, as base64 text, or None.
            The keys `trace` and `sweep` of a scenario file set it.
        start: The recording's first row to use, counted from 0. If it is None, each episode's
            seed picks the row.
        source: The data file that the recording was read from, and how it was understood.
        doubts: The warnings from reading that file, or None. They are saved with the scenario,
            and given again whenever it is loaded.
        ignored: The parts of that file that had no effect. They are neither saved nor compared.
    """

    channels: Annotated[Count, Field(ge=1, le=MAX_CHANNELS)] = 34
    busy_rate_hz: Positive = 1.1
    idle_rate_hz: Positive = 1.2
    slot_s: Positive = 0.1
    min_idle: Annotated[Count, Field(ge=0)] = 10
    max_idle: Annotated[Count, Field(ge=0, le=MAX_CHANNELS)] = 25
    idle_channels: Annotated[Count, Field(ge=0)] | None = None
    idle_bits: str | None = field(default=None, repr=False)
    start: Annotated[Count, Field(ge=0)] | None = None
    source: str = ""
    doubts: tuple[str, ...] | None = None
    ignored: _UnsavedTexts = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.start is not None and self.idle_bits is None:
            raise ValueError("start has no effect without the key trace or sweep; remove it")


def rates_for_mean_idle(section: SpectrumSection, mean_idle: float) -> dict[str, Any]:
    """Compute the rates of the Markov chains for a wanted mean number of idle channels.

    A channel is idle with the probability λ / (λ + μ). The sum λ + μ is kept, so a channel's
    state stays as strongly correlated from one slot to the next as it was.

    Args:
        section: The spectrum whose rates are to change.
        mean_idle: The wanted mean number of idle channels.

    Returns:
        New values for the fields `busy_rate_hz` (μ) and `idle_rate_hz` (λ), per second.
    """
    idle_probability = max(mean_idle / section.channels, _MIN_STATE_PROBABILITY)
    idle_probability = min(idle_probability, 1 - _MIN_STATE_PROBABILITY)
    total_rate_hz = section.busy_rate_hz + section.idle_rate_hz
    return {
        "busy_rate_hz": (1 - idle_probability) * total_rate_hz,
        "idle_rate_hz": idle_probability * total_rate_hz,
    }


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class Sections:
    """The fields of a `Scenario`, which documents them.

    They are declared apart from its methods, so that the modules which those methods call can
    import them.
    """

    name: str = "custom"
    description: str = ""
    slots: Annotated[Count, Field(ge=1, le=MAX_SLOTS)] = 50
    radio: RadioSection = field(default_factory=RadioSection)
    reward: RewardSection = field(default_factory=RewardSection)
    topology: TopologySection = field(default_factory=TopologySection)
    spectrum: SpectrumSection = field(default_factory=SpectrumSection)
    # The effects, each annotated with the class that implements it. An effect's index in this
    # list selects its random stream, so a new one goes last.
    mobility: Annotated[MobilitySection | None, Mobility] = None
    fading: Annotated[FadingSection | None, Fading] = None
    sensing: Annotated[SensingSection | None, Sensing] = None
    retuning: Annotated[RetuningSection | None, Retuning] = None
    primary_users: Annotated[PrimaryUsersSection | None, PrimaryUsers] = None


SECTIONS: dict[str, Any] = {
    name: section_class
    for name, hint in get_type_hints(Sections).items()
    for section_class in (hint, *get_args(hint))
    if is_dataclass(section_class)
}
"""The class of each section, by its name in a scenario file. The effects' sections are included."""

EFFECTS: dict[str, type[Effect]] = {
    name: annotation
    for name, hint in get_type_hints(Sections, include_extras=True).items()
    for annotation in get_args(hint)
    if isinstance(annotation, type) and issubclass(annotation, Effect)
}
"""The class that implements each effect, by its section's name, in the order of the fields."""
