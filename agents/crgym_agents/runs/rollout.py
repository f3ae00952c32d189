"""Run one episode of one agent, and record each slot's results and decision time."""

import time
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from crgym import Scenario
from crgym.envs.base import WorldEnv
from crgym.envs.local.env import LocalEnv
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats, Observation
from crgym.model.topology import flows_per_link
from crgym.world.rules import get_rules
from crgym_agents.interface import Agent, BatchedLocalAgent
from crgym_agents.loading import AgentSpec, is_user_code, load_agent
from crgym_agents.output.files import Arrays
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import agent_seed, link_seeds

SlotRecord: TypeAlias = dict[str, Any]
"""The results of one slot. `step_and_record` lists the keys."""

_WARM_UP_SEED = 0  # not an evaluation seed
_MAX_INFEASIBLE_WARM_UP_SLOTS = 3


def make_env_for_agent(
    agent: Agent | BatchedLocalAgent,
    scenario: Scenario,
    preference: Floats,
    render_mode: str | None = None,
) -> WorldEnv:
    """Build the env that an agent runs in.

    Args:
        agent: A centralised agent, or the agents of all links.
        scenario: The scenario.
        preference: The weights of shape (3,). Only the multi-agent env uses them.
        render_mode: Gymnasium's render mode.

    Returns:
        The multi-agent env for a `BatchedLocalAgent`, and otherwise the centralised env.
    """
    if isinstance(agent, BatchedLocalAgent):
        return LocalEnv(
            scenario, render_mode, preference=preference, power_levels=agent.power_levels
        )
    return CRAllocEnv(scenario, render_mode)


def play_episode(
    agent: Agent | BatchedLocalAgent, env: WorldEnv, preference: Floats, seed: int
) -> Iterator[SlotRecord]:
    """Reset the env and the agent, and run one episode.

    Args:
        agent: A centralised agent, or the agents of all links.
        env: The env that `make_env_for_agent` built for this agent.
        preference: The weights of shape (3,) that a centralised agent is given.
        seed: The episode's seed. The agent's own seeds are derived from it.

    Yields:
        The record of each slot (see `step_and_record`). The time of the agent's `reset` is spread
        evenly over the decision times of all slots.
    """
    scenario = env.scenario
    observation, _ = env.reset(seed=seed)
    seed_for_agent = agent_seed(seed)
    start = time.perf_counter()
    if isinstance(agent, BatchedLocalAgent):
        assert isinstance(env, LocalEnv)
        agent.reset_all(env.links.radio, link_seeds(seed, scenario.link_count))
    else:
        agent.reset(scenario, preference.copy(), seed_for_agent)
    reset_s_per_slot = (time.perf_counter() - start) / scenario.slots

    for _ in range(scenario.slots):
        idle_count = _count_idle_channels(observation, scenario.channel_count)
        start = time.perf_counter()
        action: Any
        if isinstance(agent, BatchedLocalAgent):
            action = agent.decide_all(observation)
        else:
            action = agent.act(observation)
        decision_s = reset_s_per_slot + time.perf_counter() - start
        observation, record = step_and_record(env, action, idle_count, decision_s)
        yield record


def _count_idle_channels(observation: Observation, channel_count: int) -> int:
    """Return the number of channels that an observation of either env shows as idle anywhere."""
    if "idle" in observation:
        return int(observation["idle"][:channel_count].sum())
    # In the multi-agent env, each link's vector starts with its own idle flags.
    idle_by_link = observation["observation"][:, :channel_count]
    return int(idle_by_link.any(axis=0).sum())


def warm_up(spec: AgentSpec, scenario: Scenario) -> Arrays:
    """Let a throwaway copy of an agent make a decision or two, so that compiling is not timed.

    A user's agent is warmed up twice, to check that it is deterministic.

    Args:
        spec: The agent.
        scenario: The scenario that it is about to run.

    Returns:
        Nothing for a shipped agent or a model file. For a user's agent, "warm_up" holds the first
        copy's objectives as text, and "repeats" tells whether the second copy got the same.
    """
    if not is_user_code(spec):
        # If an action affects the next slot, the second decision may run code that the first skips.
        decision_count = 2 if get_rules(scenario).has_action_history else 1
        _play_first_decisions(spec, scenario, decision_count)
        return {}
    first = _play_first_decisions(spec, scenario, decision_count=2)
    second = _play_first_decisions(spec, scenario, decision_count=2)
    return {"warm_up": np.array(first), "repeats": np.array(first == second)}


def _play_first_decisions(spec: AgentSpec, scenario: Scenario, decision_count: int) -> str:
    """Run until so many slots have had an idle channel, and return the objectives as text."""
    # Among primary users, a slot can have idle channels and yet none for some link, so that a
    # solver gives up before it has run all its code. The first infeasible slots then do not count.
    spare_slots = _MAX_INFEASIBLE_WARM_UP_SLOTS if get_rules(scenario).has_primary_users else 0
    agent = load_agent(spec)
    preference = PREFERENCES[0]
    objectives = []
    for record in play_episode(
        agent, make_env_for_agent(agent, scenario, preference), preference, _WARM_UP_SEED
    ):
        objectives += [f"{value:.6g}" for value in record["objectives"]]
        if record["outage"] > 0 and spare_slots > 0:
            spare_slots -= 1
        elif record["idle_channels"] > 0:
            decision_count -= 1
        if decision_count == 0:
            break
    return " ".join(objectives)


def step_and_record(
    env: WorldEnv, action: Any, idle_count: int, decision_s: float
) -> tuple[Observation, SlotRecord]:
    """Take one step in an env, and record the slot's results.

    Args:
        env: The centralised or the multi-agent env.
        action: The action for all links.
        idle_count: The number of idle channels in this slot.
        decision_s: The time that is charged for this decision.

    Returns:
        The next observation, and a record with these keys:

        - "idle_channels": `idle_count`.
        - "reward": the reward vector, of shape (3,).
        - "objectives": energy efficiency in Mbit/J, fairness in (Mbit/s)², and links per channel.
        - "outage", "collisions": the fraction of links in outage, and on a busy channel.
        - "sum_rate_mbps", "jain_index", "slowest_flow_mbps": measures of the links' rates, in
          which a link below the SINR threshold has a rate of 0.
        - "ms": `decision_s` in milliseconds.
    """
    observation, reward, _, _, info = env.step(action)
    meets_threshold = info["sinr_db"] >= env.scenario.radio.sinr_threshold_db
    delivered_mbps = np.where(meets_threshold, info["rate_mbps"], 0.0)
    return observation, {
        "idle_channels": idle_count,
        # These two are copied, because a view would keep the slot's per-link arrays in memory.
        "reward": info.get("vector_reward", reward).copy(),
        "objectives": info["objectives"].copy(),
        "outage": info["outage"],
        "collisions": info.get("collisions", 0.0),
        **_rate_measures(env.scenario, delivered_mbps),
        "ms": 1000 * decision_s,
    }


def _rate_measures(scenario: Scenario, rate_mbps: Floats) -> SlotRecord:
    """Return the sum of the links' rates, Jain's fairness index, and the slowest flow's rate."""
    total_mbps = rate_mbps.sum()
    sum_of_squares = rate_mbps @ rate_mbps
    jain_index = total_mbps**2 / (len(rate_mbps) * sum_of_squares) if sum_of_squares else 0.0
    # The flows on a link divide its rate evenly, and a flow is as fast as its slowest link.
    rate_per_flow_mbps = rate_mbps / flows_per_link(get_rules(scenario).topology)
    return {
        "sum_rate_mbps": total_mbps,
        "jain_index": jain_index,
        "slowest_flow_mbps": rate_per_flow_mbps.min(),
    }
