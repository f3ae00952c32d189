"""Reads one link's observation vector into the list of channels that the link can choose from.

A *choice* is an index into that list. The list has the idle channels that were in use in the last
slot first, and the empty idle channels after them.

When a channel turns busy, its links all move to the same empty idle channel, by the convention of
`LinkView.carried_over`. That channel then counts as in use, with the measurements of the lost one.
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
    match_channels,
)
from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import DB_PER_DOUBLING, log2
from crgym.kernels.streams import Stream, random_index
from crgym.model.radio import NO_CHANNEL

NO_CHOICE = -1
"""Stands for a link's own choice when it has none: it was silent, or it lost its channel."""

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
    """

    levels_db: Floats
    threshold_db: float
    energy_reward_per_bit: float
    fairness_scale_bits: float
    spectrum_scale: float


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
    )


class Choices(NamedTuple):
    """One link's list of choices, which `list_choices` fills in. Each array has shape (channels,).

    The first three arrays are indexed by choice, and the last two by channel id.

    Attributes:
        channel: the channel id of each choice.
        interference_db: the interference plus noise at the link's receiver in the last slot, in dB
            above the noise. It is 0 on an empty channel.
        acknowledgement_db: likewise, the power of other receivers' acknowledgements at the link's
            sender. A high value means that this link would disturb those receivers.
        used: positive if any link, this one included, sent on the channel in the last slot.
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


class LinkStatus(NamedTuple):
    """What a link knows about itself and its list of choices.

    Attributes:
        in_use: the number of choices that are channels in use. They come first in the list.
        idle: the number of all choices, which is the number of idle channels.
        own: the choice that keeps the link with its neighbours of the last slot, or `NO_CHOICE`.
        has_sent: whether the link sent in the last slot.
        sinr_db: its SINR in the last slot, if it sent.
        power_db: its power in the last slot, in dB above the minimum power; 0 if it did not send.
        snr_db: the SINR that it would have at the minimum power with no interference, if it sent.
        hop: its position on its flow, from 0.
        hops: the number of links on its flow.
    """

    in_use: int
    idle: int
    own: int
    has_sent: bool
    sinr_db: float
    power_db: float
    snr_db: float
    hop: int
    hops: int


@inlined
def list_choices(observation: Floats32, constants: LinkConstants, choices: Choices) -> LinkStatus:
    """List a link's choices, and read its own measurements.

    Args:
        observation: the link's observation vector.
        constants: the radio's constants.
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
        choices.used[channel] = interference[channel] + is_own[channel]
        last_channel = max(last_channel, channel if is_own[channel] > 0 else NO_CHANNEL)
    match_channels(idle, choices.used, choices.sources)

    in_use = _list_channels_in_use(choices)
    own = NO_CHOICE
    for choice in range(in_use):
        # An unsigned index needs no test for a negative value, which is a little faster here.
        source = choices.sources[np.uint64(choices.channel[choice])]
        if source == last_channel:
            own = choice
        choices.interference_db[choice] = DB_PER_UNIT * interference[np.uint64(source)]
        choices.acknowledgement_db[choice] = DB_PER_UNIT * acknowledgements[np.uint64(source)]
    idle_count = _append_empty_channels(idle, choices, in_use)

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
        has_sent=has_sent,
        sinr_db=sinr_db,
        power_db=power_db,
        snr_db=sinr_db + DB_PER_UNIT * interference[max(last_channel, 0)] - power_db,
        hop=int(scalars[HOP] * HOPS_PER_UNIT + 0.5),
        hops=max(int(scalars[HOPS] * HOPS_PER_UNIT + 0.5), 1),
    )


@inlined
def choose_by_hop(stream: Stream, status: LinkStatus, count: int) -> int:
    """Choose a channel by the link's position on its flow, so that a flow's links rarely share one.

    Args:
        stream: the link's source of random numbers.
        status: gives the link's `hop` and its flow's `hops`.
        count: only the first `count` choices are considered.

    Returns:
        A random one of the choices hop, hop + hops, hop + 2 hops, ... that are below `count`. If
        there is none, hop modulo `count`.
    """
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
def _append_empty_channels(idle: Floats32, choices: Choices, count: int) -> int:
    """Append the empty idle channels to a list of `count` choices, and return its new length."""
    for channel in range(len(idle)):
        if idle[channel] > 0 and choices.sources[channel] == NO_CHANNEL:
            choices.channel[count] = channel
            choices.interference_db[count] = 0.0
            choices.acknowledgement_db[count] = 0.0
            count += 1
    return count
