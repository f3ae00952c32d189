"""The native vector environments: many worlds behind one kernel call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from crgym.envs import spaces
from crgym.envs.base import METADATA, RESET_NEEDED, ScenarioLike, TellsEpisodeLength, make_viewer
from crgym.envs.observer import Observer, ObsType
from crgym.envs.preferences import Preference, Preferences
from crgym.kernels.arrays import Floats, Observation
from crgym.model import scoring
from crgym.model.genes import as_genes
from crgym.model.problem import Problem, evaluation_of
from crgym.model.reward import Scalarization
from crgym.scenario import Scenario
from crgym.world.worlds import Worlds
from crgym.wrappers.scalarize import utility_space

Step = tuple[Any, Any, Any, Any, dict[str, Any]]

_INFO_KEYS = ("objectives", "feasible", "outage", "sinr_db", "rate_mbps")
_METADATA = {**METADATA, "render_modes": ["rgb_array"], "autoreset_mode": AutoresetMode.NEXT_STEP}
_AUTORESET_MODES = (AutoresetMode.NEXT_STEP, "NextStep", AutoresetMode.DISABLED, "Disabled")


class WorldVectorEnv(TellsEpisodeLength, VectorEnv[Any, Any, Any]):
    """A batch of envs that are all truncated together.

    With the `autoreset_mode` NEXT_STEP, the step after that resets them. With DISABLED, which
    TorchRL needs, the caller resets them.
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
    ) -> None:
        if autoreset_mode not in _AUTORESET_MODES:
            raise ValueError(
                f"autoreset_mode must be 'NextStep' or 'Disabled', not {autoreset_mode!r}"
            )
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**_METADATA, "autoreset_mode": self.autoreset_mode}
        if num_envs < 1:
            raise ValueError(f"num_envs must be at least 1, not {num_envs}")
        self.num_envs, self.render_mode = num_envs, render_mode
        self.scenario = Scenario.load(scenario)
        self._worlds = Worlds(self.scenario, num_envs)
        self._viewer = make_viewer(self._worlds, self.scenario, render_mode, self.metadata)
        self._rngs: list[np.random.Generator] = []
        self._steps: int | None = None  # of this episode
        # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each
        # step's fresh arrays come from the operating system, at twice the cost of the step itself.
        np.empty(30 * 2**20, np.uint8)

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        """All envs then draw from it in turn."""
        self._np_random, self._np_random_seed = value, -1
        self._rngs = [value] * self._worlds.count

    @property
    def problems(self) -> list[Problem]:
        """The slots that the next actions will meet."""
        self._check_started()
        return [self._worlds.problem(index) for index in range(self._worlds.count)]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Env i takes the seed `seed + i`, or `seed[i]` from a list."""
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError("the envs of a batch move in step, so all must be reset together")
        if seed is not None or not self._rngs:
            self._seed(seed)
        self._worlds.reset(self._rngs)
        self._steps = 0
        if self._viewer:
            self._viewer.begin()
        return self._first_observation(), self._for_all_envs(self._first_info())

    def step(self, actions: ArrayLike) -> Step:
        self._check_started()
        terminated = np.zeros(self.num_envs, np.bool_)
        if self._steps == self.max_episode_steps:
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded(RESET_NEEDED)
            rewards = np.zeros((self.num_envs, *self.reward_shape))
            observation, info = self.reset()
            return observation, rewards, terminated, terminated.copy(), info
        observation, rewards, info = self._play(actions)
        self._steps = (self._steps or 0) + 1
        truncated = np.full(self.num_envs, self._steps == self.max_episode_steps)
        return observation, rewards, terminated, truncated, self._for_all_envs(info)

    def render(self) -> tuple[Any, ...] | None:
        self._check_started()
        return tuple(map(self._viewer.pixels, range(self._worlds.count))) if self._viewer else None

    def _first_observation(self) -> Any:
        raise NotImplementedError

    def _first_info(self) -> dict[str, Any]:
        return {}

    def _play(self, actions: ArrayLike) -> tuple[Any, Floats, dict[str, Any]]:
        raise NotImplementedError

    def _for_all_envs(self, info: dict[str, Any]) -> dict[str, Any]:
        """Add Gymnasium's `_key` flags, which say which envs have each key."""
        return info | {f"_{key}": np.ones(self.num_envs, np.bool_) for key in info}

    def _set_spaces(self, observation_space: Any, action_space: Any) -> None:
        self.single_observation_space, self.single_action_space = observation_space, action_space
        self.observation_space = batch_space(observation_space, self.num_envs)
        self.action_space = batch_space(action_space, self.num_envs)

    def _set_length(self, steps_per_slot: int, most: int | None) -> None:
        """As with `gymnasium.make`, `most` can only shorten an episode, and -1 leaves it."""
        self.max_episode_steps = steps_per_slot * self.scenario.slots
        if most is not None and most != -1:
            if not isinstance(most, int | np.integer) or most < 1:
                raise ValueError(f"max_episode_steps must be a whole number above 0, not {most!r}")
            self.max_episode_steps = min(self.max_episode_steps, int(most))

    def _end_slot(self, rows: Floats) -> tuple[Floats, dict[str, Any]]:
        if self._viewer:
            self._viewer.record(rows)
        self._worlds.advance()
        result = evaluation_of(rows)
        info = {key: getattr(result, key) for key in _INFO_KEYS}
        if self._worlds.rules.can_collide:
            info["collisions"] = rows[:, scoring.COLLISIONS]
        return result.reward.copy(), info

    def _seed(self, seed: int | Sequence[int | None] | None) -> None:
        count = self._worlds.count
        if isinstance(seed, int | np.integer):
            seed = range(seed, seed + count)
        seeds: list[int | None] = [None] * count if seed is None else list(seed)
        if len(seeds) != count:
            raise ValueError(f"got {len(seeds)} seeds for {count} networks; give one for each")
        super().reset(seed=seeds[0])
        if not self._rngs:  # so that `np_random_seed` replays a run that was given no seed
            first = self.np_random_seed or 0
            seeds = [first + index if each is None else each for index, each in enumerate(seeds)]
        self._rngs = [
            self._rngs[index] if each is None else seeding.np_random(each)[0]
            for index, each in enumerate(seeds)
        ]

    def _check_started(self) -> None:
        if self._steps is None:
            raise ResetNeeded(RESET_NEEDED)


class CRAllocVectorEnv(WorldVectorEnv):
    """`CRAlloc-v0` in a batch. Rewards have the shape (num_envs, 3)."""

    reward_dim = 3
    reward_shape: tuple[int, ...] = (3,)

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        *,
        obs_type: ObsType = "default",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        super().__init__(num_envs, scenario, render_mode, autoreset_mode)
        self._set_length(1, max_episode_steps)
        self._observer = Observer(self.scenario, self._worlds, obs_type)
        self._set_spaces(self._observer.space, spaces.action_space(self.scenario))
        self.reward_space = spaces.reward_space(self.scenario)

    def _first_observation(self) -> Observation:
        return self._observer.observe(slice(None))

    def _play(self, actions: ArrayLike) -> tuple[Observation, Floats, dict[str, Any]]:
        genes = as_genes(actions, (self.num_envs, 2 * self.scenario.link_count))
        rewards, info = self._end_slot(self._worlds.play_genes(genes))
        return self._observer.observe(slice(None)), rewards, info


class CRAllocScalarVectorEnv(CRAllocVectorEnv):
    """`CRAllocScalar-v0` in a batch."""

    reward_dim = 1
    reward_shape = ()

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        max_episode_steps: int | None = None,
        *,
        obs_type: ObsType = "default",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        super().__init__(
            num_envs,
            scenario,
            render_mode,
            max_episode_steps,
            obs_type=obs_type,
            autoreset_mode=autoreset_mode,
        )
        self.reward_space = utility_space(self.reward_space)
        self._preferences = Preferences(num_envs, preference, scalarization)
        if self._preferences.is_drawn:
            self._observer.show_preferences(self._preferences)
            self._set_spaces(self._observer.space, self.single_action_space)

    def _first_observation(self) -> Observation:
        self._preferences.begin_episode(self._worlds)
        return super()._first_observation()

    def _play(self, actions: ArrayLike) -> tuple[Observation, Floats, dict[str, Any]]:
        observation, rewards, info = super()._play(actions)
        return observation, self._preferences.utilities(rewards), {**info, "vector_reward": rewards}
