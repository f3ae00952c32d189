"""Runs a model in a loop like that of its training, wrappers and all, on observations from outside.

A wrapper's `step` returns only with the next observation, which the benchmark has only once it has
the action. So the loop runs in a thread, which waits inside `step` meanwhile.
"""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple

import gymnasium
from gymnasium.envs.registration import EnvSpec

from crgym import Problem
from crgym.kernels.arrays import Bools, Observation


class Turn(NamedTuple):
    """What the env of training would give and show at one step."""

    observation: Observation
    problem: Callable[[], Problem]
    outcome: Callable[[], tuple[float, dict[str, Any]]]  # the last action's reward and `info`
    mask: Bools | None = None
    link: int | None = None


class _Stop(BaseException):
    pass


class Relay(gymnasium.Env[Any, Any]):
    """Stands where `env` stood in training."""

    def __init__(self, env: Any, is_watched: bool) -> None:
        """Only a user's wrappers could look at rewards, which are worked out if `is_watched`."""
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.scenario, self.power_levels_mw = env.scenario, getattr(env, "power_levels_mw", None)
        self.spec = EnvSpec("CRAllocRelay", max_episode_steps=env.max_episode_steps)
        self._is_watched = is_watched
        self._turns: SimpleQueue[Turn | None] = SimpleQueue()
        self._actions: SimpleQueue[Any] = SimpleQueue()

    @property
    def problem(self) -> Problem:
        return self._turn.problem()

    @property
    def link(self) -> int | None:
        return self._turn.link

    def action_masks(self) -> Bools | None:
        return self._turn.mask

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self._turn.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self._actions.put(action)
        self._wait_for_turn()
        reward, info = self._turn.outcome() if self._is_watched else (0.0, {})
        return self._turn.observation, reward, False, False, info

    def start(self, loop: Callable[[], None]) -> None:
        """`loop` resets and steps this env, through any wrappers, for as long as it is let."""

        def run() -> None:
            try:
                self._wait_for_turn()
                loop()
            except BaseException as error:
                self._actions.put(error)

        threading.Thread(target=run, daemon=True).start()

    def action_for(self, turn: Turn) -> Any:
        self._turns.put(turn)
        if isinstance(action := self._actions.get(), BaseException):
            self._actions.put(action)  # the loop has ended, so a further call must not wait
            raise action
        return action

    def close(self) -> None:
        self._turns.put(None)

    def _wait_for_turn(self) -> None:
        if (turn := self._turns.get()) is None:
            raise _Stop("the episode was closed")
        self._turn = turn
