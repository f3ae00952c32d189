"""What one link observes: the layout of its vector, and the same in physical units.

The vector has a block with a value for each channel, four times over, and then single values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from crgym.kernels.arrays import Bools, Floats, Floats32, Ints, read_only
from crgym.kernels.compiled import kernel
from crgym.model.genes import power_levels
from crgym.model.radio import NO_CHANNEL
from crgym.world.rules import WorldRules

IDLE, INTERFERENCE, ACKNOWLEDGED, OWN = range(4)
CHANNEL_BLOCK_COUNT = 4
WEIGHTS, TIME, POWER, SINR, RATE, FLOW_RATE, AIRTIME, HOP, HOPS = 0, 3, 4, 5, 6, 7, 8, 9, 10
SCALAR_COUNT = 11

DB_PER_UNIT = 100.0
MOST_DB = 300.0
BITS_PER_UNIT = 10.0  # of a rate, in bit/s/Hz
MOST_BITS = 100.0
HOPS_PER_UNIT = 10.0
_MOST_HOPS = 2_000


def observation_space(channel_count: int, level_count: int) -> spaces.Dict:
    """Its bounds are the same on every network, so that one policy fits them all."""
    levels = slice(INTERFERENCE * channel_count, (ACKNOWLEDGED + 1) * channel_count)
    low, high = np.zeros(size := CHANNEL_BLOCK_COUNT * channel_count + SCALAR_COUNT), np.ones(size)
    high[levels] = MOST_DB / DB_PER_UNIT
    low[SINR - SCALAR_COUNT], high[SINR - SCALAR_COUNT] = (
        -MOST_DB / DB_PER_UNIT,
        MOST_DB / DB_PER_UNIT,
    )
    high[[RATE - SCALAR_COUNT, FLOW_RATE - SCALAR_COUNT]] = MOST_BITS / BITS_PER_UNIT
    high[[HOP - SCALAR_COUNT, HOPS - SCALAR_COUNT]] = _MOST_HOPS / HOPS_PER_UNIT
    return spaces.Dict(
        observation=spaces.Box(low.astype(np.float32), high.astype(np.float32)),
        action_mask=spaces.Box(0, 1, (channel_count * level_count + 1,), np.int8),
    )


@dataclass(frozen=True, eq=False)
class LinkView:
    """One link's observation in physical units. `LocalRadio.read` makes it.

    Attributes:
        idle: (channels,) which seem idle in this slot.
        preference: (3,) with the largest weight at 1.
        time: the share of the episode that is gone.
        heard_mw: (channels,) what its receiver heard from other links in the last slot.
        acknowledged_mw: (channels,) what its sender heard of their receivers, which use P_min.
        channel, power_mw, sinr_db, rate_mbps: its own, last slot; -1, 0, -inf and 0 if silent.
        flow_rate_mbps: the mean over its flow in the last slot.
        airtime: q of (8).
        hop, hops: its place on its flow, from 0, and the flow's length.
    """

    idle: Bools
    preference: Floats
    time: float
    heard_mw: Floats
    acknowledged_mw: Floats
    channel: int
    power_mw: float
    sinr_db: float
    rate_mbps: float
    flow_rate_mbps: float
    airtime: float
    hop: int
    hops: int

    def carried_over(self) -> "LinkView":
        """As if the links on the i-th lost channel had been on the i-th silent idle one.

        All links work this out alike, so those who follow it stay compatible without a message.
        `channel` is -1 if no silent idle channel is left for it.
        """
        is_used = (self.heard_mw > 0) | (np.arange(len(self.idle)) == self.channel)
        sources = np.empty(len(self.idle), np.int64)
        match_channels(self.idle.astype(np.float32), is_used.astype(np.float32), sources)
        own = np.flatnonzero((sources == self.channel) & (sources >= 0))
        return replace(
            self,
            heard_mw=np.where(sources >= 0, self.heard_mw[sources], 0.0),
            acknowledged_mw=np.where(sources >= 0, self.acknowledged_mw[sources], 0.0),
            channel=int(own[0]) if len(own) else NO_CHANNEL,
        )


@kernel
def match_channels(idle: Floats32, used: Floats32, sources: Ints) -> None:
    """For each idle channel, the last slot's channel whose links belong on it, or NO_CHANNEL."""
    for channel in range(len(idle)):
        sources[channel] = channel if (idle[channel] > 0) & (used[channel] > 0) else NO_CHANNEL
    free = 0
    for channel in range(len(idle)):
        if (used[channel] > 0) & (idle[channel] == 0):
            while free < len(idle) and (idle[free] == 0 or used[free] > 0):
                free += 1
            if free < len(idle):
                sources[free] = channel
                free += 1


@dataclass(frozen=True, eq=False)
class LocalRadio:
    """The constants that every link knows. Nothing here tells of the network.

    The three scales are those of the scenario's reward.
    """

    channel_count: int
    power_levels_mw: Floats
    noise_mw: float
    sinr_threshold_db: float
    bandwidth_mhz: float
    energy_scale_mbit_per_j: float
    fairness_scale_mbps2: float
    spectrum_scale_channels: float

    @property
    def silence(self) -> int:
        """The action that sends nothing."""
        return self.channel_count * len(self.power_levels_mw)

    def action(self, channel: int, level: int) -> int:
        """The action that sends on a channel at `power_levels_mw[level]`."""
        if not (0 <= channel < self.channel_count and 0 <= level < len(self.power_levels_mw)):
            raise ValueError(
                f"channels run from 0 to {self.channel_count - 1}, and levels from 0 to "
                f"{len(self.power_levels_mw) - 1}; got {channel} and {level}"
            )
        return int(channel * len(self.power_levels_mw) + level)

    def read(self, observation: Mapping[str, Any] | Floats32) -> LinkView:
        """Convert one link's observation to physical units.

        Args:
            observation: the default Dict, or the vector of `obs_type="flat"`.

        Returns:
            What the link knows, field by field.

        Raises:
            ValueError: if the vector does not have the shape (4 × channels + 11,).
        """
        values = observation["observation"] if isinstance(observation, Mapping) else observation
        vector = np.asarray(values, np.float64)
        if vector.shape != (size := CHANNEL_BLOCK_COUNT * self.channel_count + SCALAR_COUNT,):
            raise ValueError(f"one link's observation has the shape ({size},), not {vector.shape}")
        blocks, singles = (
            vector[:-SCALAR_COUNT].reshape(CHANNEL_BLOCK_COUNT, -1),
            vector[-SCALAR_COUNT:].tolist(),
        )
        powers_mw = self.noise_mw * np.expm1(
            blocks[[INTERFERENCE, ACKNOWLEDGED]] * DB_PER_UNIT / 10 * np.log(10)
        )
        sent, mbps = blocks[OWN].any(), BITS_PER_UNIT * self.bandwidth_mhz
        return LinkView(
            idle=blocks[IDLE] > 0,
            preference=np.array(singles[WEIGHTS:TIME]),
            time=singles[TIME],
            heard_mw=powers_mw[0],
            acknowledged_mw=powers_mw[1],
            channel=int(blocks[OWN].argmax()) if sent else NO_CHANNEL,
            power_mw=singles[POWER] * float(self.power_levels_mw[-1]),
            sinr_db=singles[SINR] * DB_PER_UNIT if sent else -np.inf,
            rate_mbps=singles[RATE] * mbps,
            flow_rate_mbps=singles[FLOW_RATE] * mbps,
            airtime=singles[AIRTIME],
            hop=round(singles[HOP] * HOPS_PER_UNIT),
            hops=round(singles[HOPS] * HOPS_PER_UNIT),
        )


def local_radio(rules: WorldRules, level_count: int) -> LocalRadio:
    radio = rules.radio
    return LocalRadio(
        rules.channel_count,
        read_only(power_levels(radio, level_count), np.float64),
        radio.noise_mw,
        float(10 * np.log10(radio.min_sinr)),
        radio.bandwidth_mhz,
        radio.energy_scale,
        radio.fairness_scale,
        radio.spectrum_scale,
    )
