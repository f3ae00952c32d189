"""The primary users, who decide which licensed channels are idle in each slot.

They either follow a Markov model, or replay a recording.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.kernels.compiled import fixed_type_kernel
from crgym.kernels.streams import Stream, random_index, uniform

AFTER_BUSY, AFTER_IDLE, AT_START = range(3)
"""The rows of `Transitions.idle_probability`."""


class Transitions(NamedTuple):
    """The Markov model of the primary users, in the form that `step_chains` takes.

    Attributes:
        idle_probability: (3, C) the probability that each channel is idle after a busy slot,
            after an idle slot, and in the first slot of an episode.
        min_idle: The lowest number of idle channels that a slot may have.
        max_idle: The highest number of idle channels that a slot may have.
    """

    idle_probability: Floats
    min_idle: int
    max_idle: int


@dataclass(frozen=True, eq=False)
class MarkovSpectrum:
    """Each channel is a two-state Markov chain in continuous time, which is sampled once per slot.

    In the long run, a channel is idle with the probability λ / (λ + μ) (equation 1 of the paper).
    The channels are independent, except that a slot is drawn again if its number of idle channels
    is out of bounds. The probabilities that this class returns ignore that redrawing.

    Attributes:
        busy_rate_hz: (C,) the rate μ at which each idle channel turns busy.
        idle_rate_hz: (C,) the rate λ at which each busy channel turns idle.
        slot_s: The duration of a slot.
        min_idle: The lowest number of idle channels that a slot may have.
        max_idle: The highest number of idle channels that a slot may have.
        playable_slots: Infinity, because a chain never ends.
    """

    busy_rate_hz: Floats
    idle_rate_hz: Floats
    slot_s: float
    min_idle: int
    max_idle: int

    playable_slots: ClassVar[float] = math.inf

    @cached_property
    def transitions(self) -> Transitions:
        """The exact transition probabilities over one slot, and the stationary probabilities."""
        total_rate_hz = self.idle_rate_hz + self.busy_rate_hz
        stationary = self.idle_rate_hz / total_rate_hz
        correlation = np.exp(-total_rate_hz * self.slot_s)  # between consecutive slots
        after_busy = stationary * (1 - correlation)
        after_idle = after_busy + correlation
        probabilities = np.stack([after_busy, after_idle, stationary])
        return Transitions(probabilities, self.min_idle, self.max_idle)

    def with_scaled_rates(self, factors: Floats) -> "MarkovSpectrum":
        """Make the channels switch between idle and busy more often, or less often.

        Args:
            factors: (C,) the factor for both rates of each channel.

        Returns:
            A new model, in which each channel is idle for the same fraction of the time.
        """
        return replace(
            self, busy_rate_hz=self.busy_rate_hz * factors, idle_rate_hz=self.idle_rate_hz * factors
        )

    def stay_idle_probability(self) -> Floats:
        """Return the probability, (C,), that each idle channel is idle in the next slot too."""
        return self.transitions.idle_probability[AFTER_IDLE]

    def probability_within_bounds(self) -> float:
        """Return the probability that a stationary draw has an allowed number of idle channels."""
        # Build the distribution of the number of idle channels, adding one channel at a time.
        distribution = np.ones(1)
        for probability in self.transitions.idle_probability[AT_START]:
            distribution = np.convolve(distribution, [1 - probability, probability])
        return float(distribution[self.min_idle : self.max_idle + 1].sum())


class RecordedSpectrum(NamedTuple):
    """A recording of the primary users. An episode replays consecutive rows, one for each slot.

    Attributes:
        idle: (rows, C) whether each channel is idle.
        start: The row at which each episode starts, or None for a random row.
    """

    idle: Bools
    start: int | None

    @property
    def playable_slots(self) -> int:
        """The length of the longest episode that the recording allows."""
        if self.start is None:
            return len(self.idle)
        return len(self.idle) - self.start

    def stay_idle_probability(self) -> Floats:
        """Estimate the probability that each idle channel is idle in the next slot too.

        Returns:
            (C,) relative frequencies over the whole recording. A channel that is never idle has 0.
        """
        before, after = self.idle[:-1], self.idle[1:]
        return (before & after).sum(axis=0) / np.maximum(before.sum(axis=0), 1)

    def first_rows(self, streams: Stream, slots: int) -> Ints:
        """Choose the row at which each world's episode starts.

        Args:
            streams: (B, 1) a random stream for each world.
            slots: The length of an episode.

        Returns:
            (B,) row indices: `start` if it is set, or else random rows with room for an episode.
        """
        if self.start is not None:
            return np.full(len(streams), self.start)
        return np.array([random_index(stream, len(self.idle) - slots + 1) for stream in streams])

    def check_length(self, slots: int) -> None:
        """Check that the recording is long enough for an episode.

        This is checked when an environment is built, and not when a scenario is loaded, because the
        user may still shorten the episodes of a loaded scenario.

        Args:
            slots: The length of an episode.

        Raises:
            ValueError: If the recording is too short.
        """
        available = self.playable_slots
        if available < slots:
            from_start = f" from start = {self.start}" if self.start else ""
            raise ValueError(
                f"the recorded trace has a length of {available}{from_start}, which is shorter "
                f"than an episode of {slots} slots; put slots = {available} at the top of the "
                f"scenario file, or pass --slots {available}"
            )


@fixed_type_kernel
def step_chains(
    streams: Stream, chain: Transitions, is_first_slot: bool, candidate: Bools, idle: Bools
) -> None:
    """Draw the idle channels of the next slot in every world.

    A world's draw is repeated until its number of idle channels is within the chain's bounds.

    Args:
        streams: (B, 1) a random stream for each world.
        chain: The probabilities and the bounds.
        is_first_slot: Whether to draw from the stationary distribution, ignoring the last slot.
        candidate: (C,) scratch space.
        idle: (B, C) whether each channel is idle. It is updated in place.
    """
    channel_count = len(candidate)
    for world in range(len(idle)):
        stream = streams[world]
        while True:
            idle_count = 0
            for channel in range(channel_count):
                row = AFTER_IDLE if idle[world, channel] else AFTER_BUSY
                if is_first_slot:
                    row = AT_START
                is_idle = uniform(stream) < chain.idle_probability[row, channel]
                candidate[channel] = is_idle
                if is_idle:
                    idle_count += 1
            if chain.min_idle <= idle_count <= chain.max_idle:
                break
        for channel in range(channel_count):
            idle[world, channel] = candidate[channel]
