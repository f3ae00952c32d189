"""Primary users: a two-state Markov chain per licensed channel, equation (1), or a recording."""

from typing import NamedTuple

import numpy as np

from crgym.model.arrays import Flags, Floats, Ints
from crgym.model.compiled import entry_point
from crgym.model.streams import Stream, below, uniform

AFTER_BUSY, AFTER_IDLE, AT_START = 0, 1, 2


class Chain(NamedTuple):
    idle_chance: Floats  # (3, channels): after a busy slot, after an idle one, and at the start
    min_idle: int
    max_idle: int


class Replay(NamedTuple):
    idle: Flags  # (rows, channels)
    start: int | None  # the first row played; None lets the seed pick it


def stay_idle_chance(spectrum: Chain | Replay) -> Floats:
    """For each channel, how likely an idle slot is followed by another."""
    if isinstance(spectrum, Chain):
        return spectrum.idle_chance[AFTER_IDLE]
    before, after = spectrum.idle[:-1], spectrum.idle[1:]
    return (before & after).sum(axis=0) / np.maximum(before.sum(axis=0), 1)


def playable_slots(replay: Replay) -> int:
    return len(replay.idle) - (replay.start or 0)


def first_rows(streams: Stream, replay: Replay, slots: int) -> Ints:
    if replay.start is not None:
        return np.full(len(streams), replay.start)
    return np.array([below(stream, len(replay.idle) - slots + 1) for stream in streams])


def idle_chances(busy_rate_hz: Floats, idle_rate_hz: Floats, slot_s: float) -> Floats:
    """The continuous-time chain's exact transition over one slot, and its stationary share."""
    stationary = idle_rate_hz / (idle_rate_hz + busy_rate_hz)
    memory = np.exp(-(idle_rate_hz + busy_rate_hz) * slot_s)
    after_busy = stationary * (1 - memory)
    return np.stack([after_busy, after_busy + memory, stationary])


def chance_within_bounds(chain: Chain) -> float:
    """How likely a stationary draw is to have an allowed number of idle channels."""
    counts = np.ones(1)
    for share in chain.idle_chance[AT_START]:
        counts = np.convolve(counts, [1 - share, share])
    return float(counts[chain.min_idle : chain.max_idle + 1].sum())


@entry_point
def step_chains(streams: Stream, chain: Chain, start: bool, drawn: Flags, idle: Flags) -> None:
    """Move each row of `idle` on by a slot, drawing again while its count is out of bounds."""
    for world in range(len(idle)):
        stream = streams[world]
        count = -1
        while not chain.min_idle <= count <= chain.max_idle:
            count = 0
            for channel in range(len(drawn)):
                state = AT_START if start else int(idle[world, channel])
                drawn[channel] = uniform(stream) < chain.idle_chance[state, channel]
                count += drawn[channel]
        for channel in range(len(drawn)):
            idle[world, channel] = drawn[channel]
