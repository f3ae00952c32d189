"""The job of `crgym reproduce`: one solver runs one episode, and each generation is recorded."""

from typing import Any

import moocore
import numpy as np

from crgym import Problem, Scenario
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats
from crgym.model.problem import ranked
from crgym.model.reward import feasible_rewards
from crgym_agents.front import COST_SIGN, Front, knee_index, reward_hypervolume
from crgym_agents.loading import load_solver
from crgym_agents.moea.evolution import Trace, new_trace
from crgym_agents.moea.solver import GENERATIONS, POPULATION
from crgym_agents.output.files import Arrays
from crgym_agents.runs.seeds import agent_seed


def record_episode(spec: str, seed: int, scenario: Scenario) -> Arrays:
    """Let a solver solve each slot of an episode, and apply the knee of each front.

    Args:
        spec: An evolutionary solver whose `solve` also takes a `Trace` to fill.
        seed: The episode's seed.
        scenario: The scenario.

    Returns:
        These arrays, with the slot as their first axis. Objectives are in physical units, and are
        NaN where no point was feasible. G is `GENERATIONS` + 1, for the initial population.

        - "idle_channels": the number of idle channels.
        - "front": the final front's objectives, padded with NaN to the shape (`POPULATION`, 3).
        - "knee", "hypervolume": the objectives of its knee, and the hypervolume of its rewards.
        - "evolved": whether the solver searched. If not, it reused the front of an equal slot.
        - "knee_by_generation", "hypervolume_by_generation": of shapes (G, 3) and (G,).
        - "born_infeasible", "kept_infeasible": the number of infeasible points among the new ones
          before repair, and in the population after selection, each of shape (G,).
    """
    solver: Any = load_solver(spec, agent_seed(seed))
    env = CRAllocEnv(scenario)
    env.reset(seed=seed)
    records = []
    for _ in range(scenario.slots):
        problem = env.problem
        trace = new_trace(GENERATIONS + 1, POPULATION)
        front = solver.solve(problem, trace)
        records.append(_record_front(problem, front) | _record_generations(problem, front, trace))
        env.step(problem.encode(front.fallback or front.knee()))
    return {key: np.array([record[key] for record in records]) for key in records[0]}


def _record_front(problem: Problem, front: Front) -> dict[str, Any]:
    """Return the part of a slot's record that describes its final front."""
    padded = np.full((POPULATION, 3), np.nan)
    padded[: len(front)] = front.objectives
    knee = front.objectives[knee_index(front.objectives)] if len(front) else np.full(3, np.nan)
    return {
        "idle_channels": len(problem.idle),
        "front": padded,
        "knee": knee,
        "hypervolume": front.hypervolume(),
    }


def _record_generations(problem: Problem, front: Front, trace: Trace) -> dict[str, Any]:
    """Return the part of a slot's record that describes the course of the search."""
    # A solver that does not search leaves the trace as it was: all NaN and zeros.
    evolved = bool(trace.kept_infeasible.any() or not np.isnan(trace.objectives).all())
    if evolved:
        populations = [points[~np.isnan(points).any(axis=1)] for points in trace.objectives]
    else:  # it had the final front from the start
        populations = [front.objectives] * len(trace.objectives)
    return {
        "evolved": evolved,
        "knee_by_generation": [_knee(points) for points in populations],
        "hypervolume_by_generation": [_hypervolume(problem, points) for points in populations],
        "born_infeasible": trace.born_infeasible,
        "kept_infeasible": trace.kept_infeasible,
    }


def _knee(objectives: Floats) -> Floats:
    """Return the knee among the non-dominated points of a population, or NaN if it is empty."""
    if len(objectives) == 0:
        return np.full(3, np.nan)
    non_dominated = objectives[moocore.is_nondominated(objectives * COST_SIGN)]
    return non_dominated[knee_index(non_dominated)]


def _hypervolume(problem: Problem, objectives: Floats) -> float:
    """Return the hypervolume of the reward vectors that belong to some points' objectives."""
    link_count = len(problem.topology.links)
    return reward_hypervolume(feasible_rewards(ranked(problem).radio, link_count, objectives))
