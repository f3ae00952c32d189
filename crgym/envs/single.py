"""The centralised envs `CRAlloc-v0` and `CRAllocScalar-v0`, in which a step is one slot."""

from __future__ import annotations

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
    """`CRAlloc-v0`: choose a channel and a power for every link, with a reward for each objective.

    ## Description

    A cognitive radio network has L links, which form multi-hop flows. The links may use a licensed
    channel only while it is idle, that is, while its primary user does not send. The idle channels
    change from one time slot to the next. In each slot, the agent is a centralised controller that
    gives every link a channel and a transmit power between a minimum P_min and a maximum P_max.

    If the scenario gives the primary users positions, a channel can be free for some links only. It
    then counts as idle if at least one link may use it, and the key `noise` says which links may.

    Links on one channel interfere. A link is *in outage* if it may not use its channel, or if its
    signal-to-interference-plus-noise ratio (SINR) is below the SINR threshold. An action is
    *feasible* if no link is in outage. The agent has three conflicting objectives: energy
    efficiency, fairness among the links of each flow, and spectrum utilization.

    The default scenario has 55 links, 34 channels, powers of 10 to 30 mW and a threshold of 10 dB.
    docs/environments/model.md has the formulas, and names the paper that they come from.

    ## Action space

    `Box(-1, 1, (2L,), float32)`. Each value is called a gene. Let u = (gene + 1) / 2, and let
    `idle` list the idle channels in ascending order.

    | Genes   | Meaning for each link                                        |
    |---------|--------------------------------------------------------------|
    | first L | its channel is `idle[min(floor(u * len(idle)), len(idle) - 1)]` |
    | last L  | its power is `P_min + u * (P_max - P_min)`                   |

    Finite values outside the box are clipped. `step` also takes a `crgym.Allocation`, which holds
    channel ids and milliwatts. The env never repairs an infeasible action.

    ## Observation space

    By default, a Dict of 1-D float32 Boxes in [0, 1]. The last four keys exist only in scenarios
    with the effect that they name. `crgym.Problem.from_observation` converts it to physical units.

    | Key | Size | Meaning |
    |---|---|---|
    | `idle` | channels | 1 where a channel is idle, or under sensing errors seems idle |
    | `links` | 4L | each link's sender x, y and receiver x, y, as fractions of the area's side |
    | `airtime` | L | the fraction of the time in which each link may send |
    | `flow` | L | (the link's flow + 1) / flows; further blocks of L if flows share links |
    | `gain` | L² | fading: 1 + dB / 300, from each link's sender to each link's receiver |
    | `last_channel` | L | retuning: (the link's last channel + 1) / channels, or 0 for none |
    | `stay_idle` | channels | retuning: the probability that an idle channel stays idle |
    | `noise` | channels × L | primary users: dB above thermal noise / 300, or 1 where barred |

    `noise` has a block of L values for each channel. Each is the noise plus primary interference at
    one link's receiver. A link is *barred* from a channel near a primary transmitter that is on.

    With `obs_type="graph"`, it is a Dict of float32 Boxes that describes a graph whose nodes are
    the links. Its keys are the same in every scenario. docs/environments/graph-observation.md
    defines each column.

    | Key | Shape | Meaning |
    |---|---|---|
    | `node_features` | (L, 8) | SNR margin, airtime, flow count, last channel and positions |
    | `cross_gain` | (L, L) | log10 of i's interference at j / what j tolerates, at equal powers |
    | `noise` | (channels, L) | log10 of the noise at j / what j tolerates, at the minimum power |
    | `same_flow` | (L, L) | 1 where two links share a flow |
    | `idle` | (channels,) | as above |
    | `stay_idle` | (channels,) | as above |
    | `constants` | (6,) | log10 of the radio's and the reward's constants |

    ## Reward

    A float64 array of shape (3,), with `reward_space` and `reward_dim` as in MO-Gymnasium. Higher
    is better in every part. The scenario can change the scales 2000, 10 and 7.

    | Part | Objective | Reward of a feasible action |
    |---|---|---|
    | 0 | EE: total rate / total power, in Mbit/J | EE / 2000 |
    | 1 | F: the sum of (rate - flow's mean rate)², in (Mbit/s)² | 1 / (1 + F / (10 L)) |
    | 2 | S: L / the number of channels in use | 7 S / L |

    For an infeasible action, all three parts are minus the fraction of links in outage.

    ## Info

    `reset` returns an empty dict. `step` describes the slot that just ended:

    | Key | Value |
    |---|---|
    | `objectives` | (3,) EE, F and S |
    | `feasible` | whether no link is in outage |
    | `outage` | the fraction of links in outage |
    | `sinr_db` | (L,) each link's SINR, or minus infinity if it may not use its channel |
    | `rate_mbps` | (L,) each link's rate |
    | `collisions` | under sensing errors only: the fraction of links that hit a primary user |

    ## Episode end

    An episode never terminates. It is truncated after `scenario.slots` steps, which is 50 by
    default. The channels, positions and gains depend on the seed alone, so all agents meet the
    same episodes. An action affects later slots only under retuning, where changing channel costs
    part of a link's rate.

    Args:
        scenario: a preset's name, the path of a TOML file, or a `crgym.Scenario`.
        render_mode: None, "rgb_array" or "human".
        obs_type: "default" or "graph".

    Attributes:
        scenario: the loaded scenario.
        reward_space: the bounds of the reward.
        reward_dim: the number of parts of the reward.

    Raises:
        ValueError: if an argument is invalid.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("crgym:CRAlloc-v0", scenario="small")
        >>> observation, _ = env.reset(seed=0)
        >>> sorted(observation)
        ['airtime', 'flow', 'idle', 'links']
        >>> allocation = env.unwrapped.problem.construct(3)  # a heuristic, on three channels
        >>> observation, reward, terminated, truncated, info = env.step(allocation)
        >>> info["feasible"], reward.round(2).tolist()
        (True, [0.7, 0.5, 2.33])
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
        """Start an episode.

        Args:
            seed: fixes this episode and those that follow. With None, the generator continues.
            options: ignored.

        Returns:
            The observation of the first slot, and an empty `info`.
        """
        self._begin_episode(seed)
        return self._observer.observe_single(), {}

    def step(
        self, action: ArrayLike | Allocation
    ) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        """Simulate one slot.

        Args:
            action: 2L genes, or an `Allocation` with a channel id and a power for each link.

        Returns:
            The next slot's observation, the reward vector, `terminated` (always False),
            `truncated` and `info`.

        Raises:
            ResetNeeded: if no episode is running.
            ValueError: if the action has the wrong shape or is not finite, or if an `Allocation`
                has a power outside the limits. The env stays as it was.
            TypeError: if the caller is a library that is known to need a scalar reward.
        """
        if not self._is_running:
            raise ResetNeeded(RESET_NEEDED)
        if self._is_first_step:
            refuse_scalar_callers()
            self._is_first_step = False
        if isinstance(action, Allocation):
            rows = self._play_allocation(action)
        else:
            rows = self._worlds.play_genes(as_genes(action, self._action_shape)[np.newaxis])
        reward, truncated, info = self._end_slot(rows)
        return self._observer.observe_single(), reward, False, truncated, info

    def _play_allocation(self, allocation: Allocation) -> Floats:
        """Check and score an allocation. A link that may not use its channel stays silent."""
        if allocation.channels.ndim != 1:
            raise ValueError("a step takes one allocation, not a batch")
        is_on_idle_channel = self.problem._validated_ranks(allocation) != NO_CHANNEL
        channels = np.where(is_on_idle_channel, allocation.channels, NO_CHANNEL)
        return self._worlds.play(channels, allocation.power_mw)


class CRAllocScalarEnv(CRAllocEnv):
    """`CRAllocScalar-v0`: choose a channel and a power for every link, with one number as reward.

    ## Description

    In each time slot, a centralised controller gives each of the L links of a cognitive radio
    network an idle channel and a transmit power. This is `CRAlloc-v0` for single-objective
    libraries such as stable-baselines3. A *preference* weighs its three objectives: energy
    efficiency, fairness and spectrum utilization. `CRAllocEnv` defines them, and has the tables.

    ## Action space

    `Box(-1, 1, (2L,), float32)`. The first L values choose each link's channel, from the lowest
    idle one at -1 to the highest at 1. The last L choose its power, from the minimum at -1 to the
    maximum at 1. `step` also takes a `crgym.Allocation`, which holds channel ids and milliwatts.

    ## Observation space

    The Dict of `CRAlloc-v0`: `idle`, `links`, `airtime`, `flow` and any keys that the scenario
    adds, or the graph of `obs_type="graph"`. With `preference="random"`, both have the further key
    `preference`, which holds the episode's three weights.

    ## Reward

    A float: the utility of the reward vector r of `CRAlloc-v0`, as `crgym.utility` computes it. The
    weights w are first scaled so that the largest is 1.

    | Case | Reward |
    |---|---|
    | `scalarization="chebyshev"` | the lowest r[i] / w[i] among the objectives with w[i] > 0 |
    | `scalarization="sum"` | the mean of r, weighted by w |
    | some link is in outage | minus the fraction of links in outage |

    ## Info

    `reset` returns an empty dict. `step` returns r as `vector_reward`, and the keys of
    `CRAlloc-v0`: `objectives`, `feasible`, `outage`, `sinr_db`, `rate_mbps` and, under sensing
    errors, `collisions`.

    ## Episode end

    An episode never terminates. It is truncated after `scenario.slots` steps.

    Args:
        scenario: a preset's name, the path of a TOML file, or a `crgym.Scenario`.
        render_mode: None, "rgb_array" or "human".
        preference: the weights of energy, fairness and spectrum, none negative and not all zero.
            With "random", each episode draws its own.
        scalarization: "chebyshev" or "sum".
        obs_type: "default" or "graph".

    Attributes:
        scenario: the loaded scenario.
        reward_space: the bounds of the reward, of shape ().
        reward_dim: 1.

    Raises:
        ValueError: if an argument is invalid.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("crgym:CRAllocScalar-v0", scenario="small", preference=(1, 0, 0))
        >>> observation, _ = env.reset(seed=0)
        >>> observation, reward, _, _, info = env.step(env.unwrapped.problem.construct(3))
        >>> round(reward, 2), info["vector_reward"].round(2).tolist()
        (0.7, [0.7, 0.5, 2.33])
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
        if self._preferences.is_random:
            self._observer.show_preferences(self._preferences)
            self.observation_space = self._observer.space

    def step(
        self, action: ArrayLike | Allocation
    ) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        """Simulate one slot.

        Args:
            action: 2L genes, or an `Allocation` with a channel id and a power for each link.

        Returns:
            The next slot's observation, the utility, `terminated` (always False), `truncated` and
            `info`.

        Raises:
            ResetNeeded: if no episode is running.
            ValueError: if the action is invalid. The env stays as it was.
        """
        observation, reward, terminated, truncated, info = super().step(action)
        info["vector_reward"] = reward
        return observation, self._scalarizer.one(reward), terminated, truncated, info

    def _begin_episode(self, seed: int | None) -> None:
        """Start an episode, and fix its preference."""
        super()._begin_episode(seed)
        self._preferences.begin_episode(self._worlds)
        # On one reward, this is several times faster than the batched `Preferences.utilities`.
        self._scalarizer = Scalarizer(self._preferences.weights[0], self._scalarization)
