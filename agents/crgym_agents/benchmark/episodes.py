"""One agent on one seed, under each preference."""

import time
from functools import partial

import numpy as np

from crgym import Scenario
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats
from crgym.world.rules import rules_of
from crgym_agents.interface import BatchedLocalAgent, SolverAgent, best_action
from crgym_agents.loading import AgentSpec, load_agent
from crgym_agents.output.files import Arrays
from crgym_agents.runs.experiment import Condition
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.rollout import Record, env_for, play, recorded_step, warm_up
from crgym_agents.runs.scenarios import check_episodes
from crgym_agents.runs.seeds import agent_seed, evaluation_seeds


def condition_for(scenario: Scenario, preferences: Floats, seeds: int, name: str = "") -> Condition:
    check_episodes(scenario, evaluation_seeds(seeds))
    play_one = partial(play_seed, scenario=scenario, preferences=preferences)
    return Condition(name, evaluation_seeds(seeds), play_one)


def play_seed(
    spec: AgentSpec, seed: int, scenario: Scenario, preferences: Floats = PREFERENCES
) -> Arrays:
    """Each array has the shape (preferences, slots, ...), or is a single value."""
    warmed_up = warm_up(spec, scenario)
    agent = load_agent(spec)
    if type(agent) is SolverAgent and not rules_of(scenario).has_action_history:
        episodes = _play_sharing_fronts(agent, scenario, preferences, seed)
    else:
        episodes = []
        for preference in preferences:
            agent = load_agent(spec)
            episodes.append(
                list(play(agent, env_for(agent, scenario, preference), preference, seed))
            )
    return {
        key: np.array([[slot[key] for slot in episode] for episode in episodes])
        for key in episodes[0][0]
    } | {"is_local": np.array(isinstance(agent, BatchedLocalAgent)), **warmed_up}


def _play_sharing_fronts(
    agent: SolverAgent, scenario: Scenario, preferences: Floats, seed: int
) -> list[list[Record]]:
    """A solver never sees the preference, so its episodes would find the same fronts.

    That fails under retuning, where what was played shapes the next slot. Otherwise each front is
    found once, and its whole time is charged to each decision.
    """
    envs = [CRAllocEnv(scenario) for _ in preferences]
    observation, *_ = [env.reset(seed=seed)[0] for env in envs]
    own_seed, began = agent_seed(seed), time.perf_counter()
    agent.reset(scenario, preferences[0], own_seed)
    reset_share_s = (time.perf_counter() - began) / scenario.slots
    episodes: list[list[Record]] = [[] for _ in envs]
    for _ in range(scenario.slots):
        began = time.perf_counter()
        problem, front = agent._solve(observation)
        solving_s = reset_share_s + time.perf_counter() - began
        for env, preference, episode in zip(envs, preferences, episodes, strict=True):
            began = time.perf_counter()
            action = best_action(problem, front, preference)
            seconds = solving_s + time.perf_counter() - began
            observation, record = recorded_step(env, action, len(problem.idle), seconds)
            episode.append(record)
    return episodes
