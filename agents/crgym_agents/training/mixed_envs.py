"""A stable-baselines3 `VecEnv` that runs the sequential env on many different networks.

The networks come from scenario_distribution.py, and each is replaced after a few episodes.
"""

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
from crgym_agents.training.scenario_distribution import MAX_CHANNELS, draw_scenario

_ENVS_PER_NETWORK = 8
# Drawing a network is slow, so each env keeps its network for about this many links in total.
_LINKS_BEFORE_REDRAW = 100
_MIN_EPISODES_PER_NETWORK = 2
_REFERENCE_LINK_COUNT = 55  # the paper's network, whose `size` is 1
_MAX_UTILITY = 2.0  # larger utilities are clipped, as in the env's features

# A preference weight is a uniform random number to the power of one of these two exponents.
_SKEWED_EXPONENT = 2.5  # often makes one objective count far more than the others
_BALANCED_EXPONENT = 0.5
_SKEWED_PROBABILITY = 0.3
_PREFERENCE_STREAM = 5  # separates these random numbers from others that derive from the same seed

_OBSERVATION_SIZES = {
    "channels": MAX_CHANNELS * CHANNEL_FEATURES,
    "state": STATE_FEATURES,
    "size": 1,
}


class _EnvGroup:
    """A few envs that repeat the same slot of one network, under new preferences.

    Args:
        seed: decides the network and the preferences.

    Attributes:
        batch: the state of the envs.
        episodes_left: how many episodes remain until the network is replaced, this one included.
        relative_size: the number of links, divided by that of the paper's network.
    """

    def __init__(self, seed: int) -> None:
        scenario = draw_scenario(seed)
        self._rng = np.random.default_rng([seed, _PREFERENCE_STREAM])
        worlds = Worlds(scenario, _ENVS_PER_NETWORK)
        worlds.reset([np.random.default_rng(seed) for _ in range(_ENVS_PER_NETWORK)])
        self.batch = SequentialBatch(worlds, "random", "chebyshev", LEVELS, TRAINED_PASSES)
        self.episodes_left = max(
            _MIN_EPISODES_PER_NETWORK, _LINKS_BEFORE_REDRAW // scenario.link_count
        )
        self.relative_size = scenario.link_count / _REFERENCE_LINK_COUNT
        self.start_episode()

    def start_episode(self) -> None:
        """Draw a new preference for each env, and start the slot again with no link placed."""
        is_skewed = self._rng.random((_ENVS_PER_NETWORK, 1)) < _SKEWED_PROBABILITY
        exponents = np.where(is_skewed, _SKEWED_EXPONENT, _BALANCED_EXPONENT)
        weights = (1 - self._rng.random((_ENVS_PER_NETWORK, 3))) ** exponents  # never 0
        self.batch.preferences.weights[:] = weights / weights.max(axis=1, keepdims=True)
        self.batch.begin_slot()


class MixedEnvs(VecEnv):
    """Sequential envs on networks of different sizes, with just what MaskablePPO needs.

    An episode is one slot. The observations and masks are padded with zeros to the largest number
    of channels. The observation has one more key, "size": the number of links divided by 55.

    The reward at the end of an episode is the utility times that size. One link's action changes
    the utility less in a larger network, so without this factor the small networks would dominate
    the gradient.

    Args:
        num_envs: the number of envs, a multiple of 8. Each group of 8 shares a network.
        seed: decides the networks and the preferences.
    """

    def __init__(self, num_envs: int, seed: int) -> None:
        boxes = [
            (key, spaces.Box(-np.inf, np.inf, (size,))) for key, size in _OBSERVATION_SIZES.items()
        ]
        super().__init__(num_envs, spaces.Dict(boxes), spaces.Discrete(MAX_CHANNELS * LEVELS))
        self._seed = seed
        self._networks_drawn = 0
        self._group_rows = [
            slice(first, first + _ENVS_PER_NETWORK)
            for first in range(0, num_envs, _ENVS_PER_NETWORK)
        ]

    def reset(self) -> Any:
        """Draw a new network for each group of envs, and return the first observations."""
        self._groups = [self._new_group() for _ in self._group_rows]
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        """Store the actions, (num_envs,), for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> Any:
        """Place one link in each env, and return the observations, rewards, dones and infos."""
        rewards = np.zeros(self.num_envs, np.float32)
        dones = np.zeros(self.num_envs, np.bool_)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index, (group, rows) in enumerate(zip(self._groups, self._group_rows, strict=True)):
            scores = group.batch.act(self._actions[rows], (_ENVS_PER_NETWORK,))
            if scores is None:  # the slot has more steps
                continue
            utilities = group.batch.preferences.utilities(scores[:, scoring.REWARD])
            utilities = utilities.clip(max=_MAX_UTILITY)
            rewards[rows] = group.relative_size * utilities
            dones[rows] = True
            infos[rows] = [
                {"utility": value, "feasible": value > 0} for value in utilities.tolist()
            ]
            group.episodes_left -= 1
            if group.episodes_left > 0:
                group.start_episode()
            else:
                self._groups[index] = self._new_group()
        return self._observe(), rewards, dones, infos

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> Any:
        """Return the action masks, (num_envs, actions). MaskablePPO calls no other method."""
        masks = np.zeros((self.num_envs, MAX_CHANNELS * LEVELS), np.bool_)
        for group, rows in zip(self._groups, self._group_rows, strict=True):
            masks[rows, : group.batch.action_count] = group.batch.masks()
        return masks

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Return None for each env, so that the checks for `render_mode` and for masks pass."""
        return [None] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Raise NotImplementedError, as these envs have no attribute to set."""
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Return False for each env, as none has a wrapper."""
        return [False] * self.num_envs

    def close(self) -> None:
        """Do nothing, as there is nothing to release."""

    def _new_group(self) -> _EnvGroup:
        """Return a group of envs on the next network."""
        self._networks_drawn += 1
        return _EnvGroup(training_seed(self._seed, self._networks_drawn))

    def _observe(self) -> dict[str, np.ndarray]:
        """Return the padded observations, with a row for each env."""
        observation = {
            key: np.zeros((self.num_envs, size), np.float32)
            for key, size in _OBSERVATION_SIZES.items()
        }
        for group, rows in zip(self._groups, self._group_rows, strict=True):
            observation["size"][rows] = group.relative_size
            for key, values in group.batch.observe(slice(None)).items():
                observation[key][rows, : values.shape[1]] = values
        return observation
