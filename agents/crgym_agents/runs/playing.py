"""One episode of one agent."""

import time
from collections.abc import Iterator
from typing import Any

from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats, Observation
from crgym_agents.interface import Agent
from crgym_agents.runs.seeds import agent_seed

Record = dict[str, Any]


def play(agent: Agent, env: CRAllocEnv, preference: Floats, seed: int) -> Iterator[Record]:
    """One episode, slot by slot."""
    observation, _ = env.reset(seed=seed)
    agent.reset(env.scenario, preference.copy(), agent_seed(seed))
    for _ in range(env.scenario.slots):
        idle_count = int(observation["idle"].sum())
        began = time.perf_counter()
        action = agent.act(observation)
        observation, record = recorded_step(env, action, idle_count, time.perf_counter() - began)
        yield record


def recorded_step(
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
