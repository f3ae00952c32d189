"""The local task as a PettingZoo environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from crgym.envs import spaces
from crgym.envs.base import METADATA, RESET_NEEDED, ScenarioLike
from crgym.envs.callers import is_called_by
from crgym.envs.local.core import POWER_LEVELS, LocalObsType, RewardKind, is_flat
from crgym.envs.local.env import LocalEnv
from crgym.envs.preferences import Preference
from crgym.kernels.arrays import Floats32, Observation
from crgym.model.misuse import warn_misuse
from crgym.model.problem import Problem
from crgym.model.reward import Scalarization
from crgym.scenario.errors import format_names

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ImportError(
        "crgym.multiagent needs the 'multiagent' extra; "
        "in a checkout of crgym, run: pip install '.[multiagent]'"
    ) from error

__all__ = ["parallel_env"]

ByLink = dict[str, Any]

_SAME_EPISODES = (
    "SuperSuit copied this env after a reset(), so all its copies will play the same episodes. "
    "Give each its own seed: call reset(seed=0) once on what concat_vec_envs_v1 returned, or with "
    "base_class='stable_baselines3' on its .venv; docs/other-libraries.md has the recipe"
)


class parallel_env(ParallelEnv[str, Any, int]):  # the name by which PettingZoo's users know it
    """Every link picks its own channel and power, from what it can measure.

    ## Agents
    `link_0` to `link_{L-1}`. All act at once, once in each slot.

    ## Action
    `Discrete(channels * power_levels + 1)`: licensed channel × `power_levels` + level. The last is
    silence. A link that is silent, or on a busy channel, is in outage.

    ## Observation
    `action_mask`, and `observation`: a vector that `radio.read` turns into physical units. Its size
    depends on the number of channels alone. docs/local.md has the layout. With `obs_type="flat"`,
    the observation is that vector alone, a Box, and each link's `info` has its `action_mask`.

    | Of          | It holds                                                                 |
    |-------------|--------------------------------------------------------------------------|
    | this slot   | which channels seem idle, the preference, the share of the episode gone  |
    | the last    | what it heard on each channel; its channel, power, SINR, rate; its flow's |
    | all time    | its airtime and its place on its flow                                    |

    ## Reward
    | `reward`   | For each link                                                             |
    |------------|---------------------------------------------------------------------------|
    | `"team"`   | the utility that `CRAllocScalar-v0` gives the allocation                  |
    | `"vector"` | the reward of `CRAlloc-v0`, as float32, which MOMAland requires           |
    | `"local"`  | its own utility, or -1 in outage, less its part in the outages of others  |

    ## Episode
    As in `CRAlloc-v0`, with the same worlds for the same seeds. `state()` is its observation, flat.
    """

    metadata = {**METADATA, "name": "CRAllocLocal-v0", "is_parallelizable": True}  # noqa: RUF012
    _is_flat = _is_unseeded_copy = False

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        reward: RewardKind = "team",
        preference: Preference = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
        power_levels: int = POWER_LEVELS,
        render_mode: str | None = None,
        *,
        obs_type: LocalObsType = "default",
    ) -> None:
        self._is_flat = is_flat(obs_type)
        world = LocalEnv(scenario, render_mode, reward, preference, scalarization, power_levels)
        self._world, self.render_mode = world, render_mode
        self.scenario, self.radio = world.scenario, world.links.radio
        self.possible_agents = [f"link_{link}" for link in range(self.scenario.link_count)]
        self.agents: list[str] = []
        pairs = {agent: world.links.new_spaces(self._is_flat) for agent in self.possible_agents}
        self.observation_spaces = {agent: pair[0] for agent, pair in pairs.items()}
        self.action_spaces = {agent: pair[1] for agent, pair in pairs.items()}
        self._central_space = spaces.observation_space(self.scenario)
        self.state_space = gymnasium.spaces.flatten_space(self._central_space)
        if reward == "vector":
            box = spaces.reward_space(self.scenario)
            bounds = box.low.astype(np.float32), box.high.astype(np.float32)
            self.reward_spaces = {agent: gymnasium.spaces.Box(*bounds) for agent in pairs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A copy keeps the original's random state, but SuperSuit means its copies to differ.
        self.__dict__.update(state)
        has_random_state = self._world._np_random is not None
        self._is_unseeded_copy = has_random_state and is_called_by("supersuit")

    @property
    def np_random(self) -> np.random.Generator:
        """The generator from which each episode is drawn. SuperSuit's `frame_skip_v0` needs it."""
        return self._world.np_random

    @property
    def problem(self) -> Problem:
        """The slot that the next actions will meet. It is for critics, as no link knows it."""
        return self._world.problem

    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[self._known(agent)]

    def reward_space(self, agent: str) -> gymnasium.Space[Any]:
        if self._world.links.reward_kind != "vector":
            raise ValueError('only reward="vector" has a reward space')
        return self.reward_spaces[self._known(agent)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByLink, ByLink]:
        if self._is_unseeded_copy and seed is None:
            warn_misuse(_SAME_EPISODES)
        observation, _ = self._world.reset(seed=seed)
        self._is_unseeded_copy = False
        self.agents = list(self.possible_agents)
        return self._by_link(observation, [{} for _ in self.agents])

    def step(self, actions: Mapping[str, Any]) -> tuple[ByLink, ByLink, ByLink, ByLink, ByLink]:
        agents = self.agents
        if not agents:
            raise ResetNeeded(RESET_NEEDED)
        observation, rewards, _, truncated, info = self._world.step(self._in_order(actions))
        own = zip(info.pop("sinr_db").tolist(), info.pop("rate_mbps").tolist(), strict=True)
        infos = [{**info, "sinr_db": sinr_db, "rate_mbps": mbps} for sinr_db, mbps in own]
        each = rewards.tolist() if rewards.ndim == 1 else rewards.astype(np.float32)
        self.agents = [] if truncated else agents
        observations, infos_by_link = self._by_link(observation, infos)
        return (
            observations,
            dict(zip(agents, each, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            infos_by_link,
        )

    def state(self) -> Floats32:
        observation = self._world.central_observation()
        return np.concatenate([observation[key] for key in self._central_space])

    def render(self) -> Any:
        return self._world.render()

    def close(self) -> None:
        self._world.close()

    def _known(self, agent: str) -> str:
        if agent not in self.action_spaces:
            last = self.possible_agents[-1]
            raise ValueError(f"there is no agent {agent!r}; they run from link_0 to {last}")
        return agent

    def _in_order(self, actions: Mapping[str, Any]) -> list[int]:
        if not isinstance(actions, Mapping):
            raise ValueError("step takes a dict with an action for each agent")
        for agent, action in actions.items():
            self._known(agent)
            is_whole = type(action) is int or (
                np.shape(action) == () and np.asarray(action).dtype.kind in "iu"
            )
            if not (is_whole and 0 <= action <= self.radio.silence):
                most = f"{self.radio.silence}, which is silence"
                raise ValueError(
                    f"{agent}'s action is {action!r}; give an integer from 0 to {most}"
                )
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise ValueError(
                f"every link must act, and there is no action for {format_names(missing)}"
            )
        return [int(actions[agent]) for agent in self.agents]

    def _by_link(
        self, observation: Observation, infos: list[dict[str, Any]]
    ) -> tuple[ByLink, ByLink]:
        """Each link's observation and `info`. Rows are copied: a view would hold all the others."""
        agents, observations = self.possible_agents, dict[str, Any]()
        vectors, masks = observation["observation"], observation["action_mask"]
        for agent, vector, mask, info in zip(agents, vectors, masks, infos, strict=True):
            if self._is_flat:
                observations[agent], info["action_mask"] = vector.copy(), mask.copy()
            else:
                observations[agent] = {"observation": vector.copy(), "action_mask": mask.copy()}
        return observations, dict(zip(agents, infos, strict=True))
