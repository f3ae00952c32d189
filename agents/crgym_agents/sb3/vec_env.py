"""A native stable-baselines3 `VecEnv` on the batched environments."""

from typing import Any

import gymnasium
import numpy as np

from crgym_agents.checks import require_extra

require_extra("rl", "The stable-baselines3 VecEnv")

from stable_baselines3.common.vec_env import VecEnv  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices  # noqa: E402


class SB3VecEnv(VecEnv):
    """`num_envs` envs of a scalar-reward id in one process. `options` are the id's arguments.

    The envs are one object, so `get_attr`, `set_attr` and `env_method` reach the whole batch.
    """

    def __init__(self, env_id: str = "CRAllocScalar-v0", num_envs: int = 8, **options: Any) -> None:
        self._batch: Any = gymnasium.make_vec(env_id, num_envs, "vector_entry_point", **options)
        if getattr(self._batch, "reward_shape", ()):
            raise ValueError(f"{env_id} has a vector reward; use CRAllocScalar-v0 with SB3")
        spaces = self._batch.single_observation_space, self._batch.single_action_space
        super().__init__(num_envs, *spaces)
        self.metadata["render_fps"] = self._batch.metadata["render_fps"]

    def reset(self) -> Any:
        observation, _ = self._batch.reset(seed=self._seeds)
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observation, rewards, terminated, truncated, info = self._batch.step(self._actions)
        infos = [{"TimeLimit.truncated": cut} for cut in truncated.tolist()]
        for key, values in info.items():
            if not key.startswith("_"):
                rows = values.tolist() if values.ndim == 1 else values
                for each, value in zip(infos, rows, strict=True):
                    each[key] = value
        ended = terminated | truncated
        if ended[0]:
            for index, each in enumerate(infos):
                each["terminal_observation"] = {k: v[index] for k, v in observation.items()}
            observation, _ = self._batch.reset()
        return observation, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._batch.close()

    def get_images(self) -> Any:
        return self._batch.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._batch, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("an attribute belongs to the whole batch; leave out `indices`")
        setattr(self._batch, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Calls the batch's method once. An array that it returns is split by env."""
        result = getattr(self._batch, method_name)(*args, **kwargs)
        split = isinstance(result, np.ndarray)
        return [result[index] if split else result for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
