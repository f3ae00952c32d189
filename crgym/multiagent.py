"""The multi-agent env with PettingZoo's API. It needs the `multiagent` extra."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from crgym.envs import spaces
from crgym.envs.base import METADATA, RESET_NEEDED, ScenarioLike
from crgym.envs.callers import is_called_by
from crgym.envs.local.env import LocalEnv
from crgym.envs.local.link_batch import POWER_LEVELS, LocalObsType, RewardKind, is_flat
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

ByAgent = dict[str, Any]
"""A value for each agent, under the agent's name."""

_SAME_EPISODES = (
    "SuperSuit copied this env after a reset(), so all its copies will run the same episodes. "
    "Give each its own seed: call reset(seed=0) once on what concat_vec_envs_v1 returned, or with "
    "base_class='stable_baselines3' on its .venv; docs/how-to/other-libraries.md has the recipe"
)


class parallel_env(ParallelEnv[str, Any, int]):  # the name by which PettingZoo's users know it
    """A PettingZoo `ParallelEnv` in which every link chooses its own channel and power.

    This env has the networks, the channels and the objectives of `CRAlloc-v0`, and
    `crgym.envs.single.CRAllocEnv` explains the problem. Here there is no centralised controller.
    Each of the L links is an agent, from `link_0` to `link_{L-1}`, and all act at once in each
    slot. A link sees no positions and no other link's action, only its own measurements. Its action
    changes what the others measure next, so the links must converge on a good allocation, and keep
    it as channels turn busy.

    **Action space**

    `Discrete(channels * power_levels + 1)`. The action `channel * power_levels + level` sends on
    that licensed channel with the power `radio.power_levels_mw[level]`. The highest action,
    `radio.silence`, sends nothing. A link that is silent, or on a busy channel, is in outage.

    **Observation space**

    A Dict with two keys. `action_mask` is an int8 array with 1 for silence and for the channels
    that seem idle to the link. `observation` is a float32 vector of 4 × channels + 11 values,
    whatever the number of links. With `obs_type="flat"`, the observation is that vector alone, and
    the mask is in `info`. `radio.read` converts either form to physical units.

    The vector begins with four blocks, each with one value for each channel. A received power P is
    shown as 10 log10(1 + P / noise) / 100.

    - Block 0 is 1 where a channel seems idle in this slot, and 0 where the link may not send.
    - Block 1 is the interference that the link's receiver got from other senders in the last slot.
    - Block 2 is the power that its sender got in the last slot from other receivers, which
      acknowledge at the minimum power.
    - Block 3 is 1 for the channel on which it sent in the last slot.

    If primary users have positions, as in the preset `primary`, each link has its own idle channels
    and its own mask. On an idle channel, block 0 is then 1 - 10 log10(1 + P / noise) / 300, where P
    is the primary interference at the link's receiver.

    Eleven scalars follow. In an episode's first slot, all values of the last slot are 0.

    - 0 to 2: the preference's weights of energy, fairness and spectrum.
    - 3: the fraction of the episode that is over.
    - 4: its power in the last slot / the highest power level.
    - 5: its SINR in the last slot, in dB / 100.
    - 6 and 7: its rate and its flow's mean rate in the last slot, in bit/s/Hz / 10.
    - 8: its airtime, which is the fraction of the time in which it may send.
    - 9 and 10: its index along its flow / 10, and the number of links in its flow / 10.

    For a centralised critic, `state()` returns the observation of `CRAlloc-v0` as one vector.

    **Reward**

    The argument `reward` decides what each link gets:

    - "team": the utility that `CRAllocScalar-v0` gives the whole allocation.
    - "vector": the reward vector of `CRAlloc-v0`, as float32, which MOMAland requires.
    - "local": its own utility, less a penalty for the outages that it causes.

    A link's own utility is that of a network in which every link has its rate, its power and its
    distance from the flow's mean rate. In outage it is -1. For each other link in outage on the
    same channel, the penalty is the fraction of that link's noise plus interference that this link
    causes.

    **Info**

    `step` gives each link its own `sinr_db` and `rate_mbps`. It also gives the whole network's
    `utility`, `vector_reward`, `objectives`, `feasible`, `outage` and, under sensing errors,
    `collisions`. With `obs_type="flat"`, both `reset` and `step` add the link's `action_mask`.

    **Episode end**

    No agent ever terminates. All are truncated after `scenario.slots` steps, and `agents` is then
    empty. A seed gives the same channels, positions and gains as in `CRAlloc-v0`.

    Args:
        scenario: a preset's name, the path of a TOML file, or a `crgym.Scenario`.
        reward: "team", "vector" or "local".
        preference: the weights of energy, fairness and spectrum, or "random" for new weights in
            each episode.
        scalarization: "chebyshev" or "sum", as in `crgym.utility`.
        power_levels: the number of powers, from 1 to 64, evenly spaced in dB over the power range.
        render_mode: None, "rgb_array" or "human".
        obs_type: "default" or "flat".

    Attributes:
        scenario: the loaded scenario.
        radio: a `crgym.LocalRadio` with the constants that every link knows.
        possible_agents: the names of all links.
        agents: the same during an episode, and otherwise empty.
        state_space: the space of `state()`.

    Raises:
        ValueError: if an argument is invalid.

    Example:
        >>> from crgym.multiagent import parallel_env
        >>> env = parallel_env(scenario="small")
        >>> observations, _ = env.reset(seed=0)
        >>> actions = {}
        >>> for agent in env.agents:  # each hop of a flow takes a different idle channel
        ...     view = env.radio.read(observations[agent])
        ...     channel = view.idle.nonzero()[0][view.hop]
        ...     actions[agent] = env.radio.action(channel, level=0)
        >>> observations, rewards, _, _, infos = env.step(actions)
        >>> round(rewards["link_0"], 2)  # the team's penalty: one link of six is in outage
        -0.17
    """

    metadata = {**METADATA, "name": "CRAllocLocal-v0", "is_parallelizable": True}  # noqa: RUF012
    _is_flat = False
    _is_unseeded_copy = False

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
        self._env = LocalEnv(
            scenario=scenario,
            render_mode=render_mode,
            reward=reward,
            preference=preference,
            scalarization=scalarization,
            power_levels=power_levels,
        )
        self.render_mode = render_mode
        self.scenario = self._env.scenario
        self.radio = self._env.links.radio
        self.possible_agents = [f"link_{link}" for link in range(self.scenario.link_count)]
        self.agents: list[str] = []
        self.observation_spaces: dict[str, gymnasium.Space[Any]] = {}
        self.action_spaces: dict[str, gymnasium.Space[Any]] = {}
        for agent in self.possible_agents:  # each has its own spaces, so that it can seed them
            observation_space, action_space = self._env.links.new_spaces(self._is_flat)
            self.observation_spaces[agent] = observation_space
            self.action_spaces[agent] = action_space
        self._central_space = spaces.observation_space(self.scenario)
        self.state_space = gymnasium.spaces.flatten_space(self._central_space)
        if reward == "vector":
            bounds = spaces.reward_space(self.scenario)
            low, high = bounds.low.astype(np.float32), bounds.high.astype(np.float32)
            self.reward_spaces = {
                agent: gymnasium.spaces.Box(low, high) for agent in self.possible_agents
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A copy keeps the original's random state, but SuperSuit means its copies to differ.
        self.__dict__.update(state)
        self._is_unseeded_copy = _has_generator(self._env) and is_called_by("supersuit")

    @property
    def np_random(self) -> np.random.Generator:
        """The generator from which each episode is drawn. SuperSuit's `frame_skip_v0` needs it."""
        return self._env.np_random

    @property
    def problem(self) -> Problem:
        """The slot that the next actions apply to. No link knows it, but a critic may."""
        return self._env.problem

    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        """Return an agent's observation space.

        Args:
            agent: the agent's name.

        Returns:
            The same space on every call.

        Raises:
            ValueError: if there is no agent of that name.
        """
        self._check_agent(agent)
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        """Return an agent's action space.

        Args:
            agent: the agent's name.

        Returns:
            The same space on every call.

        Raises:
            ValueError: if there is no agent of that name.
        """
        self._check_agent(agent)
        return self.action_spaces[agent]

    def reward_space(self, agent: str) -> gymnasium.Space[Any]:
        """Return the bounds of an agent's reward vector, as MOMAland expects.

        Args:
            agent: the agent's name.

        Returns:
            A float32 Box of shape (3,).

        Raises:
            ValueError: if the env's `reward` is not "vector", or the agent is unknown.
        """
        if self._env.links.reward_kind != "vector":
            raise ValueError('only reward="vector" has a reward space')
        self._check_agent(agent)
        return self.reward_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode.

        Args:
            seed: fixes this episode and those that follow. With None, the generator continues.
            options: ignored.

        Returns:
            Each agent's first observation, and each agent's `info`.
        """
        if self._is_unseeded_copy and seed is None:
            warn_misuse(_SAME_EPISODES)
        observation, _ = self._env.reset(seed=seed)
        self._is_unseeded_copy = False
        self.agents = list(self.possible_agents)
        return self._split_by_agent(observation, [{} for _ in self.agents])

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Simulate one slot.

        Args:
            actions: an integer for every agent, under the agent's name.

        Returns:
            Five dicts with an entry for each agent: the observations, the rewards, the
            terminations (all False), the truncations and the infos.

        Raises:
            ResetNeeded: if no episode is running.
            ValueError: if an action is missing or invalid, or an agent is unknown. The env stays as
                it was.
        """
        agents = self.agents
        if not agents:
            raise ResetNeeded(RESET_NEEDED)
        observation, rewards, _, truncated, info = self._env.step(self._list_actions(actions))
        sinrs_db = info.pop("sinr_db").tolist()
        rates_mbps = info.pop("rate_mbps").tolist()
        link_infos = [
            {**info, "sinr_db": sinr_db, "rate_mbps": rate_mbps}
            for sinr_db, rate_mbps in zip(sinrs_db, rates_mbps, strict=True)
        ]
        link_rewards = rewards.tolist() if rewards.ndim == 1 else rewards.astype(np.float32)
        if truncated:
            self.agents = []
        observations, infos = self._split_by_agent(observation, link_infos)
        return (
            observations,
            dict(zip(agents, link_rewards, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            infos,
        )

    def state(self) -> Floats32:
        """Return the observation of `CRAlloc-v0` for the coming slot, as one vector."""
        observation = self._env.central_observation()
        return np.concatenate([observation[key] for key in self._central_space])

    def render(self) -> Any:
        """Draw the slot that just ended, and return the image if the render mode is "rgb_array"."""
        return self._env.render()

    def close(self) -> None:
        """Close the window of `render_mode="human"`, if it is open."""
        self._env.close()

    def _check_agent(self, agent: str) -> None:
        """Raise ValueError if no agent has this name."""
        if agent not in self.action_spaces:
            last = self.possible_agents[-1]
            raise ValueError(f"there is no agent {agent!r}; they run from link_0 to {last}")

    def _list_actions(self, actions: Mapping[str, Any]) -> list[int]:
        """Check the agents' actions, and return them in the order of the links."""
        if not isinstance(actions, Mapping):
            raise ValueError("step takes a dict with an action for each agent")
        silence = self.radio.silence
        for agent, action in actions.items():
            self._check_agent(agent)
            if not (_is_integer(action) and 0 <= action <= silence):
                raise ValueError(
                    f"{agent}'s action is {action!r}; give an integer from 0 to {silence}, "
                    "where the last means silence"
                )
        missing = [agent for agent in self.agents if agent not in actions]
        if missing:
            raise ValueError(
                f"every link must act, and there is no action for {format_names(missing)}"
            )
        return [int(actions[agent]) for agent in self.agents]

    def _split_by_agent(
        self, observation: Observation, infos: list[dict[str, Any]]
    ) -> tuple[ByAgent, ByAgent]:
        """Return each agent's observation and `info`, from arrays with a row for each link."""
        agents = self.possible_agents
        vectors, masks = observation["observation"], observation["action_mask"]
        observations: ByAgent = {}
        # The rows are copied, because a view would give an agent access to all the other rows.
        for agent, vector, mask, info in zip(agents, vectors, masks, infos, strict=True):
            if self._is_flat:
                observations[agent] = vector.copy()
                info["action_mask"] = mask.copy()
            else:
                observations[agent] = {"observation": vector.copy(), "action_mask": mask.copy()}
        return observations, dict(zip(agents, infos, strict=True))


def _is_integer(value: Any) -> bool:
    """Return whether a value is one Python or NumPy integer. A bool does not count."""
    if type(value) is int:
        return True
    return np.shape(value) == () and np.asarray(value).dtype.kind in "iu"


def _has_generator(env: gymnasium.Env[Any, Any]) -> bool:
    """Return whether an env has a random generator yet, from Gymnasium's private `_np_random`."""
    return env._np_random is not None  # the public `np_random` would create one
