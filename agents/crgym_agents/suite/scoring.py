"""One agent on some slots of a split, beside their best-known fronts."""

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
from crgym_agents.suite.slots import PREFERENCES, Slot, load_split

LEAD_IN_SLOTS = 10
# The first decision is always charged in full, so it should be under a typical preference.
_MOST_EVEN_FIRST = np.argsort(PREFERENCES.std(axis=1), kind="stable")
_CLEARLY = 1.001  # a smaller gain over the best known is not worth telling


def score_slots(spec: AgentSpec, first: int, split: str, count: int) -> Arrays:
    """A value for each of `count` slots, and the allocations that beat the best known."""
    slots = load_split(split)
    # A cache must not meet any of these slots before it is timed, so the warm-up takes another's.
    repeats = warm_up(spec, slots[first - 1].scenario).get("repeats", np.array(True))
    scores = [_score(spec, slot) for slot in slots[first : first + count]]
    joined = {key: np.concatenate([np.ravel(each[key]) for each in scores]) for key in scores[0]}
    return {**joined, "repeats": repeats}


def refuse_local(name: str, spec: AgentSpec) -> None:
    if isinstance(load_agent(spec), BatchedLocalAgent):
        raise ValueError(
            f"{name} is a local agent, and links cannot settle in the suite's single slots; "
            "score it with `crgym benchmark`"
        )


def _score(spec: AgentSpec, slot: Slot) -> dict[str, Any]:
    agent, problem = load_agent(spec), slot.open().problem
    known, scores = slot.best_known(problem), {}
    if type(agent) is SolverAgent:
        played, ms = _solve(agent, slot)
    else:
        played, ms = _decide(spec, slot)
    rewards = problem.evaluate(played).reward  # never the agent's own word for them
    by_point, best = utilities(rewards), utilities(known).max(axis=1)
    if type(agent) is SolverAgent:
        own, found = by_point.max(axis=1), np.vstack([rewards.clip(min=0), np.zeros(3)])
        scores["hypervolume_share"] = reward_hypervolume(rewards) / reward_hypervolume(known)
        scores["igd_plus"] = moocore.igd_plus(found, ref=known, maximise=True)
    else:
        own = by_point.diagonal()
    better = _beats(rewards, known, by_point, best)
    return scores | {
        "utility": own.mean(),
        "best_known": best.mean(),
        "largest_loss": (best - own).max(),
        "feasible": (own > 0).mean(),
        "ms": ms,
        "better_count": len(better),
        "better_channels": played.channels[better],
        "better_power_mw": played.power_mw[better],
    }


def utilities(rewards: Floats) -> Floats:
    """(preferences, points)."""
    return np.array([utility(rewards, preference) for preference in PREFERENCES])


def _beats(rewards: Floats, known: Floats, by_point: Floats, best: Floats) -> Ints:
    """The distinct points that dominate a best-known one, or serve a preference better."""
    own = rewards[:, np.newaxis]
    dominates = np.all(own >= known, axis=2) & np.any(own > _CLEARLY * known, axis=2)
    better = np.flatnonzero(np.any(dominates, axis=1) | (_CLEARLY * best < by_point.T).any(axis=1))
    return better[np.unique(rewards[better], axis=0, return_index=True)[1]]


def _solve(agent: SolverAgent, slot: Slot) -> tuple[Allocation, float]:
    """A solver with `needs_past` first meets the episode's next slots, backwards. That is timed."""
    seed, began = agent_seed(slot.seed), time.perf_counter()
    solver = agent._build_solver(seed)
    building_s = time.perf_counter() - began
    env, _, problem = slot.open()
    problems: list[Problem] = [problem]
    for _ in range(LEAD_IN_SLOTS * bool(getattr(solver, "needs_past", False))):
        env.step(np.zeros(2 * env.scenario.link_count))
        problems.append(env.problem)
    began = time.perf_counter()
    *_, front = [solver.solve(each) for each in reversed(problems)]
    ms = 1000 * (building_s + time.perf_counter() - began)
    points = front.fallback or Allocation(front.channels, front.power_mw)
    return Allocation(*np.atleast_2d(points.channels, points.power_mw)), ms


def _decide(spec: AgentSpec, slot: Slot) -> tuple[Allocation, float]:
    """A fresh agent resets and decides for each preference.

    A cache could answer the later preferences from the first, so they cost at least as much.
    """
    _, observation, problem = slot.open()
    seed, seconds = agent_seed(slot.seed), []
    chosen: list[Any] = [None] * len(PREFERENCES)
    for index in _MOST_EVEN_FIRST:
        agent = load_agent(spec)
        assert isinstance(agent, Agent)
        seen = {key: part.copy() for key, part in observation.items()}
        began = time.perf_counter()
        agent.reset(slot.scenario, PREFERENCES[index].copy(), seed)
        action = agent.act(seen)
        seconds.append(time.perf_counter() - began)
        chosen[index] = action if isinstance(action, Allocation) else problem.decode(action)
        if chosen[index].channels.ndim != 1:
            raise ValueError("an action is one allocation, not a batch")
    played = Allocation([each.channels for each in chosen], [each.power_mw for each in chosen])
    return played, 1000 * max(seconds[0], sum(seconds) / len(seconds))
