"""One solver over one episode, recorded generation by generation."""

from typing import Any

import moocore
import numpy as np

from crgym import Problem, Scenario
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats
from crgym.model.problem import ranked
from crgym.model.reward import rewards_of
from crgym_agents.front import COST_SIGN, Front, knee_index, reward_hypervolume
from crgym_agents.loading import load_solver
from crgym_agents.moea.evolution import Trace, new_trace
from crgym_agents.moea.solver import GENERATIONS, POPULATION
from crgym_agents.output.files import Arrays
from crgym_agents.runs.seeds import agent_seed


def record_episode(spec: str, seed: int, scenario: Scenario) -> Arrays:
    """Each array has the shape (slots, ...), and NaN where nothing was feasible."""
    solver: Any = load_solver(spec, agent_seed(seed))
    env = CRAllocEnv(scenario)
    env.reset(seed=seed)
    slots = []
    for _ in range(scenario.slots):
        problem, trace = env.problem, new_trace(GENERATIONS + 1, POPULATION)
        front = solver.solve(problem, trace)
        slots.append({**_of_front(problem, front), **_of_trace(problem, front, trace)})
        env.step(problem.encode(front.fallback or front.knee()))
    return {key: np.array([slot[key] for slot in slots]) for key in slots[0]}


def _of_front(problem: Problem, front: Front) -> dict[str, Any]:
    padded = np.full((POPULATION, 3), np.nan)
    padded[: len(front)] = front.objectives
    return {
        "idle_channels": len(problem.idle),
        "front": padded,
        "knee": padded[knee_index(front.objectives) if len(front) else 0],
        "hypervolume": front.hypervolume(),
    }


def _of_trace(problem: Problem, front: Front, trace: Trace) -> dict[str, Any]:
    evolved = bool(trace.kept_infeasible.any() or not np.isnan(trace.objectives).all())
    if evolved:
        populations = [points[~np.isnan(points[:, 0])] for points in trace.objectives]
    else:  # memory maintenance has the final front from the start
        populations = [front.objectives] * len(trace.objectives)
    return {
        "evolved": evolved,
        "knee_by_generation": [_knee(points) for points in populations],
        "hypervolume_by_generation": [_hypervolume(problem, points) for points in populations],
        "born_infeasible": trace.born_infeasible,
        "kept_infeasible": trace.kept_infeasible,
    }


def _knee(objectives: Floats) -> Floats:
    if not len(objectives):
        return np.full(3, np.nan)
    best = objectives[moocore.is_nondominated(objectives * COST_SIGN)]
    return best[knee_index(best)]


def _hypervolume(problem: Problem, objectives: Floats) -> float:
    link_count = len(problem.topology.links)
    return reward_hypervolume(rewards_of(ranked(problem).radio, link_count, objectives))
