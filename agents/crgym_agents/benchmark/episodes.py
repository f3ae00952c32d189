"""The job of a benchmark: one agent runs one seed, once under each preference."""

import time
from functools import partial

import numpy as np

from crgym import Scenario
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats
from crgym.world.rules import get_rules
from crgym_agents.interface import BatchedLocalAgent, SolverAgent, best_action
from crgym_agents.loading import AgentSpec, load_agent
from crgym_agents.output.files import Arrays
from crgym_agents.runs.experiment import Condition
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.rollout import (
    SlotRecord,
    make_env_for_agent,
    play_episode,
    step_and_record,
    warm_up,
)
from crgym_agents.runs.scenarios import check_topologies
from crgym_agents.runs.seeds import agent_seed, evaluation_seeds


def benchmark_condition(
    scenario: Scenario, preferences: Floats, seed_count: int, name: str = ""
) -> Condition:
    """Build the condition in which agents run the evaluation episodes of a scenario.

    Args:
        scenario: The scenario.
        preferences: The weights, of shape (preferences, 3).
        seed_count: The number of evaluation seeds.
        name: The condition's name in messages.

    Returns:
        A condition whose jobs call `play_seed`.

    Raises:
        ValueError: If no random topology can be drawn for one of the seeds.
    """
    seeds = evaluation_seeds(seed_count)
    check_topologies(scenario, seeds)
    return Condition(name, seeds, partial(play_seed, scenario=scenario, preferences=preferences))


def play_seed(
    spec: AgentSpec, seed: int, scenario: Scenario, preferences: Floats = PREFERENCES
) -> Arrays:
    """Warm an agent up, and run the episode of one seed under each preference.

    Args:
        spec: The agent.
        seed: The episode's seed.
        scenario: The scenario.
        preferences: The weights, of shape (preferences, 3).

    Returns:
        An array of shape (preferences, slots, ...) for each key of a slot's record (see
        `step_and_record`). Also "is_local", which tells whether each link decided for itself, and
        the results of `warm_up`.
    """
    warm_up_results = warm_up(spec, scenario)
    agent = load_agent(spec)
    # A subclass of SolverAgent may act differently, so the type must be exact.
    if type(agent) is SolverAgent and not get_rules(scenario).has_action_history:
        episodes = _play_with_shared_fronts(agent, scenario, preferences, seed)
    else:
        episodes = []
        for preference in preferences:
            agent = load_agent(spec)  # a fresh agent, which remembers no other episode
            env = make_env_for_agent(agent, scenario, preference)
            episodes.append(list(play_episode(agent, env, preference, seed)))
    first_record = episodes[0][0]
    arrays = {
        key: np.array([[record[key] for record in episode] for episode in episodes])
        for key in first_record
    }
    return {**arrays, "is_local": np.array(isinstance(agent, BatchedLocalAgent)), **warm_up_results}


def _play_with_shared_fronts(
    agent: SolverAgent, scenario: Scenario, preferences: Floats, seed: int
) -> list[list[SlotRecord]]:
    """Run a solver's episodes under all preferences side by side, solving each slot only once.

    A solver never sees the preference, so it would find the same fronts in each episode. The whole
    time for solving a slot is charged to each preference's decision.

    Args:
        agent: The solver, as an agent.
        scenario: A scenario in which an action does not affect later slots.
        preferences: The weights, of shape (preferences, 3).
        seed: The episodes' seed.

    Returns:
        The record of each slot, for each preference.
    """
    envs = [CRAllocEnv(scenario) for _ in preferences]
    for env in envs:
        observation, _ = env.reset(seed=seed)  # all envs give the same observations
    seed_for_agent = agent_seed(seed)
    start = time.perf_counter()
    agent.reset(scenario, preferences[0], seed_for_agent)
    reset_s_per_slot = (time.perf_counter() - start) / scenario.slots

    episodes: list[list[SlotRecord]] = [[] for _ in envs]
    for _ in range(scenario.slots):
        start = time.perf_counter()
        problem, front = agent._solve(observation)
        solving_s = reset_s_per_slot + time.perf_counter() - start
        for env, preference, episode in zip(envs, preferences, episodes, strict=True):
            start = time.perf_counter()
            action = best_action(problem, front, preference)
            decision_s = solving_s + time.perf_counter() - start
            observation, record = step_and_record(env, action, len(problem.idle), decision_s)
            episode.append(record)
    return episodes
