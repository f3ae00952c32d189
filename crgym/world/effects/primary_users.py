"""Primary transmitters that have a position, so that a channel is free in some places only.

Each transmitter has one channel, and switches on and off by its own Markov chain. While it is on,
a link with either node inside its protection radius may not use that channel. At every other link,
its signal adds to the noise. The result is `state.slots.noise_mw`, and one key in the observation:

    noise  (C L,)  for each channel and then each link, the noise plus primary interference, in dB
                   above the thermal noise and divided by 300. It is 1 where the link may not send.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Bools, Floats, Floats32, Ints, Observation
from crgym.kernels.compiled import fixed_type_kernel, inlined
from crgym.kernels.simd_math import DB_PER_DOUBLING, log2
from crgym.kernels.streams import Stream, fill_uniform, uniform
from crgym.model.path_loss import PathLoss, convert_to_gains
from crgym.model.topology import RECEIVER, SENDER
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Effect, EffectStage
from crgym.world.fields import CONFIG, Coordinate, Count, Metres, Number
from crgym.world.spectrum import AFTER_BUSY, AFTER_IDLE, AT_START, MarkovSpectrum
from crgym.world.state import SlotArrays, WorldState

MAX_TRANSMITTERS = 100_000

NOISE_RANGE_DB = 300.0
"""The observation's `noise` is 0 at the thermal noise, and 1 at this many dB above it."""

# The loops over links run on arrays that are padded to a multiple of this. Otherwise, the last few
# links would be left to scalar code, which is measurably slower.
_VECTOR_LENGTH = 16

_M2_PER_KM2 = 1e6
_X, _Y = range(2)

_Transmitter = tuple[Coordinate, Coordinate, Annotated[Count, Field(ge=0)]]


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class PrimaryUsersSection:
    """The `[primary_users]` section of a scenario.

    Attributes:
        per_km2: The number of transmitters on each channel, per square kilometre of the scenario's
            area. Each episode places them uniformly at random.
        transmitters: An `[x, y, channel]` for each transmitter, in place of random ones. The
            coordinates are in metres, like those of the nodes, and channels are numbered from 0.
        protection_radius_m: While a transmitter is on, no link with a node this close may use its
            channel.
        power_mw: The power of each transmitter.
    """

    per_km2: Annotated[Number, Field(gt=0, le=1e9)] = 6.0
    transmitters: Annotated[tuple[_Transmitter, ...], Field(max_length=MAX_TRANSMITTERS)] | None = (
        None
    )
    protection_radius_m: Metres = 200.0
    power_mw: Annotated[Number, Field(ge=0, le=1e12)] = 10.0


class Transmitters(NamedTuple):
    """The T primary transmitters of one world in its current slot.

    Attributes:
        positions: (T, 2) their x and y in metres.
        channels: (T,) their channel ids, in ascending order.
        is_on: (T,) whether each is sending.
        protection_radius_m: The radius of the area that a transmitter protects while it is on.
    """

    positions: Floats
    channels: Ints
    is_on: Bools
    protection_radius_m: float


class _Constants(NamedTuple):
    """What the kernels need of the scenario.

    Attributes:
        channel_start: (C + 1,) channel c has the transmitters from `channel_start[c]` up to
            `channel_start[c + 1]`.
        off_probability: (3, C) the probability that a transmitter is off after a slot in which it
            was on, after one in which it was off, and in the first slot.
        links: (L, 2) each link's sender node and receiver node.
        path_loss: The propagation model.
        protection_radius_m: As in the section.
        power_mw: As in the section.
        thermal_noise_mw: The noise at a receiver without any primary interference.
    """

    channel_start: Ints
    off_probability: Floats
    links: Ints
    path_loss: PathLoss
    protection_radius_m: float
    power_mw: float
    thermal_noise_mw: float


class _Memory(NamedTuple):
    """The state of T transmitters in each of B worlds.

    Attributes:
        positions: (B, T, 2) the transmitters' x and y in metres.
        is_on: (B, T) whether each is sending.
        link_ends: (B, 2, 2, padded L) where the links stood when their noise was last computed.
            The axes are the world, sender or receiver, x or y, and the link.
        draws: (T,) scratch space for random numbers.
        gain: (padded L,) scratch space for the gains from one transmitter.
        noise_mw: (padded L,) scratch space for the noise on one channel.
        encoded: (padded L,) scratch space for that noise as the observation has it.
    """

    positions: Floats
    is_on: Bools
    link_ends: Floats
    draws: Floats
    gain: Floats
    noise_mw: Floats
    encoded: Floats32


class PrimaryUsers(Effect):
    """The effect that replaces each channel's Markov chain by one for each transmitter.

    Args:
        section: The scenario's `[primary_users]` section.
        rules: The scenario's constants.

    Raises:
        ValueError: If the scenario has a recording or measured path loss, if a listed transmitter
            has an unknown channel, or if the density gives no transmitter or too many.
    """

    stage = EffectStage.SPECTRUM

    def __init__(self, section: PrimaryUsersSection, rules: BaseRules) -> None:
        if not isinstance(rules.spectrum, MarkovSpectrum):
            raise ValueError(
                "primary_users cannot be combined with a recorded spectrum, which already says "
                "when each channel is busy, but not where; remove one of them"
            )
        if len(rules.path_loss.measured) > 0:
            raise ValueError(
                "primary_users cannot be combined with measured path loss, which has no values "
                "from the primary transmitters; remove one of them"
            )
        self._listed_positions: Floats | None = None
        if section.transmitters is None:
            self._channels = _random_channels(section.per_km2, rules)
        else:
            self._listed_positions, self._channels = _listed(section.transmitters, rules)
        self._origin_m = rules.origin_m
        self._area_m = rules.area_m
        self._noise_shape = rules.channel_count, rules.link_count
        self._constants = _Constants(
            channel_start=self._channels.searchsorted(np.arange(rules.channel_count + 1)),
            off_probability=rules.spectrum.transitions.idle_probability,
            links=rules.topology.links.copy(),
            path_loss=rules.path_loss,
            protection_radius_m=section.protection_radius_m,
            power_mw=section.power_mw,
            thermal_noise_mw=rules.radio.noise_mw,
        )

    def allocate_memory(self, world_count: int) -> _Memory:
        """Return the arrays for the transmitters of so many worlds."""
        count = len(self._channels)
        padded_count = math.ceil(len(self._constants.links) / _VECTOR_LENGTH) * _VECTOR_LENGTH
        return _Memory(
            positions=np.zeros((world_count, count, 2)),
            is_on=np.zeros((world_count, count), np.bool_),
            link_ends=np.zeros((world_count, 2, 2, padded_count)),
            draws=np.zeros(count),
            gain=np.zeros(padded_count),
            noise_mw=np.zeros(padded_count),
            encoded=np.zeros(padded_count, np.float32),
        )

    def observation_keys(self) -> dict[str, Floats32]:
        """Return the initial value of the key `noise`."""
        return {"noise": np.zeros(self._noise_shape, np.float32).ravel()}

    def decode_observation(self, observation: Observation) -> dict[str, Any]:
        """Decode the key `noise` to the argument `noise_mw` of `Problem`."""
        encoded = np.asarray(observation["noise"], np.float64).reshape(self._noise_shape)
        doublings = encoded.clip(0, 1) * (NOISE_RANGE_DB / DB_PER_DOUBLING)
        noise_mw = self._constants.thermal_noise_mw * np.exp2(doublings)
        noise_mw[encoded >= 1] = np.inf
        return {"noise_mw": noise_mw}

    def step(self, streams: Stream, memory: _Memory, state: WorldState) -> None:
        """Switch the transmitters, and update the noise and the idle channels."""
        is_first_slot = state.slot == 0
        if is_first_slot and self._listed_positions is not None:
            memory.positions[:] = self._listed_positions
        elif is_first_slot:
            _place_uniformly(streams, self._origin_m, self._area_m, memory.positions)
        _step_worlds(
            streams,
            self._constants,
            memory,
            is_first_slot,
            state.positions,
            state.slots,
            state.observation["noise"],
        )

    def transmitters(self, memory: _Memory, world: int) -> Transmitters:
        """Return a copy of one world's transmitters, from the memory of its batch."""
        return Transmitters(
            positions=memory.positions[world].copy(),
            channels=self._channels.copy(),
            is_on=memory.is_on[world].copy(),
            protection_radius_m=self._constants.protection_radius_m,
        )


def _random_channels(per_km2: float, rules: BaseRules) -> Ints:
    """Return the sorted channels of the random transmitters, which are dealt out in turn."""
    area_km2 = rules.area_m**2 / _M2_PER_KM2
    count = round(per_km2 * area_km2 * rules.channel_count)
    if not 1 <= count <= MAX_TRANSMITTERS:
        raise ValueError(
            f"per_km2 = {per_km2:g} gives {count:,} primary transmitters on {area_km2:.3g} km² and "
            f"{rules.channel_count} channels, but there must be from 1 to {MAX_TRANSMITTERS:,}; "
            "change per_km2, or list the transmitters"
        )
    return np.sort(np.arange(count) % rules.channel_count)


def _listed(transmitters: tuple[_Transmitter, ...], rules: BaseRules) -> tuple[Floats, Ints]:
    """Return the (T, 2) positions and (T,) channels of a user's transmitters, by channel."""
    for number, (_, _, channel) in enumerate(transmitters, 1):
        if channel >= rules.channel_count:
            raise ValueError(
                f"transmitters: number {number} is on channel {channel}, but the channels run from "
                f"0 to {rules.channel_count - 1}; write each as [x, y, channel]"
            )
    positions = np.array([(x, y) for x, y, _ in transmitters], np.float64).reshape(-1, 2)
    channels = np.array([channel for _, _, channel in transmitters], np.int64)
    order = np.argsort(channels, kind="stable")
    return positions[order], channels[order]


@fixed_type_kernel
def _place_uniformly(streams: Stream, origin_m: Floats, area_m: float, positions: Floats) -> None:
    """Draw the (B, T, 2) positions of the transmitters in the square area."""
    for world in range(len(positions)):
        for transmitter in range(positions.shape[1]):
            for axis in range(2):
                offset_m = area_m * uniform(streams[world])
                positions[world, transmitter, axis] = origin_m[axis] + offset_m


@inlined
def _follow_nodes(links: Ints, nodes: Floats, link_ends: Floats) -> bool:
    """Copy the nodes' positions into one world's `link_ends`, and return whether any has moved."""
    has_moved = False
    for link in range(len(links)):
        for end in range(2):
            for axis in range(2):
                coordinate = nodes[links[link, end], axis]
                has_moved |= coordinate != link_ends[end, axis, link]
                link_ends[end, axis, link] = coordinate
    return has_moved


@inlined
def _add_transmitter(
    constants: _Constants, position: Floats, link_ends: Floats, gain: Floats, noise_mw: Floats
) -> None:
    """Add one transmitter to each link's noise. All distances are horizontal."""
    x, y = position[_X], position[_Y]
    sender_x, sender_y = link_ends[SENDER, _X], link_ends[SENDER, _Y]
    receiver_x, receiver_y = link_ends[RECEIVER, _X], link_ends[RECEIVER, _Y]
    min_squared_m2 = constants.path_loss.min_distance_m**2
    squared_radius_m2 = constants.protection_radius_m**2
    for link in range(len(gain)):
        to_receiver_m2 = (receiver_x[link] - x) ** 2 + (receiver_y[link] - y) ** 2
        gain[link] = max(to_receiver_m2, min_squared_m2)
    convert_to_gains(constants.path_loss, gain)
    for link in range(len(gain)):
        to_sender_m2 = (sender_x[link] - x) ** 2 + (sender_y[link] - y) ** 2
        to_receiver_m2 = (receiver_x[link] - x) ** 2 + (receiver_y[link] - y) ** 2
        is_protected = min(to_sender_m2, to_receiver_m2) <= squared_radius_m2
        received_mw = gain[link] * constants.power_mw
        noise_mw[link] += np.inf if is_protected else received_mw


@inlined
def _switch_channel(
    constants: _Constants, draws: Floats, channel: int, is_first_slot: bool, is_on: Bools
) -> bool:
    """Step the Markov chains of one channel's transmitters, and return whether any switched."""
    any_switched = False
    first, end = constants.channel_start[channel], constants.channel_start[channel + 1]
    for transmitter in range(first, end):
        row = AFTER_BUSY if is_on[transmitter] else AFTER_IDLE
        if is_first_slot:
            row = AT_START
        is_on_now = draws[transmitter] >= constants.off_probability[row, channel]
        any_switched |= is_on_now != is_on[transmitter]
        is_on[transmitter] = is_on_now
    return any_switched


@inlined
def _compute_noise(constants: _Constants, memory: _Memory, world: int, channel: int) -> None:
    """Write one channel's noise to `memory.noise_mw`, and encode it in `memory.encoded`."""
    noise_mw, encoded = memory.noise_mw, memory.encoded
    for link in range(len(noise_mw)):
        noise_mw[link] = constants.thermal_noise_mw
    first, end = constants.channel_start[channel], constants.channel_start[channel + 1]
    for transmitter in range(first, end):
        if memory.is_on[world, transmitter]:
            position = memory.positions[world, transmitter]
            _add_transmitter(constants, position, memory.link_ends[world], memory.gain, noise_mw)
    log_thermal = log2(constants.thermal_noise_mw)
    for link in range(len(noise_mw)):
        # The cap keeps the logarithm's argument finite, and is far above NOISE_RANGE_DB.
        doublings = log2(min(noise_mw[link], 1e100)) - log_thermal
        encoded[link] = min(doublings * (DB_PER_DOUBLING / NOISE_RANGE_DB), 1.0)


@inlined
def _store_noise(memory: _Memory, noise_mw: Floats, encoded: Floats32) -> bool:
    """Copy what `_compute_noise` left, and return whether any link may use the channel."""
    is_usable = False
    for link in range(len(noise_mw)):
        noise_mw[link] = memory.noise_mw[link]
        is_usable |= memory.noise_mw[link] < np.inf
    for link in range(len(encoded)):
        encoded[link] = memory.encoded[link]
    return is_usable


@fixed_type_kernel
def _step_worlds(
    streams: Stream,
    constants: _Constants,
    memory: _Memory,
    is_first_slot: bool,
    node_positions: Floats,
    slots: SlotArrays,
    observed: Floats32,
) -> None:
    """Make the next slot of every world. Only the channels that change are computed again."""
    link_count = len(constants.links)
    for world in range(len(streams)):
        nodes = node_positions[world if len(node_positions) > 1 else 0]
        has_moved = _follow_nodes(constants.links, nodes, memory.link_ends[world])
        all_changed = is_first_slot or has_moved
        fill_uniform(streams[world], memory.draws)
        is_on = memory.is_on[world]
        for channel in range(slots.idle.shape[1]):
            has_switched = _switch_channel(constants, memory.draws, channel, is_first_slot, is_on)
            if all_changed or has_switched:
                noise_mw = slots.noise_mw[world, channel]
                encoded = observed[world, channel * link_count : (channel + 1) * link_count]
                _compute_noise(constants, memory, world, channel)
                slots.idle[world, channel] = _store_noise(memory, noise_mw, encoded)
