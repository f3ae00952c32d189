"""A cost for retuning: a link loses a fraction of its rate in a slot in which it changes channel.

The effect also makes some channels switch between idle and busy more often than others. So an agent
can gain by choosing channels that will stay idle. It adds two keys to the observation:

    stay_idle     (C,)  the probability that each idle channel is idle in the next slot too
    last_channel  (L,)  (id + 1) / C for each link's last channel, or 0 if it has none
"""

import math
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Floats, Floats32, Observation
from crgym.kernels.compiled import fixed_type_kernel
from crgym.kernels.streams import Stream
from crgym.model.radio import NO_CHANNEL
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Effect, EffectStage
from crgym.world.fields import CONFIG, Number
from crgym.world.spectrum import MarkovSpectrum
from crgym.world.state import SlotArrays, WorldState

_INVERSE_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class RetuningSection:
    """The `[retuning]` section of a scenario.

    Attributes:
        rate_loss: The fraction of its rate that a link loses in a slot in which it changes channel.
        channel_rate_spread: How much the channels differ. Each switches between idle and busy from
            1 / spread to spread times as often as the `[spectrum]` section says. This has no effect
            on a recorded spectrum.
    """

    rate_loss: Annotated[Number, Field(ge=0, lt=1)] = 0.2
    channel_rate_spread: Annotated[Number, Field(ge=1, le=1000)] = 4.0


class Retuning(Effect):
    """The effect that records each link's last channel.

    The cost itself is charged in `crgym.model.radio.effective_bandwidth_mhz`.

    Args:
        section: The scenario's `[retuning]` section.
        rules: The scenario's constants.
    """

    stage = EffectStage.HISTORY

    def __init__(self, section: RetuningSection, rules: BaseRules) -> None:
        self._rate_factor = 1 - section.rate_loss
        self._link_count = rules.link_count
        self._channel_count = rules.channel_count
        self._spectrum = rules.spectrum
        if isinstance(self._spectrum, MarkovSpectrum):
            factors = _switching_factors(rules.channel_count, section.channel_rate_spread)
            self._spectrum = self._spectrum.with_scaled_rates(factors)
        self._stay_idle = self._spectrum.stay_idle_probability().astype(np.float32)

    def adjust_rules(self, rules: BaseRules) -> BaseRules:
        """Return the constants with the retuning cost, and with channels that differ."""
        radio = rules.radio._replace(retuning_rate_factor=self._rate_factor)
        return replace(rules, radio=radio, spectrum=self._spectrum)

    def observation_keys(self) -> dict[str, Floats32]:
        """Return the initial values of the keys `stay_idle` and `last_channel`."""
        no_last_channel = np.zeros(self._link_count, np.float32)
        return {"stay_idle": self._stay_idle, "last_channel": no_last_channel}

    def decode_observation(self, observation: Observation) -> dict[str, Any]:
        """Decode the key `last_channel` to the argument `last_channels` of `Problem`."""
        ids_plus_one = np.rint(observation["last_channel"] * self._channel_count)
        return {"last_channels": ids_plus_one.astype(np.int64) - 1}

    def step(self, streams: Stream, memory: Any, state: WorldState) -> None:
        """Record the channels of the previous action, or clear them in an episode's first slot."""
        observed = state.observation["last_channel"]
        if state.slot == 0:
            state.slots.last_channel[:] = NO_CHANNEL
            observed[:] = 0
        else:
            _record_last_channels(state.slots, observed)


def _switching_factors(channel_count: int, spread: float) -> Floats:
    """Return a factor from 1 / spread to spread for each channel, evenly spread on a log scale."""
    # The fractional parts of the multiples of the golden ratio cover [0, 1) evenly, in a scattered
    # order. So the factors are the same in every episode, but do not rise or fall with the id.
    fractions = (0.5 + _INVERSE_GOLDEN_RATIO * np.arange(channel_count)) % 1
    return spread ** (2 * fractions - 1)


@fixed_type_kernel
def _record_last_channels(slots: SlotArrays, observed: Floats32) -> None:
    """Copy the latest channels to `slots.last_channel`, and encode them in `observed`, (B, L)."""
    channel_count = slots.idle.shape[1]
    for world, channels in enumerate(slots.channels):
        for link, channel in enumerate(channels):
            if channel != NO_CHANNEL:  # a silent link stays tuned to its earlier channel
                slots.last_channel[world, link] = channel
                observed[world, link] = (channel + 1) / channel_count
