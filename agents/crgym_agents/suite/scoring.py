"""The job of the suite: score one agent on some slots of a split, against the best-known fronts.

A solver finds one front for each slot, and is scored on its best point for each preference. Any
other agent makes one decision for each preference.
"""

import time
from typing import Any

import moocore
import numpy as np

from crgym import Allocation, Problem, utility
from crgym.kernels.arrays import Floats, Ints
from crgym_agents.front import reward_hypervolume
from crgym_agents.interface import Agent, BatchedLocalAgent, SolverAgent
from crgym_agents.loading import AgentSpec, load_agent
from crgym_agents.output.files import Arrays
from crgym_agents.runs.rollout import warm_up
from crgym_agents.runs.seeds import agent_seed
from crgym_agents.suite.slots import PREFERENCES, SuiteSlot, load_split

_HISTORY_SLOTS = 10  # a solver with `needs_past` first solves this many other slots
# The indices of the preferences, starting with equal weights. The time of the first decision is
# always charged in full, so that decision should be a typical one.
_DECISION_ORDER = np.argsort(PREFERENCES.std(axis=1), kind="stable")
_IMPROVEMENT_FACTOR = 1.001  # a point must exceed the best known by this factor to be reported


def score_slots(spec: AgentSpec, first: int, split: str, count: int) -> Arrays:
    """Warm an agent up, and score it on consecutive slots of a split.

    Args:
        spec: The agent or solver.
        first: The index of the first slot.
        split: The split's name.
        count: The number of slots. Fewer are scored if the split ends before that.

    Returns:
        For each key of `_score_slot`, the values of all slots in one flat array. Also "repeats",
        which is False if two warm-ups of the agent gave different results.
    """
    slots = load_split(split)
    # Warm up on the scenario of the slot before, so that a cache cannot meet a timed slot early.
    warm_up_results = warm_up(spec, slots[first - 1].scenario)
    by_slot = [_score_slot(spec, slot) for slot in slots[first : first + count]]
    arrays = {key: np.concatenate([np.ravel(each[key]) for each in by_slot]) for key in by_slot[0]}
    return {**arrays, "repeats": warm_up_results.get("repeats", np.array(True))}


def check_not_local(label: str, spec: AgentSpec) -> None:
    """Raise ValueError if `spec` is a decentralised agent, which needs several slots to settle."""
    if isinstance(load_agent(spec), BatchedLocalAgent):
        raise ValueError(
            f"{label} is a decentralised agent, whose links need several slots to settle, "
            "but the suite has single slots; score it with `crgym benchmark`"
        )


def _score_slot(spec: AgentSpec, slot: SuiteSlot) -> dict[str, Any]:
    """Score an agent on one slot.

    Args:
        spec: The agent or solver.
        slot: The slot.

    Returns:
        A dict with these keys:

        - "utility", "best_known": the mean utility over the preferences, of the agent and of the
          best-known front.
        - "largest_loss": the agent's largest shortfall in utility under any preference.
        - "feasible": the fraction of preferences under which its utility is positive.
        - "ms": the time that is charged for one decision.
        - "better_count", "better_channels", "better_power_mw": how many of its allocations beat
          the best-known front, and those allocations, of shape (count, links).
        - "hypervolume_share", "igd_plus": for a solver only. See `_front_indicators`.
    """
    agent = load_agent(spec)
    problem = slot.open().problem
    known_rewards = slot.best_known(problem)
    # Rewards are always computed here, because those that a solver reports may be wrong.
    if type(agent) is SolverAgent:
        allocations, ms = _run_solver(agent, slot)
        rewards = problem.evaluate(allocations).reward
        achieved = utilities(rewards).max(axis=1)
        indicators = _front_indicators(rewards, known_rewards)
    else:
        allocations, ms = _run_agent(spec, slot)
        rewards = problem.evaluate(allocations).reward
        achieved = utilities(rewards).diagonal()  # allocation i was chosen for preference i
        indicators = {}
    best_known = utilities(known_rewards).max(axis=1)
    better = _better_points(rewards, known_rewards, best_known)
    return indicators | {
        "utility": achieved.mean(),
        "best_known": best_known.mean(),
        "largest_loss": (best_known - achieved).max(),
        "feasible": (achieved > 0).mean(),
        "ms": ms,
        "better_count": len(better),
        "better_channels": allocations.channels[better],
        "better_power_mw": allocations.power_mw[better],
    }


def utilities(rewards: Floats) -> Floats:
    """Compute the utility of reward vectors under each of the suite's preferences.

    Args:
        rewards: Reward vectors, of shape (points, 3).

    Returns:
        The utilities, of shape (preferences, points).
    """
    return np.array([utility(rewards, preference) for preference in PREFERENCES])


def _front_indicators(rewards: Floats, known_rewards: Floats) -> dict[str, Any]:
    """Return a front's fraction of the best-known hypervolume, and its IGD+ distance from it."""
    # For IGD+ (the modified inverted generational distance), an infeasible point is the origin.
    points = np.vstack([rewards.clip(min=0), np.zeros(3)])
    return {
        "hypervolume_share": reward_hypervolume(rewards) / reward_hypervolume(known_rewards),
        "igd_plus": moocore.igd_plus(points, ref=known_rewards, maximise=True),
    }


def _better_points(rewards: Floats, known_rewards: Floats, best_known_utility: Floats) -> Ints:
    """Return the indices of the distinct points that dominate a known one or top a preference."""
    points = rewards[:, np.newaxis]  # (points, 1, 3), to compare with each known point
    is_never_worse = np.all(points >= known_rewards, axis=2)
    is_once_better = np.any(points > _IMPROVEMENT_FACTOR * known_rewards, axis=2)
    dominates = (is_never_worse & is_once_better).any(axis=1)
    utility_by_point = utilities(rewards).T  # (points, preferences)
    tops_preference = (utility_by_point > _IMPROVEMENT_FACTOR * best_known_utility).any(axis=1)
    better = np.flatnonzero(dominates | tops_preference)
    _, first_of_each = np.unique(rewards[better], axis=0, return_index=True)
    return better[first_of_each]


def _run_solver(agent: SolverAgent, slot: SuiteSlot) -> tuple[Allocation, float]:
    """Return a new solver's front as a batch, and the milliseconds to build it and to solve."""
    seed = agent_seed(slot.seed)
    start = time.perf_counter()
    solver = agent._build_solver(seed)
    building_s = time.perf_counter() - start

    env, _, problem = slot.open()
    problems: list[Problem] = [problem]
    if getattr(solver, "needs_past", False):
        # The slot is the first of its episode. So the slots after it, taken in reverse order,
        # serve as its past. Their time is charged too.
        for _ in range(_HISTORY_SLOTS):
            env.step(np.zeros(2 * env.scenario.link_count))
            problems.append(env.problem)
    start = time.perf_counter()
    for each in reversed(problems):
        front = solver.solve(each)
    ms = 1000 * (building_s + time.perf_counter() - start)
    points = front.fallback or Allocation(front.channels, front.power_mw)
    return Allocation(*np.atleast_2d(points.channels, points.power_mw)), ms


def _run_agent(spec: AgentSpec, slot: SuiteSlot) -> tuple[Allocation, float]:
    """Return a fresh agent's allocation for each preference, and the milliseconds per decision."""
    _, observation, problem = slot.open()
    seed = agent_seed(slot.seed)
    times_s = []
    chosen: list[Any] = [None] * len(PREFERENCES)
    for index in _DECISION_ORDER:
        agent = load_agent(spec)
        assert isinstance(agent, Agent)
        observation_copy = {key: values.copy() for key, values in observation.items()}
        start = time.perf_counter()
        agent.reset(slot.scenario, PREFERENCES[index].copy(), seed)
        action = agent.act(observation_copy)
        times_s.append(time.perf_counter() - start)
        allocation = action if isinstance(action, Allocation) else problem.decode(action)
        if allocation.channels.ndim != 1:
            raise ValueError("an action is one allocation, not a batch")
        chosen[index] = allocation
    batch = Allocation([each.channels for each in chosen], [each.power_mw for each in chosen])
    # An agent could answer later preferences from a cache, so charge at least the first one's time.
    return batch, 1000 * max(times_s[0], sum(times_s) / len(times_s))
