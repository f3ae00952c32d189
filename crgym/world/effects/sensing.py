"""Imperfect spectrum sensing: false alarms and missed detections.

Errors are independent between channels and between slots. Agents see only the sensed channels.
`crgym.model.scoring.apply_collisions` handles links that transmit on a channel that is really busy.
"""

from typing import Any

from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Bools
from crgym.kernels.compiled import fixed_type_kernel
from crgym.kernels.streams import Stream, uniform
from crgym.world.effect import Effect, EffectStage
from crgym.world.fields import CONFIG, UnitInterval
from crgym.world.state import WorldState


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class SensingSection:
    """The `[sensing]` section of a scenario.

    Attributes:
        false_alarm: The probability that an idle channel is sensed as busy in a slot.
        missed_detection: The probability that a busy channel is sensed as idle in a slot.
    """

    false_alarm: UnitInterval = 0.1
    missed_detection: UnitInterval = 0.05


class Sensing(Effect):
    """The effect that adds random errors to the sensed state of the channels."""

    stage = EffectStage.SENSING
    section: SensingSection

    def step(self, streams: Stream, memory: Any, state: WorldState) -> None:
        """Turn the true state of the channels, in `state.slots.idle`, into the sensed state."""
        section = self.section
        _add_sensing_errors(
            streams, section.false_alarm, section.missed_detection, state.slots.idle
        )


@fixed_type_kernel
def _add_sensing_errors(
    streams: Stream, false_alarm: float, missed_detection: float, idle: Bools
) -> None:
    """Flip each entry of `idle`, (B, C), with the error probability of its true state."""
    for world in range(len(idle)):
        for channel in range(idle.shape[1]):
            is_idle = idle[world, channel]
            error_probability = false_alarm if is_idle else missed_detection
            if uniform(streams[world]) < error_probability:
                idle[world, channel] = not is_idle
