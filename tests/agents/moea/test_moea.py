"""Algorithms 1 to 5 of the paper, one at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym import Allocation, Problem
from crgym.kernels.streams import new_stream
from crgym.model.problem import ranked
from crgym.model.radio import fill_sinr
from crgym_agents import make_solver
from crgym_agents.moea import adjustment, operators, prediction, selection
from crgym_agents.moea.evolution import new_trace
from crgym_agents.moea.initialization import (
    PopulationHistory,
    random_points,
    to_continuous,
    to_discrete,
)
from crgym_agents.moea.population import new_population
from support import PAPER, problems

PROBLEM = problems()[0]
RADIO = ranked(PROBLEM).radio


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def problem_with_channels(count):
    return Problem(PROBLEM.topology, range(count), PAPER)


def random_population(rng, problem):
    population = new_population(50, 55)
    population.ranks[:50], population.power_mw[:50] = random_points(rng, problem, 50)
    return population, adjustment.new_adjustment_buffers(
        50, ranked(problem).network, len(problem.idle)
    )


def evaluate(problem, population, count):
    return problem.evaluate(
        Allocation(problem.idle[population.ranks[:count]], population.power_mw[:count])
    )


def test_predictor_recovers_an_autoregressive_series():
    series = [1.0, -0.4, 0.7]
    while len(series) < 11:
        series.append(0.5 * series[-1] - 0.3 * series[-2] + 0.6 * series[-3])
    centres = np.column_stack([series[:10], np.full(10, 12.0)])  # column 2 is a singular fit
    mean, variance = prediction.forecast_centre(centres, 3)
    assert mean == pytest.approx([series[10], 12])
    assert variance == pytest.approx([0, 0], abs=1e-18)


def test_centre_variance_is_the_mean_squared_residual(rng):
    series = rng.random(10)
    rows = np.array([series[t - 3 : t] for t in range(4, 10)])
    residual = np.linalg.lstsq(rows, series[4:])[1]
    assert prediction.forecast_centre(series[:, None], 3)[1] == pytest.approx(residual / 6)


def test_manifold_variance_by_hand():
    earlier = np.array([[1.0], [2.0], [6.0]])  # the nearest is 1 from their centre
    assert prediction.manifold_variance(np.array([[3.0], [0.0]]), earlier).tolist() == [[10], [1]]


def test_prediction_follows_a_drifting_population(rng):
    history = [np.array([[0.1 + 0.05 * t - 1e-4], [0.1 + 0.05 * t + 1e-4]]) for t in range(10)]
    points = prediction.predict(rng, history, 3, 50, (np.zeros(1), np.ones(1)))
    assert points == pytest.approx(np.full((50, 1), 0.6), abs=2e-3)


def test_out_of_range_powers_are_redrawn_above_their_last_value(rng):
    points = np.tile([5.0, 20.0, 99.0], (500, 1))
    repaired = prediction.repair_bounds(rng, points, np.full((500, 3), 25.0), 10.0, 30.0)
    assert (repaired[:, 1] == 20).all()
    assert (repaired[:, ::2].min(), repaired.max()) == pytest.approx((25, 30), abs=0.05)


@given(st.integers(1, 200))
def test_boundary_mapping_is_undone_by_demapping(count):
    ranks = np.arange(count)[None]
    points = to_continuous((ranks, np.full((1, count), 10.0)), count)
    assert np.array_equal(to_discrete(points, problem_with_channels(count))[0], ranks)


@pytest.mark.parametrize(
    ("slots_seen", "delta", "inherited"),
    [(0, 1, 0), (9, 0, 25), (10, 0, 0), (10, 0.3, 15), (10, 1, 50)],
)
def test_hybrid_initialization_mixes_old_and_random_points(rng, slots_seen, delta, inherited):
    history = PopulationHistory(10, 3, delta)
    for _ in range(slots_seen):
        history.add((np.full((4, 55), 2), np.full((4, 55), 17.0)), len(PROBLEM.idle))
    ranks, power_mw = history.hybrid_start(rng, PROBLEM, 50)
    assert len(ranks) == 50
    assert (np.isclose(power_mw, 17) & (ranks == 2)).all(axis=1).sum() == inherited


def test_beta_is_a_truncated_laplace_on_the_unit_interval():
    x = 10 * np.array([operators.laplace_beta(u) for u in (np.arange(4000) + 0.5) / 4000]) - 5
    assert x.min() >= -5
    assert x.max() <= 5
    assert x.mean() == pytest.approx(0, abs=1e-9)
    assert np.mean(abs(x) < 1) == pytest.approx((1 - np.exp(-1)) / (1 - np.exp(-5)), abs=1e-3)


def test_crossover_takes_each_channel_from_either_parent_and_blends_powers(rng):
    first = np.zeros(4000, np.int64), np.full(4000, 14.0)
    second = np.ones(4000, np.int64), np.full(4000, 30.0)
    ranks, power_mw = child = np.empty(4000, np.int64), np.empty(4000)
    operators.crossover(new_stream(rng), RADIO, first, second, child)
    assert set(ranks) == {0, 1}
    assert ranks.mean() == pytest.approx(0.5, abs=0.03)
    assert np.mean(ranks[1:] == ranks[:-1]) == pytest.approx(0.5, abs=0.03)
    assert power_mw.min() >= 14
    assert power_mw.max() <= 20
    assert np.median(power_mw) == pytest.approx((14 + 8 - 10) / 1.5 + 10, abs=0.05)


def test_mutation_shuffles_half_of_the_channels(rng):
    parent, child = (np.arange(55), np.full(55, 30.0)), (np.empty(55, np.int64), np.empty(55))
    stream, moved = new_stream(rng), []
    for _ in range(300):
        operators.mutate(stream, RADIO, parent, operators.new_mutation_buffers(55), child)
        assert sorted(child[0]) == list(range(55))
        assert child[1].min() >= 10
        assert child[1].max() <= 30
        moved.append((child[0] != parent[0]).sum())
    assert max(moved) == 28
    assert np.mean(moved) == pytest.approx(27, abs=0.2)


def test_step_2_moves_only_links_in_outage_and_only_to_emptier_used_channels(rng):
    network = ranked(PROBLEM).network
    buffers = adjustment.new_adjustment_buffers(2, network, 5)
    ranks = np.array([0] * 30 + [1] * 22 + [2] * 3)
    buffers.workspace.sinr[:] = 100
    buffers.workspace.sinr[[0, 30, 54]] = 1
    after = ranks.copy()
    point = after, np.full(55, 10.0)
    assert adjustment.reassign_links_in_outage(new_stream(rng), network, 10.0, point, buffers)
    assert np.flatnonzero(after != ranks).tolist() == [0, 30]
    assert after[0] in (1, 2)
    assert after[30] == 2


def test_step_4_renames_channels_and_keeps_every_sinr(rng):
    network = ranked(PROBLEM).network
    buffers = adjustment.new_adjustment_buffers(2, network, 11)
    before, power_mw = np.arange(55) % 11, np.full(55, 10.0)
    after, sinrs = before.copy(), []
    adjustment.hypermutate(new_stream(rng), network, 10.0, (after, power_mw), buffers)
    for ranks in (before, after):
        fill_sinr(network, ranks, power_mw, buffers.workspace)
        sinrs.append(buffers.workspace.sinr.copy())
    assert (after != before).sum() == 10
    assert np.array_equal(*sinrs)


@pytest.mark.parametrize(("channels", "needs_seeding"), [(20, False), (10, True)])
def test_adjustment_makes_a_random_population_feasible(rng, channels, needs_seeding):
    problem, stream = problem_with_channels(channels), new_stream(rng)
    population, buffers = random_population(rng, problem)
    assert not evaluate(problem, population, 50).feasible.any()
    for point in range(50):
        assert adjustment.evaluate_and_repair(
            stream, ranked(problem).network, population, point, 10, buffers
        )
    all_feasible = adjustment.replace_infeasible(stream, population, 50, buffers)
    assert all_feasible == (not needs_seeding)
    if needs_seeding:
        adjustment.seed_constructively(stream, ranked(problem).network, population, 50, buffers)
        adjustment.replace_infeasible(stream, population, 50, buffers)
    result = evaluate(problem, population, 50)
    assert result.feasible.all()
    assert pytest.approx(result.objectives * [-1, 1, -1]) == population.costs[:, :50].T


def population_with_costs(costs):
    population = new_population(len(costs), 1)
    population.costs[:, : len(costs)] = np.transpose(costs)
    return population, np.zeros(2 * len(costs), np.int64)


def test_tournament_prefers_dominance_then_fitness(rng):
    population, _ = population_with_costs([(0, 0, 1), (0, 1, 0), (1, 1, 1)])
    population.fitness[:3] = 1, 2, 9
    stream = new_stream(rng)
    wins = np.bincount([selection.tournament(stream, population, 3) for _ in range(9000)])
    assert wins / 9000 == pytest.approx([3 / 9, 5 / 9, 1 / 9], abs=0.02)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=30))
def test_archive_keeps_each_non_dominated_point_once(costs):
    population, scratch = population_with_costs(costs)
    size = selection.select_survivors(population, len(costs), 30, selection.ALL_OBJECTIVES, scratch)
    best = {c for c in costs if not any(o != c and np.less_equal(o, c).all() for o in costs)}
    assert sorted(map(tuple, population.costs[:, :size].T)) == sorted(best)


def test_a_full_archive_drops_the_most_crowded_point():
    population, scratch = population_with_costs([(x, 10 - x, 0) for x in (0, 4, 5, 6, 10)])
    size = selection.select_survivors(population, 5, 4, selection.ALL_OBJECTIVES, scratch)
    assert population.costs[0, :size].tolist() == [0, 4, 6, 10]


def test_memory_applies_only_to_the_same_problem_up_to_channel_names():
    solver = make_solver("moea", generations=10)
    first = solver.solve(problem_with_channels(15))

    def evolved(problem):
        trace = new_trace(11, 50)
        front = solver.solve(problem, trace)
        return not np.isnan(trace.objectives).all(), front

    was_evolved, renamed = evolved(Problem(PROBLEM.topology, range(5, 20), PAPER))
    assert not was_evolved
    assert np.array_equal(renamed.channels, first.channels + 5)
    assert evolved(problem_with_channels(16))[0]
    assert evolved(Problem(problems("random")[0].topology, range(16), PAPER))[0]


def test_generations_improve_the_front():
    short, long = (make_solver("moea", generations=g).solve(PROBLEM) for g in (5, 150))
    assert long.hypervolume() > 1.5 * short.hypervolume()


@pytest.mark.parametrize("name", ["paper", "random"])
def test_every_slot_is_feasible(name):
    solver = make_solver("moea")
    for problem in problems(name, 1, 50):
        assert len(solver.solve(problem)) > 0


def test_the_tightest_slot_of_every_topology_is_feasible():
    for seed in range(60):
        problem = Problem(problems("random", seed)[0].topology, range(10), PAPER)
        assert len(make_solver("moea", seed, generations=1).solve(problem))


@pytest.mark.parametrize("options", [{"delta": 2}, {"memory": 4}, {"population": 1}, {"deta": 1}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_solver("moea", **options)


@pytest.mark.parametrize("preset", ["large", "fading", "primary"])
def test_screening_with_approximate_gains_changes_no_result(preset, monkeypatch):
    problem, fronts = problems(preset)[0], []
    for min_links in (1, 10**6):
        monkeypatch.setattr("crgym_agents.moea.screening._MIN_LINKS", min_links)
        fronts.append(make_solver("moea", generations=8).solve(problem))
    assert len(fronts[0])
    assert np.array_equal(fronts[0].power_mw, fronts[1].power_mw)
    assert np.array_equal(fronts[0].channels, fronts[1].channels)
