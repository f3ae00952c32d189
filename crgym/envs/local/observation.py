"""One link's observation in the multi-agent env: its layout, and how to read it in physical units.

The vector begins with four blocks, each with one value for each channel. Eleven scalars follow.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from crgym.kernels.arrays import Bools, Floats, Floats32, Ints, read_only
from crgym.kernels.compiled import inlined
from crgym.model.genes import power_levels
from crgym.model.radio import NO_CHANNEL
from crgym.world.effects.primary_users import NOISE_RANGE_DB
from crgym.world.rules import WorldRules

# The blocks. In INTERFERENCE and ACKNOWLEDGED, a received power P is shown as
# 10 log10(1 + P / thermal noise) / DB_PER_UNIT. IDLE is 0 where the link may not send. Elsewhere it
# is 1 - 10 log10(1 + P / thermal noise) / NOISE_RANGE_DB, where P is the primary interference.
IDLE = 0  # positive where a channel seems idle to the link in this slot
INTERFERENCE = 1  # the power that the link's receiver got from other senders in the last slot
ACKNOWLEDGED = 2  # the power that the link's sender got from other receivers in the last slot
OWN_CHANNEL = 3  # 1 for the channel on which the link sent in the last slot
CHANNEL_BLOCK_COUNT = 4

# The scalars, counted from the end of the last block.
WEIGHTS = 0  # three values: the preference's weights of energy, fairness and spectrum
TIME = 3  # the fraction of the episode that is over
POWER = 4  # the link's power in the last slot / the highest power level
SINR = 5  # its SINR in the last slot, in dB / DB_PER_UNIT
RATE = 6  # its rate in the last slot, in bit/s/Hz / BITS_PER_UNIT
FLOW_RATE = 7  # its flow's mean rate in the last slot, on the same scale
AIRTIME = 8  # the fraction of the time in which it may send
HOP = 9  # its index along its flow / HOPS_PER_UNIT
HOPS = 10  # the number of links in its flow / HOPS_PER_UNIT
SCALAR_COUNT = 11

# What a value of 1 in the vector stands for.
DB_PER_UNIT = 100.0
BITS_PER_UNIT = 10.0  # bit/s/Hz
HOPS_PER_UNIT = 10.0

# The bounds of the values in the vector.
MAX_SCALED_DB = 300.0 / DB_PER_UNIT
MAX_SCALED_RATE = 100.0 / BITS_PER_UNIT
_MAX_SCALED_HOPS = 2_000 / HOPS_PER_UNIT

# A power below this fraction of the thermal noise may be rounded to 0 in the vector.
_MIN_MEASURABLE_RATIO = 1e-15


def vector_size(channel_count: int) -> int:
    """Return the length of one link's observation vector."""
    return CHANNEL_BLOCK_COUNT * channel_count + SCALAR_COUNT


def observation_space(channel_count: int, level_count: int) -> spaces.Dict:
    """Build the space of one link's observation.

    Args:
        channel_count: the number of licensed channels.
        level_count: the number of power levels.

    Returns:
        A Dict with the keys `observation` and `action_mask`. It does not depend on the network, so
        one policy fits every network with these channels and power levels.
    """
    block_low = np.zeros((CHANNEL_BLOCK_COUNT, channel_count), np.float32)
    block_high = np.ones((CHANNEL_BLOCK_COUNT, channel_count), np.float32)
    block_high[[INTERFERENCE, ACKNOWLEDGED]] = MAX_SCALED_DB

    scalar_low = np.zeros(SCALAR_COUNT, np.float32)
    scalar_high = np.ones(SCALAR_COUNT, np.float32)
    scalar_low[SINR] = -MAX_SCALED_DB
    scalar_high[SINR] = MAX_SCALED_DB
    scalar_high[[RATE, FLOW_RATE]] = MAX_SCALED_RATE
    scalar_high[[HOP, HOPS]] = _MAX_SCALED_HOPS

    return spaces.Dict(
        observation=spaces.Box(
            np.append(block_low, scalar_low), np.append(block_high, scalar_high)
        ),
        action_mask=spaces.Box(0, 1, (channel_count * level_count + 1,), np.int8),
    )


@dataclass(frozen=True, eq=False)
class LinkView:
    """One link's observation in physical units, as `LocalRadio.read` returns it.

    In an episode's first slot, nothing has been measured yet, and the link counts as silent. A link
    on several flows sees the first of them.

    Attributes:
        idle: (channels,) True where a channel seems idle to this link in this slot. If primary
            users have positions, it differs from link to link.
        preference: (3,) the weights of energy, fairness and spectrum, with the largest at 1.
        time: the fraction of the episode that is over.
        heard_mw: (channels,) the interference power that the link's receiver got from the other
            links in the last slot, without noise.
        acknowledged_mw: (channels,) the power that the link's sender got from the other links'
            receivers in the last slot. Receivers acknowledge at the minimum power, so a high value
            means that this link would interfere strongly on that channel.
        channel: the link's channel in the last slot, or -1 if it was silent or chose a busy one.
        power_mw: its power in the last slot, or 0 if `channel` is -1.
        sinr_db: its SINR in the last slot, or minus infinity if `channel` is -1.
        rate_mbps: its rate in the last slot, or 0 if `channel` is -1.
        flow_rate_mbps: the mean rate of its flow's links in the last slot.
        airtime: the fraction of the time in which the link may send: 1 / the number of links at the
            busier of its two nodes (equation 8 of the paper).
        hop: the link's index along its flow, from 0.
        hops: the number of links in its flow.
        noise_mw: (channels,) the thermal noise plus primary interference at the link's receiver in
            this slot. It is infinite where `idle` is False.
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
    noise_mw: Floats = field(default_factory=lambda: np.empty(0))

    def carried_over(self) -> LinkView:
        """Move the last slot's measurements from channels that turned busy to unused idle ones.

        This applies a convention that needs no messages. The links of the i-th used channel that
        turned busy all move to the i-th idle channel that nobody used. Links that shared a channel
        then share one again, and meet no new interferer. For example, if the used channels 2 and 5
        turn busy, and 0 and 7 are idle and unused, then 2 moves to 0 and 5 moves to 7.

        The convention assumes that all links agree on which channels are idle, and on which were
        used. They do not if `LocalRadio.has_primary_users` is True, or `LocalRadio.all_in_range`
        is False. Links that disagree may move to the same channel and interfere.

        Returns:
            A view in which `heard_mw`, `acknowledged_mw` and `channel` are as if the links had
            already been on their new channels. `channel` is -1 if the link did not send, or if no
            unused idle channel is left for it.
        """
        channel_count = len(self.idle)
        is_used = (self.heard_mw > 0) | (np.arange(channel_count) == self.channel)
        sources = np.empty(channel_count, np.int64)
        match_channels(self.idle.astype(np.float32), is_used.astype(np.float32), sources)
        has_source = sources != NO_CHANNEL
        own_channels = np.flatnonzero(has_source & (sources == self.channel))
        return replace(
            self,
            heard_mw=np.where(has_source, self.heard_mw[sources], 0.0),
            acknowledged_mw=np.where(has_source, self.acknowledged_mw[sources], 0.0),
            channel=int(own_channels[0]) if len(own_channels) else NO_CHANNEL,
        )


@inlined
def match_channels(idle: Floats32, used: Floats32, sources: Ints) -> None:
    """Find which links belong on each channel, by the convention of `LinkView.carried_over`.

    Args:
        idle: (channels,) 1 where a channel is idle in this slot, and 0 elsewhere.
        used: (channels,) above 0 where some link sent in the last slot.
        sources: (channels,) receives, for each channel, the last slot's channel whose links belong
            on it now, or NO_CHANNEL.
    """
    channel_count = len(idle)
    for channel in range(channel_count):
        keeps_its_links = idle[channel] > 0 and used[channel] > 0
        sources[channel] = channel if keeps_its_links else NO_CHANNEL
    target = 0
    for channel in range(channel_count):
        if used[channel] > 0 and idle[channel] == 0:  # its links must move
            target = _next_unused_idle_channel(idle, used, target)
            if target < channel_count:
                sources[target] = channel
                target += 1


@inlined
def _next_unused_idle_channel(idle: Floats32, used: Floats32, start: int) -> int:
    """Return the first unused idle channel from `start` on, or else the number of channels."""
    channel = start
    while channel < len(idle) and (idle[channel] == 0 or used[channel] > 0):
        channel += 1
    return channel


@dataclass(frozen=True, eq=False)
class LocalRadio:
    """The constants that every link knows, with methods to build actions and read observations.

    It holds no positions and no gains. The multi-agent env has one as `env.radio`, and a local
    agent receives one in its `reset`.

    Attributes:
        channel_count: the number of licensed channels.
        power_levels_mw: (levels,) the powers that an action can choose, in ascending order.
        noise_mw: the thermal noise power on each channel.
        sinr_threshold_db: the SINR below which a link is in outage.
        bandwidth_mhz: the bandwidth of each channel.
        energy_scale_mbit_per_j: the energy efficiency whose reward is 1.
        fairness_scale_mbps2: the fairness objective, per link, whose reward is 1/2.
        spectrum_scale_channels: the number of channels in use whose reward is 1.
        has_primary_users: whether primary users have positions. If so, each link has its own idle
            channels and its own noise on them. If not, all links see the same idle channels.
        all_in_range: whether every link can measure every other, so that all agree on which
            channels are in use. It is False if a table of measured path loss has empty cells
            between one link's sender and another's receiver.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("crgym:CRAllocLocal-v0", scenario="small", obs_type="flat")
        >>> envs.radio.action(channel=2, level=1), envs.radio.silence
        (9, 32)
        >>> observations, _ = envs.reset(seed=0)
        >>> view = envs.radio.read(observations[1])
        >>> view.hop, view.hops, view.channel
        (1, 3, -1)
    """

    channel_count: int
    power_levels_mw: Floats
    noise_mw: float
    sinr_threshold_db: float
    bandwidth_mhz: float
    energy_scale_mbit_per_j: float
    fairness_scale_mbps2: float
    spectrum_scale_channels: float
    has_primary_users: bool = False
    all_in_range: bool = True

    @property
    def silence(self) -> int:
        """The action that sends nothing. It is the highest action."""
        return self.channel_count * len(self.power_levels_mw)

    def action(self, channel: int, level: int) -> int:
        """Build the action that sends on a channel at a power level.

        Args:
            channel: a licensed channel's id, from 0.
            level: an index into `power_levels_mw`.

        Returns:
            channel × the number of power levels + level.

        Raises:
            ValueError: if the channel or the level is out of range.
        """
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
        size = vector_size(self.channel_count)
        if vector.shape != (size,):
            raise ValueError(f"one link's observation has the shape ({size},), not {vector.shape}")
        blocks = vector[:-SCALAR_COUNT].reshape(CHANNEL_BLOCK_COUNT, -1)
        scalars = vector[-SCALAR_COUNT:].tolist()
        db_over_noise = blocks[[INTERFERENCE, ACKNOWLEDGED]] * DB_PER_UNIT
        received_mw = self.noise_mw * np.expm1(db_over_noise / 10 * np.log(10))
        is_idle = blocks[IDLE] > 0
        noise_db = (1 - blocks[IDLE]) * NOISE_RANGE_DB
        has_sent = blocks[OWN_CHANNEL].any()
        mbps_per_unit = BITS_PER_UNIT * self.bandwidth_mhz
        return LinkView(
            idle=is_idle,
            preference=np.array(scalars[WEIGHTS : WEIGHTS + 3]),
            time=scalars[TIME],
            heard_mw=received_mw[0],
            acknowledged_mw=received_mw[1],
            channel=int(blocks[OWN_CHANNEL].argmax()) if has_sent else NO_CHANNEL,
            power_mw=scalars[POWER] * float(self.power_levels_mw[-1]),
            sinr_db=scalars[SINR] * DB_PER_UNIT if has_sent else -np.inf,
            rate_mbps=scalars[RATE] * mbps_per_unit,
            flow_rate_mbps=scalars[FLOW_RATE] * mbps_per_unit,
            airtime=scalars[AIRTIME],
            hop=round(scalars[HOP] * HOPS_PER_UNIT),
            hops=round(scalars[HOPS] * HOPS_PER_UNIT),
            noise_mw=np.where(is_idle, self.noise_mw * 10 ** (noise_db / 10), np.inf),
        )


def new_local_radio(rules: WorldRules, level_count: int) -> LocalRadio:
    """Return the `LocalRadio` of a scenario's rules, with `level_count` power levels."""
    radio = rules.radio
    return LocalRadio(
        channel_count=rules.channel_count,
        power_levels_mw=read_only(power_levels(radio, level_count), np.float64),
        noise_mw=radio.noise_mw,
        sinr_threshold_db=float(10 * np.log10(radio.min_sinr)),
        bandwidth_mhz=radio.bandwidth_mhz,
        energy_scale_mbit_per_j=radio.energy_scale,
        fairness_scale_mbps2=radio.fairness_scale,
        spectrum_scale_channels=radio.spectrum_scale,
        has_primary_users=rules.has_primary_users,
        all_in_range=_are_all_in_range(rules),
    )


def _are_all_in_range(rules: WorldRules) -> bool:
    """Return whether each link's receiver can measure the sender of every other link."""
    measured_gain = rules.path_loss.measured
    if len(measured_gain) == 0:
        return True
    senders, receivers = rules.topology.links.T
    weakest_mw = measured_gain[np.ix_(senders, receivers)].min() * rules.radio.min_power_mw
    return bool(weakest_mw > _MIN_MEASURABLE_RATIO * rules.radio.noise_mw)
