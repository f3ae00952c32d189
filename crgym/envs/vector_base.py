"""The base class of the native vector envs, which step many worlds in one kernel call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from crgym.envs.base import METADATA, RESET_NEEDED, EpisodeLengthMixin, ScenarioLike, make_viewer
from crgym.kernels.arrays import Floats
from crgym.model import scoring
from crgym.model.problem import Problem, evaluation_from_rows
from crgym.scenario import Scenario
from crgym.world.worlds import Worlds

_INFO_KEYS = ("objectives", "feasible", "outage", "sinr_db", "rate_mbps")
_METADATA = {**METADATA, "render_modes": ["rgb_array"], "autoreset_mode": AutoresetMode.NEXT_STEP}
_AUTORESET_MODES = (AutoresetMode.NEXT_STEP, "NextStep", AutoresetMode.DISABLED, "Disabled")
_NO_STEP_LIMIT = -1  # the value of `max_episode_steps` with which `gymnasium.make` adds no limit


class WorldVectorEnv(EpisodeLengthMixin, VectorEnv[Any, Any, Any]):
    """The base class of the envs that simulate a batch of worlds, all truncated together.

    It handles seeding, autoreset and rendering. A subclass calls `_set_episode_length` and
    `_set_spaces` in its constructor, and implements `_begin_episode` and `_play`.

    Args:
        num_envs: the number of worlds.
        scenario: a preset's name, the path of a TOML file, or a `Scenario`.
        render_mode: None or "rgb_array".
        autoreset_mode: "NextStep", "Disabled", or the matching member of `AutoresetMode`.
        num_threads: the number of threads that share the work. No result depends on it.

    Attributes:
        scenario: the loaded scenario.
        reward_shape: the shape of one env's reward.
        envs_per_world: 1, or L in the multi-agent env, where each link counts as an env.

    Raises:
        ValueError: if an argument is invalid, or the batch would need more than 8 GiB.
    """

    metadata = _METADATA
    reward_shape: tuple[int, ...] = ()
    envs_per_world = 1

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike,
        render_mode: str | None,
        autoreset_mode: AutoresetMode | str,
        num_threads: int,
    ) -> None:
        if autoreset_mode not in _AUTORESET_MODES:
            raise ValueError(
                f"autoreset_mode must be 'NextStep' or 'Disabled', not {autoreset_mode!r}"
            )
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**_METADATA, "autoreset_mode": self.autoreset_mode}
        if num_envs < 1:
            raise ValueError(f"num_envs must be at least 1, not {num_envs}")
        if not isinstance(num_threads, int | np.integer) or num_threads < 1:
            raise ValueError(f"num_threads must be a whole number above 0, not {num_threads!r}")
        self.num_envs = num_envs
        self.render_mode = render_mode
        self.scenario = Scenario.load(scenario)
        self._worlds = Worlds(self.scenario, num_envs, int(num_threads))
        self._viewer = make_viewer(self._worlds, self.scenario, render_mode, self.metadata)
        self._rngs: list[np.random.Generator] = []  # one for each world, once they are seeded
        self._was_reset = False
        self._elapsed_steps = 0
        _make_allocator_reuse_memory()

    @property
    def np_random(self) -> np.random.Generator:
        """The batch's generator. If you assign one, all worlds draw their episodes from it."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        VectorEnv.np_random.fset(self, value)  # type: ignore[attr-defined]
        self._rngs = [value] * self._worlds.count

    @property
    def problems(self) -> list[Problem]:
        """The slot of each world in which the next actions will be played."""
        self._check_was_reset()
        return [self._worlds.problem(index) for index in range(self._worlds.count)]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start a new episode in every world.

        Args:
            seed: an integer, of which world i takes `seed + i`, or a list with a seed for each
                world. A world whose seed is None continues with its generator.
            options: only `reset_mask` is read, and it must select all envs.

        Returns:
            The first observations, and `info`.

        Raises:
            ValueError: if `reset_mask` leaves out an env, or the list of seeds has a wrong length.
        """
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError("the envs of a batch move in step, so all must be reset together")
        if seed is not None or not self._rngs:
            self._seed_worlds(seed)
        self._worlds.reset(self._rngs)
        self._was_reset = True
        self._elapsed_steps = 0
        if self._viewer is not None:
            self._viewer.clear()
        observation, info = self._begin_episode()
        return observation, self._with_presence_flags(info)

    def step(self, actions: ArrayLike) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take one step in every env.

        After an episode's last step, the autoreset mode "NextStep" makes this call ignore the
        actions, reset all envs, and return rewards of 0.

        Args:
            actions: one action for each env.

        Returns:
            The observations, the rewards, `terminated` (all False), `truncated` and `info`.

        Raises:
            ResetNeeded: before the first reset, or after an episode if autoreset is disabled.
            ValueError: if any action is invalid. All envs stay as they were.
        """
        self._check_was_reset()
        terminated = np.zeros(self.num_envs, np.bool_)
        if self._elapsed_steps == self.max_episode_steps:
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded(RESET_NEEDED)
            rewards = np.zeros((self.num_envs, *self.reward_shape))
            observation, info = self.reset()
            return observation, rewards, terminated, terminated.copy(), info
        observation, rewards, info = self._play(actions)
        self._elapsed_steps += 1
        truncated = np.full(self.num_envs, self._elapsed_steps == self.max_episode_steps)
        return observation, rewards, terminated, truncated, self._with_presence_flags(info)

    def render(self) -> tuple[Any, ...] | None:
        """Return an RGB image of each world, or None if there is no render mode."""
        self._check_was_reset()
        if self._viewer is None:
            return None
        return tuple(self._viewer.pixels(world) for world in range(self._worlds.count))

    def close_extras(self, **kwargs: Any) -> None:
        """End the threads. Gymnasium's `close` calls this.

        Args:
            **kwargs: unused.
        """
        self._worlds.close()

    def _begin_episode(self) -> tuple[Any, dict[str, Any]]:
        """Return the observations and `info` of worlds that were just reset."""
        raise NotImplementedError

    def _play(self, actions: ArrayLike) -> tuple[Any, Floats, dict[str, Any]]:
        """Check and play the actions, and return the observations, the rewards and `info`."""
        raise NotImplementedError

    def _with_presence_flags(self, info: dict[str, Any]) -> dict[str, Any]:
        """Return `info` with Gymnasium's `_key` flags, which say that every env has each key."""
        flags = np.ones((len(info), self.num_envs), np.bool_)
        return info | {f"_{key}": flags[index] for index, key in enumerate(info)}

    def _set_spaces(self, observation_space: Any, action_space: Any) -> None:
        """Set the spaces of one env, and from them those of the batch."""
        self.single_observation_space = observation_space
        self.single_action_space = action_space
        self.observation_space = batch_space(observation_space, self.num_envs)
        self.action_space = batch_space(action_space, self.num_envs)

    def _set_episode_length(self, steps_per_slot: int, limit: int | None) -> None:
        """Set `max_episode_steps` to the scenario's length, or to the user's limit if lower."""
        self.max_episode_steps = steps_per_slot * self.scenario.slots
        if limit is None or limit == _NO_STEP_LIMIT:
            return
        if not isinstance(limit, int | np.integer) or limit < 1:
            raise ValueError(f"max_episode_steps must be a whole number above 0, not {limit!r}")
        self.max_episode_steps = min(self.max_episode_steps, int(limit))

    def _end_slot(self, rows: Floats) -> tuple[Floats, dict[str, Any]]:
        """Advance the worlds from a slot with these scores, and return its rewards and `info`."""
        if self._viewer is not None:
            self._viewer.record(rows)
        self._worlds.advance()
        return self._rewards_and_info(rows)

    def _rewards_and_info(self, rows: Floats) -> tuple[Floats, dict[str, Any]]:
        """Return the rewards and `info` of a slot with these scores."""
        evaluation = evaluation_from_rows(rows)
        info = {key: getattr(evaluation, key) for key in _INFO_KEYS}
        if self._worlds.rules.can_collide:
            info["collisions"] = rows[:, scoring.COLLISIONS]
        return evaluation.reward.copy(), info

    def _seed_worlds(self, seed: int | Sequence[int | None] | None) -> None:
        """Make a new generator for each world that is given a seed, or has no generator yet."""
        seeds = _seed_list(seed, self._worlds.count)
        super().reset(seed=seeds[0])
        rngs = []
        for index, world_seed in enumerate(seeds):
            if world_seed is not None:
                rng, _ = seeding.np_random(world_seed)
            elif self._rngs:
                rng = self._rngs[index]
            else:  # with this seed, `reset(seed=np_random_seed)` replays a run that was given none
                rng, _ = seeding.np_random((self.np_random_seed or 0) + index)
            rngs.append(rng)
        self._rngs = rngs

    def _check_was_reset(self) -> None:
        """Raise `ResetNeeded` if the envs have never been reset."""
        if not self._was_reset:
            raise ResetNeeded(RESET_NEEDED)


def _seed_list(seed: int | Sequence[int | None] | None, count: int) -> list[int | None]:
    """Return a seed, or None, for each of `count` worlds."""
    if seed is None:
        return [None] * count
    if isinstance(seed, int | np.integer):
        return list(range(seed, seed + count))
    seeds = list(seed)
    if len(seeds) != count:
        raise ValueError(f"got {len(seeds)} seeds for {count} networks; give one for each")
    return seeds


def _make_allocator_reuse_memory() -> None:
    """Allocate and free one large block, which speeds up the steps of a large batch.

    Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each step's
    new arrays come from the operating system, at twice the cost of the step itself.
    """
    np.empty(30 * 2**20, np.uint8)
