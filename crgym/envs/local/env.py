"""The local task in one world and in many, with an array's row for each link."""

from typing import Any, NoReturn

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from crgym.envs import spaces
from crgym.envs.base import RESET_NEEDED, ScenarioLike, WorldEnv
from crgym.envs.batched import WorldVectorEnv
from crgym.envs.local.core import POWER_LEVELS, LinkBatch, LocalObsType, RewardKind, is_flat
from crgym.envs.preferences import Preference
from crgym.kernels.arrays import Bools, Floats, Floats32, Observation
from crgym.model.reward import Scalarization


def no_single_env(**_: Any) -> NoReturn:
    raise ValueError(
        "CRAllocLocal-v0 has an agent for each link, which gymnasium.make cannot give; use "
        'crgym.multiagent.parallel_env(), gymnasium.make_vec("CRAllocLocal-v0") or SB3VecEnv'
    )


def _observation(links: LinkBatch, seen: Floats32) -> dict[str, Any]:
    return {"observation": seen.reshape(-1, seen.shape[-1]), "action_mask": links.masks()}


class LocalEnv(WorldEnv):
    """What PettingZoo's face and the benchmark play. `info` is that of `CRAllocScalar-v0`."""

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        reward: RewardKind = "team",
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        power_levels: int = POWER_LEVELS,
    ) -> None:
        super().__init__(scenario, render_mode)
        self.links = LinkBatch(self._worlds, reward, preference, scalarization, power_levels)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._begin_episode(seed)
        return _observation(self.links, self.links.begin_episode()), {}

    def step(self, action: ArrayLike) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded(RESET_NEEDED)
        rows, utility, rewards = self.links.score(self.links.checked(action))
        seen = self.links.measure(rows)
        vector, truncated, info = self._end_slot(rows)
        info |= {"vector_reward": vector, "utility": utility.item()}
        return (
            _observation(self.links, self.links.announce(seen)),
            rewards[0],
            False,
            truncated,
            info,
        )

    def central_observation(self) -> Observation:
        if not self._started:
            raise ResetNeeded(RESET_NEEDED)
        return self._worlds.observe(0)


class CRAllocLocalVectorEnv(WorldVectorEnv):
    """`num_envs` networks of L links as `num_envs` × L envs, network after network.

    `crgym.multiagent.parallel_env` describes the task. Network i takes the seed `seed + i`. Each
    link's `info` has its network's `utility`, `feasible` and `outage`. With `obs_type="flat"`, the
    observations are one array, and `info["action_mask"]` has the shape (num_envs × L, actions).
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        reward: RewardKind = "team",
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        power_levels: int = POWER_LEVELS,
        max_episode_steps: int | None = None,
        *,
        obs_type: LocalObsType = "default",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        super().__init__(num_envs, scenario, render_mode, autoreset_mode)
        self._links = LinkBatch(self._worlds, reward, preference, scalarization, power_levels)
        self.radio, self.envs_per_world = self._links.radio, self.scenario.link_count
        self.num_envs = num_envs * self.envs_per_world
        self._set_length(1, max_episode_steps)
        self._is_flat = is_flat(obs_type)
        self._set_spaces(*self._links.new_spaces(self._is_flat))
        if reward == "vector":
            self.reward_dim, self.reward_shape = 3, (3,)
            self.reward_space = spaces.reward_space(self.scenario)

    def action_masks(self) -> Bools:
        self._check_started()
        return self._links.masks().view(np.bool_)

    def _first_observation(self) -> Observation | Floats32:
        return self._observe(self._links.begin_episode())

    def _first_info(self) -> dict[str, Any]:
        return {"action_mask": self._links.masks()} if self._is_flat else {}

    def _observe(self, seen: Floats32) -> Observation | Floats32:
        return seen.reshape(self.num_envs, -1) if self._is_flat else _observation(self._links, seen)

    def _play(self, actions: ArrayLike) -> tuple[Observation | Floats32, Floats, dict[str, Any]]:
        rows, utility, rewards = self._links.score(self._links.checked(actions))
        seen = self._links.measure(rows)
        info = {**self._end_slot(rows)[1], "utility": utility}
        info = {
            key: part.repeat(self.envs_per_world) for key, part in info.items() if part.ndim == 1
        }
        observation = self._observe(self._links.announce(seen))
        if self._is_flat:
            info["action_mask"] = self._links.masks()
        return observation, rewards.reshape(-1, *self.reward_shape), info
