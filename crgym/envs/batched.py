"""The native vector envs of `CRAlloc-v0` and `CRAllocScalar-v0`."""

from __future__ import annotations

from functools import partial
from typing import Any

from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from crgym.envs import spaces
from crgym.envs.base import ScenarioLike
from crgym.envs.observer import Observer, ObsType
from crgym.envs.preferences import Preference, Preferences
from crgym.envs.vector_base import WorldVectorEnv
from crgym.kernels.arrays import Floats, Observation
from crgym.model.genes import as_genes
from crgym.model.reward import Scalarization
from crgym.wrappers.scalarize import utility_space


class CRAllocVectorEnv(WorldVectorEnv):
    """A batch of `CRAlloc-v0` envs, as `gymnasium.make_vec` makes it.

    ## Description

    Env i gives exactly what a single env gives, which `crgym.envs.single.CRAllocEnv` describes.
    `reset(seed=s)` gives it the seed s + i. Compiled kernels score the whole batch.

    ## Action space

    `Box(-1, 1, (num_envs, 2L), float32)`: one row of genes for each env. Unlike a single env, the
    batch does not take an `Allocation`. Convert one with `envs.problems[i].encode`.

    ## Observation space

    The single env's Dict, in which every array has a first axis of `num_envs`.

    ## Reward

    A float64 array of shape (num_envs, 3).

    ## Info

    The single env's keys, each with a first axis of `num_envs`, and Gymnasium's `_key` flags.

    ## Episode end

    No env ever terminates, and all are truncated in the same step. With the default autoreset mode,
    the next `step` ignores its actions and resets all envs. With "Disabled", which TorchRL needs,
    you call `reset` yourself.

    Args:
        num_envs: the number of envs.
        scenario: a preset's name, the path of a TOML file, or a `crgym.Scenario`.
        render_mode: None or "rgb_array".
        max_episode_steps: shortens the episodes to this many steps. It cannot lengthen them.
        obs_type: "default" or "graph".
        autoreset_mode: "NextStep", "Disabled", or the matching member of `AutoresetMode`.
        num_threads: the number of threads that share the work. No result depends on it.

    Attributes:
        scenario: the loaded scenario.
        reward_space: the bounds of one env's reward.
        reward_dim: the number of parts of one env's reward.

    Raises:
        ValueError: if an argument is invalid, or the batch would need more than 8 GiB.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("crgym:CRAlloc-v0", num_envs=4, scenario="small")
        >>> observations, _ = envs.reset(seed=0)
        >>> observations, rewards, _, _, info = envs.step(envs.action_space.sample())
        >>> observations["idle"].shape, rewards.shape, info["sinr_db"].shape
        ((4, 8), (4, 3), (4, 6))
    """

    reward_dim = 3
    reward_shape: tuple[int, ...] = (3,)

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        *,
        obs_type: ObsType = "default",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int = 1,
    ) -> None:
        super().__init__(num_envs, scenario, render_mode, autoreset_mode, num_threads)
        self._set_episode_length(steps_per_slot=1, limit=max_episode_steps)
        self._observer = Observer(self.scenario, self._worlds, obs_type)
        self._set_spaces(self._observer.space, spaces.action_space(self.scenario))
        self.reward_space = spaces.reward_space(self.scenario)

    def _begin_episode(self) -> tuple[Observation, dict[str, Any]]:
        return self._observer.observe_batch(), {}

    def _play(self, actions: ArrayLike) -> tuple[Observation, Floats, dict[str, Any]]:
        genes = as_genes(actions, (self.num_envs, 2 * self.scenario.link_count))
        if self._viewer is not None:  # it must record the slot before the worlds advance
            rewards, info = self._end_slot(self._worlds.play_genes(genes))
            return self._observer.observe_batch(), rewards, info
        observation = self._observer.new_batch()
        rows = self._worlds.play_genes(genes, partial(self._observer.fill, batch=observation))
        rewards, info = self._rewards_and_info(rows)
        return observation, rewards, info


class CRAllocScalarVectorEnv(CRAllocVectorEnv):
    """A batch of `CRAllocScalar-v0` envs, as `gymnasium.make_vec` makes it.

    ## Description

    Env i gives exactly what a single env gives, which `crgym.envs.single.CRAllocScalarEnv`
    describes. `reset(seed=s)` gives it the seed s + i. For stable-baselines3, use this class
    through `crgym_agents.sb3.SB3VecEnv`.

    ## Action space

    `Box(-1, 1, (num_envs, 2L), float32)`: one row of genes for each env.

    ## Observation space

    The single env's Dict, in which every array has a first axis of `num_envs`.

    ## Reward

    Each env's utility, in a float64 array of shape (num_envs,).

    ## Info

    The single env's keys, each with a first axis of `num_envs`, and Gymnasium's `_key` flags.

    ## Episode end

    No env ever terminates, and all are truncated in the same step. With the default autoreset mode,
    the next `step` ignores its actions and resets all envs. With "Disabled", which TorchRL needs,
    you call `reset` yourself.

    Args:
        num_envs: the number of envs.
        scenario: a preset's name, the path of a TOML file, or a `crgym.Scenario`.
        render_mode: None or "rgb_array".
        preference: the weights of energy, fairness and spectrum. With "random", each network draws
            its own in each episode.
        scalarization: "chebyshev" or "sum", as in `crgym.utility`.
        max_episode_steps: shortens the episodes to this many steps. It cannot lengthen them.
        obs_type: "default" or "graph".
        autoreset_mode: "NextStep", "Disabled", or the matching member of `AutoresetMode`.
        num_threads: the number of threads that share the work. No result depends on it.

    Attributes:
        scenario: the loaded scenario.
        reward_space: the bounds of one env's reward, of shape ().
        reward_dim: 1.

    Raises:
        ValueError: if an argument is invalid, or the batch would need more than 8 GiB.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("crgym:CRAllocScalar-v0", 4, scenario="small", preference="random")
        >>> observations, _ = envs.reset(seed=0)
        >>> observations, rewards, _, _, info = envs.step(envs.action_space.sample())
        >>> observations["preference"].shape, rewards.shape, info["vector_reward"].shape
        ((4, 3), (4,), (4, 3))
    """

    reward_dim = 1
    reward_shape = ()

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        max_episode_steps: int | None = None,
        *,
        obs_type: ObsType = "default",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int = 1,
    ) -> None:
        super().__init__(
            num_envs,
            scenario,
            render_mode,
            max_episode_steps,
            obs_type=obs_type,
            autoreset_mode=autoreset_mode,
            num_threads=num_threads,
        )
        self.reward_space = utility_space(self.reward_space)
        self._preferences = Preferences(num_envs, preference, scalarization)
        if self._preferences.is_random:
            self._observer.show_preferences(self._preferences)
            self._set_spaces(self._observer.space, self.single_action_space)

    def _begin_episode(self) -> tuple[Observation, dict[str, Any]]:
        self._preferences.begin_episode(self._worlds)
        return super()._begin_episode()

    def _play(self, actions: ArrayLike) -> tuple[Observation, Floats, dict[str, Any]]:
        observation, rewards, info = super()._play(actions)
        return observation, self._preferences.utilities(rewards), {**info, "vector_reward": rewards}
