"""Imperfect spectrum sensing: false alarms and missed detections."""

from typing import Any

from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Bools
from crgym.kernels.compiled import entry_point
from crgym.kernels.streams import Stream, uniform
from crgym.world.effect import Effect, Stage
from crgym.world.fields import CONFIG, Share
from crgym.world.state import WorldState


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class SensingSection:
    """Chances per channel and slot."""

    false_alarm: Share = 0.1  # an idle channel seems busy
    missed_detection: Share = 0.05  # a busy one seems idle


class Sensing(Effect):
    stage = Stage.SENSING
    section: SensingSection

    def step(self, streams: Stream, memory: Any, state: WorldState) -> None:
        _sense(streams, self.section.false_alarm, self.section.missed_detection, state.slots.idle)


@entry_point
def _sense(streams: Stream, false_alarm: float, missed_detection: float, idle: Bools) -> None:
    for world in range(len(idle)):
        for channel in range(idle.shape[1]):
            error_chance = false_alarm if idle[world, channel] else missed_detection
            idle[world, channel] ^= uniform(streams[world]) < error_chance
