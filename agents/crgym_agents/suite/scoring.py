"""One agent on some slots of a split, beside their best-known fronts."""

import time
from typing import Any

import moocore
import numpy as np

from crgym import Allocation, Problem, utility
from crgym.kernels.arrays import Floats, Ints
from crgym_agents.front import reward_hypervolume
from crgym_agents.interface import Agent, Solver, SolverAgent, Team
from crgym_agents.loading import AgentSpec, load_agent
from crgym_agents.output.files import Arrays
from crgym_agents.runs.seeds import agent_seed
from crgym_agents.runs.watching import watched
from crgym_agents.suite.slots import PREFERENCES, Slot, load_split

LEAD_IN_SLOTS = 10
_CLEARLY = 1.001  # a smaller gain over the best known is not worth telling


def score_slots(spec: AgentSpec, first: int, split: str, count: int, planned: str = "") -> Arrays:
    """A value for each of `count` slots, and the allocations that beat the best known."""
    slots = load_split(split)

    def run() -> Arrays:
        scores = [_score(spec, slot) for slot in slots[first : first + count]]
        return {key: np.concatenate([np.ravel(each[key]) for each in scores]) for key in scores[0]}

    return watched(spec, slots[0].scenario, planned, run)


def refuse_local(name: str, spec: AgentSpec) -> None:
    if isinstance(load_agent(spec), Team):
        raise ValueError(
            f"{name} is a local agent, and links cannot settle in the suite's single slots; "
            "score it with `crgym benchmark`"
        )


def _score(spec: AgentSpec, slot: Slot) -> dict[str, Any]:
    agent, problem = load_agent(spec), slot.open().problem
    known, scores = slot.best_known(problem), {}
    if type(agent) is SolverAgent:
        played, ms = _solve(agent._build_solver(agent_seed(slot.seed)), slot)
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


def _solve(solver: Solver, slot: Slot) -> tuple[Allocation, float]:
    """A solver with `needs_past` first meets the episode's next slots, backwards. That is timed."""
    env, _, problem = slot.open()
    problems: list[Problem] = [problem]
    for _ in range(LEAD_IN_SLOTS * bool(getattr(solver, "needs_past", False))):
        env.step(np.zeros(2 * env.scenario.link_count))
        problems.append(env.problem)
    began = time.perf_counter()
    *_, front = [solver.solve(each) for each in reversed(problems)]
    ms = 1000 * (time.perf_counter() - began)
    points = front.fallback or Allocation(front.channels, front.power_mw)
    return Allocation(*np.atleast_2d(points.channels, points.power_mw)), ms


def _decide(spec: AgentSpec, slot: Slot) -> tuple[Allocation, float]:
    """A fresh agent for each preference."""
    (_, observation, problem), chosen, seconds = slot.open(), [], 0.0
    for preference in PREFERENCES:
        agent = load_agent(spec)
        assert isinstance(agent, Agent)
        agent.reset(slot.scenario, preference.copy(), agent_seed(slot.seed))
        seen = {key: part.copy() for key, part in observation.items()}
        began = time.perf_counter()
        action = agent.act(seen)
        seconds += time.perf_counter() - began
        chosen.append(action if isinstance(action, Allocation) else problem.decode(action))
        if chosen[-1].channels.ndim != 1:
            raise ValueError("an action is one allocation, not a batch")
    played = Allocation([each.channels for each in chosen], [each.power_mw for each in chosen])
    return played, 1000 * seconds / len(PREFERENCES)
