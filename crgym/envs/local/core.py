"""All links of a batch of B worlds, acting at once. Every face of the local task stands on this."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from crgym.envs.local.measuring import Masks, allocate, announce, measure, new_meters, reward_each
from crgym.envs.local.observation import (
    CHANNEL_BLOCK_COUNT,
    SCALAR_COUNT,
    local_radio,
    observation_space,
)
from crgym.envs.preferences import Preference, Preferences, check_small_count
from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.model import scoring
from crgym.model.reward import Scalarization
from crgym.world.worlds import Worlds, check_memory

RewardKind: TypeAlias = Literal["team", "vector", "local"]
LocalObsType: TypeAlias = Literal["default", "flat"]

POWER_LEVELS = 4


def is_flat(obs_type: LocalObsType) -> bool:
    """Return whether `obs_type` asks for a plain Box. Raises ValueError if it is unknown."""
    if obs_type not in ("default", "flat"):
        raise ValueError(
            f"in the multi-agent env, obs_type must be 'default' or 'flat', not {obs_type!r}"
        )
    return obs_type == "flat"


class Outcome(NamedTuple):
    rows: Floats  # (B, width) of `scoring`
    utility: Floats  # (B,) the team's
    rewards: Floats  # (B, L), or (B, L, 3)


class LinkBatch:
    """In a slot: `score` the actions, `measure`, let the worlds advance, and then `announce`."""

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
        self._worlds, self.reward_kind = worlds, reward
        self.preferences = Preferences(worlds.count, preference, scalarization)
        self.radio = local_radio(rules, int(level_count))
        self._shape = worlds.count, rules.link_count
        self._size = CHANNEL_BLOCK_COUNT * rules.channel_count + SCALAR_COUNT
        # Gymnasium keeps bounds for a batched space, beside ours and the arrays that we return.
        check_memory(
            rules, worlds.count, rules.link_count * (20 * self._size + 8 * self.radio.silence)
        )
        self._meters = new_meters(rules.topology, self.radio.power_levels_mw, rules.channel_count)

    def new_spaces(self, flat: bool) -> tuple[spaces.Space[Any], spaces.Discrete]:
        """One link's observations, without the action mask if `flat`, and its actions."""
        space = observation_space(self.radio.channel_count, len(self.radio.power_levels_mw))
        return space["observation"] if flat else space, spaces.Discrete(self.radio.silence + 1)

    def begin_episode(self) -> Floats32:
        self.preferences.begin_episode(self._worlds)
        return self.announce(np.zeros((*self._shape, self._size), np.float32))

    def checked(self, actions: ArrayLike) -> Ints:
        chosen, count = np.asarray(actions), self._shape[0] * self._shape[1]
        if chosen.shape != (count,) or chosen.dtype.kind not in "iu":
            raise ValueError(
                f"give one integer for each of the {count} links, not {chosen.dtype} of shape "
                f"{chosen.shape}"
            )
        if chosen.min() < 0 or chosen.max() > self.radio.silence:
            raise ValueError(f"an action must be from 0 to {self.radio.silence}, which is silence")
        return chosen.astype(np.int64).reshape(self._shape)

    def score(self, actions: Ints) -> Outcome:
        """Of (B, L) checked actions. Until `measure`, others may be scored in their place."""
        worlds, slots, preferences = self._worlds, self._worlds.slots, self.preferences
        allocate(actions, slots.idle, self._meters.levels_mw, slots.channels, slots.power_mw)
        rows = worlds.play(slots.channels, slots.power_mw)
        utility = preferences.utilities(rows[:, scoring.REWARD])
        if self.reward_kind == "local":
            rewards, weights = np.empty(self._shape), preferences.weights
            reward_each(
                worlds.network, slots, rows, weights, preferences.is_sum, self._meters, rewards
            )
        else:
            shared = utility if self.reward_kind == "team" else rows[:, scoring.REWARD]
            rewards = shared[:, np.newaxis].repeat(self._shape[1], axis=1)
        return Outcome(rows, utility, rewards)

    def measure(self, rows: Floats) -> Floats32:
        """New (B, L, size) observations, with what they hold of the slot just scored."""
        seen = np.zeros((*self._shape, self._size), np.float32)
        measure(self._worlds.network, self._worlds.slots, rows, self._meters, seen)
        return seen

    def announce(self, seen: Floats32) -> Floats32:
        worlds, weights = self._worlds, self.preferences.weights
        time = worlds.slot / worlds.rules.slots
        announce(worlds.network, worlds.slots.idle, weights, time, self._meters, seen)
        return seen

    def masks(self) -> Masks:
        """(B × L, actions)."""
        allowed = np.ones((self._shape[0], self.radio.silence + 1), np.int8)
        allowed[:, :-1] = self._worlds.slots.idle.repeat(len(self.radio.power_levels_mw), axis=1)
        return allowed.repeat(self._shape[1], axis=0)
