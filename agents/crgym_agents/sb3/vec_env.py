"""A native stable-baselines3 `VecEnv` on the batched environments."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

_ONE_FOR_EACH = {"problem": "problems", "link": "links"}
_FOR_ONE_ENV = {name: f"single_{name}" for name in ("action_space", "observation_space")}
_READ_ONLY_METHODS = ("action_masks", "render")


def _part(observation: Any, index: int) -> Any:
    if not isinstance(observation, dict):
        return observation[index]
    return {key: values[index] for key, values in observation.items()}


def _mask_info(info: dict[str, Any], index: int) -> dict[str, Any]:
    """One env's action mask, which only `obs_type="flat"` puts in `info`."""
    return {"action_mask": info["action_mask"][index]} if "action_mask" in info else {}


class SB3VecEnv(VecEnv):
    """`num_envs` envs of a scalar-reward id in one process. `options` are the id's arguments.

    With "CRAllocLocal-v0" there are `num_envs` networks, and each of their links is an env.
    Under `obs_type="flat"`, `info["action_mask"]` belongs to the observation that is returned with
    it, which after an episode's last step is the first of the next.

    `get_attr` and `env_method` answer for each env, as `DummyVecEnv`'s do. The envs are one object
    though, so whatever would change only some of them is refused.
    """

    def __init__(self, env_id: str = "CRAllocScalar-v0", num_envs: int = 8, **options: Any) -> None:
        self._batch: Any
        self._batch = gymnasium.make_vec(env_id, num_envs, "vector_entry_point", **options)
        if getattr(self._batch, "reward_shape", ()):
            fix = "reward='team' or 'local'" if "reward" in options else "CRAllocScalar-v0"
            raise ValueError(f"{env_id} has a vector reward; use {fix} with SB3")
        self._each, self._world_count = self._batch.envs_per_world, num_envs
        spaces = self._batch.single_observation_space, self._batch.single_action_space
        super().__init__(self._batch.num_envs, *spaces)
        self.metadata["render_fps"] = self._batch.metadata["render_fps"]

    def reset(self) -> Any:
        observation, info = self._batch.reset(seed=self._seeds[: self._world_count])
        self.reset_infos = [_mask_info(info, index) for index in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observation, rewards, terminated, truncated, info = self._batch.step(self._actions)
        infos = [{"TimeLimit.truncated": cut} for cut in truncated[:: self._each].tolist()]
        for key, values in info.items():
            if not key.startswith("_") and key != "action_mask":
                rows = values[:: self._each].tolist() if values.ndim == 1 else values
                for each, value in zip(infos, rows, strict=True):
                    each[key] = value
        if self._each > 1:  # the links of one network have the same
            infos = [each.copy() for each in infos for _ in range(self._each)]
        ended = terminated | truncated
        if ended[0]:
            for index, each in enumerate(infos):
                each["terminal_observation"] = _part(observation, index)
            observation, info = self._batch.reset()
            self.reset_infos = [_mask_info(info, index) for index in range(self.num_envs)]
        if "action_mask" in info:
            for each, mask in zip(infos, info["action_mask"], strict=True):
                each["action_mask"] = mask
        return observation, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._batch.close()

    def get_images(self) -> Any:
        return self._batch.render() or [None] * self._world_count

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        batch, chosen = self._batch, list(self._get_indices(indices))
        if attr_name in _ONE_FOR_EACH:
            values = getattr(batch, _ONE_FOR_EACH[attr_name])
            return [values[index // self._each] for index in chosen]
        if attr_name in ("np_random", "np_random_seed"):
            raise AttributeError(f"the envs of a batch have no {attr_name} each; use seed()")
        value = getattr(batch, _FOR_ONE_ENV.get(attr_name, attr_name))
        if attr_name in _READ_ONLY_METHODS:
            return [
                lambda index=index: self.env_method(attr_name, indices=index)[0] for index in chosen
            ]
        return [value] * len(chosen)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices, f"set {attr_name}")
        setattr(self._batch, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        if method_name == "step":
            raise ValueError("the envs of a batch step together; call step() with all actions")
        chosen = list(self._get_indices(indices))
        if method_name not in _READ_ONLY_METHODS:
            self._require_all(indices, method_name)
        if method_name == "reset":
            seeds = [kwargs.pop("seed", None)] * self._world_count
            observation, info = self._batch.reset(*args, seed=seeds, **kwargs)
            return [(_part(observation, index), _mask_info(info, index)) for index in chosen]
        result = getattr(self._batch, method_name)(*args, **kwargs)
        split = isinstance(result, np.ndarray | tuple)
        return [
            result[index * len(result) // self.num_envs] if split else result for index in chosen
        ]

    def _require_all(self, indices: VecEnvIndices, what: str) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(
                f"the envs of a batch are one object, and can only {what} together; leave out "
                "`indices`, or use stable-baselines3's make_vec_env"
            )

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
