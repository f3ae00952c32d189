"""Moving nodes, in a group mobility model in which each flow is a group.

A node's position is its initial position, plus its group's offset, plus its own "wander":

- A group moves at a constant speed, turns by a random angle in each slot, and bounces off the edges
  of the area. Flows that share a node are one group.
- A node's wander is a random walk inside a small disc. So the hops of a route keep roughly their
  length.

This resembles reference point group mobility, with the groups given by the routes.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined, kernel
from crgym.kernels.streams import Stream, uniform_between
from crgym.model.topology import Topology
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Effect, EffectStage
from crgym.world.fields import CONFIG, Metres, Number, check_order
from crgym.world.state import WorldState

NO_GROUP = -1
"""The group of a node that is on no flow. Such a node does not move."""

_X, _Y = range(2)


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class MobilitySection:
    """The `[mobility]` section of a scenario. Each flow moves as a group.

    Attributes:
        min_speed_m_per_slot: The lowest speed of a group.
        max_speed_m_per_slot: The highest speed of a group. Each group draws its speed uniformly
            from this range, once per episode.
        max_turn_deg_per_slot: The largest change of a group's direction in one slot.
        wander_step_m: The largest random step of a single node in one slot, along each axis.
        wander_radius_m: How far a node may wander from its position within its group.
    """

    min_speed_m_per_slot: Metres = 1.0
    max_speed_m_per_slot: Metres = 2.0
    max_turn_deg_per_slot: Annotated[Number, Field(ge=0, le=180)] = 10.0
    wander_step_m: Metres = 0.5
    wander_radius_m: Metres = 5.0

    def __post_init__(self) -> None:
        check_order(self, "min_speed_m_per_slot", "max_speed_m_per_slot")


class MobilityRules(NamedTuple):
    """The constants of the movement, in the form that its kernels take.

    Attributes:
        min_speed_m: The lowest speed of a group, in metres per slot.
        max_speed_m: The highest speed of a group, in metres per slot.
        max_turn_rad: The largest change of a group's direction in one slot.
        wander_step_m: As in `MobilitySection`.
        wander_radius_m: As in `MobilitySection`.
        group: (N,) each node's group, or NO_GROUP.
        area_min_m: (2,) the lowest x and y of the area.
        area_max_m: (2,) the highest x and y of the area.
    """

    min_speed_m: float
    max_speed_m: float
    max_turn_rad: float
    wander_step_m: float
    wander_radius_m: float
    group: Ints
    area_min_m: Floats
    area_max_m: Floats


class MobilityMemory(NamedTuple):
    """The state of the movement in B worlds with G groups. The last axis is x and y.

    Attributes:
        initial_m: (B, N, 2) each node's position at the start of the episode.
        wander_m: (B, N, 2) each node's own displacement within its group.
        offset_m: (B, G, 2) how far each group has moved since the start of the episode.
        velocity_m: (B, G, 2) each group's velocity in metres per slot.
        min_offset_m: (B, G, 2) the lowest offset that keeps the whole group inside the area.
        max_offset_m: (B, G, 2) the highest such offset.
    """

    initial_m: Floats
    wander_m: Floats
    offset_m: Floats
    velocity_m: Floats
    min_offset_m: Floats
    max_offset_m: Floats


class Mobility(Effect):
    """The effect that moves the nodes.

    Args:
        section: The scenario's `[mobility]` section.
        rules: The scenario's constants.
    """

    stage = EffectStage.POSITIONS

    def __init__(self, section: MobilitySection, rules: BaseRules) -> None:
        self._rules = MobilityRules(
            min_speed_m=section.min_speed_m_per_slot,
            max_speed_m=section.max_speed_m_per_slot,
            max_turn_rad=math.radians(section.max_turn_deg_per_slot),
            wander_step_m=section.wander_step_m,
            wander_radius_m=section.wander_radius_m,
            group=group_nodes(rules.topology),
            area_min_m=rules.origin_m,
            area_max_m=rules.origin_m + rules.area_m,
        )

    def allocate_memory(self, world_count: int) -> MobilityMemory:
        """Allocate the state of each world's nodes and groups."""
        node_shape = (world_count, len(self._rules.group), 2)
        group_shape = (world_count, self._rules.group.max() + 1, 2)
        return MobilityMemory(
            initial_m=np.zeros(node_shape),
            wander_m=np.zeros(node_shape),
            offset_m=np.zeros(group_shape),
            velocity_m=np.zeros(group_shape),
            min_offset_m=np.zeros(group_shape),
            max_offset_m=np.zeros(group_shape),
        )

    def step(self, streams: Stream, memory: MobilityMemory, state: WorldState) -> None:
        """Draw the velocities in an episode's first slot, and move the nodes in each later one."""
        if state.slot == 0:
            _start_movement(streams, self._rules, memory, state.positions)
        else:
            _move_all(streams, self._rules, memory, state.positions)


def group_nodes(topology: Topology) -> Ints:
    """Divide the nodes into groups that move together.

    Flows that share a node must be in one group, or the node would have to follow both.

    Args:
        topology: The nodes and flows.

    Returns:
        (N,) each node's group, counted from 0, or NO_GROUP for a node that is on no flow.
    """
    group = np.full(len(topology.positions), NO_GROUP, np.int64)
    for index, flow in enumerate(topology.flows):
        # The flow starts a new group, which absorbs every earlier group that it touches.
        nodes = topology.links[list(flow)].ravel()
        touched = group[nodes]
        touched = touched[touched != NO_GROUP]
        group[np.isin(group, touched)] = index
        group[nodes] = index
    # Renumber the remaining groups without gaps.
    on_flow = group != NO_GROUP
    _, renumbered = np.unique(group[on_flow], return_inverse=True)
    group[on_flow] = renumbered
    return group


@kernel
def _start_movement(
    streams: Stream, rules: MobilityRules, memory: MobilityMemory, positions: Floats
) -> None:
    """Draw each group's velocity, and initialise the rest of the memory from the positions."""
    for world in range(len(positions)):
        min_offset_m = memory.min_offset_m[world]
        max_offset_m = memory.max_offset_m[world]
        for group in range(len(min_offset_m)):
            speed_m = uniform_between(streams[world], rules.min_speed_m, rules.max_speed_m)
            heading_rad = uniform_between(streams[world], -math.pi, math.pi)
            memory.velocity_m[world, group, _X] = speed_m * math.cos(heading_rad)
            memory.velocity_m[world, group, _Y] = speed_m * math.sin(heading_rad)
            for axis in range(2):
                memory.offset_m[world, group, axis] = 0.0
                min_offset_m[group, axis] = -np.inf
                max_offset_m[group, axis] = np.inf
        for node, group in enumerate(rules.group):
            if group == NO_GROUP:
                continue
            for axis in range(2):
                position_m = positions[world, node, axis]
                memory.initial_m[world, node, axis] = position_m
                memory.wander_m[world, node, axis] = 0.0
                # The node that is nearest to an edge limits how far its group can move that way.
                to_low_edge_m = rules.area_min_m[axis] - position_m
                to_high_edge_m = rules.area_max_m[axis] - position_m
                min_offset_m[group, axis] = max(min_offset_m[group, axis], to_low_edge_m)
                max_offset_m[group, axis] = min(max_offset_m[group, axis], to_high_edge_m)


@fixed_type_kernel
def _move_all(
    streams: Stream, rules: MobilityRules, memory: MobilityMemory, positions: Floats
) -> None:
    """Move the groups of every world by one slot, and then its nodes."""
    for world in range(len(positions)):
        stream = streams[world]
        for group in range(len(memory.offset_m[world])):
            turn_rad = uniform_between(stream, -rules.max_turn_rad, rules.max_turn_rad)
            _move_group(memory, world, group, turn_rad)
        _move_nodes(stream, rules, memory, world, positions[world])


@inlined
def _move_group(memory: MobilityMemory, world: int, group: int, turn_rad: float) -> None:
    """Turn a group's velocity by an angle, and add it to the group's offset."""
    velocity_m = memory.velocity_m[world, group]
    offset_m = memory.offset_m[world, group]
    cos, sin = math.cos(turn_rad), math.sin(turn_rad)
    x, y = velocity_m[_X], velocity_m[_Y]
    velocity_m[_X] = cos * x - sin * y
    velocity_m[_Y] = sin * x + cos * y
    for axis in range(2):
        low_m = memory.min_offset_m[world, group, axis]
        high_m = memory.max_offset_m[world, group, axis]
        if not low_m <= offset_m[axis] + velocity_m[axis] <= high_m:
            velocity_m[axis] = -velocity_m[axis]  # bounce off the edge
        # If there is no room for a step in either direction, the group does not move on this axis.
        if low_m <= offset_m[axis] + velocity_m[axis] <= high_m:
            offset_m[axis] += velocity_m[axis]


@inlined
def _move_nodes(
    stream: Stream, rules: MobilityRules, memory: MobilityMemory, world: int, positions: Floats
) -> None:
    """Let each node of one world wander by a step, and write its new position to `positions`."""
    offset_m = memory.offset_m[world]
    wander_m = memory.wander_m[world]
    for node, group in enumerate(rules.group):
        if group == NO_GROUP:
            continue
        x = wander_m[node, _X] + uniform_between(stream, -rules.wander_step_m, rules.wander_step_m)
        y = wander_m[node, _Y] + uniform_between(stream, -rules.wander_step_m, rules.wander_step_m)
        # A step that would leave the disc is not taken.
        if x * x + y * y <= rules.wander_radius_m * rules.wander_radius_m:
            wander_m[node, _X] = x
            wander_m[node, _Y] = y
        for axis in range(2):
            in_group_m = memory.initial_m[world, node, axis] + offset_m[group, axis]
            position_m = in_group_m + wander_m[node, axis]
            low_m, high_m = rules.area_min_m[axis], rules.area_max_m[axis]
            positions[node, axis] = min(max(position_m, low_m), high_m)
