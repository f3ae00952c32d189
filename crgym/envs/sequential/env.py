"""`CRAllocSequential-v0`, single and batched."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from crgym.envs.base import RESET_NEEDED, ScenarioLike, WorldEnv
from crgym.envs.batched import WorldVectorEnv
from crgym.envs.preferences import Preference
from crgym.envs.sequential.turns import SequentialBatch
from crgym.kernels.arrays import Bools, Floats, Ints, Observation
from crgym.model.reward import Scalarization


class CRAllocSequentialEnv(WorldEnv):
    """The world and the scores of `CRAlloc-v0`, one link per step, longest link first.

    ## Action
    `Discrete(channels * power_levels)`: licensed channel × `power_levels` + level. `action_masks()`
    allows the actions that keep every placed link above the SINR threshold, with only one of the
    empty channels. It is never all False. A masked action is played as given, and a link on a busy
    channel stays silent.

    ## Observation
    A Dict of 1-D float32 Boxes in [-1, 1]; docs/sequential.md lists the features.

    | Key        | Size          | Meaning                                         |
    |------------|---------------|-------------------------------------------------|
    | `channels` | channels × 12 | what this link would gain and cost on each one  |
    | `state`    | 24            | progress, running objectives and the preference |

    ## Reward
    0 until a slot's last step, which gives the slot's utility and the `info` of `CRAllocScalar-v0`.

    ## Arguments
    `preference="random"` draws one for each episode. With `passes` above 1, each further pass
    lifts every link and places it again, so a slot takes `passes` × L steps.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        power_levels: int = 4,
        passes: int = 1,
    ) -> None:
        super().__init__(scenario, render_mode)
        self._turns = SequentialBatch(self._worlds, preference, scalarization, power_levels, passes)
        self.power_levels_mw = self._turns.levels_mw
        self.max_episode_steps *= self._turns.steps_per_slot
        self.action_space = spaces.Discrete(self._turns.action_count)
        self.observation_space = self._turns.observation_space()

    @property
    def link(self) -> int:
        """The link that the next action places."""
        return int(self._turns.links()[0])

    def action_masks(self) -> Bools:
        if not self._started:
            raise ResetNeeded(RESET_NEEDED)
        return self._turns.masks()[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._begin_episode(seed)
        self._turns.begin_episode()
        return self._turns.observe(0), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded(RESET_NEEDED)
        rows = self._turns.act(action, ())
        if rows is None:
            return self._turns.observe(0), 0.0, False, False, {}
        reward, truncated, info = self._end_slot(rows)
        self._turns.begin_slot()
        utility = self._turns.preferences.utilities(reward[np.newaxis]).item()
        return self._turns.observe(0), utility, False, truncated, {**info, "vector_reward": reward}


class CRAllocSequentialVectorEnv(WorldVectorEnv):
    """`CRAllocSequential-v0` in a batch."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        power_levels: int = 4,
        passes: int = 1,
        max_episode_steps: int | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        super().__init__(num_envs, scenario, render_mode, autoreset_mode)
        self._turns = SequentialBatch(self._worlds, preference, scalarization, power_levels, passes)
        self.power_levels_mw = self._turns.levels_mw
        self._set_length(self._turns.steps_per_slot, max_episode_steps)
        self._set_spaces(self._turns.observation_space(), spaces.Discrete(self._turns.action_count))

    @property
    def links(self) -> Ints:
        """The link that each env's next action places."""
        return self._turns.links()

    def action_masks(self) -> Bools:
        self._check_started()
        return self._turns.masks()

    def _first_observation(self) -> Observation:
        self._turns.begin_episode()
        return self._turns.observe(slice(None))

    def _play(self, actions: ArrayLike) -> tuple[Observation, Floats, dict[str, Any]]:
        rows = self._turns.act(actions, (self.num_envs,))
        if rows is None:
            return self._turns.observe(slice(None)), np.zeros(self.num_envs), {}
        rewards, info = self._end_slot(rows)
        self._turns.begin_slot()
        utilities = self._turns.preferences.utilities(rewards)
        return self._turns.observe(slice(None)), utilities, {**info, "vector_reward": rewards}
