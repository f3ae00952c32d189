"""One episode of one agent."""

import time
from collections.abc import Iterator
from typing import Any

from crgym import Scenario
from crgym.envs.base import WorldEnv
from crgym.envs.local.env import LocalWorld
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats, Observation
from crgym.model.topology import flows_per_link
from crgym.world.rules import rules_of
from crgym_agents.interface import Agent, Team
from crgym_agents.runs.seeds import agent_seed, link_seeds

Record = dict[str, Any]


def env_for(
    agent: Agent | Team, scenario: Scenario, preference: Floats, render_mode: str | None = None
) -> WorldEnv:
    if isinstance(agent, Team):
        return LocalWorld(
            scenario, render_mode, preference=preference, power_levels=agent.power_levels
        )
    return CRAllocEnv(scenario, render_mode)


def play(agent: Agent | Team, env: WorldEnv, preference: Floats, seed: int) -> Iterator[Record]:
    """One episode of `env_for(agent)`, slot by slot."""
    observation, _ = env.reset(seed=seed)
    channel_count = env.scenario.channel_count
    if isinstance(agent, Team):
        assert isinstance(env, LocalWorld)
        agent.reset_all(env.links.radio, link_seeds(seed, env.scenario.link_count))
    else:
        agent.reset(env.scenario, preference.copy(), agent_seed(seed))
    for _ in range(env.scenario.slots):
        idle = observation["idle"] if "idle" in observation else observation["observation"][0]
        idle_count, began = int(idle[:channel_count].sum()), time.perf_counter()
        action = (
            agent.decide_all(observation) if isinstance(agent, Team) else agent.act(observation)
        )
        observation, record = recorded_step(env, action, idle_count, time.perf_counter() - began)
        yield record


def recorded_step(
    env: WorldEnv, action: Any, idle_count: int, seconds: float
) -> tuple[Observation, Record]:
    observation, reward, _, _, info = env.step(action)
    delivers = info["sinr_db"] >= env.scenario.radio.sinr_threshold_db
    return observation, {
        "idle_channels": idle_count,
        # A view would keep the slot's per-link values alive.
        "reward": info.get("vector_reward", reward).copy(),
        "objectives": info["objectives"].copy(),
        "outage": info["outage"],
        "collisions": info.get("collisions", 0.0),
        **_rate_measures(env.scenario, info["rate_mbps"] * delivers),
        "ms": 1000 * seconds,
    }


def _rate_measures(scenario: Scenario, rate_mbps: Floats) -> Record:
    """The slowest flow is that through the slowest link, once each link's flows share it evenly."""
    total_mbps, squares = rate_mbps.sum(), rate_mbps @ rate_mbps
    return {
        "sum_rate_mbps": total_mbps,
        "jain_index": total_mbps**2 / (len(rate_mbps) * squares) if squares else 0.0,
        "slowest_flow_mbps": (rate_mbps / flows_per_link(rules_of(scenario).topology)).min(),
    }
