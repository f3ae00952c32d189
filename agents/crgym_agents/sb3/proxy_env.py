"""A proxy env, which lets a model run behind its wrappers on observations that come from outside.

The benchmark and a Gymnasium wrapper both expect to be the caller. The benchmark calls
`act(observation)` and waits for an action. A wrapper calls `step(action)` and waits for the next
observation. To join them, the model's loop runs in a second thread, and the two threads take turns:

    benchmark's thread                     model's thread
    request_action(first)   -- first -->   reset() returns the first observation
                            <- action --   step(action) waits
    request_action(second)  -- second ->   step(action) returns the second observation
"""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeAlias

import gymnasium
from gymnasium.envs.registration import EnvSpec

from crgym import Problem
from crgym.kernels.arrays import Bools, Observation

RewardAndInfo: TypeAlias = tuple[float, dict[str, Any]]


class ProxyStep(NamedTuple):
    """What the env of training would show before one action.

    The two functions take time, so they are called only when their results are needed.

    Attributes:
        observation: the observation, before any wrapper.
        get_problem: returns the current slot's `Problem`.
        get_reward_and_info: returns the reward and `info` of the previous action.
        mask: (actions,) True for the allowed actions. Only the sequential env has one.
        link: the index of the link to place. Only the sequential env has one.
    """

    observation: Observation
    get_problem: Callable[[], Problem]
    get_reward_and_info: Callable[[], RewardAndInfo]
    mask: Bools | None = None
    link: int | None = None


class _EpisodeClosed(BaseException):
    """Ends the model's thread. As a BaseException, it passes a wrapper's `except Exception`."""


class ProxyEnv(gymnasium.Env[Any, Any]):
    """An env that simulates nothing. It hands out the observations that `request_action` gets.

    The benchmark's thread calls `start`, `request_action` and `close`. The model's thread uses
    the other members, which imitate the env of training.

    Args:
        env: the env to imitate. Its spaces, scenario, power levels and episode length are copied.
        computes_rewards: whether `step` returns the real reward and `info`, or 0 and an empty dict.

    Attributes:
        scenario: the scenario of `env`.
        power_levels_mw: (levels,) the power levels of `env`, or None if it has none.
    """

    def __init__(self, env: Any, computes_rewards: bool) -> None:
        self.observation_space = env.observation_space
        self.action_space = env.action_space
        self.scenario = env.scenario
        self.power_levels_mw = getattr(env, "power_levels_mw", None)
        self.spec = EnvSpec("CRAllocRelay", max_episode_steps=env.max_episode_steps)
        self._computes_rewards = computes_rewards
        self._steps: SimpleQueue[ProxyStep | None] = SimpleQueue()  # None ends the model's thread
        self._actions: SimpleQueue[Any] = SimpleQueue()  # or the exception that ended that thread

    @property
    def problem(self) -> Problem:
        """The current slot's problem."""
        return self._current.get_problem()

    @property
    def link(self) -> int | None:
        """The link to place now, or None unless the env is sequential."""
        return self._current.link

    def action_masks(self) -> Bools | None:
        """Return which actions are allowed, (actions,), or None unless the env is sequential."""
        return self._current.mask

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Return the current observation and an empty `info`."""
        super().reset(seed=seed)
        return self._current.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Pass the action to `request_action`, and wait for its next call. No step is the last."""
        self._actions.put(action)
        self._wait_for_step()
        if not self._computes_rewards:
            return self._current.observation, 0.0, False, False, {}
        reward, info = self._current.get_reward_and_info()
        return self._current.observation, reward, False, False, info

    def start(self, model_loop: Callable[[], None]) -> None:
        """Start the model's thread.

        Args:
            model_loop: resets this env and then steps it forever, through any wrappers. It is
                called when the first observation arrives.
        """

        def run() -> None:
            try:
                self._wait_for_step()
                model_loop()
            except BaseException as error:
                self._actions.put(error)

        threading.Thread(target=run, daemon=True).start()

    def request_action(self, step: ProxyStep) -> Any:
        """Give the model's thread its next observation, and wait for its action.

        An exception in the model or in a wrapper is raised again here, also on every later call.

        Args:
            step: the observation, and what belongs to it.

        Returns:
            The action, after all action wrappers.
        """
        self._steps.put(step)
        answer = self._actions.get()
        if isinstance(answer, BaseException):
            self._actions.put(answer)  # the thread has ended, so a later call must not wait for it
            raise answer
        return answer

    def close(self) -> None:
        """End the model's thread."""
        self._steps.put(None)

    def _wait_for_step(self) -> None:
        """Block the model's thread until `request_action` or `close` is called."""
        step = self._steps.get()
        if step is None:
            raise _EpisodeClosed("the episode was closed")
        self._current = step
