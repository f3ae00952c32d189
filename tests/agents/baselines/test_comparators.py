"""The pymoo adapter, and the comparators that `moea` is measured against."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.termination import NoTermination

from crgym import Problem, Scenario, Topology
from crgym_agents import make_agent, make_solver
from crgym_agents.baselines import pymoo_solvers
from crgym_agents.baselines.fixed_power import FixedPowerProblem, paper_operators
from crgym_agents.pymoo_adapter import SlotProblem
from support import PAPER, problems, slow_evaluation, started

PYMOO_SOLVERS = ["nsga2", "nsga2-fixed", "spea2-fixed", "dnsga2"]


def test_adapter_gives_scaled_costs_and_the_sinr_shortfall():
    (problem,) = problems()
    genes = np.random.default_rng(0).uniform(-1, 1, (1, 110))
    played = problem.decode(genes[0])
    sinr_db, _, objectives = slow_evaluation(problem.topology, played.channels, played.power_mw)
    shortfall = sum(max(10 - value, 0) for value in sinr_db)
    costs, constraint = SlotProblem(problem).evaluate(genes)
    assert costs[0] == pytest.approx(np.multiply(objectives, [-1 / 2000, 1 / 550, -7 / 55]))
    assert constraint[0, 0] == pytest.approx(shortfall, abs=0.05)
    assert SlotProblem(problem, 0.5).evaluate(genes) == pytest.approx(costs + 0.5 * constraint)


@pytest.mark.parametrize("name", PYMOO_SOLVERS)
def test_budget_is_that_of_moea_to_within_a_generation(name, monkeypatch):
    evaluated, evaluate = [], SlotProblem._evaluate

    def counting(self, x, *args, **kwargs):
        evaluated.append(len(x))
        evaluate(self, x, *args, **kwargs)

    monkeypatch.setattr(SlotProblem, "_evaluate", counting)
    solver = make_solver(name, generations=12)
    for problem in problems(count=3):
        evaluated.clear()
        solver.solve(problem)
        overrun = sum(evaluated) - 50 * 13
        assert overrun >= 0
        assert overrun <= (55 if name == "dnsga2" else 0)


@pytest.mark.parametrize("name", ["nsga2-fixed", "spea2-fixed"])
def test_fixed_power_is_fixed(name):
    (problem,) = problems("small")
    for options, expected in (({}, 20), ({"power_mw": 10}, 10)):
        front = make_solver(name, generations=5, **options).solve(problem)
        assert set(front.power_mw.ravel()) == {expected}


@pytest.mark.parametrize(("idle_count", "runs_out"), [(1, True), (8, False)])
def test_pymoo_still_reports_its_offspring_and_when_it_finds_no_new_point(idle_count, runs_out):
    problem = Problem(problems("small")[0].topology, range(idle_count), Scenario.load("small"))
    algorithm = NSGA2(4, **paper_operators())
    algorithm.setup(FixedPowerProblem(problem, 0.1, 20), termination=NoTermination(), seed=0)
    algorithm.next()
    algorithm.next()
    assert pymoo_solvers._has_run_out_of_points(algorithm) is runs_out
    if not runs_out:
        assert pymoo_solvers._last_offspring(algorithm).get("X").shape == (4, 6)


def test_only_dnsga2_carries_its_population_over():
    (problem,) = problems()

    def outages(name):
        solver = make_solver(name, generations=4)
        fronts = [solver.solve(problem) for _ in range(8)]
        return [problem.evaluate(front.fallback or front[0]).outage for front in fronts]

    assert outages("dnsga2")[-1] < min(outages("nsga2"))


def test_each_single_objective_search_wins_its_own_objective():
    names, slots = ("eemax", "fairmin", "specmax"), problems(count=4)
    found = [[make_solver(name).solve(problem).objectives for problem in slots] for name in names]
    (means,) = np.mean(found, axis=1).swapaxes(0, 1)
    assert (means * [1, -1, 1]).argmax(axis=0).tolist() == [0, 1, 2]


def test_keeping_the_last_population_loses_nothing_on_a_renamed_start():
    first, _, second = problems(count=3)
    assert len(first.idle) < len(second.idle)  # so that no two channels merge
    solver = make_solver("moea", start="last", generations=30)
    assert solver.solve(first).objectives[:, 0].max() <= solver.solve(second).objectives[:, 0].max()


@pytest.mark.parametrize("name", PYMOO_SOLVERS)
def test_no_new_point_has_a_barred_link(name, monkeypatch):
    barred_counts, evaluate = [], SlotProblem._evaluate

    def counting(self, x, *args, **kwargs):
        channels = self._to_allocation(x).channels
        barred_counts.append(np.isinf(self.slot.noise_mw[channels, np.arange(55)]).sum())
        evaluate(self, x, *args, **kwargs)

    monkeypatch.setattr(SlotProblem, "_evaluate", counting)
    solver = make_solver(name, population=20, generations=3)
    for problem in problems("primary", count=2):  # `dnsga2` carries its points into the second
        solver.solve(problem)
    assert set(barred_counts) == {0}


def test_the_adapter_charges_a_barred_link_a_finite_shortfall():
    topology = Topology.from_routes([(0, 0), (50, 0), (0, 900), (50, 900)], [[0, 1], [2, 3]])
    noise_mw = np.full((34, 2), 1e-10)
    noise_mw[0, 1] = np.inf
    problem = Problem(topology, [0], PAPER, noise_mw=noise_mw)
    costs, shortfall_db = SlotProblem(problem).evaluate(np.zeros(4))
    assert np.isfinite(costs).all()
    assert shortfall_db == pytest.approx([210], abs=0.01)


def test_random_plays_only_channels_that_a_link_may_use():
    env = started(scenario="primary").unwrapped
    observation, _ = env.reset(seed=0)
    agent = make_agent("random")
    agent.reset(env.scenario, np.ones(3), seed=0)
    channels = env.problem.decode(agent.act(observation)).channels
    assert np.isfinite(env.problem.noise_mw[channels, np.arange(55)]).all()


def test_greedy_looks_past_the_best_channels_for_a_link_that_needs_another():
    # A relay's links need two channels, and each tolerates 8e-6 mW of noise. Channel 1 comes second
    # in the order of quality, because it nearly serves both links. But only channel 2 serves one.
    topology = Topology.from_routes([(0, 0), (50, 0), (100, 0)], [[0, 1, 2]])
    noise_mw = np.full((34, 2), np.inf)
    noise_mw[:3] = [1e-10, 1e-10], [1e-5, 1e-5], [np.inf, 4e-6]
    problem = Problem(topology, range(3), PAPER, noise_mw=noise_mw)
    assert not problem.evaluate(problem.construct(2)).feasible
    assert make_solver("greedy").solve(problem).channels.tolist() == [[0, 2]]
