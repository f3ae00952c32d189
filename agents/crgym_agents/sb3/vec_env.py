"""`SB3VecEnv`: crgym's batched environments behind stable-baselines3's `VecEnv` interface."""

from __future__ import annotations

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

# These map an attribute of a single env to its name on the batched env.
_PER_NETWORK_ATTRIBUTES = {"problem": "problems", "link": "links"}
_SHARED_ATTRIBUTES = {
    "action_space": "single_action_space",
    "observation_space": "single_observation_space",
}
_READ_ONLY_METHODS = ("action_masks", "render")  # these may be called for only some of the envs


class SB3VecEnv(VecEnv):
    """A stable-baselines3 `VecEnv` that steps many crgym envs at once, in one process.

    Use it in place of `make_vec_env`. It is faster, because one compiled call steps all envs. Wrap
    it in `VecMonitor` for episode statistics.

    All episodes end in the same step. As in any `VecEnv`, that step returns the first observations
    of the next episodes, and puts the last ones in `info["terminal_observation"]`.

    With "CRAllocLocal-v0", each link of each network counts as one env, so all links train one
    policy. Under its `obs_type="flat"`, `info["action_mask"]` belongs to the observation that is
    returned with it, also when that is the first of the next episode.

    `get_attr` and `env_method` return a value for each env, as those of `DummyVecEnv` do. But the
    envs are one object, so a call that would change only some of them is refused.

    Args:
        env_id: an id with a scalar reward: "CRAllocScalar-v0", "CRAllocSequential-v0" or
            "CRAllocLocal-v0".
        num_envs: the number of networks to simulate.
        **options: the arguments of that id, such as `scenario`, `preference` and `obs_type`.
            `num_threads` divides the networks among that many threads, and changes no result.

    Attributes:
        num_envs: the number of envs. With "CRAllocLocal-v0", it is networks × links.
        observation_space: the observation space of one env.
        action_space: the action space of one env.

    Raises:
        ValueError: if the env's reward is a vector, which stable-baselines3 cannot learn from.

    Example:
        >>> import numpy as np
        >>> from crgym_agents.sb3 import SB3VecEnv
        >>> envs = SB3VecEnv("CRAllocScalar-v0", num_envs=4, scenario="small")
        >>> envs.seed(0)
        [0, 1, 2, 3]
        >>> observations = envs.reset()
        >>> actions = np.zeros((4, *envs.action_space.shape), np.float32)
        >>> observations, rewards, dones, infos = envs.step(actions)
        >>> rewards.shape
        (4,)
        >>> infos[0]["feasible"]  # equal actions put all links on one channel
        False
        >>> SB3VecEnv("CRAllocLocal-v0", num_envs=4, scenario="small").num_envs  # 6 links each
        24
    """

    def __init__(self, env_id: str = "CRAllocScalar-v0", num_envs: int = 8, **options: Any) -> None:
        self._batch: Any
        self._batch = gymnasium.make_vec(env_id, num_envs, "vector_entry_point", **options)
        if getattr(self._batch, "reward_shape", ()):
            fix = "reward='team' or 'local'" if "reward" in options else "CRAllocScalar-v0"
            raise ValueError(f"{env_id} has a vector reward; use {fix} with SB3")
        self._network_count = num_envs
        self._envs_per_network = self._batch.envs_per_world
        super().__init__(
            self._batch.num_envs,
            self._batch.single_observation_space,
            self._batch.single_action_space,
        )
        self.metadata["render_fps"] = self._batch.metadata["render_fps"]

    def reset(self) -> Any:
        """Start a new episode in every env. After a call of `seed`, this uses those seeds.

        Returns:
            The first observations: an array or a dict of arrays, with a row for each env.
        """
        observation, info = self._batch.reset(seed=self._pending_seeds()[: self._network_count])
        self._store_reset_infos(info)
        self._clear_pending_seeds_and_options()
        return observation

    def step_async(self, actions: Any) -> None:
        """Store the actions for `step_wait`. The inherited `step` calls both methods.

        Args:
            actions: an array with a row for each env.
        """
        self._actions = actions

    def step_wait(self) -> Any:
        """Apply the stored actions, and reset the envs if their episodes end.

        Returns:
            The observations, the rewards (num_envs,), whether each episode ended (num_envs,), and
            a list with each env's `info`.
        """
        observation, rewards, terminated, truncated, info = self._batch.step(self._actions)
        infos = self._split_info(info, truncated)
        dones = terminated | truncated
        if dones[0]:  # all episodes end together
            for index, env_info in enumerate(infos):
                env_info["terminal_observation"] = _observation_at(observation, index)
            observation, info = self._batch.reset()
            self._store_reset_infos(info)
        if "action_mask" in info:
            for env_info, mask in zip(infos, info["action_mask"], strict=True):
                env_info["action_mask"] = mask
        return observation, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the envs, and end their threads."""
        self._batch.close()

    def get_images(self) -> Any:
        """Return an RGB image of each network, or None for each if there is no `render_mode`."""
        return self._batch.render() or [None] * self._network_count

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of the envs.

        Args:
            attr_name: the name that the attribute has on a single env, such as "problem".
            indices: the index of an env, several indices, or None for all envs.

        Returns:
            The value for each selected env.

        Raises:
            AttributeError: if the envs have no such attribute.
        """
        selected = self._selected_envs(indices)
        if attr_name in _PER_NETWORK_ATTRIBUTES:
            values = getattr(self._batch, _PER_NETWORK_ATTRIBUTES[attr_name])
            return [values[index // self._envs_per_network] for index in selected]
        if attr_name in ("np_random", "np_random_seed"):
            raise AttributeError(f"the envs of a batch have no {attr_name} each; use seed()")
        # This lookup also raises the AttributeError for a read-only method that the env lacks.
        value = getattr(self._batch, _SHARED_ATTRIBUTES.get(attr_name, attr_name))
        if attr_name in _READ_ONLY_METHODS:
            return [partial(self._call_on_one_env, attr_name, index) for index in selected]
        return [value] * len(selected)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of all envs.

        Args:
            attr_name: the attribute's name.
            value: its new value.
            indices: None, or the indices of all envs.

        Raises:
            ValueError: if `indices` leaves out an env.
        """
        self._require_all_envs(indices, f"set {attr_name}")
        setattr(self._batch, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of the envs. It runs once, for the whole batch.

        Args:
            method_name: the method's name, such as "action_masks".
            *args: its positional arguments.
            indices: the index of an env, several indices, or None for all envs. Only
                "action_masks", "render" and "get_wrapper_attr" may leave out an env.
            **kwargs: its keyword arguments.

        Returns:
            The result for each selected env.

        Raises:
            ValueError: if the method is "step", or if `indices` leaves out an env and must not.
        """
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        if method_name == "step":
            raise ValueError("the envs of a batch step together; call step() with all actions")
        selected = self._selected_envs(indices)
        if method_name not in _READ_ONLY_METHODS:
            self._require_all_envs(indices, method_name)
        if method_name == "reset":
            seeds = [kwargs.pop("seed", None)] * self._network_count
            observation, info = self._batch.reset(*args, seed=seeds, **kwargs)
            return [
                (_observation_at(observation, index), _mask_info(info, index)) for index in selected
            ]
        result = getattr(self._batch, method_name)(*args, **kwargs)
        if isinstance(result, np.ndarray | tuple):  # with an entry for each env or each network
            return [result[index * len(result) // self.num_envs] for index in selected]
        return [result] * len(selected)

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """Tell whether the envs have a Gymnasium wrapper, which they never do.

        Args:
            wrapper_class: the wrapper to look for.
            indices: the index of an env, several indices, or None for all envs.

        Returns:
            False for each selected env.
        """
        return [False] * len(self._selected_envs(indices))

    def _split_info(self, info: dict[str, Any], truncated: np.ndarray) -> list[dict[str, Any]]:
        """Turn the batch's dict of arrays into a dict for each env, without the action masks."""
        # The links of one network have the same `info`, so it is built once and then copied.
        stride = self._envs_per_network
        infos = [{"TimeLimit.truncated": flag} for flag in truncated[::stride].tolist()]
        for key, values in info.items():
            # In a vector env's `info`, "_name" only says which envs have the key "name".
            if key.startswith("_") or key == "action_mask":
                continue
            rows = values[::stride].tolist() if values.ndim == 1 else values
            for network_info, value in zip(infos, rows, strict=True):
                network_info[key] = value
        if stride == 1:
            return infos
        return [network_info.copy() for network_info in infos for _ in range(stride)]

    def _store_reset_infos(self, info: dict[str, Any]) -> None:
        """Fill `reset_infos`, where a `VecEnv` keeps each env's `info` from the last reset."""
        self.reset_infos = [_mask_info(info, index) for index in range(self.num_envs)]

    def _call_on_one_env(self, method_name: str, index: int) -> Any:
        """Return one env's result of a read-only method."""
        return self.env_method(method_name, indices=index)[0]

    def _require_all_envs(self, indices: VecEnvIndices, operation: str) -> None:
        """Raise ValueError, naming the operation, if `indices` leaves out an env."""
        if len(set(self._selected_envs(indices))) != self.num_envs:
            raise ValueError(
                f"the envs of a batch are one object, and can only {operation} together; leave out "
                "`indices`, or use stable-baselines3's make_vec_env"
            )

    def _selected_envs(self, indices: VecEnvIndices) -> list[int]:
        """Return `indices` as a list, with the private method `VecEnv._get_indices`."""
        return list(self._get_indices(indices))

    def _pending_seeds(self) -> list[int | None]:
        """Return each env's seed for the next reset, from the private attribute `VecEnv._seeds`."""
        return self._seeds

    def _clear_pending_seeds_and_options(self) -> None:
        """Undo `seed` and `set_options`, with the private `_reset_seeds` and `_reset_options`."""
        self._reset_seeds()
        self._reset_options()


def _observation_at(batch: Any, index: int) -> Any:
    """Return one env's row of a batch of observations, which is an array or a dict of arrays."""
    if isinstance(batch, dict):
        return {key: values[index] for key, values in batch.items()}
    return batch[index]


def _mask_info(info: dict[str, Any], index: int) -> dict[str, Any]:
    """Return an `info` with only one env's action mask. It is empty unless `obs_type="flat"`."""
    return {"action_mask": info["action_mask"][index]} if "action_mask" in info else {}
