"""`SB3Agent`: the adapter that turns a trained stable-baselines3 model into an agent.

The benchmark gives every agent the default observation of `CRAlloc-v0`. A model may have been
trained on another env, another observation or behind wrappers. So for each episode, `SB3Agent`

1. finds the env and wrappers that have the model's spaces (compatibility.py),
2. puts those wrappers around a proxy env, whose observations it supplies (proxy_env.py),
3. and runs the model on that env (predictor.py).

A model of `CRAllocSequential-v0` takes a step for each link in a slot (sequential.py). A model of
the multi-agent env is run by `SharedPolicy` instead.
"""

from __future__ import annotations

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
    MAX_PASSES,
    Env,
    Wrap,
    check_not_normalised,
    find_matching_wrap,
    infer_passes,
)
from crgym_agents.sb3.predictor import Predictor, check_can_sample
from crgym_agents.sb3.proxy_env import ProxyEnv, ProxyStep, RewardAndInfo
from crgym_agents.sb3.sequential import SequentialAllocator

_MAX_POWER_LEVELS = 64  # the sequential env accepts no more


def _no_wrapper(env: Env) -> Env:
    """Return the env as it is."""
    return env


# The wrappers that are tried on each env if the user gives no `wrap`.
_SEQUENTIAL_ENV_WRAPS: tuple[Wrap, ...] = (_no_wrapper, FlattenObservation)
_SCALAR_ENV_WRAPS: tuple[Wrap, ...] = (_no_wrapper, FlattenObservation, IdleCountObservation)


class SB3Agent:
    """An agent that runs a trained stable-baselines3 model, as the model's own loop would.

    Pass it to `run_benchmark`, or call `reset` at the start of each episode and `act` in each slot.

    The model gets the observation that it was trained on: the default one, the graph, or that of
    `CRAllocSequential-v0`. If it was trained with `preference="random"`, it is told each episode's
    preference. A recurrent model keeps its hidden state through an episode, and a maskable model
    gets its action masks.

    The scenario must have the same spaces as in training. The exception is a `GraphPolicy` without
    wrappers or normalisation, which handles networks of any size.

    The agent does not copy the weights. If you train the model further, the agent changes too.

    Args:
        model: a trained algorithm of stable-baselines3 or sb3-contrib, such as PPO, SAC,
            RecurrentPPO or DQN. If it was trained on `CRAllocLocal-v0`, the benchmark lets all
            links share it.
        wrap: a function that takes an env, and returns it inside the Gymnasium wrappers of
            training. It is not needed for `FlattenObservation` or `IdleCountObservation` alone,
            which are recognised.
        normalize: the `VecNormalize` of training. It is not needed while the model still holds its
            env.
        passes: for a model of `CRAllocSequential-v0`, that env's `passes`, from 1 to 64. By default
            it is inferred from the model's last observation, or is 1 if that does not show it.
        deterministic: whether to take the most likely action. If False, actions are sampled from
            the policy with the episode's seed, and torch's global generator is left as it was.

    Raises:
        ValueError: if an argument is invalid, if the model was trained on normalised observations
            and `normalize` is missing, or if `deterministic` is False and the model has no action
            distribution or is not on the CPU.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> from stable_baselines3 import PPO
        >>> from crgym import Scenario
        >>> from crgym_agents import SB3Agent
        >>> scenario = Scenario.load("small")
        >>> model = PPO("MultiInputPolicy", gym.make("CRAllocScalar-v0", scenario=scenario))
        >>> agent = SB3Agent(model)  # call model.learn(...) first for a useful agent
        >>> env = gym.make("CRAlloc-v0", scenario=scenario)
        >>> observation, info = env.reset(seed=0)
        >>> agent.reset(scenario, preference=np.ones(3), seed=0)
        >>> agent.act(observation).shape  # a channel and a power for each of 6 links
        (12,)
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
            check_count("passes", passes, 1, MAX_PASSES)
        self._policy = model.policy
        self._wrap = wrap
        self._deterministic = deterministic
        self._normalize = normalize or model.get_vec_normalize_env()
        if not self._normalize:
            check_not_normalised(model, has_user_wrappers=wrap is not None)
        self._passes = passes or infer_passes(model, self._normalize) or 1
        self._episode: _ModelEpisode | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the current episode, whose thread cannot be pickled or shared by a copy."""
        return {**vars(self), "_episode": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> SB3Agent:
        """Return a copy that shares the weights, since evaluation never changes them."""
        return copy.copy(self)

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Start an episode, with new wrappers and an empty hidden state.

        Args:
            scenario: the scenario of the episode.
            preference: (3,) the weights of energy efficiency, fairness and spectrum utilization.
            seed: seeds the sampled actions, and is passed to the wrappers' `reset`.

        Raises:
            ValueError: if the model's spaces differ from the scenario's in shape or bounds, or if
                `wrap` makes a `NormalizeObservation` without the statistics of training.
        """
        policy = self._policy_for(scenario)
        env, wrap = self._find_training_env(policy, scenario)
        # The recognised wrappers never read the reward, but the user's may.
        proxy = ProxyEnv(env, computes_rewards=self._wrap is not None)
        predictor = Predictor(policy, self._normalize, self._deterministic, [seed])
        model_loop = partial(_run_model_loop, wrap(proxy), predictor, seed)
        self._episode = _ModelEpisode(env, preference, proxy, model_loop)

    def act(self, observation: Observation) -> Any:
        """Choose the channels and powers for one slot.

        Args:
            observation: the slot's default observation from `CRAlloc-v0`.

        Returns:
            The flat action, (2L,) for L links. If a model of the sequential env leaves a link
            without an idle channel, the result is an `Allocation` instead, because a flat action
            cannot express that.

        Raises:
            RuntimeError: if `reset` has not been called.
        """
        if self._episode is None:
            raise RuntimeError("call reset(scenario, preference, seed) first")
        return self._episode.act(observation)

    def _policy_for(self, scenario: Scenario) -> Any:
        """Return the policy. One that handles any size is copied, with the scenario's spaces."""
        if not getattr(self._policy, "plays_any_size", False) or self._wrap or self._normalize:
            return self._policy
        likeliest_options = _scalar_env_options(self._policy)[0]
        env = _template_env(CRAllocScalarEnv, scenario, **likeliest_options)
        resized = copy.copy(self._policy)
        resized.observation_space = env.observation_space
        resized.action_space = env.action_space
        return resized

    def _find_training_env(self, policy: Any, scenario: Scenario) -> tuple[Any, Wrap]:
        """Return an env and wrappers that have the policy's spaces, or raise the first error."""
        errors = []
        for make_env, recognised_wraps in self._candidate_envs(policy, scenario):
            env = make_env()
            wraps = (self._wrap,) if self._wrap else recognised_wraps
            make_proxy = partial(ProxyEnv, env, computes_rewards=False)
            try:
                return env, find_matching_wrap(policy, make_proxy, wraps)
            except Exception as error:  # wrappers that were written for one env may fail on another
                errors.append(error)
        raise errors[0]

    def _candidate_envs(
        self, policy: Any, scenario: Scenario
    ) -> list[tuple[Callable[[], Any], tuple[Wrap, ...]]]:
        """List a factory and the recognised wrappers of each possible env, the likeliest first."""
        candidates: list[tuple[Callable[[], Any], tuple[Wrap, ...]]] = []
        is_discrete = isinstance(policy.action_space, spaces.Discrete)
        if is_discrete:
            # The sequential env has an action for each pair of a channel and a power level.
            level_count = int(policy.action_space.n) // scenario.channel_count
            level_count = min(max(level_count, 1), _MAX_POWER_LEVELS)
            options = {"power_levels": level_count, "passes": self._passes}
            make_env = partial(_template_env, CRAllocSequentialEnv, scenario, **options)
            candidates.append((make_env, _SEQUENTIAL_ENV_WRAPS))
        if self._wrap or not is_discrete:  # a user's wrapper may have made the flat action discrete
            for options in _scalar_env_options(policy):
                make_env = partial(_template_env, CRAllocScalarEnv, scenario, **options)
                candidates.append((make_env, _SCALAR_ENV_WRAPS))
        return candidates


@lru_cache(maxsize=8)  # the benchmark times `reset`, and making an env is not the model's work
def _template_env(env_class: Any, scenario: Scenario, **options: Any) -> Any:
    """Return an env that is never stepped. It only provides spaces and constants."""
    return env_class(scenario, **options)


def _scalar_env_options(policy: Any) -> list[dict[str, Any]]:
    """List the arguments that `CRAllocScalar-v0` may have had in training, the likeliest first."""
    keys = getattr(policy.observation_space, "spaces", {})
    obs_types = ["graph", "default"] if "cross_gain" in keys else ["default", "graph"]
    # All fixed preferences give the same spaces, so (1, 1, 1) stands for any of them.
    preferences = ["random", (1, 1, 1)] if "preference" in keys else [(1, 1, 1), "random"]
    return [
        {"obs_type": obs_type, "preference": preference}
        for obs_type in obs_types
        for preference in preferences
    ]


def _run_model_loop(env: Env, predictor: Predictor, seed: int) -> None:
    """Predict and step until the proxy env inside `env` is closed, which raises an exception."""
    observation = env.reset(seed=seed)[0]
    while True:
        masks = env.get_wrapper_attr("action_masks")() if predictor.takes_masks else None
        action = predictor.predict(observation, masks)
        observation = env.step(action)[0]


class _ModelEpisode:
    """One episode of an `SB3Agent`. It turns the benchmark's slots into steps of the proxy env.

    Args:
        env: an env like that of training, without wrappers.
        preference: (3,) the episode's preference.
        proxy: the proxy env that stands in for `env`.
        model_loop: steps `proxy` through the wrappers. It runs in a thread, which ends when this
            object is garbage-collected.
    """

    def __init__(
        self, env: Any, preference: Floats, proxy: ProxyEnv, model_loop: Callable[[], None]
    ) -> None:
        self._scenario = env.scenario
        self._preference = preference
        self._proxy = proxy
        self._sequential: SequentialAllocator | None = None
        if isinstance(env, CRAllocSequentialEnv):
            self._sequential = SequentialAllocator(env, preference)
        self._observation_keys = set(env.observation_space)
        self._graph_observer: GraphObserver | None = None
        if "cross_gain" in self._observation_keys:
            self._graph_observer = GraphObserver(env.scenario)
        # The reward of a slot reaches the wrappers with the first observation of the next slot.
        self._pending_reward: Callable[[], RewardAndInfo] = _no_reward
        proxy.start(model_loop)
        weakref.finalize(self, proxy.close)

    def act(self, observation: Observation) -> Any:
        """Return the model's decision for one slot, as `SB3Agent.act` describes it."""
        # Building the problem takes time, and many models never need it.
        get_problem = cache(partial(Problem.from_observation, observation, self._scenario))
        ask_model = partial(self._ask_model, get_problem)
        if self._sequential:
            action: Any = self._sequential.allocate(get_problem(), observation, ask_model)
        else:
            action = ask_model(self._training_observation(observation, get_problem))
        self._pending_reward = partial(_reward_and_info, get_problem, action, self._preference)
        if isinstance(action, Allocation) and np.isin(action.channels, get_problem().idle).all():
            return get_problem().encode(action)
        return action

    def _ask_model(
        self,
        get_problem: Callable[[], Problem],
        observation: Observation,
        mask: Bools | None = None,
        link: int | None = None,
    ) -> Any:
        """Show the model one observation through its wrappers, and return its action."""
        step = ProxyStep(
            observation=observation,
            get_problem=get_problem,
            get_reward_and_info=self._pending_reward,
            mask=mask,
            link=link,
        )
        self._pending_reward = _no_reward
        return self._proxy.request_action(step)

    def _training_observation(
        self, observation: Observation, get_problem: Callable[[], Problem]
    ) -> Observation:
        """Convert the default observation to the one that the scalar env gave in training."""
        if self._graph_observer:
            problem = get_problem()
            observation = self._graph_observer.observe(observation, problem.gain, problem.noise_mw)
        if "preference" in self._observation_keys:
            weights = scaled_preference(self._preference).astype(np.float32)
            observation = {**observation, "preference": weights}
        return observation


def _no_reward() -> RewardAndInfo:
    """Return the reward and `info` of a step that does not end a slot."""
    return 0.0, {}


def _reward_and_info(
    get_problem: Callable[[], Problem], action: Any, preference: Floats
) -> RewardAndInfo:
    """Score an action as the scalar env would, but without collisions, which are not observed."""
    problem = get_problem()
    allocation = action if isinstance(action, Allocation) else problem.decode(action)
    info = dict(vars(problem.evaluate(allocation)))
    info["vector_reward"] = info.pop("reward")
    return utility(info["vector_reward"], preference), info
