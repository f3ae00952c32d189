import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym import Allocation, Problem, Scenario, Topology, utility
from crgym.kernels.streams import new_stream
from crgym.model.problem import ranked
from crgym.model.radio import new_workspace
from crgym_agents import Front, make_solver
from crgym_agents.anneal import annealing, archive, state
from crgym_agents.anneal.solver import MOVES_PER_LINK
from crgym_agents.training.scenario_distribution import draw_scenario
from support import PAPER, problem_with_primary_users, problems, tangled_problems


def exact_front(problem, powers_mw):
    """Over every partition of the links into channels, and every power on the grid."""
    count, idle = len(problem.topology.links), len(problem.idle)
    partitions = [[0]]
    for _ in range(count - 1):
        partitions = [[*p, c] for p in partitions for c in range(min(max(p) + 2, idle))]
    grid = np.array(list(itertools.product(powers_mw, repeat=count)))
    channels = problem.idle[np.repeat(partitions, len(grid), axis=0)]
    return Front.from_candidates(problem, Allocation(channels, np.tile(grid, (len(partitions), 1))))


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_exact_front_of_a_tiny_network(seed):
    rules = {"flows": 2, "hops": 3, "area_m": 500, "solvable_channels": 3}
    topology = problems(Scenario.load("random").replace(topology=rules), seed)[0].topology
    problem = Problem(topology, range(3 + seed % 3), PAPER)
    exact, found = exact_front(problem, (10, 20, 30)), make_solver("anneal", seed).solve(problem)
    assert found.objectives[:, 2].max() == exact.objectives[:, 2].max()
    assert found.hypervolume() >= 0.99 * exact.hypervolume()


def exact_front_on_differing_channels(problem, powers_mw):
    """Over every usable channel for each link, and every power on the grid."""
    usable = [np.flatnonzero(np.isfinite(column)) for column in problem.noise_mw.T]
    channels = np.array(list(itertools.product(*usable)))
    # Skip the assignments in which two neighbours on a route share a channel.
    links = problem.topology.links
    for first, second in np.argwhere(links[:, 1, np.newaxis] == links[:, 0]):
        channels = (
            channels[channels[:, first] != channels[:, second]] if len(channels) else channels
        )
    if len(channels) == 0:
        return None
    grid = np.array(list(itertools.product(powers_mw, repeat=len(links))))
    candidates = Allocation(
        np.repeat(channels, len(grid), axis=0), np.tile(grid, (len(channels), 1))
    )
    return Front.from_candidates(problem, candidates)


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_the_exact_front_of_a_tiny_network_with_primary_users(seed):
    problem = problem_with_primary_users(seed, channel_count=6)
    exact = exact_front_on_differing_channels(problem, (10, 30))
    found = make_solver("anneal", seed, moves=10 * 6 * MOVES_PER_LINK).solve(problem)
    assert len(exact) > 0
    assert found.objectives[:, 2].max() >= exact.objectives[:, 2].max()
    assert found.hypervolume() >= 0.99 * exact.hypervolume()


@given(tangled_problems(), st.integers(0, 99))
def test_incremental_interference_stays_equal_to_the_model(problem, seed):
    count, idle = len(problem.topology.links), len(problem.idle)
    rng = np.random.default_rng(seed)
    current = state.new_state(ranked(problem).network, idle)
    state.load_allocation(current, rng.integers(idle, size=count), rng.uniform(10, 30, count))
    run = annealing.AnnealingRun(
        np.arange(idle), moves=5000, energy_weight=0.5, first_temperature=50.0, is_tight=False
    )
    found = archive.new_archive(idle, count, 4)
    annealing.anneal(new_stream(rng), current, run, found, new_workspace(count, idle))
    interference_mw = current.interference_mw[current.ranks, np.arange(count)]
    sinr_db = 10 * np.log10(current.terms[:, state.SIGNAL_MW] / interference_mw)
    true_db = problem.evaluate(Allocation(problem.idle[current.ranks], current.power_mw)).sinr_db
    assert np.array_equal(sinr_db < 10, true_db < 10)
    assert sinr_db[true_db > 5] == pytest.approx(true_db[true_db > 5], abs=0.01)


def test_in_a_short_flow_the_cost_of_a_rate_follows_the_true_fairness():
    """Link 0 shares a flow with link 1, and its rate is tried 3 Mbit/s higher."""
    topology = Topology.from_routes([(0, 0), (50, 0), (110, 0)], [[0, 1, 2]])
    current = state.new_state(ranked(Problem(topology, [0, 1], PAPER)).network, 2)
    state.load_allocation(current, np.arange(2), np.full(2, 10.0))
    state.linearise(current, np.array([12.0, 10.0]), fairness=2.0, energy_weight=0.0)
    target_mbps, curvature = current.terms[0, [state.TARGET_MBPS, state.CURVATURE]]
    rise = curvature * ((15 - target_mbps) ** 2 - (12 - target_mbps) ** 2)
    # Fairness goes from 2 to 12.5, and each unit costs L / (scale * L + fairness).
    assert rise == pytest.approx(10.5 * 2 / (10 * 2 + 2))


def test_it_beats_the_moea_and_more_moves_help():
    slots = [problems("random", seed)[0] for seed in range(6)]

    def volume(name, **options):
        return sum(make_solver(name, **options).solve(p).hypervolume() for p in slots)

    default = volume("anneal")
    assert default > 2.6 * volume("moea")
    assert default > 1.05 * volume("anneal", moves=20_000)


def test_a_warm_start_keeps_what_was_found_through_a_lean_slot():
    topology, solver = problems()[0].topology, make_solver("anneal", moves=30_000)
    first = solver.solve(Problem(topology, range(15), PAPER))
    solver.solve(Problem(topology, range(9), PAPER))
    solver._moves = 1
    assert (
        solver.solve(Problem(topology, range(10, 25), PAPER)).hypervolume() >= first.hypervolume()
    )


def test_it_matches_an_allocation_that_gives_a_whole_flow_dedicated_channels():
    """Four flows of 10 links have 20 channels: 10 for the last flow, and 10 for all the others."""
    problem = problems(draw_scenario(397), 397)[0]
    greedy = problem.construct(10)
    channels = np.concatenate([greedy.channels[:30], problem.idle[10:]])
    dedicated = problem.evaluate(Allocation(channels, greedy.power_mw))
    front = make_solver("anneal").solve(problem)
    assert utility(front.rewards, (2, 1, 1)).max() >= utility(dedicated.reward, (2, 1, 1))


def test_allocations_that_fading_makes_infeasible_are_repaired():
    """With 0.5% of the default budget, the second slot depends on what it keeps of the first."""
    first, second = problems(draw_scenario(38).replace(slots=3), 38, count=2)
    solver = make_solver("anneal")
    solver.solve(first)
    solver._moves = 2_000
    with_full_budget = make_solver("anneal").solve(second)
    assert solver.solve(second).hypervolume() >= 0.85 * with_full_budget.hypervolume()


@pytest.mark.parametrize(
    ("name", "options"), [("moea", {"generations": 3}), ("anneal", {"moves": 10**5})]
)
def test_the_tightest_slot_of_large_is_feasible(name, options):
    problem = Problem(problems("large")[0].topology, range(13), PAPER)
    assert len(make_solver(name, **options).solve(problem))


def test_a_long_run_reaches_the_fewest_channels_of_paper_and_has_a_choice_there():
    front = make_solver("anneal", moves=5_000_000).solve(problems()[0])
    tightest = front.rewards[front.rewards[:, 2] == front.rewards[:, 2].max()]
    assert tightest[0, 2] == pytest.approx(7 / 6)
    assert len(tightest) > 1


@pytest.mark.parametrize(("idle", "moves"), [(8, 1), (7, 50_000), (5, 1), (5, 50_000)])
def test_slots_that_the_constructive_allocation_cannot_solve(idle, moves):
    problem = Problem(problems()[0].topology, range(idle), PAPER)
    assert not problem.evaluate(problem.construct(idle)).feasible
    front = make_solver("anneal", moves=moves).solve(problem)
    if idle > 5:
        assert len(front) > 0
    else:
        assert 0 < problem.evaluate(front.fallback).outage < 0.7
