"""One agent on one seed, under each of the seven preferences."""

import time
from functools import partial

import numpy as np

from crgym import Scenario
from crgym.envs.single import CRAllocEnv
from crgym.world.rules import rules_of
from crgym_agents.interface import SolverAgent, Team, best_action
from crgym_agents.loading import AgentSpec, load_agent
from crgym_agents.output.files import Arrays
from crgym_agents.runs.playing import Record, env_for, play, recorded_step
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import agent_seed
from crgym_agents.runs.watching import watched


def play_seed(spec: AgentSpec, scenario: Scenario, seed: int, planned: str = "") -> Arrays:
    """Each array has the shape (preferences, slots, ...), or is a single value."""
    return watched(spec, scenario, planned, partial(_play_preferences, spec, scenario, seed))


def _play_preferences(spec: AgentSpec, scenario: Scenario, seed: int) -> Arrays:
    agent = load_agent(spec)
    if type(agent) is SolverAgent and not rules_of(scenario).actions_linger:
        episodes = _play_sharing_fronts(agent, scenario, seed)
    else:
        episodes = []
        for preference in PREFERENCES:
            agent = load_agent(spec)
            episodes.append(
                list(play(agent, env_for(agent, scenario, preference), preference, seed))
            )
    return {
        key: np.array([[slot[key] for slot in episode] for episode in episodes])
        for key in episodes[0][0]
    } | {"is_local": np.array(isinstance(agent, Team))}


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
            observation, record = recorded_step(env, action, len(problem.idle), seconds)
            episode.append(record)
    return episodes
