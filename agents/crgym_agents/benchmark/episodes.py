"""One agent on one seed, under each of the seven preferences."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from crgym import Scenario
from crgym.envs.single import CRAllocEnv
from crgym.model.arrays import Floats, Observation
from crgym_agents.files import Arrays
from crgym_agents.interface import Agent, SolverAgent, best_action
from crgym_agents.loading import AgentSpec, load_agent
from crgym_agents.seeds import agent_seed

PREFERENCES = np.array(
    [(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2), (2, 2, 1), (2, 1, 2), (1, 2, 2)], np.float64
)

Record = dict[str, Any]


def play_seed(spec: AgentSpec, scenario: Scenario, seed: int) -> Arrays:
    """Each array has the shape (preferences, slots, ...)."""
    _warm_up(spec, scenario, seed)
    agent = load_agent(spec)
    if type(agent) is SolverAgent and not scenario.retuning:
        episodes = _play_sharing_fronts(agent, scenario, seed)
    else:
        episodes = [
            list(play(load_agent(spec), CRAllocEnv(scenario), preference, seed))
            for preference in PREFERENCES
        ]
    return {
        key: np.array([[slot[key] for slot in episode] for episode in episodes])
        for key in episodes[0][0]
    }


def play(agent: Agent, env: CRAllocEnv, preference: Floats, seed: int) -> Iterator[Record]:
    """One episode, slot by slot."""
    observation, _ = env.reset(seed=seed)
    agent.reset(env.scenario, preference.copy(), agent_seed(seed))
    for _ in range(env.scenario.slots):
        idle_count = int(observation["idle"].sum())
        began = time.perf_counter()
        action = agent.act(observation)
        observation, record = _step(env, action, idle_count, time.perf_counter() - began)
        yield record


def _warm_up(spec: AgentSpec, scenario: Scenario, seed: int) -> None:
    """A throwaway agent plays until it has had something to decide, which compiles its kernels."""
    wanted = 2 if scenario.retuning else 1  # a first slot has no last channels
    for record in play(load_agent(spec), CRAllocEnv(scenario), PREFERENCES[0], seed):
        wanted -= record["idle_channels"] > 0
        if not wanted:
            return


def _play_sharing_fronts(agent: SolverAgent, scenario: Scenario, seed: int) -> list[list[Record]]:
    """A solver never sees the preference, so its seven episodes would find the same fronts.

    That fails under retuning, where what was played shapes the next slot. Otherwise each front is
    found once, and its whole time is charged to each of the seven decisions.
    """
    envs = [CRAllocEnv(scenario) for _ in PREFERENCES]
    observation, *_ = [env.reset(seed=seed)[0] for env in envs]
    agent.reset(scenario, PREFERENCES[0], agent_seed(seed))
    episodes: list[list[Record]] = [[] for _ in envs]
    for _ in range(scenario.slots):
        began = time.perf_counter()
        problem, front = agent._solve(observation)
        solving_s = time.perf_counter() - began
        for env, preference, episode in zip(envs, PREFERENCES, episodes, strict=True):
            began = time.perf_counter()
            action = best_action(problem, front, preference)
            seconds = solving_s + time.perf_counter() - began
            observation, record = _step(env, action, len(problem.idle), seconds)
            episode.append(record)
    return episodes


def _step(
    env: CRAllocEnv, action: Any, idle_count: int, seconds: float
) -> tuple[Observation, Record]:
    observation, reward, _, _, info = env.step(action)
    return observation, {
        "idle_channels": idle_count,
        "reward": reward.copy(),  # a view would keep the slot's per-link values alive
        "objectives": info["objectives"].copy(),
        "outage": info["outage"],
        "collisions": info.get("collisions", 0.0),
        "ms": 1000 * seconds,
    }
