"""What an agent and a solver are, and the adapter from one to the other."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from crgym import Problem, Scenario
from crgym.kernels.arrays import Floats, Floats32, Observation
from crgym_agents.front import Front


@runtime_checkable
class Agent(Protocol):
    """Plays `CRAlloc-v0`. It sees observations, never the environment."""

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Begin an episode. All of the agent's randomness should come from `seed`."""

    def act(self, observation: Observation) -> Floats32:
        """A `CRAlloc-v0` action."""


@runtime_checkable
class Solver(Protocol):
    def solve(self, problem: Problem) -> Front:
        """Approximate one slot's Pareto front. A solver may remember earlier slots."""


class SolverAgent:
    """Plays the best point of each slot's front, or its fallback if the front is empty.

    `build_solver(seed)` makes a fresh solver for each episode.
    """

    def __init__(self, build_solver: Callable[[int], Solver]) -> None:
        self._build_solver = build_solver

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        self._scenario, self._preference = scenario, preference
        self._solver = self._build_solver(seed)

    def act(self, observation: Observation) -> Floats32:
        return best_action(*self._solve(observation), self._preference)

    def _solve(self, observation: Observation) -> tuple[Problem, Front]:
        problem = Problem.from_observation(observation, self._scenario)
        return problem, self._solver.solve(problem)


def best_action(problem: Problem, front: Front, preference: Floats) -> Floats32:
    return problem.encode(front.fallback or front.best(preference))
