"""One episode of one agent."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from crgym import Scenario
from crgym.envs.base import WorldEnv
from crgym.envs.local.env import LocalEnv
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats, Observation
from crgym.model.topology import flows_per_link
from crgym.world.rules import rules_of
from crgym_agents.interface import Agent, BatchedLocalAgent
from crgym_agents.loading import AgentSpec, is_user_code, load_agent
from crgym_agents.output.files import Arrays
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import agent_seed, link_seeds

Record = dict[str, Any]

_WARM_UP_SEED = 0  # not an evaluation seed


def env_for(
    agent: Agent | BatchedLocalAgent,
    scenario: Scenario,
    preference: Floats,
    render_mode: str | None = None,
) -> WorldEnv:
    if isinstance(agent, BatchedLocalAgent):
        return LocalEnv(
            scenario, render_mode, preference=preference, power_levels=agent.power_levels
        )
    return CRAllocEnv(scenario, render_mode)


def play(
    agent: Agent | BatchedLocalAgent, env: WorldEnv, preference: Floats, seed: int
) -> Iterator[Record]:
    """Play one episode of `env_for(agent)`, and yield a record of each slot.

    Each slot's time includes an equal share of the time that the agent's `reset` took.
    """
    observation, _ = env.reset(seed=seed)
    channel_count, own_seed = env.scenario.channel_count, agent_seed(seed)
    began = time.perf_counter()
    if isinstance(agent, BatchedLocalAgent):
        assert isinstance(env, LocalEnv)
        agent.reset_all(env.links.radio, link_seeds(seed, env.scenario.link_count))
    else:
        agent.reset(env.scenario, preference.copy(), own_seed)
    reset_share_s = (time.perf_counter() - began) / env.scenario.slots
    for _ in range(env.scenario.slots):
        idle = observation["idle"] if "idle" in observation else observation["observation"][0]
        idle_count, began = int(idle[:channel_count].sum()), time.perf_counter()
        action = (
            agent.decide_all(observation)
            if isinstance(agent, BatchedLocalAgent)
            else agent.act(observation)
        )
        seconds = reset_share_s + time.perf_counter() - began
        observation, record = recorded_step(env, action, idle_count, seconds)
        yield record


def warm_up(spec: AgentSpec, scenario: Scenario) -> Arrays:
    """Let a throwaway agent decide in a slot or two, so that compiling is not timed later.

    Returns:
        Its scores under "warm_up", and under "repeats" whether a second copy scored the same.
    """
    if not is_user_code(spec):
        _first_scores(spec, scenario, 2 if rules_of(scenario).has_action_history else 1)
        return {}
    first, second = (_first_scores(spec, scenario, 2) for _ in range(2))
    return {"warm_up": np.array(first), "repeats": np.array(first == second)}


def _first_scores(spec: AgentSpec, scenario: Scenario, decisions: int) -> str:
    agent, preference, scores = load_agent(spec), PREFERENCES[0], []
    for record in play(agent, env_for(agent, scenario, preference), preference, _WARM_UP_SEED):
        scores += [f"{value:.6g}" for value in record["objectives"]]
        decisions -= record["idle_channels"] > 0
        if decisions == 0:
            break
    return " ".join(scores)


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
