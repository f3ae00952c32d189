"""From a scenario's fields, in the user's units, to the rules that its worlds follow."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.model.path_loss import NO_SIGNAL_LOSS_DB, PathLoss, loss_curve
from crgym.model.radio import Radio
from crgym.model.topology import Topology
from crgym.scenario import recording
from crgym.scenario.sections import (
    EFFECTS,
    RadioSection,
    Sections,
    SpectrumSection,
    TopologySection,
    rates_for,
)
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Stage
from crgym.world.layout import LayoutRules
from crgym.world.rules import WorldRules
from crgym.world.spectrum import AT_START, MarkovSpectrum, RecordedSpectrum

_RANDOM_AREA_M = 1000.0


def build_rules(scenario: Sections) -> WorldRules:
    setting, effects = _setting(scenario), {}
    for place, (name, kind) in enumerate(EFFECTS.items()):
        if (section := getattr(scenario, name)) is not None:
            if kind.stage is Stage.POSITIONS and len(setting.path_loss.measured):
                raise ValueError(f"{name} would not change the measured loss; remove one of them")
            effects[place] = kind(section, setting)
            setting = effects[place].amend(setting)
    return WorldRules(**vars(setting), effects=effects)


def _setting(scenario: Sections) -> BaseRules:
    section = scenario.topology
    if isinstance(section.flows, int):
        topology, layout = _random_routes(section, section.flows)
        origin_m, area_m = np.zeros(2), layout.area_m
    else:
        topology, layout = _given_routes(section, section.flows), None
        origin_m, area_m = _area_around(topology.positions, section.area_m)
    return BaseRules(
        radio=_radio(scenario),
        path_loss=_path_loss(scenario, topology),
        topology=topology,
        layout=layout,
        origin_m=origin_m,
        area_m=area_m,
        channel_count=scenario.spectrum.channels,
        slots=scenario.slots,
        spectrum=_replay(scenario.spectrum) or _chain(scenario.spectrum),
    )


def _radio(scenario: Sections) -> Radio:
    radio, reward = scenario.radio, scenario.reward
    bandwidth_mhz = radio.bandwidth_hz / 1e6
    return Radio(
        min_power_mw=radio.min_power_mw,
        max_power_mw=radio.max_power_mw,
        noise_mw=10 ** (radio.noise_dbm / 10),
        min_sinr=10 ** (radio.sinr_threshold_db / 10),
        bandwidth_mhz=bandwidth_mhz,
        retuning_keep=1.0,
        energy_scale=reward.energy_scale_mbit_per_j or 4000 * bandwidth_mhz / radio.min_power_mw,
        fairness_scale=reward.fairness_scale_mbps2 or 0.4 * bandwidth_mhz**2,
        spectrum_scale=reward.spectrum_scale_channels,
    )


def _path_loss(scenario: Sections, topology: Topology) -> PathLoss:
    radio, section = scenario.radio, scenario.topology
    antenna_gain = 10 ** ((radio.tx_gain_db + radio.rx_gain_db) / 10)
    curve, measured = np.empty((0, 2)), np.empty((0, 0))
    if radio.path_loss_db:
        curve = loss_curve(np.array(radio.path_loss_db), radio.min_distance_m)
    if section.path_loss_db is not None:
        if radio.path_loss_db or radio.path_loss_exponent != RadioSection.path_loss_exponent:
            key = "path_loss_db" if radio.path_loss_db else "path_loss_exponent"
            raise ValueError(f"the radio's {key} has no effect beside measured loss; remove it")
        loss_db = recording.unpack_loss(section.path_loss_db, len(topology.positions))
        ids = [node[0] for node in section.nodes or ()]
        for sender, receiver in topology.links:
            if loss_db[sender, receiver] >= NO_SIGNAL_LOSS_DB:
                raise ValueError(
                    f"flows has a hop from {ids[sender]!r} to {ids[receiver]!r}, where the "
                    "measured loss has a gap; route around it, or fill it in"
                )
        measured = antenna_gain * 10 ** (-loss_db / 10)
    return PathLoss(antenna_gain, radio.min_distance_m, radio.path_loss_exponent, curve, measured)


def _random_routes(section: TopologySection, flow_count: int) -> tuple[Topology, LayoutRules]:
    flow_count = -(-section.links // section.hops) if section.links else flow_count
    nodes = np.arange(flow_count * (section.hops + 1)).reshape(flow_count, -1)
    rules = LayoutRules(
        nodes_per_flow=section.hops + 1,
        area_m=section.area_m or _RANDOM_AREA_M,
        min_hop_m=section.min_hop_m,
        max_hop_m=section.max_hop_m,
        max_turn_rad=math.radians(section.max_turn_deg),
        min_separation_m=section.min_separation_m,
        solvable_channels=section.solvable_channels,
    )
    return Topology.from_routes(np.zeros((nodes.size, 2)), _cut(nodes.tolist(), section)), rules


def _given_routes(section: TopologySection, routes: tuple[tuple[str, ...], ...]) -> Topology:
    nodes = section.nodes or ()
    index = {node[0]: number for number, node in enumerate(nodes)}
    points = np.array([(*node[1:], 0)[:3] for node in nodes])
    stops = [[index[name] for name in route] for route in routes]
    return Topology.from_routes(points[:, :2], _cut(stops, section), points[:, 2])


def _cut(routes: list[list[int]], section: TopologySection) -> list[list[int]]:
    """The routes up to the section's last link. All nodes stay, so a seed draws the same ones."""
    if section.links is None:
        return routes
    links = set()
    for number, route in enumerate(routes):
        for place, hop in enumerate(pairwise(route)):
            links.add(hop)
            if len(links) > section.links:
                return routes[:number] + [route[: place + 1]] * bool(place)
    return routes


def _area_around(positions: Floats, area_m: float | None) -> tuple[Floats, float]:
    """A square from (0, 0) if the nodes are in it, or else one centred on them."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    extent_m = float((high - low).max())
    if area_m is None:
        area_m = max(1.1 * extent_m, 1.0)
    elif low.min() >= 0 and high.max() <= area_m:
        return np.zeros(2), area_m
    elif extent_m > area_m:
        raise ValueError(
            f"area_m is {area_m:g}, but the nodes span {extent_m:g} m; raise it or leave it out"
        )
    return np.minimum((low + high - area_m) / 2, low), area_m


def _replay(section: SpectrumSection) -> RecordedSpectrum | None:
    if section.idle_bits is None:
        return None
    idle = recording.unpack(section.idle_bits, section.channels)
    if (section.start or 0) >= len(idle):
        raise ValueError(
            f"start is {section.start}, but the recording's rows run from 0 to {len(idle) - 1}"
        )
    return RecordedSpectrum(idle, section.start)


def _chain(section: SpectrumSection) -> MarkovSpectrum:
    if (count := section.idle_channels) is not None:
        section = replace(section, min_idle=count, max_idle=count, **rates_for(section, count))
    chain = MarkovSpectrum(
        np.full(section.channels, section.busy_rate_hz),
        np.full(section.channels, section.idle_rate_hz),
        section.slot_s,
        section.min_idle,
        section.max_idle,
    )
    if chain.chance_within_bounds() < 1e-3:  # redrawing would all but hang
        mean = chain.transitions.idle_chance[AT_START].sum()
        raise ValueError(
            f"min_idle and max_idle ({section.min_idle} to {section.max_idle}) are almost never "
            f"met, as {mean:.1f} channels are idle on average; widen them"
        )
    return chain
