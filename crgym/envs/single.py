"""`CRAlloc-v0` and `CRAllocScalar-v0`."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from crgym.envs import spaces
from crgym.envs.base import RESET_NEEDED, ScenarioLike, WorldEnv
from crgym.envs.callers import refuse_scalar_callers
from crgym.kernels.arrays import Floats, Observation
from crgym.model.genes import as_genes
from crgym.model.problem import Allocation
from crgym.model.radio import NO_CHANNEL
from crgym.model.reward import Scalarization, Scalarizer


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

    ## Reward
    Energy efficiency, fairness and spectrum utilization, each scaled so that higher is better. If
    any link is below the SINR threshold, all three are minus the share of such links. `info` has
    `objectives` in physical units, `feasible`, `outage`, `sinr_db` and `rate_mbps`.

    ## Episode
    It starts from stationary spectrum, and is truncated after `scenario.slots` slots.

    ## Arguments
    `scenario` is a preset's name, a TOML file's path or a `Scenario`.
    """

    reward_dim = 3

    def __init__(self, scenario: ScenarioLike = "paper", render_mode: str | None = None) -> None:
        super().__init__(scenario, render_mode)
        self.action_space = spaces.action_space(self.scenario)
        self.observation_space = spaces.observation_space(self.scenario)
        self.reward_space = spaces.reward_space(self.scenario)
        self._action_shape = (2 * self.scenario.link_count,)
        self._is_first_step = True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._begin_episode(seed)
        return self._worlds.observe(0), {}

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
        return self._worlds.observe(0), reward, False, truncated, info

    def _play_allocation(self, allocation: Allocation) -> Floats:
        if allocation.channels.ndim != 1:
            raise ValueError("a step takes one allocation, not a batch")
        on_idle = self.problem._ranks_of(allocation) != NO_CHANNEL
        channels = np.where(on_idle, allocation.channels, NO_CHANNEL)
        return self._worlds.play(channels, allocation.power_mw)


class CRAllocScalarEnv(CRAllocEnv):
    """`CRAlloc-v0` with `crgym.utility` as its reward, and the vector in `info["vector_reward"]`.

    `preference` weighs energy efficiency, fairness and spectrum utilization.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        preference: ArrayLike = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
    ) -> None:
        super().__init__(scenario, render_mode)
        self._scalarizer = Scalarizer(preference, scalarization)

    def step(
        self, action: ArrayLike | Allocation
    ) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        info["vector_reward"] = reward
        return observation, self._scalarizer.one(reward), terminated, truncated, info
