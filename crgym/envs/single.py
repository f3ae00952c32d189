"""`CRAlloc-v0` and `CRAllocScalar-v0`."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from crgym.envs import spaces
from crgym.envs.base import RESET_NEEDED, ScenarioLike, WorldEnv
from crgym.envs.callers import refuse_scalar_callers
from crgym.envs.observer import Observer, ObsType
from crgym.envs.preferences import Preference, Preferences
from crgym.kernels.arrays import Floats, Observation
from crgym.model.genes import as_genes
from crgym.model.problem import Allocation
from crgym.model.radio import NO_CHANNEL
from crgym.model.reward import Scalarization, Scalarizer
from crgym.wrappers.scalarize import utility_space


class CRAllocEnv(WorldEnv):
    """Choose a channel and a power for each of L links, once per slot.

    ## Action
    `Box(-1, 1, (2L,))`. With u = (gene + 1) / 2, and finite values clipped to the box:

    | Genes   | Meaning                                                  |
    |---------|----------------------------------------------------------|
    | first L | channel `idle[min(floor(u * len(idle)), len(idle) - 1)]` |
    | last L  | power `P_min + u * (P_max - P_min)`                      |

    ## Observation
    A Dict of 1-D float32 Boxes in [0, 1]. Some scenarios add keys: see docs/environments.md.

    | Key       | Size     | Meaning                                          |
    |-----------|----------|--------------------------------------------------|
    | `idle`    | channels | 1 where a licensed channel is idle               |
    | `links`   | 4L       | sender x, y, receiver x, y, scaled by the area   |
    | `airtime` | L        | the link's share of time, q in (8)               |
    | `flow`    | L        | (index of the link's flow + 1) / number of flows |

    With `obs_type="graph"`, it is a Dict of float32 Boxes that describes a graph whose nodes are
    the links. The keys are the same in every scenario, and docs/environments.md defines them.

    | Key             | Shape       | Meaning                                                |
    |-----------------|-------------|--------------------------------------------------------|
    | `node_features` | (L, 8)      | SNR margin, airtime, flows, last channel and positions |
    | `cross_gain`    | (L, L)      | log10 of interference over the tolerable interference  |
    | `same_flow`     | (L, L)      | 1 where two links share a flow                         |
    | `idle`          | (channels,) | 1 where a licensed channel is idle                     |
    | `stay_idle`     | (channels,) | the chance that an idle channel stays idle for a slot  |
    | `constants`     | (6,)        | log10 of the radio's and the reward's constants        |

    ## Reward
    Energy efficiency, fairness and spectrum utilization, each scaled so that higher is better. If
    any link is below the SINR threshold, all three are minus the share of such links. `info` has
    `objectives` in physical units, `feasible`, `outage`, `sinr_db` and `rate_mbps`.

    ## Episode
    It starts from stationary spectrum, and is truncated after `scenario.slots` slots.

    ## Arguments
    `scenario` is a preset's name, a TOML file's path or a `Scenario`. `obs_type` is "default" or
    "graph".
    """

    reward_dim = 3

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        *,
        obs_type: ObsType = "default",
    ) -> None:
        super().__init__(scenario, render_mode)
        self._observer = Observer(self.scenario, self._worlds, obs_type)
        self.action_space = spaces.action_space(self.scenario)
        self.observation_space = self._observer.space
        self.reward_space = spaces.reward_space(self.scenario)
        self._action_shape = (2 * self.scenario.link_count,)
        self._is_first_step = True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._begin_episode(seed)
        return self._observer.observe(0), {}

    def step(
        self, action: ArrayLike | Allocation
    ) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded(RESET_NEEDED)
        if self._is_first_step:
            refuse_scalar_callers()
            self._is_first_step = False
        if isinstance(action, Allocation):
            rows = self._play_allocation(action)
        else:
            rows = self._worlds.play_genes(as_genes(action, self._action_shape)[np.newaxis])
        reward, truncated, info = self._end_slot(rows)
        return self._observer.observe(0), reward, False, truncated, info

    def _play_allocation(self, allocation: Allocation) -> Floats:
        if allocation.channels.ndim != 1:
            raise ValueError("a step takes one allocation, not a batch")
        on_idle = self.problem._ranks_of(allocation) != NO_CHANNEL
        channels = np.where(on_idle, allocation.channels, NO_CHANNEL)
        return self._worlds.play(channels, allocation.power_mw)


class CRAllocScalarEnv(CRAllocEnv):
    """`CRAlloc-v0` with `crgym.utility` as its reward, and the vector in `info["vector_reward"]`.

    `preference` weighs energy efficiency, fairness and spectrum utilization. With "random", each
    episode draws its own weights, and the observation shows them under the key `preference`.
    """

    reward_dim = 1

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        *,
        obs_type: ObsType = "default",
    ) -> None:
        super().__init__(scenario, render_mode, obs_type=obs_type)
        self.reward_space = utility_space(self.reward_space)
        self._scalarization = scalarization
        self._preferences = Preferences(1, preference, scalarization)
        if self._preferences.is_drawn:
            self._observer.show_preferences(self._preferences)
            self.observation_space = self._observer.space

    def _begin_episode(self, seed: int | None) -> None:
        super()._begin_episode(seed)
        self._preferences.begin_episode(self._worlds)
        # On one reward, this is several times faster than the batched `Preferences.utilities`.
        self._scalarizer = Scalarizer(self._preferences.weights[0], self._scalarization)

    def step(
        self, action: ArrayLike | Allocation
    ) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        info["vector_reward"] = reward
        return observation, self._scalarizer.one(reward), terminated, truncated, info
