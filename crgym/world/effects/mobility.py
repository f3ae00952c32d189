"""Moving nodes: each flow drifts as a group, while its nodes wander about their places in it."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import entry_point, inlined, kernel
from crgym.kernels.streams import Stream, uniform_between
from crgym.model.topology import Topology
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Effect, Stage
from crgym.world.fields import CONFIG, Metres, Number, check_order
from crgym.world.state import WorldState


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class MobilitySection:
    """Each flow moves as a group, at a speed drawn once per episode."""

    min_speed_m_per_slot: Metres = 1.0
    max_speed_m_per_slot: Metres = 2.0
    max_turn_deg_per_slot: Annotated[Number, Field(ge=0, le=180)] = 10.0
    wander_step_m: Metres = 0.5
    wander_radius_m: Metres = 5.0

    def __post_init__(self) -> None:
        check_order(self, "min_speed_m_per_slot", "max_speed_m_per_slot")


class MobilityRules(NamedTuple):
    """Speeds and steps are per slot."""

    min_speed_m: float
    max_speed_m: float
    max_turn_rad: float
    wander_step_m: float
    wander_radius_m: float
    group: Ints  # (N,) of each node; -1 for one that is on no flow, and stays still
    low_m: Floats  # (2,) the corners of the area
    high_m: Floats


class Motion(NamedTuple):
    """For B worlds with G groups."""

    home_m: Floats  # (B, N, 2) where each node began
    wander_m: Floats  # (B, N, 2)
    offset_m: Floats  # (B, G, 2)
    velocity_m: Floats  # (B, G, 2)
    room_m: Floats  # (B, G, 2, 2) for each axis, the least and greatest offset inside the area


class Mobility(Effect):
    stage = Stage.POSITIONS

    def __init__(self, section: MobilitySection, setting: BaseRules) -> None:
        self._rules = MobilityRules(
            min_speed_m=section.min_speed_m_per_slot,
            max_speed_m=section.max_speed_m_per_slot,
            max_turn_rad=math.radians(section.max_turn_deg_per_slot),
            wander_step_m=section.wander_step_m,
            wander_radius_m=section.wander_radius_m,
            group=groups_of(setting.topology),
            low_m=setting.origin_m,
            high_m=setting.origin_m + setting.area_m,
        )

    def new_memory(self, count: int) -> Motion:
        group = self._rules.group
        nodes, groups = (count, len(group), 2), (count, group.max() + 1, 2)
        return Motion._make(map(np.zeros, (nodes, nodes, groups, groups, (*groups, 2))))

    def step(self, streams: Stream, memory: Motion, state: WorldState) -> None:
        (_move_all if state.slot else _start)(streams, self._rules, memory, state.positions)


def groups_of(topology: Topology) -> Ints:
    """Flows that share a node are one group, or they would tear each other apart."""
    label = np.full(len(topology.positions), -1, np.int64)
    for index, flow in enumerate(topology.flows):
        nodes = topology.links[list(flow)].ravel()
        label[np.isin(label, label[nodes][label[nodes] >= 0])] = index
        label[nodes] = index
    on_flow = label >= 0
    label[on_flow] = np.unique(label[on_flow], return_inverse=True)[1]
    return label


@kernel
def _start(streams: Stream, rules: MobilityRules, motion: Motion, positions: Floats) -> None:
    for world in range(len(positions)):
        room = motion.room_m[world]
        for group in range(len(room)):
            speed_m = uniform_between(streams[world], rules.min_speed_m, rules.max_speed_m)
            heading = uniform_between(streams[world], -math.pi, math.pi)
            motion.velocity_m[world, group, 0] = speed_m * math.cos(heading)
            motion.velocity_m[world, group, 1] = speed_m * math.sin(heading)
            for axis in range(2):
                motion.offset_m[world, group, axis] = 0.0
                room[group, axis, 0], room[group, axis, 1] = -np.inf, np.inf
        for node, group in enumerate(rules.group):
            for axis in range(2 if group >= 0 else 0):
                at_m = motion.home_m[world, node, axis] = positions[world, node, axis]
                motion.wander_m[world, node, axis] = 0.0
                room[group, axis, 0] = max(room[group, axis, 0], rules.low_m[axis] - at_m)
                room[group, axis, 1] = min(room[group, axis, 1], rules.high_m[axis] - at_m)


@inlined
def _drift(turn_rad: float, room: Floats, velocity: Floats, offset: Floats) -> None:
    """Turn, and bounce off the area's edges. With less room than one step, wait on that axis."""
    cos, sin = math.cos(turn_rad), math.sin(turn_rad)
    velocity[0], velocity[1] = (
        cos * velocity[0] - sin * velocity[1],
        sin * velocity[0] + cos * velocity[1],
    )
    for axis in range(2):
        if not room[axis, 0] <= offset[axis] + velocity[axis] <= room[axis, 1]:
            velocity[axis] = -velocity[axis]
        if room[axis, 0] <= offset[axis] + velocity[axis] <= room[axis, 1]:
            offset[axis] += velocity[axis]


@kernel
def _move(
    stream: Stream, rules: MobilityRules, motion: Motion, world: int, positions: Floats
) -> None:
    offset, wander = motion.offset_m[world], motion.wander_m[world]
    for group in range(len(offset)):
        turn_rad = uniform_between(stream, -rules.max_turn_rad, rules.max_turn_rad)
        _drift(
            turn_rad, motion.room_m[world, group], motion.velocity_m[world, group], offset[group]
        )
    for node, group in enumerate(rules.group):
        if group < 0:
            continue
        x = wander[node, 0] + uniform_between(stream, -rules.wander_step_m, rules.wander_step_m)
        y = wander[node, 1] + uniform_between(stream, -rules.wander_step_m, rules.wander_step_m)
        if x * x + y * y <= rules.wander_radius_m * rules.wander_radius_m:
            wander[node, 0], wander[node, 1] = x, y
        for axis in range(2):
            at_m = motion.home_m[world, node, axis] + offset[group, axis] + wander[node, axis]
            positions[node, axis] = min(max(at_m, rules.low_m[axis]), rules.high_m[axis])


@entry_point
def _move_all(streams: Stream, rules: MobilityRules, motion: Motion, positions: Floats) -> None:
    for world in range(len(positions)):
        _move(streams[world], rules, motion, world, positions[world])
