"""The sequential env on ever new networks of the mix, as one stable-baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from crgym.envs.sequential.features import CHANNEL_FEATURES, STATE_FEATURES
from crgym.envs.sequential.turns import SequentialBatch
from crgym.model import scoring
from crgym.world.worlds import Worlds
from crgym_agents.learned.policy import TRAINED_PASSES
from crgym_agents.learned.policy_network import LEVELS
from crgym_agents.runs.seeds import training_seed
from crgym_agents.training.scenario_distribution import MOST_CHANNELS, draw_scenario

_ENVS_PER_NETWORK = 8
_LINKS_PER_NETWORK = 100  # placed in each env before the next is drawn, which takes a while
_USUAL_LINKS = 55
_SKEWED_SHARE = 0.3  # of the preferences
_HIGHEST_UTILITY = 2.0  # the features stop there too


class _Network:
    """One network in a few envs, each of which plays its first slot under many preferences."""

    def __init__(self, seed: int) -> None:
        scenario, self._rng = draw_scenario(seed), np.random.default_rng([seed, 5])
        worlds = Worlds(scenario, _ENVS_PER_NETWORK)
        worlds.reset([np.random.default_rng(seed) for _ in range(_ENVS_PER_NETWORK)])
        self.turns = SequentialBatch(worlds, "random", "chebyshev", LEVELS, TRAINED_PASSES)
        self.slots_left = max(2, _LINKS_PER_NETWORK // scenario.link_count)
        self.size = scenario.link_count / _USUAL_LINKS
        self.begin_slot()

    def begin_slot(self) -> None:
        shape = _ENVS_PER_NETWORK, 3
        is_skewed = self._rng.random((_ENVS_PER_NETWORK, 1)) < _SKEWED_SHARE
        weights = (1 - self._rng.random(shape)) ** np.where(is_skewed, 2.5, 0.5)
        self.turns.preferences.weights[:] = weights / weights.max(axis=1, keepdims=True)
        self.turns.begin_slot()


class MixedEnvs(VecEnv):
    """An episode is one slot. Its reward is the utility times the observation's `size`.

    One link matters the less the more there are, so small networks would otherwise drown the rest.
    """

    def __init__(self, num_envs: int, seed: int) -> None:
        sizes = {"channels": MOST_CHANNELS * CHANNEL_FEATURES, "state": STATE_FEATURES, "size": 1}
        boxes = [(key, spaces.Box(-np.inf, np.inf, (size,))) for key, size in sizes.items()]
        super().__init__(num_envs, spaces.Dict(boxes), spaces.Discrete(MOST_CHANNELS * LEVELS))
        self._sizes, self._seed, self._drawn = sizes, seed, 0
        self._rows = [
            slice(first, first + _ENVS_PER_NETWORK)
            for first in range(0, num_envs, _ENVS_PER_NETWORK)
        ]

    def reset(self) -> Any:
        self._networks = [self._draw() for _ in self._rows]
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        rewards, ended = np.zeros(self.num_envs, np.float32), np.zeros(self.num_envs, np.bool_)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index, (network, rows) in enumerate(zip(self._networks, self._rows, strict=True)):
            scores = network.turns.act(self._actions[rows], (_ENVS_PER_NETWORK,))
            if scores is None:
                continue
            utilities = network.turns.preferences.utilities(scores[:, scoring.REWARD])
            utilities = utilities.clip(max=_HIGHEST_UTILITY)
            rewards[rows], ended[rows] = network.size * utilities, True
            infos[rows] = [{"utility": each, "feasible": each > 0} for each in utilities.tolist()]
            network.slots_left -= 1
            if network.slots_left:
                network.begin_slot()
            else:
                self._networks[index] = self._draw()
        return self._observe(), rewards, ended, infos

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> Any:
        """MaskablePPO asks only for `action_masks`."""
        masks = np.zeros((self.num_envs, MOST_CHANNELS * LEVELS), np.bool_)
        for network, rows in zip(self._networks, self._rows, strict=True):
            masks[rows, : network.turns.action_count] = network.turns.masks()
        return masks

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [None] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        pass

    def _draw(self) -> _Network:
        self._drawn += 1
        return _Network(training_seed(self._seed, self._drawn))

    def _observe(self) -> dict[str, np.ndarray]:
        seen = {
            key: np.zeros((self.num_envs, size), np.float32) for key, size in self._sizes.items()
        }
        for network, rows in zip(self._networks, self._rows, strict=True):
            seen["size"][rows] = network.size
            for key, values in network.turns.observe(slice(None)).items():
                seen[key][rows, : values.shape[1]] = values
        return seen
