"""Convert a scenario's fields into the `WorldRules` that the simulator runs on.

The fields are in the user's units, such as dB and degrees, and name nodes by their ids. The rules
hold linear values, radians and arrays of node indices. Checks that involve more than one section,
or a decoded array, are made here.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.model.path_loss import NO_SIGNAL_LOSS_DB, PathLoss, loss_curve
from crgym.model.radio import Radio
from crgym.model.topology import Topology
from crgym.scenario.base64_arrays import unpack_idle, unpack_loss
from crgym.scenario.sections import (
    EFFECTS,
    RadioSection,
    Routes,
    Sections,
    SpectrumSection,
    TopologySection,
    node_ids,
    node_positions,
    rates_for_mean_idle,
)
from crgym.world.base_rules import BaseRules
from crgym.world.effect import EffectStage
from crgym.world.fields import check_order
from crgym.world.layout import LayoutRules
from crgym.world.rules import WorldRules
from crgym.world.spectrum import AT_START, MarkovSpectrum, RecordedSpectrum

# The side of the square area, where the scenario gives none.
_RANDOM_AREA_M = 1000.0
_AREA_PER_NODE_EXTENT = 1.1
_MIN_AREA_M = 1.0

# The spectrum is drawn again until its idle count is within bounds. If that were less likely
# than this, the simulator would seem to hang.
_MIN_ACCEPTANCE_PROBABILITY = 1e-3


def build_rules(scenario: Sections) -> WorldRules:
    """Build the rules of a scenario, with the effects that it switches on.

    Args:
        scenario: The validated fields.

    Returns:
        The rules. Each effect is stored under its index in `EFFECTS`.

    Raises:
        ValueError: If fields contradict each other, or an encoded array is invalid.
    """
    if scenario.primary_users is not None and scenario.sensing is not None:
        raise ValueError(
            "primary_users cannot be combined with sensing, whose errors concern a whole channel "
            "and not one link's view of it; remove one of them"
        )
    rules = _build_base_rules(scenario)
    effects = {}
    for index, (name, effect_class) in enumerate(EFFECTS.items()):
        section = getattr(scenario, name)
        if section is None:
            continue
        if effect_class.stage is EffectStage.POSITIONS and len(rules.path_loss.measured):
            raise ValueError(f"{name} would not change the measured loss; remove one of them")
        effects[index] = effect_class(section, rules)
        rules = effects[index].adjust_rules(rules)
    return WorldRules(**vars(rules), effects=effects)


def _build_base_rules(scenario: Sections) -> BaseRules:
    """Build the rules as they would be without any effect."""
    section = scenario.topology
    if isinstance(section.flows, int):
        topology = _build_unplaced_topology(section, section.flows)
        layout = _build_layout_rules(section)
        origin_m = np.zeros(2)
        area_m = layout.area_m
    else:
        topology = _build_given_topology(section, section.flows)
        layout = None
        origin_m, area_m = _enclosing_square(topology.positions, section.area_m)
    return BaseRules(
        radio=_build_radio(scenario),
        path_loss=_build_path_loss(scenario, topology),
        topology=topology,
        layout=layout,
        origin_m=origin_m,
        area_m=area_m,
        channel_count=scenario.spectrum.channels,
        slots=scenario.slots,
        spectrum=_build_spectrum(scenario),
    )


def _build_radio(scenario: Sections) -> Radio:
    """Convert the radio's constants to linear units, and fill in the default reward scales."""
    radio = scenario.radio
    reward = scenario.reward
    bandwidth_mhz = radio.bandwidth_hz / 1e6
    default_energy_scale = 4000 * bandwidth_mhz / radio.min_power_mw  # in Mbit/J
    default_fairness_scale = 0.4 * bandwidth_mhz**2  # in (Mbit/s)²
    return Radio(
        min_power_mw=radio.min_power_mw,
        max_power_mw=radio.max_power_mw,
        noise_mw=10 ** (radio.noise_dbm / 10),
        min_sinr=10 ** (radio.sinr_threshold_db / 10),
        bandwidth_mhz=bandwidth_mhz,
        retuning_rate_factor=1.0,
        energy_scale=reward.energy_scale_mbit_per_j or default_energy_scale,
        fairness_scale=reward.fairness_scale_mbps2 or default_fairness_scale,
        spectrum_scale=reward.spectrum_scale_channels,
    )


def _build_path_loss(scenario: Sections, topology: Topology) -> PathLoss:
    """Build the path loss model: a measured table, a curve, or else a power law."""
    radio = scenario.radio
    antenna_gain = 10 ** ((radio.tx_gain_db + radio.rx_gain_db) / 10)
    curve = np.empty((0, 2))
    if radio.path_loss_db:
        curve = loss_curve(np.array(radio.path_loss_db), radio.min_distance_m)
    measured_gain = np.empty((0, 0))
    if scenario.topology.path_loss_db is not None:
        _refuse_second_loss_model(radio)
        loss_db = unpack_loss(scenario.topology.path_loss_db, len(topology.positions))
        _refuse_links_without_signal(scenario.topology, topology, loss_db)
        measured_gain = antenna_gain * 10 ** (-loss_db / 10)
    return PathLoss(
        antenna_gain=antenna_gain,
        min_distance_m=radio.min_distance_m,
        exponent=radio.path_loss_exponent,
        curve=curve,
        measured=measured_gain,
    )


def _refuse_second_loss_model(radio: RadioSection) -> None:
    """Raise ValueError if the radio sets a curve or an exponent, which measured loss overrides."""
    if radio.path_loss_db:
        key = "path_loss_db"
    elif radio.path_loss_exponent != RadioSection.path_loss_exponent:
        key = "path_loss_exponent"
    else:
        return
    raise ValueError(f"the radio's {key} has no effect beside measured loss; remove it")


def _refuse_links_without_signal(
    section: TopologySection, topology: Topology, loss_db: Floats
) -> None:
    """Raise ValueError if a link joins two nodes between which no signal was measured."""
    ids = node_ids(section.nodes or ())
    for sender, receiver in topology.links:
        if loss_db[sender, receiver] >= NO_SIGNAL_LOSS_DB:
            raise ValueError(
                f"flows has a hop from {ids[sender]!r} to {ids[receiver]!r}, where the "
                "measured loss has a gap; route around it, or fill it in"
            )


def _build_unplaced_topology(section: TopologySection, flow_count: int) -> Topology:
    """Build disjoint routes with every node at (0, 0). Each episode draws the real positions."""
    if section.links:
        flow_count = math.ceil(section.links / section.hops)
    routes = np.arange(flow_count * (section.hops + 1)).reshape(flow_count, -1)
    positions = np.zeros((routes.size, 2))
    return Topology.from_routes(positions, _truncate_routes(routes.tolist(), section.links))


def _build_layout_rules(section: TopologySection) -> LayoutRules:
    """Collect the rules by which the nodes of random routes are positioned."""
    return LayoutRules(
        nodes_per_flow=section.hops + 1,
        area_m=section.area_m or _RANDOM_AREA_M,
        min_hop_m=section.min_hop_m,
        max_hop_m=section.max_hop_m,
        max_turn_rad=math.radians(section.max_turn_deg),
        min_separation_m=section.min_separation_m,
        solvable_channels=section.solvable_channels,
    )


def _build_given_topology(section: TopologySection, routes: Routes) -> Topology:
    """Build the topology from the section's nodes, and routes that list their ids."""
    nodes = section.nodes or ()
    index_by_id = {node_id: index for index, node_id in enumerate(node_ids(nodes))}
    indexed_routes = [[index_by_id[node_id] for node_id in route] for route in routes]
    xyz_m = node_positions(nodes)
    positions_m, heights_m = xyz_m[:, :2], xyz_m[:, 2]
    kept_routes = _truncate_routes(indexed_routes, section.links)
    return Topology.from_routes(positions_m, kept_routes, heights_m)


def _truncate_routes(routes: list[list[int]], max_links: int | None) -> list[list[int]]:
    """Cut the routes off where they would exceed `max_links` distinct links.

    The caller keeps the nodes that are cut off, so a random route is still drawn whole.

    Args:
        routes: The node indices along each route.
        max_links: How many distinct links to keep, or None to keep all.

    Returns:
        The first routes, of which the last may be shortened.
    """
    if max_links is None:
        return routes
    links = set()
    for route_index, route in enumerate(routes):
        for hop_index, hop in enumerate(pairwise(route)):
            links.add(hop)
            if len(links) > max_links:
                kept = routes[:route_index]
                if hop_index > 0:
                    kept.append(route[: hop_index + 1])
                return kept
    return routes


def _enclosing_square(positions: Floats, area_m: float | None) -> tuple[Floats, float]:
    """Find the square area that holds the given nodes.

    Args:
        positions: (nodes, 2) Coordinates in metres.
        area_m: The square's side in metres, or None to fit it to the nodes.

    Returns:
        The (2,) lower left corner and the side, in metres. The corner is (0, 0) if the side is
        given and that square holds all nodes. Otherwise the square is centred on the nodes.

    Raises:
        ValueError: If the nodes do not fit in a square of the given side.
    """
    low = positions.min(axis=0)
    high = positions.max(axis=0)
    extent_m = float((high - low).max())
    if area_m is None:
        area_m = max(_AREA_PER_NODE_EXTENT * extent_m, _MIN_AREA_M)
    elif low.min() >= 0 and high.max() <= area_m:
        return np.zeros(2), area_m
    elif extent_m > area_m:
        raise ValueError(
            f"area_m is {area_m:g}, but the nodes span {extent_m:g} m; raise it or leave it out"
        )
    corner_m = (low + high - area_m) / 2
    return np.minimum(corner_m, low), area_m  # rounding must not leave a node outside


def _build_spectrum(scenario: Sections) -> RecordedSpectrum | MarkovSpectrum:
    """Build the primary users' model: the recording if there is one, or else Markov chains."""
    section = scenario.spectrum
    if scenario.primary_users is not None:  # the bounds on the idle channels do not apply
        section = replace(section, min_idle=0, max_idle=section.channels, idle_channels=None)
    _check_idle_bounds(section)
    if section.idle_bits is None:
        return _build_markov_spectrum(section)
    idle = unpack_idle(section.idle_bits, section.channels)
    if section.start is not None and section.start >= len(idle):
        raise ValueError(
            f"start is {section.start}, but the recording's rows run from 0 to {len(idle) - 1}"
        )
    return RecordedSpectrum(idle, section.start)


def _check_idle_bounds(section: SpectrumSection) -> None:
    """Raise ValueError if no number of idle channels is within the section's bounds."""
    check_order(section, "min_idle", "max_idle")
    if section.idle_channels is None:
        check_order(section, "min_idle", "channels")
    else:
        check_order(section, "idle_channels", "channels")


def _build_markov_spectrum(section: SpectrumSection) -> MarkovSpectrum:
    """Build a Markov chain for each channel, and check that the idle bounds can be met."""
    fixed_count = section.idle_channels
    if fixed_count is not None:
        rates = rates_for_mean_idle(section, fixed_count)
        section = replace(section, min_idle=fixed_count, max_idle=fixed_count, **rates)
    spectrum = MarkovSpectrum(
        busy_rate_hz=np.full(section.channels, section.busy_rate_hz),
        idle_rate_hz=np.full(section.channels, section.idle_rate_hz),
        slot_s=section.slot_s,
        min_idle=section.min_idle,
        max_idle=section.max_idle,
    )
    if spectrum.probability_within_bounds() < _MIN_ACCEPTANCE_PROBABILITY:
        mean_idle = spectrum.transitions.idle_probability[AT_START].sum()
        raise ValueError(
            f"min_idle and max_idle ({section.min_idle} to {section.max_idle}) are almost never "
            f"met, as {mean_idle:.1f} channels are idle on average; widen them"
        )
    return spectrum
