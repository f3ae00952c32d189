"""Reads one link's observation vector into the list of channels that the link can choose from.

A *choice* is an index into that list. The list has the idle channels that were in use in the last
slot first, and the empty idle channels after them.

When a channel turns busy, a convention may move its links to an empty idle channel, as `handoff`
describes. That channel then counts as in use, with the measurements of the lost one.

Both parts of the list are in the order of the channel ids, with one exception. If primary users
have positions, a link that has lost its channel lists the empty ones cyclically from the lost one.
"""

from typing import NamedTuple

import numpy as np

from crgym import LocalRadio
from crgym.envs.local.observation import (
    ACKNOWLEDGED,
    DB_PER_UNIT,
    HOP,
    HOPS,
    HOPS_PER_UNIT,
    IDLE,
    INTERFERENCE,
    OWN_CHANNEL,
    POWER,
    SCALAR_COUNT,
    SINR,
)
from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import DB_PER_DOUBLING, exp2, log2
from crgym.kernels.streams import Stream, random_index
from crgym.model.radio import NO_CHANNEL
from crgym.world.effects.primary_users import NOISE_RANGE_DB
from crgym_agents.local.handoff import fill_sources

NO_CHOICE = -1
"""Stands for a link's own choice when it has none: it was silent, or it lost its channel."""

# A link's sensing history has these rows, each with a value for each channel. It is kept only if
# primary users have positions.
HISTORY_ROWS = 2
(
    _LAST_NOISE_DB,  # the noise plus primary interference in the last slot, above the thermal noise
    BUSY_SLOTS,  # the number of slots so far in which the link could not use the channel
) = range(HISTORY_ROWS)

_MW_PER_W = 1000


class LinkConstants(NamedTuple):
    """The values of a `LocalRadio` that the kernels need.

    Attributes:
        levels_db: (levels,) the power levels, in dB above the minimum power.
        threshold_db: the SINR threshold.
        energy_reward_per_bit: the energy reward of a rate of 1 bit/s/Hz at the minimum power.
        fairness_scale_bits: the distance of the links' rates from their flow's mean, in bit/s/Hz,
            that halves the fairness reward.
        spectrum_scale: the number of channels in use at which the spectrum reward is 1.
        has_primary_users: as in `LocalRadio`.
        all_in_range: as in `LocalRadio`.
    """

    levels_db: Floats
    threshold_db: float
    energy_reward_per_bit: float
    fairness_scale_bits: float
    spectrum_scale: float
    has_primary_users: bool
    all_in_range: bool


def link_constants(radio: LocalRadio) -> LinkConstants:
    """Convert the constants of `radio` to the units that the kernels use."""
    levels_mw = radio.power_levels_mw
    mbit_per_j = _MW_PER_W * radio.bandwidth_mhz / levels_mw[0]  # at 1 bit/s/Hz
    return LinkConstants(
        levels_db=10 * np.log10(levels_mw / levels_mw[0]),
        threshold_db=radio.sinr_threshold_db,
        energy_reward_per_bit=float(mbit_per_j / radio.energy_scale_mbit_per_j),
        fairness_scale_bits=radio.fairness_scale_mbps2**0.5 / radio.bandwidth_mhz,
        spectrum_scale=radio.spectrum_scale_channels,
        has_primary_users=radio.has_primary_users,
        all_in_range=radio.all_in_range,
    )


class Choices(NamedTuple):
    """One link's list of choices, which `list_choices` fills in. Each array has shape (channels,).

    The first three arrays are indexed by choice, and the last two by channel id.

    Attributes:
        channel: the channel id of each choice.
        interference_db: the interference plus noise that the link expects at its receiver, in dB
            above the thermal noise. It adds the other links' interference in the last slot to the
            noise and the primary interference in this slot.
        acknowledgement_db: the power of other receivers' acknowledgements at the link's sender, on
            the same scale. A high value means that this link would disturb those receivers.
        used: positive if this link, or any that it can measure, sent there in the last slot.
        sources: the last slot's channel whose links now belong on this channel, or `NO_CHANNEL`.
    """

    channel: Ints
    interference_db: Floats32
    acknowledgement_db: Floats32
    used: Floats32
    sources: Ints


def new_choices(channel_count: int) -> Choices:
    """Allocate the arrays for a scenario with `channel_count` licensed channels."""
    return Choices(
        channel=np.zeros(channel_count, np.int64),
        interference_db=np.zeros(channel_count, np.float32),
        acknowledgement_db=np.zeros(channel_count, np.float32),
        used=np.zeros(channel_count, np.float32),
        sources=np.zeros(channel_count, np.int64),
    )


def new_histories(link_count: int, channel_count: int) -> Floats32:
    """Return the links' empty sensing histories, of shape (links, HISTORY_ROWS, channels)."""
    return np.zeros((link_count, HISTORY_ROWS, channel_count), np.float32)


class LinkStatus(NamedTuple):
    """What a link knows about itself and its list of choices.

    Attributes:
        in_use: the number of choices that are channels in use. They come first in the list.
        idle: the number of all choices, which is the number of idle channels.
        own: the choice that keeps the link with its neighbours of the last slot, or `NO_CHOICE`.
        network_in_use: the number of channels in use, with those that only other links may use.
        has_sent: whether the link sent in the last slot.
        is_alone: whether it has a choice `own`, on which it measured no other link.
        sinr_db: its SINR in the last slot, if it sent. If it has a choice `own`, this is corrected
            for the change in that channel's primary interference.
        power_db: its power in the last slot, in dB above the minimum power; 0 if it did not send.
        snr_db: the SINR that it would have at the minimum power with no interference, if it sent.
        hop: its position on its flow, from 0.
        hops: the number of links on its flow.
    """

    in_use: int
    idle: int
    own: int
    network_in_use: int
    has_sent: bool
    is_alone: bool
    sinr_db: float
    power_db: float
    snr_db: float
    hop: int
    hops: int


@inlined
def list_choices(
    observation: Floats32, constants: LinkConstants, history: Floats32, choices: Choices
) -> LinkStatus:
    """List a link's choices, and read its own measurements.

    Args:
        observation: the link's observation vector.
        constants: the radio's constants.
        history: (HISTORY_ROWS, channels) the link's sensing history. It is updated.
        choices: receives the list.

    Returns:
        The length and layout of the list, and the link's own measurements.
    """
    channel_count = len(choices.used)
    idle = observation[_channel_block(IDLE, channel_count)]
    interference = observation[_channel_block(INTERFERENCE, channel_count)]
    acknowledgements = observation[_channel_block(ACKNOWLEDGED, channel_count)]
    is_own = observation[_channel_block(OWN_CHANNEL, channel_count)]

    last_channel = NO_CHANNEL
    for channel in range(channel_count):
        choices.used[channel] = interference[channel] + acknowledgements[channel] + is_own[channel]
        last_channel = max(last_channel, channel if is_own[channel] > 0 else NO_CHANNEL)
    network_in_use = fill_sources(
        idle, choices.used, constants.has_primary_users, constants.all_in_range, choices.sources
    )

    in_use = _list_channels_in_use(choices)
    own = NO_CHOICE
    for choice in range(in_use):
        # An unsigned index needs no test for a negative value, which is a little faster here.
        source = choices.sources[np.uint64(choices.channel[choice])]
        if source == last_channel:
            own = choice
        choices.interference_db[choice] = DB_PER_UNIT * interference[np.uint64(source)]
        choices.acknowledgement_db[choice] = DB_PER_UNIT * acknowledgements[np.uint64(source)]
    first_empty = 0
    if constants.has_primary_users and own == NO_CHOICE:
        first_empty = last_channel + 1  # so that links from different channels do not meet
    idle_count = _append_empty_channels(idle, first_empty, choices, in_use)

    last_interference_db = DB_PER_UNIT * interference[max(last_channel, 0)]
    is_alone = own != NO_CHOICE and last_interference_db == 0
    sinr_drop_db = 0.0
    if constants.has_primary_users:
        last_noise_db = history[_LAST_NOISE_DB, max(last_channel, 0)]
        last_interference_db = _add_db(last_interference_db, last_noise_db)
        _add_primary_interference(idle, in_use, idle_count, choices)
        _update_history(idle, history)
        if own != NO_CHOICE:
            sinr_drop_db = choices.interference_db[own] - last_interference_db

    scalars = observation[-SCALAR_COUNT:]
    has_sent = last_channel != NO_CHANNEL
    sinr_db = DB_PER_UNIT * scalars[SINR]
    power_db = 0.0
    if has_sent:  # the observation gives the power as a fraction of the maximum
        power_db = constants.levels_db[-1] + DB_PER_DOUBLING * log2(scalars[POWER])
    return LinkStatus(
        in_use=in_use,
        idle=idle_count,
        own=own,
        network_in_use=network_in_use,
        has_sent=has_sent,
        is_alone=is_alone,
        sinr_db=sinr_db - sinr_drop_db,
        power_db=power_db,
        snr_db=sinr_db + last_interference_db - power_db,
        hop=int(scalars[HOP] * HOPS_PER_UNIT + 0.5),
        hops=max(int(scalars[HOPS] * HOPS_PER_UNIT + 0.5), 1),
    )


@inlined
def first_choice(
    stream: Stream,
    constants: LinkConstants,
    status: LinkStatus,
    choices: Choices,
    count: int,
    by_hop: bool,
) -> int:
    """Choose a link's channel when none is in use, so that it has measured nothing.

    The links spread over the first `count` idle channels. If primary users have positions, the
    links do not agree on which those are. They then spread over the first `count` channel ids. A
    link that may not use the id that it drew tries id + `count`, id + 2 `count` and so on. If none
    of those is idle, it takes a random one of its first `count` idle channels.

    Args:
        stream: the link's source of random numbers.
        constants: the radio's constants.
        status: what `list_choices` returned. A channel must be idle, and none may be in use.
        choices: the list that `list_choices` filled in.
        count: the number of channels to spread over, at least 1.
        by_hop: whether to choose by the link's position on its flow, and not at random. The links
            of one flow then rarely share a channel.

    Returns:
        The choice.
    """
    count = min(count, len(choices.used) if constants.has_primary_users else status.idle)
    drawn = _draw_by_hop(stream, status, count) if by_hop else random_index(stream, count)
    if not constants.has_primary_users:
        return drawn
    for choice in range(status.idle):
        if choices.channel[choice] % count == drawn:
            return choice
    return random_index(stream, min(count, status.idle))


@inlined
def _noise_db(sensed: float | np.float32) -> float:
    """Convert a value of the observation's block IDLE to dB above the thermal noise."""
    return NOISE_RANGE_DB * (1.0 - float(sensed))


@inlined
def _draw_by_hop(stream: Stream, status: LinkStatus, count: int) -> int:
    """Draw one of hop, hop + hops, hop + 2 hops, ... below `count`, or else hop modulo `count`."""
    candidate_count = (count - status.hop + status.hops - 1) // status.hops
    if candidate_count > 1:
        return status.hop + status.hops * random_index(stream, candidate_count)
    return status.hop % count


@inlined
def _channel_block(block: int, channel_count: int) -> slice:
    """Return where a block with a value for each channel lies in an observation vector."""
    return slice(block * channel_count, (block + 1) * channel_count)


@inlined
def _list_channels_in_use(choices: Choices) -> int:
    """Start the list with the channels in use, and return their number."""
    count = 0
    for channel in range(len(choices.sources)):
        if choices.sources[channel] != NO_CHANNEL:
            choices.channel[count] = channel
            count += 1
    return count


@inlined
def _append_empty_channels(idle: Floats32, start: int, choices: Choices, count: int) -> int:
    """Append the empty idle channels, cyclically from `start`, and return the list's new length."""
    for position in range(start, start + len(idle)):
        channel = position if position < len(idle) else position - len(idle)
        if idle[channel] > 0 and choices.sources[channel] == NO_CHANNEL:
            choices.channel[count] = channel
            choices.interference_db[count] = 0.0
            choices.acknowledgement_db[count] = 0.0
            count += 1
    return count


@inlined
def _add_db(first_db: float, second_db: float) -> float:
    """Add two powers, each in dB above the thermal noise that it includes, and count that once."""
    total = exp2(first_db / DB_PER_DOUBLING) + exp2(second_db / DB_PER_DOUBLING) - 1
    return DB_PER_DOUBLING * log2(total)


@inlined
def _add_primary_interference(
    idle: Floats32, in_use: int, idle_count: int, choices: Choices
) -> None:
    """Add this slot's primary interference to the `interference_db` of each choice."""
    for choice in range(in_use):
        primary_db = _noise_db(idle[choices.channel[choice]])
        choices.interference_db[choice] = _add_db(choices.interference_db[choice], primary_db)
    for choice in range(in_use, idle_count):
        choices.interference_db[choice] = _noise_db(idle[choices.channel[choice]])


@inlined
def _update_history(idle: Floats32, history: Floats32) -> None:
    """Add this slot to a link's sensing history."""
    for channel in range(len(idle)):
        history[_LAST_NOISE_DB, channel] = _noise_db(idle[channel])
        history[BUSY_SLOTS, channel] += idle[channel] == 0
