"""What an agent and a solver are, and the adapter from one to the other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from crgym import Allocation, LocalRadio, Problem, Scenario
from crgym.envs.local.core import POWER_LEVELS
from crgym.kernels.arrays import Floats, Floats32, Ints, Observation
from crgym_agents.front import Front


@runtime_checkable
class Agent(Protocol):
    """Plays `CRAlloc-v0`. It sees observations, never the environment."""

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Begin an episode. All of the agent's randomness should come from `seed`."""

    def act(self, observation: Observation) -> Floats32 | Allocation:
        """A flat `CRAlloc-v0` action, or an `Allocation`."""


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


@runtime_checkable
class LocalAgent(Protocol):
    """Decides for one link of the local task. Each link has an instance of its own."""

    def reset(self, radio: LocalRadio, seed: int) -> None:
        """Begin an episode. Each link has a seed of its own."""

    def decide(self, observation: Observation) -> int:
        """This link's action."""


class BatchedLocalAgent(ABC):
    """The agents of all links at once, for speed. A row's action depends on that row alone."""

    power_levels = POWER_LEVELS

    @abstractmethod
    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None: ...

    @abstractmethod
    def decide_all(self, observations: Observation) -> Ints: ...

    def reset(self, radio: LocalRadio, seed: int) -> None:
        """As a `LocalAgent`: a team of one."""
        self.reset_all(radio, [seed])

    def decide(self, observation: Observation) -> int:
        rows = {key: np.asarray(part)[np.newaxis] for key, part in observation.items()}
        return int(self.decide_all(rows)[0])


class IndependentAgents(BatchedLocalAgent):
    """`build(seed)` makes one link's `LocalAgent`."""

    def __init__(self, build: Callable[[int], LocalAgent]) -> None:
        self._build = build
        self.power_levels = getattr(build(0), "power_levels", POWER_LEVELS)

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        self._agents = [self._build(seed) for seed in seeds]
        for agent, seed in zip(self._agents, seeds, strict=True):
            agent.reset(radio, seed)

    def decide_all(self, observations: Observation) -> Ints:
        return np.array(
            [
                agent.decide({key: rows[link].copy() for key, rows in observations.items()})
                for link, agent in enumerate(self._agents)
            ]
        )
