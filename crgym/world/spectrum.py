"""Primary users: a two-state Markov chain per licensed channel, equation (1), or a recording."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.kernels.compiled import entry_point
from crgym.kernels.streams import Stream, random_index, uniform

AFTER_BUSY, AFTER_IDLE, AT_START = 0, 1, 2


class Transitions(NamedTuple):
    idle_chance: Floats  # (3, channels): after a busy slot, after an idle one, and at the start
    min_idle: int
    max_idle: int


@dataclass(frozen=True, eq=False)
class MarkovSpectrum:
    busy_rate_hz: Floats  # (channels,) μ
    idle_rate_hz: Floats  # (channels,) λ
    slot_s: float
    min_idle: int
    max_idle: int

    playable_slots: ClassVar[float] = math.inf

    @cached_property
    def transitions(self) -> Transitions:
        """The continuous-time chain's exact transition over one slot, and its stationary share."""
        stationary = self.idle_rate_hz / (self.idle_rate_hz + self.busy_rate_hz)
        memory = np.exp(-(self.idle_rate_hz + self.busy_rate_hz) * self.slot_s)
        after_busy = stationary * (1 - memory)
        chances = np.stack([after_busy, after_busy + memory, stationary])
        return Transitions(chances, self.min_idle, self.max_idle)

    def paced(self, pace: Floats) -> "MarkovSpectrum":
        """With each channel switching `pace` times as often, and idle as much as before."""
        busy_rate_hz, idle_rate_hz = self.busy_rate_hz * pace, self.idle_rate_hz * pace
        return replace(self, busy_rate_hz=busy_rate_hz, idle_rate_hz=idle_rate_hz)

    def stay_idle_chance(self) -> Floats:
        """For each channel, how likely an idle slot is followed by another."""
        return self.transitions.idle_chance[AFTER_IDLE]

    def chance_within_bounds(self) -> float:
        """How likely a stationary draw is to have an allowed number of idle channels."""
        counts = np.ones(1)
        for share in self.transitions.idle_chance[AT_START]:
            counts = np.convolve(counts, [1 - share, share])
        return float(counts[self.min_idle : self.max_idle + 1].sum())


class RecordedSpectrum(NamedTuple):
    idle: Bools  # (rows, channels)
    start: int | None  # the first row played; None lets the seed pick it

    @property
    def playable_slots(self) -> int:
        return len(self.idle) - (self.start or 0)

    def stay_idle_chance(self) -> Floats:
        before, after = self.idle[:-1], self.idle[1:]
        return (before & after).sum(axis=0) / np.maximum(before.sum(axis=0), 1)

    def first_rows(self, streams: Stream, slots: int) -> Ints:
        if self.start is not None:
            return np.full(len(streams), self.start)
        return np.array([random_index(stream, len(self.idle) - slots + 1) for stream in streams])

    def check_length(self, slots: int) -> None:
        """For an env, not a scenario, which may be loaded first and shortened afterwards."""
        if (available := self.playable_slots) < slots:
            from_start = f" from start = {self.start}" if self.start else ""
            raise ValueError(
                f"the recorded trace has a length of {available}{from_start}, which is shorter "
                f"than an episode of {slots} slots; put slots = {available} at the top of the "
                f"scenario file, or pass --slots {available}"
            )


@entry_point
def step_chains(
    streams: Stream, chain: Transitions, start: bool, drawn: Bools, idle: Bools
) -> None:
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
