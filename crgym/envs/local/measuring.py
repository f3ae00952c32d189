"""The kernels that fill the links' observations, in a batch of B worlds.

An observation is written in two parts. `write_measurements` writes what each link measured in the
slot that just ended, and must run before the worlds advance. `write_coming_slot` then adds what the
link knows of the next slot, and so does `write_sensed_noise` if primary users have positions.
`crgym.envs.local.observation` defines the layout.
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.local.flows import LinkFlows, fill_mean_rates
from crgym.envs.local.observation import (
    ACKNOWLEDGED,
    AIRTIME,
    BITS_PER_UNIT,
    CHANNEL_BLOCK_COUNT,
    DB_PER_UNIT,
    FLOW_RATE,
    HOP,
    HOPS,
    HOPS_PER_UNIT,
    IDLE,
    INTERFERENCE,
    MAX_SCALED_DB,
    MAX_SCALED_RATE,
    OWN_CHANNEL,
    POWER,
    RATE,
    SINR,
    TIME,
    WEIGHTS,
)
from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined
from crgym.kernels.simd_math import DB_PER_DOUBLING, log2
from crgym.model import scoring
from crgym.model.radio import NO_CHANNEL, Network
from crgym.world.state import SlotArrays, world_network

# The second axis of `ChannelMeasurements.received`.
_AT_RECEIVER = 0  # the interference that a link's receiver gets from the other links' senders
_AT_SENDER = 1  # the acknowledgements that a link's sender gets from the other links' receivers


class ChannelMeasurements(NamedTuple):
    """The working arrays of `write_measurements`, which all worlds use in turn.

    Attributes:
        load: (channels,) the number of links that sent on each channel.
        received: (channels, 2, L) the power that each link's receiver and sender got from the other
            links. It is summed in mW, and then converted in place to the observation's scale. Only
            the channels with a load hold valid values.
    """

    load: Ints
    received: Floats


def new_channel_measurements(link_count: int, channel_count: int) -> ChannelMeasurements:
    """Return zeroed working arrays for a network with this many links and channels."""
    return ChannelMeasurements(
        load=np.zeros(channel_count, np.int64), received=np.zeros((channel_count, 2, link_count))
    )


@fixed_type_kernel
def write_measurements(
    shared: Network,
    slots: SlotArrays,
    rows: Floats,
    top_level_mw: float,
    flows: LinkFlows,
    scratch: ChannelMeasurements,
    observations: Floats32,
) -> None:
    """Write what each link measured in the slot that just ended.

    Args:
        shared: the flows and constants that all worlds have in common.
        slots: each world's gains, and the allocation that was applied.
        rows: each world's scores, laid out as in `crgym.model.scoring`.
        top_level_mw: the highest power level, which the observation shows as 1.
        flows: each link's flow.
        scratch: working arrays.
        observations: (B, L, size) receives the result. It must be all 0 beforehand.
    """
    radio = shared.radio
    link_count = observations.shape[1]
    channel_count = len(scratch.load)
    units_per_mbps = 1 / (BITS_PER_UNIT * radio.bandwidth_mhz)
    for world, row in enumerate(rows):
        gain = world_network(shared, slots, world).gain
        channels = slots.channels[world]
        power_mw = slots.power_mw[world]
        out = observations[world]
        _sum_received_power(gain, channels, power_mw, radio.min_power_mw, scratch)
        _write_received_power(radio.noise_mw, scratch, out)

        sinr_db = row[scoring.FIRST_LINK_COLUMN :]
        rate_mbps = row[scoring.FIRST_LINK_COLUMN + link_count :]
        fill_mean_rates(shared, rate_mbps, flows)
        for link in range(link_count):
            scalars = out[link, CHANNEL_BLOCK_COUNT * channel_count :]
            flow_mean_mbps = flows.mean_rate_mbps[flows.flow[link]]
            scalars[FLOW_RATE] = min(flow_mean_mbps * units_per_mbps, MAX_SCALED_RATE)
            if channels[link] != NO_CHANNEL:
                out[link, OWN_CHANNEL * channel_count + channels[link]] = 1.0
                scalars[POWER] = power_mw[link] / top_level_mw
                scalars[SINR] = min(max(sinr_db[link] / DB_PER_UNIT, -MAX_SCALED_DB), MAX_SCALED_DB)
                scalars[RATE] = min(rate_mbps[link] * units_per_mbps, MAX_SCALED_RATE)


@inlined
def _sum_received_power(
    gain: Floats,
    channels: Ints,
    power_mw: Floats,
    acknowledgement_mw: float,
    scratch: ChannelMeasurements,
) -> None:
    """Fill `scratch` with one world's loads, and the power in mW that each link receives.

    An acknowledgement travels from a receiver back to a sender, over the same gain as the data.
    """
    link_count = len(channels)
    for channel in range(len(scratch.load)):
        scratch.load[channel] = 0
    for source, channel in enumerate(channels):
        if channel == NO_CHANNEL:
            continue
        at_receiver_mw = scratch.received[channel, _AT_RECEIVER]
        at_sender_mw = scratch.received[channel, _AT_SENDER]
        if scratch.load[channel] == 0:
            for link in range(link_count):
                at_receiver_mw[link] = at_sender_mw[link] = 0.0
        scratch.load[channel] += 1

        # A link does not measure itself, so its own sums are restored after the loops.
        own_sums_mw = at_receiver_mw[source], at_sender_mw[source]
        sent_mw = power_mw[source]
        outgoing_gain = gain[source]
        for link in range(link_count):
            at_receiver_mw[link] += outgoing_gain[link] * sent_mw
        for link in range(link_count):
            at_sender_mw[link] += gain[link, source] * acknowledgement_mw
        at_receiver_mw[source], at_sender_mw[source] = own_sums_mw


@inlined
def _write_received_power(noise_mw: float, scratch: ChannelMeasurements, out: Floats32) -> None:
    """Write the blocks INTERFERENCE and ACKNOWLEDGED of one world's (L, size) observations."""
    channel_count = len(scratch.load)
    inverse_noise = 1 / noise_mw
    for channel in range(channel_count):
        if scratch.load[channel] == 0:
            continue
        values = scratch.received[channel].reshape(-1)
        for index in range(len(values)):
            octaves_over_noise = log2(1.0 + values[index] * inverse_noise)
            values[index] = min(octaves_over_noise * (DB_PER_DOUBLING / DB_PER_UNIT), MAX_SCALED_DB)
        at_receiver = scratch.received[channel, _AT_RECEIVER]
        at_sender = scratch.received[channel, _AT_SENDER]
        # Unsigned indices are faster, because numba need not test whether they are negative.
        interference_column = np.uint64(INTERFERENCE * channel_count + channel)
        acknowledged_column = np.uint64(ACKNOWLEDGED * channel_count + channel)
        for link in range(len(out)):
            out[link, interference_column] = at_receiver[link]
            out[link, acknowledged_column] = at_sender[link]


@fixed_type_kernel
def write_coming_slot(
    shared: Network,
    idle: Bools,
    weights: Floats,
    time: float,
    flows: LinkFlows,
    observations: Floats32,
) -> None:
    """Write what each link knows of the coming slot, and its fixed properties.

    Args:
        shared: the flows and airtimes that all worlds have in common.
        idle: (B, channels) True where a channel seems idle.
        weights: (B, 3) each world's preference.
        time: the fraction of the episode that is over.
        flows: each link's flow and hop.
        observations: (B, L, size) receives the result.
    """
    channel_count = idle.shape[1]
    for world in range(len(observations)):
        is_idle = idle[world]
        for link in range(observations.shape[1]):
            out = observations[world, link]
            for channel in range(channel_count):
                out[IDLE * channel_count + channel] = is_idle[channel]
            scalars = out[CHANNEL_BLOCK_COUNT * channel_count :]
            for objective in range(3):
                scalars[WEIGHTS + objective] = weights[world, objective]
            flow = flows.flow[link]
            scalars[TIME] = time
            scalars[AIRTIME] = shared.airtime[link]
            scalars[HOP] = flows.hop[link] / HOPS_PER_UNIT
            scalars[HOPS] = (shared.flow_start[flow + 1] - shared.flow_start[flow]) / HOPS_PER_UNIT


@fixed_type_kernel
def write_sensed_noise(noise: Floats32, channel_count: int, observations: Floats32) -> None:
    """Overwrite the block IDLE with what each link senses of primary users that have positions.

    Args:
        noise: (B, channels × L) the key `noise` of the central observation. It is 0 at the thermal
            noise, and 1 where a link may not send.
        channel_count: the number of licensed channels.
        observations: (B, L, size) receives the result.
    """
    link_count = observations.shape[1]
    for world in range(len(observations)):
        by_channel = noise[world].reshape(channel_count, link_count)
        for link in range(link_count):
            out = observations[world, link]
            for channel in range(channel_count):
                out[IDLE * channel_count + channel] = 1 - by_channel[channel, link]
