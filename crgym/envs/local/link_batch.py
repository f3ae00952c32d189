"""Simulates the links of a batch of worlds, for every API of the multi-agent env."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from crgym.envs.arguments import check_small_count
from crgym.envs.local.flows import new_link_flows
from crgym.envs.local.measuring import (
    new_channel_measurements,
    write_coming_slot,
    write_measurements,
    write_sensed_noise,
)
from crgym.envs.local.observation import new_local_radio, observation_space, vector_size
from crgym.envs.local.reward import RewardScratch, fill_local_rewards
from crgym.envs.preferences import Preference, Preferences
from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import fixed_type_kernel
from crgym.model import scoring
from crgym.model.radio import NO_CHANNEL
from crgym.model.reward import Scalarization
from crgym.world.shard import Shard
from crgym.world.worlds import Worlds, check_memory

RewardKind: TypeAlias = Literal["team", "vector", "local"]
LocalObsType: TypeAlias = Literal["default", "flat"]

POWER_LEVELS = 4
"""The default number of powers among which a link chooses."""


def is_flat(obs_type: LocalObsType) -> bool:
    """Tell whether a link's observation is a plain vector, without the action mask.

    Args:
        obs_type: the env's argument of that name.

    Returns:
        True for "flat", and False for "default".

    Raises:
        ValueError: for any other value.
    """
    if obs_type not in ("default", "flat"):
        raise ValueError(
            f"in the multi-agent env, obs_type must be 'default' or 'flat', not {obs_type!r}"
        )
    return obs_type == "flat"


class LinkScores(NamedTuple):
    """The result of one slot in a batch of B worlds.

    Attributes:
        rows: each world's scores, laid out as in `crgym.model.scoring`.
        utility: (B,) each team's utility.
        rewards: (B, L) each link's reward, or (B, L, 3) with `reward="vector"`.
    """

    rows: Floats
    utility: Floats
    rewards: Floats


class LinkBatch:
    """The L links of each of B worlds, which all act at once.

    The caller resets the worlds and calls `begin_episode`. In each slot, it calls `score` and
    `measure`, advances the worlds, and calls `add_coming_slot`.

    Args:
        worlds: the B worlds.
        reward: "team", "vector" or "local".
        preference: the weights of energy, fairness and spectrum, or "random".
        scalarization: "chebyshev" or "sum".
        level_count: the number of power levels, from 1 to 64.

    Attributes:
        reward_kind: the argument `reward`.
        preferences: each world's preference.
        radio: the constants that every link knows.

    Raises:
        ValueError: if an argument is invalid, or the batch would need too much memory.
    """

    def __init__(
        self,
        worlds: Worlds,
        reward: RewardKind,
        preference: Preference,
        scalarization: Scalarization,
        level_count: int,
    ) -> None:
        if reward not in ("team", "vector", "local"):
            raise ValueError(f"reward must be 'team', 'vector' or 'local', not {reward!r}")
        check_small_count("power_levels", level_count)
        rules = worlds.rules
        self._worlds = worlds
        self.reward_kind = reward
        self.preferences = Preferences(worlds.count, preference, scalarization)
        self.radio = new_local_radio(rules, int(level_count))
        self._link_count = rules.link_count
        size = vector_size(rules.channel_count)
        self._observation_shape = (worlds.count, rules.link_count, size)
        # Gymnasium keeps bounds for a batched space, beside ours and the arrays that we return.
        bytes_per_link = 20 * size + 8 * self.radio.silence
        check_memory(rules, worlds.count, rules.link_count * bytes_per_link)
        self._levels_mw = self.radio.power_levels_mw.copy()  # kernels take writable arrays
        # These three hold scratch space, so each shard has its own.
        self._flows = [new_link_flows(rules.topology) for _ in worlds.shards]
        self._reward_scratch = [
            RewardScratch(flows, planned_mbps=np.zeros(rules.link_count)) for flows in self._flows
        ]
        self._measurements = [
            new_channel_measurements(rules.link_count, rules.channel_count) for _ in worlds.shards
        ]

    def new_spaces(self, flat: bool) -> tuple[spaces.Space[Any], spaces.Discrete]:
        """Return one link's observation space, without the mask if `flat`, and its action space."""
        space = observation_space(self.radio.channel_count, len(self._levels_mw))
        action_space = spaces.Discrete(self.radio.silence + 1)
        if flat:
            return space["observation"], action_space
        return space, action_space

    def begin_episode(self) -> Floats32:
        """Draw any random preferences, and return the first observations, of shape (B, L, size)."""
        self.preferences.begin_episode(self._worlds)
        return self.add_coming_slot(np.zeros(self._observation_shape, np.float32))

    def validate_actions(self, actions: ArrayLike) -> Ints:
        """Check a user's actions, and convert them for `score`.

        Args:
            actions: (B × L,) one action for each link, world after world.

        Returns:
            The actions as an int64 array of shape (B, L).

        Raises:
            ValueError: if the actions have the wrong shape, type or range.
        """
        chosen = np.asarray(actions)
        count = self._worlds.count * self._link_count
        if chosen.shape != (count,) or chosen.dtype.kind not in "iu":
            raise ValueError(
                f"give one integer for each of the {count} links, not {chosen.dtype} of shape "
                f"{chosen.shape}"
            )
        if chosen.min() < 0 or chosen.max() > self.radio.silence:
            raise ValueError(
                f"an action must be from 0 to {self.radio.silence}, where the last means silence"
            )
        return chosen.astype(np.int64).reshape(-1, self._link_count)

    def score(self, actions: Ints) -> LinkScores:
        """Apply the links' actions in the current slot, without advancing the worlds.

        A slot may be scored several times. The last call is the one that later slots follow from.

        Args:
            actions: (B, L) valid actions as int64. Nothing is checked here.

        Returns:
            The scores and the rewards.
        """
        worlds = self._worlds
        slots = worlds.slots
        preferences = self.preferences
        _decode_actions(actions, slots.idle, self._levels_mw, slots.channels, slots.power_mw)
        rows = worlds.play(slots.channels, slots.power_mw)
        utility = preferences.utilities(rows[:, scoring.REWARD])
        if self.reward_kind == "local":
            rewards = np.empty((worlds.count, self._link_count))
            worlds.run(self._fill_local_rewards, rows, rewards)
        else:
            team_reward = utility if self.reward_kind == "team" else rows[:, scoring.REWARD]
            rewards = team_reward[:, np.newaxis].repeat(self._link_count, axis=1)
        return LinkScores(rows, utility, rewards)

    def measure(self, rows: Floats) -> Floats32:
        """Start the next observations with what the links measured in the slot just scored.

        Args:
            rows: the `rows` of the last call of `score`. The worlds must not have advanced since.

        Returns:
            New observations of shape (B, L, size), which `add_coming_slot` completes.
        """
        observations = np.zeros(self._observation_shape, np.float32)
        self._worlds.run(self._write_measurements, rows, observations)
        return observations

    def add_coming_slot(self, observations: Floats32) -> Floats32:
        """Add the coming slot to (B, L, size) observations, in place, and return them."""
        self._worlds.run(self._write_coming_slot, observations)
        return observations

    def masks(self) -> NDArray[np.int8]:
        """Return (B × L, actions) masks, with 1 for silence and for each link's idle channels."""
        worlds = self._worlds
        if not self.radio.has_primary_users:  # all links of a world have the same mask
            return self._masks_for(worlds.slots.idle).repeat(self._link_count, axis=0)
        noise = worlds.observation["noise"].reshape(worlds.count, -1, self._link_count)
        is_idle = noise.transpose(0, 2, 1) < 1
        return self._masks_for(is_idle.reshape(-1, self.radio.channel_count))

    def _fill_local_rewards(self, shard: Shard, rows: Floats, rewards: Floats) -> None:
        """Write one shard's part of the (B, L) local rewards."""
        fill_local_rewards(
            self._worlds.network,
            shard.slots,
            rows[shard.part],
            self.preferences.weights[shard.part],
            self.preferences.is_sum,
            self._reward_scratch[shard.index],
            rewards[shard.part],
        )

    def _write_measurements(self, shard: Shard, rows: Floats, observations: Floats32) -> None:
        """Do one shard's part of `measure`."""
        write_measurements(
            self._worlds.network,
            shard.slots,
            rows[shard.part],
            self._levels_mw.item(-1),
            self._flows[shard.index],
            self._measurements[shard.index],
            observations[shard.part],
        )

    def _write_coming_slot(self, shard: Shard, observations: Floats32) -> None:
        """Do one shard's part of `add_coming_slot`."""
        worlds = self._worlds
        weights = self.preferences.weights[shard.part]
        time = worlds.slot / worlds.rules.slots
        flows = self._flows[shard.index]
        own = observations[shard.part]
        write_coming_slot(worlds.network, shard.slots.idle, weights, time, flows, own)
        if self.radio.has_primary_users:
            write_sensed_noise(shard.observation["noise"], self.radio.channel_count, own)

    def _masks_for(self, is_idle: Bools) -> NDArray[np.int8]:
        """Return a mask of the actions for each row of (rows, channels) idle channels."""
        allowed = np.ones((len(is_idle), self.radio.silence + 1), np.int8)
        allowed[:, :-1] = is_idle.repeat(len(self._levels_mw), axis=1)
        return allowed


@fixed_type_kernel
def _decode_actions(
    actions: Ints, idle: Bools, levels_mw: Floats, channels: Ints, power_mw: Floats
) -> None:
    """Write the channels and powers that (B, L) actions stand for.

    A link that is silent or on a busy channel gets NO_CHANNEL. The action for silence decodes to
    level 0 of a channel past the last, so a silent link is charged the minimum power. `Worlds.play`
    then silences each link that is in a protected area of its channel.
    """
    for world in range(len(actions)):
        for link in range(actions.shape[1]):
            # Dividing unsigned 32-bit numbers makes this kernel a third faster.
            channel, level = divmod(np.uint32(actions[world, link]), np.uint32(len(levels_mw)))
            transmits = channel < idle.shape[1] and idle[world, channel]
            channels[world, link] = channel if transmits else NO_CHANNEL
            power_mw[world, link] = levels_mw[level]
