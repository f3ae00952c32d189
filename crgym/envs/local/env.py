"""The multi-agent env on arrays with a row for each link: in one network, and in a batch."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from crgym.envs import spaces
from crgym.envs.base import RESET_NEEDED, ScenarioLike, WorldEnv
from crgym.envs.local.link_batch import POWER_LEVELS, LinkBatch, LocalObsType, RewardKind, is_flat
from crgym.envs.preferences import Preference
from crgym.envs.vector_base import WorldVectorEnv
from crgym.kernels.arrays import Bools, Floats, Floats32, Observation
from crgym.model.reward import Scalarization


def no_single_env(**_: Any) -> NoReturn:
    """Raise a ValueError that names the alternatives. `gymnasium.make` calls this for the id."""
    raise ValueError(
        "CRAllocLocal-v0 has an agent for each link, which gymnasium.make cannot give; use "
        'crgym.multiagent.parallel_env(), gymnasium.make_vec("CRAllocLocal-v0") or SB3VecEnv'
    )


def _with_masks(links: LinkBatch, vectors: Floats32) -> dict[str, Any]:
    """Return (B, L, size) vectors and their action masks as a Dict observation of B × L rows."""
    return {"observation": vectors.reshape(-1, vectors.shape[-1]), "action_mask": links.masks()}


class LocalEnv(WorldEnv):
    """One network of the multi-agent env, with arrays in place of PettingZoo's dicts.

    `crgym.multiagent.parallel_env` wraps this class, and has the manual. The benchmark runs it
    directly. It is internal, and defines no Gymnasium spaces.

    Args:
        scenario: a preset's name, the path of a TOML file, or a `crgym.Scenario`.
        render_mode: None, "rgb_array" or "human".
        reward: "team", "vector" or "local".
        preference: the weights of energy, fairness and spectrum, or "random".
        scalarization: "chebyshev" or "sum", as in `crgym.utility`.
        power_levels: the number of powers, from 1 to 64, evenly spaced in dB over the power range.

    Attributes:
        links: the links, with their constants in `links.radio`.
    """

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
        """Start an episode.

        Args:
            seed: fixes this episode and those that follow. With None, the generator continues.
            options: ignored.

        Returns:
            `observation` and `action_mask`, each with a row for each link, and an empty `info`.
        """
        self._begin_episode(seed)
        return _with_masks(self.links, self.links.begin_episode()), {}

    def step(self, action: ArrayLike) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        """Simulate one slot.

        Args:
            action: (L,) an integer for each link.

        Returns:
            The next observations, the rewards with a row for each link, `terminated` (always
            False), `truncated`, and the `info` of `CRAllocScalar-v0` with the team's `utility`.

        Raises:
            ResetNeeded: if no episode is running.
            ValueError: if an action is invalid. The env stays as it was.
        """
        if not self._is_running:
            raise ResetNeeded(RESET_NEEDED)
        scores = self.links.score(self.links.validate_actions(action))
        vectors = self.links.measure(scores.rows)
        vector_reward, truncated, info = self._end_slot(scores.rows)
        info |= {"vector_reward": vector_reward, "utility": scores.utility.item()}
        observation = _with_masks(self.links, self.links.add_coming_slot(vectors))
        return observation, scores.rewards[0], False, truncated, info

    def central_observation(self) -> Observation:
        """Return the default observation that `CRAlloc-v0` gives of the coming slot."""
        self._check_was_reset()
        return self._worlds.observe(0)


class CRAllocLocalVectorEnv(WorldVectorEnv):
    """`CRAllocLocal-v0` as a vector env, in which each link of each network counts as one env.

    ## Description

    Every link chooses its own channel and power, as `crgym.multiagent.parallel_env` describes. This
    class shows N networks of L links as N × L envs, so that a single-agent library can train one
    policy that all links share. Env n × L + i is link i of network n. `reset(seed=s)` gives
    network n the seed s + n.

    ## Action space

    `MultiDiscrete`: one integer for each link, channel × `power_levels` + level, or
    `radio.silence`. `action_masks()` has a row for each link.

    ## Observation space

    A Dict with `observation`, of shape (N × L, 4 × channels + 11), and `action_mask`, of shape
    (N × L, actions). With `obs_type="flat"`, it is the first of these arrays alone.

    ## Reward

    Each link's reward, in a float64 array of shape (N × L,), or (N × L, 3) with `reward="vector"`.

    ## Info

    `step` gives each link its network's `utility`, `feasible`, `outage` and, under sensing errors,
    `collisions`. With `obs_type="flat"`, both `reset` and `step` add `action_mask`. Each key has
    Gymnasium's `_key` flag.

    ## Episode end

    No env ever terminates, and all are truncated in the same step. With the default autoreset mode,
    the next `step` ignores its actions and resets all envs. With "Disabled", which TorchRL needs,
    you call `reset` yourself.

    Args:
        num_envs: the number of networks, N.
        scenario: a preset's name, the path of a TOML file, or a `crgym.Scenario`.
        render_mode: None or "rgb_array".
        reward: "team", "vector" or "local".
        preference: the weights of energy, fairness and spectrum. With "random", each network draws
            its own in each episode.
        scalarization: "chebyshev" or "sum", as in `crgym.utility`.
        power_levels: the number of powers, from 1 to 64, evenly spaced in dB over the power range.
        max_episode_steps: shortens the episodes to this many steps. It cannot lengthen them.
        obs_type: "default" or "flat".
        autoreset_mode: "NextStep", "Disabled", or the matching member of `AutoresetMode`.
        num_threads: the number of threads that share the work. No result depends on it.

    Attributes:
        num_envs: N × L.
        scenario: the loaded scenario.
        radio: the constants that every link knows, and `radio.read` for one link's observation.
        reward_space: with `reward="vector"` only, the bounds of one link's reward.

    Raises:
        ValueError: if an argument is invalid, or the batch would need more than 8 GiB.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("crgym:CRAllocLocal-v0", num_envs=2, scenario="small")
        >>> observations, _ = envs.reset(seed=0)
        >>> envs.num_envs, observations["observation"].shape
        (12, (12, 43))
        >>> _, rewards, _, _, info = envs.step([envs.radio.silence] * 12)
        >>> rewards[:3].tolist()  # a silent link is in outage
        [-1.0, -1.0, -1.0]
    """

    def __init__(  # noqa: PLR0917 - programs may pass these by position
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        reward: RewardKind = "team",
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        power_levels: int = POWER_LEVELS,
        max_episode_steps: int | None = None,
        obs_type: LocalObsType = "default",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        num_threads: int = 1,
    ) -> None:
        super().__init__(num_envs, scenario, render_mode, autoreset_mode, num_threads)
        self._links = LinkBatch(self._worlds, reward, preference, scalarization, power_levels)
        self.radio = self._links.radio
        self.envs_per_world = self.scenario.link_count
        self.num_envs = num_envs * self.envs_per_world
        self._set_episode_length(steps_per_slot=1, limit=max_episode_steps)
        self._is_flat = is_flat(obs_type)
        self._set_spaces(*self._links.new_spaces(self._is_flat))
        if reward == "vector":
            self.reward_dim = 3
            self.reward_shape = (3,)
            self.reward_space = spaces.reward_space(self.scenario)

    def action_masks(self) -> Bools:
        """Return a boolean array of shape (num_envs, actions), which is True where allowed."""
        self._check_was_reset()
        return self._links.masks().view(np.bool_)

    def _begin_episode(self) -> tuple[Observation | Floats32, dict[str, Any]]:
        return self._format_observations(self._links.begin_episode())

    def _play(self, actions: ArrayLike) -> tuple[Observation | Floats32, Floats, dict[str, Any]]:
        scores = self._links.score(self._links.validate_actions(actions))
        vectors = self._links.measure(scores.rows)
        _, network_info = self._end_slot(scores.rows)
        network_info["utility"] = scores.utility
        # Each link gets the entries that are one number for its whole network.
        info = {
            key: values.repeat(self.envs_per_world)
            for key, values in network_info.items()
            if values.ndim == 1
        }
        observation, mask_info = self._format_observations(self._links.add_coming_slot(vectors))
        return observation, scores.rewards.reshape(-1, *self.reward_shape), info | mask_info

    def _format_observations(
        self, vectors: Floats32
    ) -> tuple[Observation | Floats32, dict[str, Any]]:
        """Return (B, L, size) vectors as `obs_type` asks, and the entries that `info` then gets."""
        if self._is_flat:
            return vectors.reshape(self.num_envs, -1), {"action_mask": self._links.masks()}
        return _with_masks(self._links, vectors), {}
