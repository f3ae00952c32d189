"""The single env and the vector env of `CRAllocSequential-v0`."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from crgym.envs.base import RESET_NEEDED, ScenarioLike, WorldEnv
from crgym.envs.preferences import Preference
from crgym.envs.sequential.turns import SequentialBatch
from crgym.envs.vector_base import WorldVectorEnv
from crgym.kernels.arrays import Bools, Floats, Ints, Observation
from crgym.model.reward import Scalarization


class CRAllocSequentialEnv(WorldEnv):
    """`CRAllocSequential-v0`: choose a channel and a power for one link in each step.

    ## Description

    This env has the networks, the channels and the scores of `CRAllocScalar-v0`, and
    `crgym.envs.single.CRAllocEnv` explains the problem. Here the allocation of a slot is built one
    link at a time, so the action space is small, discrete and masked. It suits MaskablePPO.

    The L links take their turns in the order of their own gain, weakest first. Without fading or
    measured path loss, that is longest first. The link whose turn it is, the *current link*, is
    `env.unwrapped.link`. A *pass* gives every link one turn. With `passes` above 1, each further
    turn takes the link off its channel and places it again. A slot takes `passes` × L steps.

    ## Action space

    `Discrete(channels * power_levels)`. The action `channel * power_levels + level` puts the
    current link on that licensed channel, with the power `power_levels_mw[level]`.

    `action_masks()` allows the actions that keep the current link, and the links already on the
    channel, above the SINR threshold. Empty channels are interchangeable, so it offers only one of
    them, except under retuning or where primary users have positions. If no action qualifies, it
    allows the channels in use and one empty channel, as far as the link may use them, or else all.
    So it is never all False. A masked action is applied all the same, and a link on a busy or
    barred channel is silent and in outage.

    ## Observation space

    A Dict of 1-D float32 Boxes in [-1, 1]. The last two keys exist only under retuning.

    | Key | Size | Meaning |
    |---|---|---|
    | `channels` | channels × 12 | what the current link would gain and cost on each channel |
    | `state` | 24 | the preference, the rewards so far, and the progress |
    | `tuning` | channels × 3 | which links are tuned to each channel, and if it will stay idle |
    | `outlook` | 3 | the links that keep their channel, its stability, and the time left |

    The 12 features of a channel assume that the link sends at the minimum power. All are 0 if it is
    masked.

    | Index | Feature of `channels` |
    |---|---|
    | 0, 1, 2 | the channel is offered; is empty; was the link's in the previous pass |
    | 3, 4 | its number of links relative to the mean; whether that is the lowest, and how low |
    | 5, 6 | the link's SINR margin there; the worst margin left to the links already there |
    | 7 | the link's rate, less what the others lose, less the mean rate |
    | 8 | the link's rate, less its flow's mean rate |
    | 9, 10 | the change in the fairness objective from the others; and with the link's own term |
    | 11 | in the first pass, how many remaining links would lose the channel, or are kept off it |

    A *running* reward counts only the links placed so far. A *weighted* reward is a running reward
    divided by its weight in the preference.

    | Index | Feature of `state` |
    |---|---|
    | 0 | half the running Chebyshev utility |
    | 1-3, 4-6 | the preference; how far each weighted reward is above the lowest |
    | 7-9 | the running rewards of energy, fairness and spectrum |
    | 10, 11 | the weighted spectrum reward now; and with one more channel |
    | 12, 13 | the number of empty idle channels; the number of links in outage |
    | 14-17 | progress of the first pass; of the slot; 1 in a later pass; progress of this pass |
    | 18 | how many links the average link conflicts with |
    | 19-21 | the link's SNR margin; its flow's mean rate; its power in the previous pass |
    | 22 | the weighted energy reward, less the weighted fairness reward |
    | 23 | the number of channels in use that the link can join without an outage |

    Unbounded features are scaled and mapped by x / (1 + |x|). The modules of
    `crgym.envs.sequential.features` name every index, and have the formulas.

    ## Reward

    A slot's last step gives the utility that `CRAllocScalar-v0` gives the same allocation. If some
    link is in outage, that is minus the fraction of such links. All other steps give 0.

    ## Info

    A slot's last step returns the `info` of `CRAllocScalar-v0`: `vector_reward`, `objectives`,
    `feasible`, `outage`, `sinr_db`, `rate_mbps` and, under sensing errors, `collisions`. All other
    steps, and `reset`, return an empty dict.

    ## Episode end

    An episode never terminates. It is truncated after `scenario.slots` slots, which is
    `scenario.slots` × `passes` × L steps.

    Args:
        scenario: a preset's name, the path of a TOML file, or a `crgym.Scenario`.
        render_mode: None, "rgb_array" or "human".
        preference: the weights of energy, fairness and spectrum, or "random" for new weights in
            each episode.
        scalarization: "chebyshev" or "sum", as in `crgym.utility`.
        power_levels: the number of powers, from 1 to 64, evenly spaced in dB over the power range.
        passes: the number of turns that each link has in a slot, from 1 to 64.

    Attributes:
        scenario: the loaded scenario.
        power_levels_mw: (power_levels,) the powers that an action can choose, ascending.

    Raises:
        ValueError: if an argument is invalid.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("crgym:CRAllocSequential-v0", scenario="small")
        >>> observation, _ = env.reset(seed=0)
        >>> rewards = []
        >>> for _ in range(6):  # one slot of six links
        ...     first_allowed = env.unwrapped.action_masks().argmax()
        ...     observation, reward, _, _, info = env.step(first_allowed)
        ...     rewards.append(round(reward, 2))
        >>> rewards, info["feasible"]
        ([0.0, 0.0, 0.0, 0.0, 0.0, 0.58], True)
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
        """The index of the link that the next action places."""
        return int(self._turns.links()[0])

    def action_masks(self) -> Bools:
        """Return a boolean for each action, which is True if it is allowed for the current link."""
        self._check_was_reset()
        return self._turns.masks()[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: fixes this episode and those that follow. With None, the generator continues.
            options: ignored.

        Returns:
            The observation of the first link, and an empty `info`.
        """
        self._begin_episode(seed)
        self._turns.begin_episode()
        return self._turns.observe(0), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Place the current link. After a slot's last link, score the slot and begin the next.

        Args:
            action: an integer, channel × `power_levels` + level.

        Returns:
            The next link's observation, the reward, `terminated` (always False), `truncated` and
            `info`.

        Raises:
            ResetNeeded: if no episode is running.
            ValueError: if the action is not in the action space. The env stays as it was.
        """
        if not self._is_running:
            raise ResetNeeded(RESET_NEEDED)
        rows = self._turns.act(action, shape=())
        if rows is None:
            return self._turns.observe(0), 0.0, False, False, {}
        reward, truncated, info = self._end_slot(rows)
        self._turns.begin_slot()
        utility = self._turns.preferences.utilities(reward[np.newaxis]).item()
        return self._turns.observe(0), utility, False, truncated, {**info, "vector_reward": reward}


class CRAllocSequentialVectorEnv(WorldVectorEnv):
    """A batch of `CRAllocSequential-v0` envs, as `gymnasium.make_vec` makes it.

    ## Description

    Env i gives exactly what a single env gives, which `CRAllocSequentialEnv` describes.
    `reset(seed=s)` gives it the seed s + i. All envs finish their slots in the same steps, and
    `links` tells which link each is placing.

    ## Action space

    `MultiDiscrete`: one integer for each env, channel × `power_levels` + level. `action_masks()`
    has a row for each env.

    ## Observation space

    The single env's Dict, in which every array has a first axis of `num_envs`.

    ## Reward

    A float64 array of shape (num_envs,): the utilities in a slot's last step, and otherwise 0.

    ## Info

    In a slot's last step, the single env's keys, each with a first axis of `num_envs`, and
    Gymnasium's `_key` flags. Otherwise it is empty.

    ## Episode end

    No env ever terminates, and all are truncated in the same step. With the default autoreset mode,
    the next `step` ignores its actions and resets all envs. With "Disabled", which TorchRL needs,
    you call `reset` yourself.

    Args:
        num_envs: the number of envs.
        scenario: a preset's name, the path of a TOML file, or a `crgym.Scenario`.
        render_mode: None or "rgb_array".
        preference: the weights of energy, fairness and spectrum. With "random", each network draws
            its own in each episode.
        scalarization: "chebyshev" or "sum", as in `crgym.utility`.
        power_levels: the number of powers, from 1 to 64, evenly spaced in dB over the power range.
        passes: the number of turns that each link has in a slot, from 1 to 64.
        max_episode_steps: shortens the episodes to this many steps. It cannot lengthen them.
        autoreset_mode: "NextStep", "Disabled", or the matching member of `AutoresetMode`.
        num_threads: the number of threads that share the work. No result depends on it.

    Attributes:
        scenario: the loaded scenario.
        power_levels_mw: (power_levels,) the powers that an action can choose, ascending.

    Raises:
        ValueError: if an argument is invalid, or the batch would need more than 8 GiB.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("crgym:CRAllocSequential-v0", num_envs=2, scenario="small")
        >>> observations, _ = envs.reset(seed=0)
        >>> observations, rewards, _, _, _ = envs.step(envs.action_masks().argmax(axis=1))
        >>> observations["state"].shape, rewards.tolist()
        ((2, 24), [0.0, 0.0])
    """

    def __init__(  # noqa: PLR0917 - programs may pass these by position
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        power_levels: int = 4,
        passes: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        num_threads: int = 1,
    ) -> None:
        super().__init__(num_envs, scenario, render_mode, autoreset_mode, num_threads)
        self._turns = SequentialBatch(self._worlds, preference, scalarization, power_levels, passes)
        self.power_levels_mw = self._turns.levels_mw
        self._set_episode_length(self._turns.steps_per_slot, max_episode_steps)
        self._set_spaces(self._turns.observation_space(), spaces.Discrete(self._turns.action_count))

    @property
    def links(self) -> Ints:
        """The index of the link that each env's next action places, of shape (num_envs,)."""
        return self._turns.links()

    def action_masks(self) -> Bools:
        """Return a boolean array of shape (num_envs, actions), which is True where allowed."""
        self._check_was_reset()
        return self._turns.masks()

    def _begin_episode(self) -> tuple[Observation, dict[str, Any]]:
        self._turns.begin_episode()
        return self._turns.observe(slice(None)), {}

    def _play(self, actions: ArrayLike) -> tuple[Observation, Floats, dict[str, Any]]:
        rows = self._turns.act(actions, shape=(self.num_envs,))
        if rows is None:
            return self._turns.observe(slice(None)), np.zeros(self.num_envs), {}
        rewards, info = self._end_slot(rows)
        self._turns.begin_slot()
        utilities = self._turns.preferences.utilities(rewards)
        return self._turns.observe(slice(None)), utilities, {**info, "vector_reward": rewards}
