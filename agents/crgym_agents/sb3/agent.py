"""The adapter through which a user's stable-baselines3 model enters the benchmark."""

import copy
import hashlib
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.wrappers import FlattenObservation

from crgym import Scenario
from crgym.envs import spaces
from crgym.envs.sequential import CRAllocSequentialEnv
from crgym.kernels.arrays import Flags, Floats, Floats32, Observation
from crgym.model.problem import Allocation, Problem
from crgym.wrappers import IdleCountObservation
from crgym_agents.checks import check_count
from crgym_agents.sb3.sequential import LinkByLink

Wrap: TypeAlias = Callable[[gymnasium.Env[Any, Any]], gymnasium.Env[Any, Any]]

_RECOGNISED: tuple[Wrap, ...] = (lambda env: env, FlattenObservation, IdleCountObservation)


class _Relay(gymnasium.Env[Any, Any]):
    """Stands where the env stood in training, so that the user's wrappers run unchanged."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.observation_space = spaces.observation_space(scenario)
        self.action_space = spaces.action_space(scenario)
        self.observation: Observation = {}
        self.action: Any = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.action = action
        return self.observation, 0.0, False, False, {"vector_reward": np.zeros(3)}


class SB3Agent:
    """Plays a stable-baselines3 model deterministically.

    Args:
        model: a trained algorithm, such as PPO or SAC.
        wrap: applies the observation and action wrappers of training to an env. Not needed for
            `FlattenObservation` or `IdleCountObservation` alone, which are recognised.
        normalize: the `VecNormalize` of training. Not needed while the model still holds its env.
        passes: for a MaskablePPO model of `CRAllocSequential-v0`, that env's `passes`.
    """

    def __init__(
        self, model: Any, wrap: Wrap | None = None, normalize: Any = None, passes: int = 1
    ) -> None:
        check_count("passes", passes, 1, 1_000)
        self._passes = passes
        self._link_by_link = isinstance(model.policy.action_space, gymnasium.spaces.Discrete)
        self._policy, self._wrap = model.policy, wrap
        self._normalize = normalize or model.get_vec_normalize_env()
        # A model remembers its last observation, and a normalised one has left its space.
        if not (self._normalize or wrap or self._link_by_link) and _has_negative(model._last_obs):
            raise ValueError(
                "the model was trained on normalised observations; give it their statistics with "
                "SB3Agent(model, normalize=...), as docs/training.md shows"
            )

    def __deepcopy__(self, memo: dict[int, Any]) -> "SB3Agent":
        return copy.copy(self)  # the weights never change, and reset() replaces all the rest

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        self._scenario = scenario
        if self._link_by_link:
            self._check_sequential_fit(scenario)
            action_count = int(self._policy.action_space.n)
            self._links = LinkByLink(self._choose, scenario, preference, action_count, self._passes)
            return
        wrap = self._fitting_wrap(scenario)
        # An action is needed before the next observation exists, so each has its own stack of
        # wrappers, and a wrapper with memory sees one step per slot.
        self._relays = _Relay(scenario), _Relay(scenario)
        self._observing, self._acting = map(wrap, self._relays)
        self._last_action: Any = None

    def act(self, observation: Observation) -> Floats32:
        if self._link_by_link:
            return self._links.act(observation)
        for relay in self._relays:
            relay.observation = observation
        if self._last_action is None:
            seen = self._observing.reset()[0]
            self._acting.reset()
        else:
            seen = self._observing.step(self._last_action)[0]
        if self._normalize:
            seen = self._normalize.normalize_obs(seen)
        self._last_action = self._policy.predict(seen, deterministic=True)[0]
        self._acting.step(self._last_action)
        action = self._relays[1].action
        if isinstance(action, Allocation):
            return Problem.from_observation(observation, self._scenario).encode(action)
        return action

    def _weights_digest(self) -> str:
        arrays = (tensor.cpu().numpy() for tensor in self._policy.state_dict().values())
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]

    def _choose(self, observation: Observation, mask: Flags) -> int:
        seen = self._normalize.normalize_obs(observation) if self._normalize else observation
        return int(self._policy.predict(seen, deterministic=True, action_masks=mask)[0])

    def _check_sequential_fit(self, scenario: Scenario) -> None:
        trained = _shapes(self._policy.observation_space)
        offered = _shapes(CRAllocSequentialEnv(scenario).observation_space)
        masks = "action_masks" in inspect.signature(self._policy.predict).parameters
        if trained != offered or self._wrap or not masks:
            raise ValueError(
                f"the model does not fit the scenario {scenario.name}: one with discrete actions "
                f"must be MaskablePPO on the unwrapped CRAllocSequential-v0, whose observations "
                f"are {offered}; the model's are {trained}"
            )

    def _fitting_wrap(self, scenario: Scenario) -> Wrap:
        trained = _shapes(self._policy.observation_space), _shapes(self._policy.action_space)
        candidates = (self._wrap,) if self._wrap else _RECOGNISED
        envs = [wrap(_Relay(scenario)) for wrap in candidates]
        offered = [(_shapes(env.observation_space), _shapes(env.action_space)) for env in envs]
        if trained in offered:
            return candidates[offered.index(trained)]
        raise ValueError(
            f"the model does not fit the scenario {scenario.name}: it takes observations "
            f"{trained[0]} and gives actions {trained[1]}, where the scenario has {offered[0][0]} "
            f"and {offered[0][1]}; use the scenario that it was trained on, and pass its wrappers "
            "as SB3Agent(model, wrap=...)"
        )


def _shapes(space: gymnasium.Space[Any]) -> Any:
    if isinstance(space, gymnasium.spaces.Dict):
        return {key: part.shape for key, part in space.items()}
    return space.shape if isinstance(space, gymnasium.spaces.Box) else str(space)


def _has_negative(observation: Any) -> bool:
    parts = observation.values() if isinstance(observation, dict) else [observation]
    return observation is not None and any(np.min(part) < 0 for part in parts)
