"""What each link measures in a slot, and the reward of its own, for a batch of B worlds."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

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
    INTERFERENCE,
    MOST_BITS,
    MOST_DB,
    OWN,
    POWER,
    RATE,
    SINR,
    TIME,
    WEIGHTS,
)
from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import entry_point, inlined
from crgym.kernels.simd_math import DB_PER_OCTAVE, exp2, log2
from crgym.model import scoring
from crgym.model.radio import (
    ENERGY,
    FAIRNESS,
    NO_CHANNEL,
    SPECTRUM,
    Network,
    effective_bandwidth_mhz,
)
from crgym.model.reward import feasible_reward
from crgym.model.topology import Topology
from crgym.world.state import SlotArrays, network_of_world

Masks: TypeAlias = NDArray[np.int8]


class Meters(NamedTuple):
    """Constants and scratch space. A link on several flows counts for the first."""

    levels_mw: Floats
    flow: Ints  # (L,)
    hop: Ints  # (L,)
    flow_mbps: Floats  # (F,) the mean rate
    planned_mbps: Floats  # (L,) the rates if no link collided with a primary user
    load: Ints  # (channels,)
    sums_mw: Floats  # (channels, 2, L) heard by each receiver, and by each sender


def new_meters(topology: Topology, levels_mw: Floats, channel_count: int) -> Meters:
    count = len(topology.links)
    flow, hop = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for index, links in reversed(list(enumerate(map(list, topology.flows)))):
        flow[links], hop[links] = index, np.arange(len(links))
    load, sums_mw = np.zeros(channel_count, np.int64), np.zeros((channel_count, 2, count))
    flow_mbps, planned_mbps = np.zeros(len(topology.flows)), np.zeros(count)
    return Meters(levels_mw.copy(), flow, hop, flow_mbps, planned_mbps, load, sums_mw)


@entry_point
def allocate(
    actions: Ints, idle: Bools, levels_mw: Floats, channels: Ints, power_mw: Floats
) -> None:
    """A silent link is scored as one at P_min on a busy channel."""
    for world in range(len(actions)):
        for link in range(actions.shape[1]):
            channel, level = divmod(np.uint32(actions[world, link]), np.uint32(len(levels_mw)))
            sends = channel < idle.shape[1] and idle[world, channel]
            channels[world, link] = channel if sends else NO_CHANNEL
            power_mw[world, link] = levels_mw[level]


@inlined
def _fill_flow_means(shared: Network, rate_mbps: Floats, meters: Meters) -> None:
    for flow in range(len(meters.flow_mbps)):
        members = shared.flow_links[shared.flow_start[flow] : shared.flow_start[flow + 1]]
        total_mbps = 0.0
        for link in members:
            total_mbps += rate_mbps[link]
        meters.flow_mbps[flow] = total_mbps / len(members)


@inlined
def _listen(
    gain: Floats, channels: Ints, power_mw: Floats, answer_mw: float, meters: Meters
) -> None:
    """Only the sums of channels with a load are filled."""
    for channel in range(len(meters.load)):
        meters.load[channel] = 0
    for other, channel in enumerate(channels):
        if channel == NO_CHANNEL:
            continue
        heard_mw, answers_mw = meters.sums_mw[channel, 0], meters.sums_mw[channel, 1]
        for link in range(0 if meters.load[channel] else len(channels)):
            heard_mw[link] = answers_mw[link] = 0.0
        meters.load[channel] += 1
        before, sent_mw, outgoing = (
            (heard_mw[other], answers_mw[other]),
            power_mw[other],
            gain[other],
        )
        for link in range(len(channels)):
            heard_mw[link] += outgoing[link] * sent_mw
        for link in range(len(channels)):
            answers_mw[link] += gain[link, other] * answer_mw
        heard_mw[other], answers_mw[other] = before  # a link does not hear itself


@entry_point
def measure(
    shared: Network, slots: SlotArrays, rows: Floats, meters: Meters, seen: Floats32
) -> None:
    """Write the slot just played into the zeroed (B, L, size) observations."""
    radio, count, width = shared.radio, seen.shape[1], len(meters.load)
    per_noise, per_mbps = 1 / radio.noise_mw, 1 / (BITS_PER_UNIT * radio.bandwidth_mhz)
    most, most_rate = MOST_DB / DB_PER_UNIT, MOST_BITS / BITS_PER_UNIT
    for world, row in enumerate(rows):
        channels, power_mw, out = slots.channels[world], slots.power_mw[world], seen[world]
        _listen(slots.gain[world % len(slots.gain)], channels, power_mw, radio.min_power_mw, meters)
        for channel in range(width):
            if not meters.load[channel]:
                continue
            sums = meters.sums_mw[channel].reshape(-1)
            for index in range(len(sums)):
                sums[index] = min(
                    log2(1.0 + sums[index] * per_noise) * (DB_PER_OCTAVE / DB_PER_UNIT), most
                )
            for link in range(count):
                out[link, np.uint64(INTERFERENCE * width + channel)] = sums[link]
                out[link, np.uint64(ACKNOWLEDGED * width + channel)] = sums[np.uint64(count + link)]
        sinr_db, rate_mbps = row[scoring.PER_LINK :], row[scoring.PER_LINK + count :]
        _fill_flow_means(shared, rate_mbps, meters)
        for link in range(count):
            singles = out[link, CHANNEL_BLOCK_COUNT * width :]
            singles[FLOW_RATE] = min(meters.flow_mbps[meters.flow[link]] * per_mbps, most_rate)
            if channels[link] != NO_CHANNEL:
                out[link, OWN * width + channels[link]] = 1.0
                singles[POWER] = power_mw[link] / meters.levels_mw[-1]
                singles[SINR] = min(max(sinr_db[link] / DB_PER_UNIT, -most), most)
                singles[RATE] = min(rate_mbps[link] * per_mbps, most_rate)


@entry_point
def announce(
    shared: Network, idle: Bools, weights: Floats, time: float, meters: Meters, seen: Floats32
) -> None:
    """Write what each link knows of the slot to be played."""
    width = idle.shape[1]
    for world in range(len(seen)):
        is_idle = idle[world]
        for link in range(seen.shape[1]):
            out, flow = seen[world, link], meters.flow[link]
            for channel in range(width):
                out[channel] = is_idle[channel]
            singles = out[CHANNEL_BLOCK_COUNT * width :]
            for part in range(3):
                singles[WEIGHTS + part] = weights[world, part]
            singles[TIME], singles[AIRTIME] = time, shared.airtime[link]
            singles[HOP] = meters.hop[link] / HOPS_PER_UNIT
            singles[HOPS] = (shared.flow_start[flow + 1] - shared.flow_start[flow]) / HOPS_PER_UNIT


@inlined
def _own_share(parts: tuple[float, float, float], weights: Floats, is_sum: bool) -> float:
    least, total = np.inf, 0.0
    for part in range(3):
        total += parts[part] * weights[part]
        least = min(least, parts[part] / weights[part] if weights[part] > 0 else np.inf)
    return total / (weights[ENERGY] + weights[FAIRNESS] + weights[SPECTRUM]) if is_sum else least


@inlined
def _fill_planned_rates(
    network: Network, channels: Ints, row: Floats, planned_mbps: Floats
) -> None:
    """A collision sets a link's rate in `row` to 0 but keeps its SINR, which gives it back."""
    sinr_db, rate_mbps = row[scoring.PER_LINK :], row[scoring.PER_LINK + len(channels) :]
    for link, channel in enumerate(channels):
        planned_mbps[link] = rate_mbps[link]
        if channel != NO_CHANNEL and rate_mbps[link] == 0:
            sinr = exp2(sinr_db[link] / DB_PER_OCTAVE)
            planned_mbps[link] = effective_bandwidth_mhz(network, link, channel) * log2(1.0 + sinr)


@entry_point
def reward_each(
    shared: Network,
    slots: SlotArrays,
    rows: Floats,
    weights: Floats,
    is_sum: bool,
    meters: Meters,
    rewards: Floats,
) -> None:
    """A link's own utility, or -1 in outage, less its part in the outages of others.

    As in the team's reward, fairness is that of the planned rates, so that no collision raises it.
    """
    radio, count, planned_mbps = shared.radio, rewards.shape[1], meters.planned_mbps
    for world, row in enumerate(rows):
        gain, channels = slots.gain[world % len(slots.gain)], slots.channels[world]
        power_mw, out = slots.power_mw[world], rewards[world]
        sinr_db, rate_mbps = row[scoring.PER_LINK :], row[scoring.PER_LINK + count :]
        _fill_planned_rates(network_of_world(shared, slots, world), channels, row, planned_mbps)
        _fill_flow_means(shared, planned_mbps, meters)
        for link in range(count):
            off_mbps = planned_mbps[link] - meters.flow_mbps[meters.flow[link]]
            energy, spread = 1000 * rate_mbps[link] / power_mw[link], count * off_mbps * off_mbps
            parts = feasible_reward(radio, count, energy, spread, row[SPECTRUM])
            is_out = sinr_db[link] < DB_PER_OCTAVE * log2(radio.min_sinr)
            out[link] = -1.0 if is_out else _own_share(parts, weights[world], is_sum)
        for victim, channel in enumerate(channels):
            if channel == NO_CHANNEL or sinr_db[victim] >= DB_PER_OCTAVE * log2(radio.min_sinr):
                continue
            heard_mw = (
                gain[victim, victim] * power_mw[victim] * exp2(-sinr_db[victim] / DB_PER_OCTAVE)
            )
            for link in range(count):
                if channels[link] == channel and link != victim:
                    out[link] -= gain[link, victim] * power_mw[link] / heard_mw
