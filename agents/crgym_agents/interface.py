"""The protocols of agents and solvers, and the adapters between them.

`Agent`, `Solver` and `LocalAgent` are protocols. A class needs only to have their methods, and need
not inherit from them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from crgym import Allocation, LocalRadio, Problem, Scenario
from crgym.envs.local.link_batch import POWER_LEVELS
from crgym.kernels.arrays import Floats, Floats32, Ints, Observation
from crgym_agents.front import Front


@runtime_checkable
class Agent(Protocol):
    """A centralised controller for `CRAlloc-v0`, which allocates all links in each slot.

    An agent sees only the observations, and never the environment itself.

    Example:
        >>> from crgym import Problem
        >>> from crgym_agents import Agent
        >>> class TenChannels:
        ...     def reset(self, scenario, preference, seed):
        ...         self.scenario = scenario
        ...
        ...     def act(self, observation):
        ...         return Problem.from_observation(observation, self.scenario).construct(10)
        >>> isinstance(TenChannels(), Agent)
        True
    """

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Begin an episode.

        Args:
            scenario: the scenario that will be run.
            preference: (3,) the weights of energy efficiency, fairness and spectrum utilization in
                the utility by which the agent is scored.
            seed: the source of all of the agent's randomness, so that results can be repeated.
        """

    def act(self, observation: Observation) -> Floats32 | Allocation:
        """Choose a channel and a power for every link in one slot.

        Args:
            observation: an observation of `CRAlloc-v0`.

        Returns:
            An `Allocation`, or a flat `CRAlloc-v0` action of shape (2L,).
        """


@runtime_checkable
class Solver(Protocol):
    """A multiobjective optimiser, which finds a slot's Pareto front for all preferences at once.

    Example:
        >>> from crgym_agents import Front, Solver
        >>> class EightToTenChannels:
        ...     def solve(self, problem):
        ...         return Front.from_candidates(problem, problem.construct([8, 9, 10]))
        >>> isinstance(EightToTenChannels(), Solver)
        True
    """

    def solve(self, problem: Problem) -> Front:
        """Approximate the Pareto front of one slot.

        Args:
            problem: the slot. A solver may remember the slots of earlier calls.

        Returns:
            The best trade-offs that were found. `Front.from_candidates` builds it.
        """


class SolverAgent:
    """Lets a `Solver` act as an `Agent`.

    In each slot, it chooses the point of the front that has the highest utility. If the front is
    empty, it chooses the front's fallback.

    Args:
        build_solver: takes a seed and returns a new solver. It is called once for each episode.

    Example:
        >>> import gymnasium as gym
        >>> from crgym import Scenario
        >>> from crgym_agents import SolverAgent, make_solver
        >>> scenario = Scenario.load("small")
        >>> env = gym.make("CRAlloc-v0", scenario=scenario)
        >>> observation, _ = env.reset(seed=0)
        >>> agent = SolverAgent(lambda seed: make_solver("greedy", seed))
        >>> agent.reset(scenario, preference=(1, 1, 1), seed=0)
        >>> agent.act(observation) in env.action_space
        True
    """

    def __init__(self, build_solver: Callable[[int], Solver]) -> None:
        self._build_solver = build_solver

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Begin an episode with a new solver.

        Args:
            scenario: the scenario that will be run.
            preference: (3,) the weights by which a point is picked from each front.
            seed: the seed for the solver.
        """
        self._scenario = scenario
        self._preference = preference
        self._solver = self._build_solver(seed)

    def act(self, observation: Observation) -> Floats32:
        """Solve one slot, and pick the best point for the preference.

        Args:
            observation: an observation of `CRAlloc-v0`.

        Returns:
            (2L,) that point as a flat action.
        """
        problem, front = self._solve(observation)
        return best_action(problem, front, self._preference)

    def _solve(self, observation: Observation) -> tuple[Problem, Front]:
        """Return the slot that an observation shows, and the solver's front for it."""
        problem = Problem.from_observation(observation, self._scenario)
        return problem, self._solver.solve(problem)


def best_action(problem: Problem, front: Front, preference: Floats) -> Floats32:
    """Pick the action to apply from a front.

    Args:
        problem: the slot.
        front: a solver's result for that slot.
        preference: (3,) the weights of the objectives.

    Returns:
        (2L,) the flat action of the point with the highest utility, or of an empty front's
        fallback.
    """
    return problem.encode(front.fallback or front.best(preference))


@runtime_checkable
class LocalAgent(Protocol):
    """Decides for one link of the multi-agent env, from what that link measures.

    The benchmark makes one instance for each link. The env has 4 power levels, unless the agent
    gives another number in an attribute `power_levels`.

    Example:
        >>> from crgym_agents import LocalAgent
        >>> class ChannelByHop:
        ...     def reset(self, radio, seed):
        ...         self.radio = radio
        ...
        ...     def decide(self, observation):
        ...         view = self.radio.read(observation)
        ...         (idle,) = view.idle.nonzero()
        ...         if len(idle) == 0:
        ...             return self.radio.silence
        ...         return self.radio.action(idle[view.hop % len(idle)], level=0)
        >>> isinstance(ChannelByHop(), LocalAgent)
        True
    """

    def reset(self, radio: LocalRadio, seed: int) -> None:
        """Begin an episode.

        Args:
            radio: the constants that every link knows. It also reads observations and builds
                actions.
            seed: the source of all of the agent's randomness. Each link gets a different one.
        """

    def decide(self, observation: Observation) -> int:
        """Choose this link's channel and power level for one slot.

        Args:
            observation: this link's observation, with the keys "observation" and "action_mask".

        Returns:
            `radio.action(channel, level)`, or `radio.silence` to send nothing.
        """


class BatchedLocalAgent(ABC):
    """Decides for many links in one call, which is faster than a `LocalAgent` for each.

    A link's action must depend only on that link's own seed and observations. An instance also
    works as a `LocalAgent` for a single link.

    Attributes:
        power_levels: the number of power levels that the env must have.
    """

    power_levels = POWER_LEVELS

    @abstractmethod
    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        """Begin an episode for all links.

        Args:
            radio: the constants that every link knows.
            seeds: one seed for each link.
        """

    @abstractmethod
    def decide_all(self, observations: Observation) -> Ints:
        """Choose the actions of all links for one slot.

        Args:
            observations: the arrays "observation" and "action_mask", each with a row for each link.

        Returns:
            (links,) the actions.
        """

    def reset(self, radio: LocalRadio, seed: int) -> None:
        """Begin an episode for a single link, as `LocalAgent.reset` does."""
        self.reset_all(radio, [seed])

    def decide(self, observation: Observation) -> int:
        """Return the action of a single link, as `LocalAgent.decide` does."""
        batch = {key: np.asarray(values)[np.newaxis] for key, values in observation.items()}
        return int(self.decide_all(batch)[0])


class IndependentAgents(BatchedLocalAgent):
    """Runs a separate `LocalAgent` for each link.

    Args:
        build: takes a seed and returns a new agent for one link.
    """

    def __init__(self, build: Callable[[int], LocalAgent]) -> None:
        self._build = build
        self.power_levels = getattr(build(0), "power_levels", POWER_LEVELS)

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        """Build and reset a new agent for each link's seed."""
        self._agents = [self._build(seed) for seed in seeds]
        for agent, seed in zip(self._agents, seeds, strict=True):
            agent.reset(radio, seed)

    def decide_all(self, observations: Observation) -> Ints:
        """Ask each agent for its action. It gets a copy of its rows, so it cannot see others."""
        actions = []
        for link, agent in enumerate(self._agents):
            observation = {key: rows[link].copy() for key, rows in observations.items()}
            actions.append(agent.decide(observation))
        return np.array(actions)
