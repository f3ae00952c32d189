"""The adapter through which a user's stable-baselines3 model enters the benchmark."""

import copy
import weakref
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import FlattenObservation

from crgym import Allocation, Problem, Scenario, utility
from crgym.envs.graph import GraphObserver
from crgym.envs.sequential import CRAllocSequentialEnv
from crgym.envs.single import CRAllocScalarEnv
from crgym.kernels.arrays import Bools, Floats, Observation
from crgym.model.reward import scaled_preference
from crgym.wrappers import IdleCountObservation
from crgym_agents.checks import check_count
from crgym_agents.sb3.compatibility import (
    Env,
    Wrap,
    check_not_normalised,
    fitting_wrap,
    passes_of,
)
from crgym_agents.sb3.predictor import Predictor, check_can_sample
from crgym_agents.sb3.proxy_env import Relay, Turn
from crgym_agents.sb3.sequential import LinkByLink

_RECOGNISED: tuple[Wrap, ...] = (lambda env: env, FlattenObservation, IdleCountObservation)


class SB3Agent:
    """Plays a stable-baselines3 model as its own loop would.

    The model gets the observation that it was trained on, the default one or the graph. If it was
    trained with `preference="random"`, it is told each episode's preference. A `GraphPolicy`
    without wrappers plays networks of any size.

    Args:
        model: a trained algorithm, such as PPO, SAC, RecurrentPPO or DQN. One of `CRAllocLocal-v0`
            is shared by all links in the benchmark.
        wrap: applies the observation and action wrappers of training to an env. Not needed for
            `FlattenObservation` or `IdleCountObservation` alone, which are recognised.
        normalize: the `VecNormalize` of training. Not needed while the model still holds its env.
        passes: for a model of `CRAllocSequential-v0`, that env's `passes`. Left out, it is read
            from the model's last observation if that shows it, and is 1 otherwise.
        deterministic: whether to play the most likely action. If False, actions are sampled from
            the policy with the episode's seed, and torch's global generator is left as it was.

    Raises:
        ValueError: if the model needs statistics that are not given, or is to sample and cannot.
    """

    def __init__(
        self,
        model: Any,
        wrap: Wrap | None = None,
        normalize: Any = None,
        passes: int | None = None,
        *,
        deterministic: bool = True,
    ) -> None:
        if not isinstance(deterministic, bool):  # the text "false" would count as true
            raise ValueError(f"deterministic must be True or False, not {deterministic!r}")
        if not deterministic:
            check_can_sample(model.policy)
        if passes is not None:
            check_count("passes", passes, 1, 64)
        self._policy, self._wrap, self._deterministic = model.policy, wrap, deterministic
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
        policy = self._policy_for(scenario)
        env, wrap = self._training_env(policy, scenario)
        relay = Relay(env, is_watched=self._wrap is not None)
        predictor = Predictor(policy, self._normalize, self._deterministic, [seed])
        loop = partial(_play, wrap(relay), predictor, seed)
        self._episode = _Episode(env, preference, relay, loop)

    def act(self, observation: Observation) -> Any:
        """An action, or an `Allocation` where a link stays silent, which no action can say."""
        if self._episode is None:
            raise RuntimeError("call reset(scenario, preference, seed) first")
        return self._episode.act(observation)

    def _policy_for(self, scenario: Scenario) -> Any:
        """The policy itself, or for a `GraphPolicy` a view of it with the scenario's spaces."""
        if not getattr(self._policy, "plays_any_size", False) or self._wrap or self._normalize:
            return self._policy
        env = _template(CRAllocScalarEnv, scenario, **_env_options(self._policy)[0])
        resized = copy.copy(self._policy)
        resized.observation_space, resized.action_space = env.observation_space, env.action_space
        return resized

    def _training_env(self, policy: Any, scenario: Scenario) -> tuple[Any, Wrap]:
        """Find an env and wrappers that have the policy's spaces."""
        own = (self._wrap,) if self._wrap else ()
        candidates: list[tuple[Callable[[], Any], tuple[Wrap, ...]]] = []
        is_discrete = isinstance(policy.action_space, spaces.Discrete)
        if is_discrete:
            levels = min(max(int(policy.action_space.n) // scenario.channel_count, 1), 64)
            options = {"power_levels": levels, "passes": self._passes}
            sequential = partial(_template, CRAllocSequentialEnv, scenario, **options)
            candidates.append((sequential, own or _RECOGNISED[:2]))
        if own or not is_discrete:  # a user's wrapper may have made the flat action discrete
            for options in _env_options(policy):
                flat = partial(_template, CRAllocScalarEnv, scenario, **options)
                candidates.append((flat, own or _RECOGNISED))
        errors = []
        for make_env, wraps in candidates:
            env = make_env()
            try:
                return env, fitting_wrap(policy, partial(Relay, env, False), wraps)
            except Exception as error:  # wrappers for the one env may choke on the other
                errors.append(error)
        raise errors[0]


@lru_cache(maxsize=8)  # `reset` is timed, and making an env is not the model's work
def _template(env_class: Any, scenario: Scenario, **options: Any) -> Any:
    """An env that is never stepped. It only shows the spaces and constants of training."""
    return env_class(scenario, **options)


def _env_options(policy: Any) -> list[dict[str, Any]]:
    """The arguments of `CRAllocScalar-v0` that the policy may have had, the likeliest first."""
    keys = getattr(policy.observation_space, "spaces", {})
    obs_types = ["graph", "default"] if "cross_gain" in keys else ["default", "graph"]
    preferences = ["random", (1, 1, 1)] if "preference" in keys else [(1, 1, 1), "random"]
    return [
        {"obs_type": obs_type, "preference": preference}
        for obs_type in obs_types
        for preference in preferences
    ]


def _play(env: Env, predictor: Predictor, seed: int) -> None:
    observation = env.reset(seed=seed)[0]
    while True:
        masks = env.get_wrapper_attr("action_masks")() if predictor.takes_masks else None
        observation = env.step(predictor.predict(observation, masks))[0]


class _Episode:
    def __init__(
        self, env: Any, preference: Floats, relay: Relay, loop: Callable[[], None]
    ) -> None:
        self._scenario, self._preference, self._relay = env.scenario, preference, relay
        self._links = LinkByLink(env, preference) if isinstance(env, CRAllocSequentialEnv) else None
        self._keys = set(env.observation_space)
        self._graph = GraphObserver(env.scenario) if "cross_gain" in self._keys else None
        self._outcome: Callable[[], tuple[float, dict[str, Any]]] = _no_outcome
        relay.start(loop)
        weakref.finalize(self, relay.close)

    def act(self, observation: Observation) -> Any:
        problem = cache(partial(Problem.from_observation, observation, self._scenario))

        def choose(seen: Observation, mask: Bools | None = None, link: int | None = None) -> Any:
            turn, self._outcome = Turn(seen, problem, self._outcome, mask, link), _no_outcome
            return self._relay.action_for(turn)

        if self._links:
            action = self._links.allocate(problem(), observation, choose)
        else:
            action = choose(self._as_in_training(observation, problem))
        self._outcome = partial(_outcome_of, problem, action, self._preference)
        if isinstance(action, Allocation) and np.isin(action.channels, problem().idle).all():
            return problem().encode(action)
        return action

    def _as_in_training(
        self, observation: Observation, problem: Callable[[], Problem]
    ) -> Observation:
        if self._graph:
            observation = self._graph.observe(observation, problem().gain)
        if "preference" in self._keys:
            weights = scaled_preference(self._preference).astype(np.float32)
            observation = {**observation, "preference": weights}
        return observation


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
