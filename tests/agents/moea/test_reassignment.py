"""The departures from the paper that primary users with a position force."""

import numpy as np
import pytest

from crgym import Allocation, Problem, Topology
from crgym.kernels.streams import new_stream
from crgym.model.problem import ranked
from crgym_agents import make_solver
from crgym_agents.moea import adjustment
from crgym_agents.moea.evolution import new_trace
from crgym_agents.moea.population import new_population
from crgym_agents.moea.reassignment import without_barred_links
from support import PAPER, problems

CLEAN = 1e-10
BARRED = np.inf
DROWNED = 1e-4  # a link of 50 m receives 8e-5 mW at the lowest power


def distant_links(*noise_by_link):
    """Return a problem whose links are 50 m long and 1 km apart, with a noise for each channel."""
    link_count = len(noise_by_link)
    positions = [(x, 1000 * link) for link in range(link_count) for x in (0, 50)]
    routes = np.arange(2 * link_count).reshape(-1, 2).tolist()
    noise_mw = np.full((34, link_count), BARRED)
    noise_mw[: len(noise_by_link[0])] = np.transpose(noise_by_link)
    return Problem(Topology.from_routes(positions, routes), range(34), PAPER, noise_mw=noise_mw)


def repaired(problem, ranks, count=30):
    """Return a population of `count` independent repairs of one point, at the lowest power."""
    network = ranked(problem).network
    population = new_population(count // 2, len(ranks))
    population.ranks[:] = ranks
    population.power_mw[:] = 10
    buffers = adjustment.new_adjustment_buffers(count, network, len(problem.idle))
    stream = new_stream(np.random.default_rng(0))
    for point in range(count):
        adjustment.evaluate_and_repair(stream, network, population, point, 10, buffers)
    return population


def distinct(ranks):
    return np.unique(ranks, axis=0).tolist()


@pytest.mark.parametrize(
    ("first_link", "expected"),
    [
        ([BARRED, CLEAN, CLEAN, CLEAN], [[1, 1, 2], [2, 1, 2]]),  # a used channel
        ([BARRED, BARRED, BARRED, CLEAN], [[3, 1, 2]]),  # an empty one only if it must
        ([BARRED, BARRED, BARRED, BARRED], [[0, 1, 2]]),  # or none
    ],
)
def test_a_barred_link_moves_to_a_channel_that_it_may_use(first_link, expected):
    problem = distant_links(first_link, [CLEAN] * 4, [CLEAN] * 4)
    ranks = without_barred_links(np.random.default_rng(0), problem, np.tile([0, 1, 2], (30, 1)))
    assert distinct(ranks) == expected


def test_step_2_gives_a_link_only_channels_that_it_may_use():
    problem = distant_links([CLEAN, BARRED, CLEAN], *[[CLEAN] * 3] * 3)
    network = ranked(problem).network
    buffers = adjustment.new_adjustment_buffers(2, network, 3)
    buffers.workspace.sinr[:] = 1, 100, 100, 100
    stream, points = new_stream(np.random.default_rng(0)), np.tile([0, 0, 1, 2], (30, 1))
    power_mw = np.full(4, 10.0)
    for ranks in points:
        adjustment.reassign_links_in_outage(stream, network, 10.0, (ranks, power_mw), buffers)
    assert distinct(points) == [[2, 0, 1, 2]]


@pytest.mark.parametrize("denial", [BARRED, DROWNED])
def test_a_link_is_not_stuck_on_the_least_loaded_channel(denial):
    problem = distant_links([denial, CLEAN], [CLEAN, CLEAN], [CLEAN, CLEAN])
    assert distinct(repaired(problem, [0, 1, 1]).ranks) == [[1, 1, 1]]


@pytest.mark.parametrize(("noise_mw", "expected"), [(1e-7, [2, 1]), (DROWNED, [1, 2])])
def test_step_4_swaps_unless_that_causes_outage(noise_mw, expected):
    problem = distant_links([CLEAN, CLEAN, noise_mw], [CLEAN] * 3)
    network = ranked(problem).network
    buffers = adjustment.new_adjustment_buffers(2, network, 3)
    ranks, stream = np.array([1, 2]), new_stream(np.random.default_rng(0))
    adjustment.hypermutate(stream, network, 10.0, (ranks, np.full(2, 10.0)), buffers)
    assert ranks.tolist() == expected


def test_repaired_points_have_their_true_costs():
    (problem,) = problems("primary")
    population = repaired(problem, np.arange(55) % 25, count=100)
    result = problem.evaluate(Allocation(problem.idle[population.ranks], population.power_mw))
    assert result.feasible.sum() > 20
    assert np.array_equal(population.violations == 0, result.feasible)
    true_costs = result.objectives[result.feasible] * [-1, 1, -1]
    assert population.costs.T[result.feasible] == pytest.approx(true_costs)


def test_a_slot_in_which_only_the_noise_changed_is_not_answered_from_memory():
    solver = make_solver("moea", population=8, generations=1)

    def is_evolved(noise_mw):
        trace = new_trace(2, 8)
        solver.solve(distant_links([CLEAN, noise_mw], [CLEAN, CLEAN]), trace)
        return not np.isnan(trace.objectives).all()

    assert [is_evolved(noise_mw) for noise_mw in (1e-8, 1e-8, 2e-8)] == [True, False, True]
