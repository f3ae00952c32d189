"""What every solver promises."""

import inspect

import numpy as np
import pytest
from hypothesis import given, settings

from crgym import Allocation, Problem, Scenario
from crgym.envs.single import CRAllocEnv
from crgym_agents import Front, make_solver
from crgym_agents.front import knee_index
from crgym_agents.registry import REGISTRY
from support import PAPER, dominates, problems, tangled_problems

every_solver = pytest.mark.parametrize("name", [n for n, e in REGISTRY.items() if e.is_solver])


def quick_solver(name, seed=0):
    has_generations = "generations" in inspect.signature(type(make_solver(name))).parameters
    return make_solver(name, seed, **({"generations": 8} if has_generations else {}))


@every_solver
@settings(max_examples=12)
@given(tangled_problems(), tangled_problems())
def test_fronts_are_feasible_and_non_dominated(name, first, second):
    solver = quick_solver(name)
    for problem in (first, second):
        front = solver.solve(problem)
        assert (front.fallback is None) == bool(len(front))
        played = problem.decode(problem.encode(Allocation(front.channels, front.power_mw)))
        result = problem.evaluate(played)
        assert result.feasible.all()
        assert result.objectives == pytest.approx(front.objectives, rel=1e-4, abs=1e-4)
        assert not any(dominates(a, b) for a in front.objectives for b in front.objectives)


@every_solver
@pytest.mark.parametrize("effects", [{}, {"retuning": {}, "mobility": {}, "fading": {}}])
def test_the_env_pays_what_a_front_claims_among_primary_users(name, effects):
    scenario = Scenario.load("small").replace(primary_users={}, **effects)
    env, solver = CRAllocEnv(scenario), quick_solver(name)
    observation, _ = env.reset(seed=0)
    assert np.isinf(env.problem.noise_mw[env.problem.idle]).any()
    for _ in range(2):
        problem = Problem.from_observation(observation, scenario)
        front = solver.solve(problem)
        observation, reward, *_ = env.step(problem.encode(front[0]))
        assert reward == pytest.approx(front.rewards[0], rel=1e-3)


@every_solver
def test_a_link_that_is_barred_everywhere_gives_an_empty_front_with_a_playable_fallback(name):
    (slot,) = problems("primary")
    noise_mw = slot.noise_mw.copy()
    noise_mw[:, 7] = np.inf
    problem = Problem(slot.topology, slot.idle, PAPER, noise_mw=noise_mw)
    front = quick_solver(name).solve(problem)
    assert len(front) == 0
    assert problem.encode(front.fallback).shape == (110,)


@every_solver
def test_a_seed_fixes_the_fronts(name):
    def fronts():
        solver = quick_solver(name, 3)
        return [solver.solve(problem).objectives.tolist() for problem in problems("small", 0, 4)]

    first = fronts()
    assert first != [[]] * 4
    assert fronts() == first


@every_solver
def test_too_few_channels_give_an_empty_front_with_a_playable_fallback(name):
    solver, topology = quick_solver(name), problems()[0].topology
    for count in (0, 2, 1, 0):
        problem = Problem(topology, range(count), PAPER)
        front = solver.solve(problem)
        assert len(front) == 0
        assert front.hypervolume() == 0
        assert problem.encode(front.fallback).shape == (110,)
    with pytest.raises(ValueError, match="empty"):
        front.knee()


def test_knee_best_and_hypervolume_by_hand():
    assert knee_index(np.array([[10, 100, 4], [8, 20, 4], [0, 0, 4]])) == 1
    rewards = np.array([[1, 0.5, 1], [0.5, 1, 1]])
    front = Front(np.array([[7], [8]]), np.full((2, 1), 10.0), rewards, rewards)
    assert front.best((1, 2, 1)).channels == [8]
    assert front.best((2, 1, 1)).channels == [7]
    assert front.hypervolume() == pytest.approx(0.75)
