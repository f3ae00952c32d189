"""What the rule and the learned policy share: the channels worth a link's thought, in decibels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crgym import LocalRadio
from crgym.envs.local.observation import (
    ACKNOWLEDGED,
    CHANNEL_BLOCK_COUNT,
    DB_PER_UNIT,
    HOP,
    HOPS,
    HOPS_PER_UNIT,
    IDLE,
    INTERFERENCE,
    OWN,
    POWER,
    SCALAR_COUNT,
    SINR,
    match_channels,
)
from crgym.kernels.arrays import Floats, Floats32, Ints, Observation
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import DB_PER_OCTAVE, log2
from crgym.kernels.streams import Stream, random_index
from crgym_agents.interface import BatchedLocalAgent

NONE = -1


class Constants(NamedTuple):
    levels_db: Floats  # above P_min
    threshold_db: float
    energy_per_bit: float  # the energy reward of 1 bit/s/Hz at P_min
    fair_bits: float  # how far from its flow's mean a rate halves the fairness reward
    spectrum_scale: float


def constants_of(radio: LocalRadio) -> Constants:
    levels_mw = radio.power_levels_mw
    return Constants(
        10 * np.log10(levels_mw / levels_mw[0]),
        radio.sinr_threshold_db,
        float(1000 * radio.bandwidth_mhz / levels_mw[0] / radio.energy_scale_mbit_per_j),
        radio.fairness_scale_mbps2**0.5 / radio.bandwidth_mhz,
        radio.spectrum_scale_channels,
    )


class Choices(NamedTuple):
    """Scratch space for one link. The first three list its choices: channels in use come first."""

    channel: Ints
    heard_db: Floats32  # above the noise
    acknowledged_db: Floats32
    used: Floats32  # (channels,)
    sources: Ints  # (channels,)


def new_choices(channel_count: int) -> Choices:
    ints, floats = np.zeros(channel_count, np.int64), np.zeros(channel_count, np.float32)
    return Choices(ints, floats, floats.copy(), floats.copy(), ints.copy())


class Situation(NamedTuple):
    in_use: int  # how many of the choices are
    idle: int  # all of them
    own: int  # its place among the choices, or NONE
    sent: bool  # in the last slot
    sinr_db: float
    power_db: float  # above P_min
    alone_db: float  # its SINR at P_min on a channel of its own, if it sent
    hop: int
    hops: int


@inlined
def survey(seen: Floats32, constants: Constants, choices: Choices) -> Situation:
    """List the idle channels, with the last slot's links as `LinkView.carried_over` moves them."""
    width = len(choices.used)
    idle, heard, own = (
        seen[IDLE * width :][:width],
        seen[INTERFERENCE * width :],
        seen[OWN * width :],
    )
    acknowledged, singles, last = (
        seen[ACKNOWLEDGED * width :],
        seen[CHANNEL_BLOCK_COUNT * width :],
        NONE,
    )
    for channel in range(width):
        choices.used[channel] = heard[channel] + own[channel]
        last = max(last, channel if own[channel] > 0 else NONE)
    match_channels(idle, choices.used, choices.sources)
    count, own_place = 0, NONE
    for channel in range(width):
        choices.channel[np.uint64(count)] = channel
        count += choices.sources[channel] >= 0
    in_use = count
    for place in range(in_use):
        source = choices.sources[np.uint64(choices.channel[place])]
        own_place = place if source == last else own_place
        choices.heard_db[place] = DB_PER_UNIT * heard[np.uint64(source)]
        choices.acknowledged_db[place] = DB_PER_UNIT * acknowledged[np.uint64(source)]
    for channel in range(width):
        if count < width:
            choices.channel[np.uint64(count)] = channel
            choices.heard_db[np.uint64(count)] = choices.acknowledged_db[np.uint64(count)] = 0.0
        count += (idle[channel] > 0) & (choices.sources[channel] < 0)
    sent, sinr_db = last != NONE, DB_PER_UNIT * singles[SINR]
    power_db = constants.levels_db[-1] + DB_PER_OCTAVE * log2(singles[POWER]) if sent else 0.0
    alone_db = sinr_db + DB_PER_UNIT * heard[max(last, 0)] - power_db
    hop, hops = int(singles[HOP] * HOPS_PER_UNIT + 0.5), int(singles[HOPS] * HOPS_PER_UNIT + 0.5)
    return Situation(in_use, count, own_place, sent, sinr_db, power_db, alone_db, hop, max(hops, 1))


@inlined
def place_by_hop(stream: Stream, now: Situation, count: int) -> int:
    """One of `count` places, such that the links of a flow share as few as they can."""
    laps = (count - now.hop + now.hops - 1) // now.hops
    return now.hop + now.hops * random_index(stream, laps) if laps > 1 else now.hop % count


def streams_for(seeds: Sequence[int]) -> Stream:
    """(links, 1). The streams scramble their keys, so seeds serve as they are."""
    return np.array(seeds, np.uint64).reshape(-1, 1) * np.uint64(0xD1342543DE82EF95)


class CompiledTeam(BatchedLocalAgent):
    """Its kernel takes rows of parameters, each for an equal share of the links."""

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        self._constants, self._streams = constants_of(radio), streams_for(seeds)
        self._choices = new_choices(radio.channel_count)

    def _vectors(self, observations: Observation) -> Floats32:
        """Kernels check no bounds."""
        seen = np.require(observations["observation"], np.float32, ["C", "W"])
        shape = len(self._streams), CHANNEL_BLOCK_COUNT * len(self._choices.used) + SCALAR_COUNT
        if seen.shape != shape:
            raise ValueError(f"the observations have the shape {seen.shape}, and not {shape}")
        return seen
