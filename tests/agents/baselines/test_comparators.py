"""The pymoo adapter, and the comparators that `moea` is measured against."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.termination import NoTermination

from crgym import Problem, Scenario
from crgym_agents import make_solver
from crgym_agents.baselines import pymoo_solvers
from crgym_agents.baselines.fixed_power import FixedPowerProblem, paper_operators
from crgym_agents.pymoo_adapter import SlotProblem
from support import problems, slow_evaluation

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
