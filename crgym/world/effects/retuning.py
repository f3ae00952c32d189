"""Changing channel costs a share of the rate, and some channels stay idle longer than others."""

import math
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Floats32, Observation
from crgym.kernels.compiled import entry_point
from crgym.kernels.streams import Stream
from crgym.model.radio import NO_CHANNEL
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Effect, Stage
from crgym.world.fields import CONFIG, Number
from crgym.world.spectrum import MarkovSpectrum
from crgym.world.state import SlotArrays, WorldState

_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class RetuningSection:
    """Channels switch between 1 / spread and spread times as often as `[spectrum]` says."""

    rate_loss: Annotated[Number, Field(ge=0, lt=1)] = 0.2
    channel_rate_spread: Annotated[Number, Field(ge=1, le=1000)] = 4.0


class Retuning(Effect):
    stage = Stage.HISTORY

    def __init__(self, section: RetuningSection, setting: BaseRules) -> None:
        self._kept_share, self._link_count = 1 - section.rate_loss, setting.link_count
        self._spectrum = setting.spectrum
        if isinstance(self._spectrum, MarkovSpectrum):
            # Multiples of the golden ratio scatter the paces evenly, so an id says nothing of one.
            place = (0.5 + _GOLDEN * np.arange(setting.channel_count)) % 1
            self._spectrum = self._spectrum.paced(section.channel_rate_spread ** (2 * place - 1))
        self._stay_idle = self._spectrum.stay_idle_chance().astype(np.float32)

    def amend(self, setting: BaseRules) -> BaseRules:
        radio = setting.radio._replace(retuning_keep=self._kept_share)
        return replace(setting, radio=radio, spectrum=self._spectrum)

    def shown(self) -> dict[str, Floats32]:
        never_tuned = np.zeros(self._link_count, np.float32)
        return {"stay_idle": self._stay_idle, "last_channel": never_tuned}

    def read(self, observation: Observation) -> dict[str, Any]:
        codes = np.rint(observation["last_channel"] * len(self._stay_idle))
        return {"last_channels": codes.astype(np.int64) - 1}

    def step(self, streams: Stream, memory: Any, state: WorldState) -> None:
        if state.slot:
            _note_tuning(state.slots, state.shown["last_channel"])
        else:
            state.slots.last_channel[:], state.shown["last_channel"][:] = NO_CHANNEL, 0


@entry_point
def _note_tuning(slots: SlotArrays, codes: Floats32) -> None:
    """A silent link stays tuned as it was."""
    for world, channels in enumerate(slots.channels):
        for link, channel in enumerate(channels):
            if channel != NO_CHANNEL:
                slots.last_channel[world, link] = channel
                codes[world, link] = (channel + 1) / slots.idle.shape[1]
