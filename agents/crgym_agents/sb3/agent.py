"""The adapter through which a user's stable-baselines3 model enters the benchmark."""

import copy
import hashlib
import weakref
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import FlattenObservation

from crgym import Allocation, Problem, Scenario, utility
from crgym.envs.sequential import CRAllocSequentialEnv
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Flags, Floats, Observation
from crgym.wrappers import IdleCountObservation
from crgym_agents.checks import check_count
from crgym_agents.sb3.fit import (
    Env,
    Wrap,
    check_not_normalised,
    fitting_wrap,
    passes_of,
    takes_masks,
)
from crgym_agents.sb3.relay import Relay, Turn
from crgym_agents.sb3.sequential import LinkByLink

_RECOGNISED: tuple[Wrap, ...] = (lambda env: env, FlattenObservation, IdleCountObservation)


class SB3Agent:
    """Plays a stable-baselines3 model deterministically, as its own loop would.

    Args:
        model: a trained algorithm, such as PPO, SAC, RecurrentPPO or DQN. One of `CRAllocLocal-v0`
            is shared by all links in the benchmark.
        wrap: applies the observation and action wrappers of training to an env. Not needed for
            `FlattenObservation` or `IdleCountObservation` alone, which are recognised.
        normalize: the `VecNormalize` of training. Not needed while the model still holds its env.
        passes: for a model of `CRAllocSequential-v0`, that env's `passes`. Left out, it is read
            from the model's last observation if that shows it, and is 1 otherwise.
    """

    def __init__(
        self, model: Any, wrap: Wrap | None = None, normalize: Any = None, passes: int | None = None
    ) -> None:
        if passes is not None:
            check_count("passes", passes, 1, 64)
        self._policy, self._wrap = model.policy, wrap
        self._normalize = normalize or model.get_vec_normalize_env()
        if not self._normalize:
            check_not_normalised(model, wrap is not None)
        self._passes = passes or passes_of(model, self._normalize) or 1
        self._episode: _Episode | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_episode": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> "SB3Agent":
        return copy.copy(self)  # playing never changes the weights

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        env, wrap = self._training_env(scenario)
        relay = Relay(env, is_watched=self._wrap is not None)
        loop = partial(_play, wrap(relay), self._policy, self._normalize, seed)
        self._episode = _Episode(env, preference, relay, loop)

    def act(self, observation: Observation) -> Any:
        """An action, or an `Allocation` where a link stays silent, which no action can say."""
        if self._episode is None:
            raise RuntimeError("call reset(scenario, preference, seed) first")
        return self._episode.act(observation)

    def _digest(self) -> str:
        arrays = [tensor.cpu().numpy() for tensor in self._policy.state_dict().values()]
        statistics = getattr(self._normalize, "obs_rms", {})
        for each in statistics.values() if isinstance(statistics, dict) else [statistics]:
            arrays += [each.mean, each.var]
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]

    def _training_env(self, scenario: Scenario) -> tuple[Any, Wrap]:
        actions, own = self._policy.action_space, (self._wrap,) if self._wrap else ()
        candidates: list[tuple[Any, tuple[Wrap, ...]]] = [
            (CRAllocEnv(scenario), own or _RECOGNISED)
        ]
        if isinstance(actions, spaces.Discrete):
            levels = min(max(int(actions.n) // scenario.channel_count, 1), 64)
            env = CRAllocSequentialEnv(scenario, power_levels=levels, passes=self._passes)
            # A user's wrapper may have made the flat action discrete.
            candidates = [(env, own or _RECOGNISED[:2]), *candidates * bool(own)]
        errors = []
        for env, wraps in candidates:
            try:
                return env, fitting_wrap(self._policy, partial(Relay, env, False), wraps)
            except Exception as error:  # wrappers for the one env may choke on the other
                errors.append(error)
        raise errors[0]


def _play(env: Env, policy: Any, normalize: Any, seed: int) -> None:
    is_masked = takes_masks(policy)
    observation, memory = env.reset(seed=seed)[0], None
    while True:
        seen = normalize.normalize_obs(observation) if normalize else observation
        masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if is_masked else {}
        starting = np.array([memory is None])
        action, memory = policy.predict(seen, memory, starting, deterministic=True, **masks)
        observation = env.step(action)[0]


class _Episode:
    def __init__(
        self, env: Any, preference: Floats, relay: Relay, loop: Callable[[], None]
    ) -> None:
        self._scenario, self._preference, self._relay = env.scenario, preference, relay
        self._links = LinkByLink(env, preference) if isinstance(env, CRAllocSequentialEnv) else None
        self._outcome: Callable[[], tuple[float, dict[str, Any]]] = _no_outcome
        relay.start(loop)
        weakref.finalize(self, relay.close)

    def act(self, observation: Observation) -> Any:
        problem = cache(partial(Problem.from_observation, observation, self._scenario))

        def choose(seen: Observation, mask: Flags | None = None, link: int | None = None) -> Any:
            turn, self._outcome = Turn(seen, problem, self._outcome, mask, link), _no_outcome
            return self._relay.action_for(turn)

        links = self._links
        action = links.allocate(problem(), observation, choose) if links else choose(observation)
        self._outcome = partial(_outcome_of, problem, action, self._preference)
        if isinstance(action, Allocation) and np.isin(action.channels, problem().idle).all():
            return problem().encode(action)
        return action


def _no_outcome() -> tuple[float, dict[str, Any]]:
    return 0.0, {}


def _outcome_of(
    problem: Callable[[], Problem], action: Any, preference: Floats
) -> tuple[float, dict[str, Any]]:
    """As the scalar env gives it, but for collisions, which no observation shows."""
    played = action if isinstance(action, Allocation) else problem().decode(action)
    info = dict(vars(problem().evaluate(played)))
    info["vector_reward"] = info.pop("reward")
    return utility(info["vector_reward"], preference), info
