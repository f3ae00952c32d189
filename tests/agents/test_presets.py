"""Agents on the presets that go past the paper."""

import numpy as np
import pytest

from crgym import Allocation, Problem, Scenario
from crgym_agents import make_solver
from crgym_agents.benchmark import run_benchmark
from crgym_agents.benchmark.episodes import play_seed
from crgym_agents.moea.evolution import new_trace
from crgym_agents.registry import REGISTRY
from support import problems

pytestmark = pytest.mark.usefixtures("undrawn")

PRESETS = ["mobile", "vehicular", "fading", "retuning", "sensing", "realistic", "primary"]
QUICK = {
    "anneal": "anneal(moves=30000)",
    "policy-untrained": "policy-untrained(rollouts=1)",
    **{name: name for name in ("random", "greedy", "policy", "graph-ppo")},
    **{name: name for name, entry in REGISTRY.items() if entry.kind == "local"},
}


@pytest.mark.parametrize("preset", PRESETS)
def test_every_agent_plays_and_the_good_ones_are_feasible(preset):
    scenario = Scenario.load(preset).replace(slots=2)
    for name in set(REGISTRY) - {"ppo"}:
        played = play_seed(QUICK.get(name, f"{name}(generations=1,population=8)"), 0, scenario)
        assert np.isfinite(played["reward"]).all()
        if name in ("greedy", "anneal", "policy", "moea"):
            assert not played["outage"].any()


@pytest.mark.parametrize("preset", ["mobile", "fading", "retuning"])
def test_a_changed_slot_is_never_answered_from_memory(preset):
    scenario = Scenario.load(preset).replace(spectrum={"min_idle": 17, "max_idle": 17})
    first, second = problems(scenario, count=2)
    assert len(first.idle) == len(second.idle)  # so only the preset's effect tells them apart
    solver = make_solver("moea", population=8, generations=1)

    def is_evolved(problem):
        trace = new_trace(2, 8)
        trace.born_infeasible[:] = -1  # only evolution overwrites this
        solver.solve(problem, trace)
        return (trace.born_infeasible >= 0).all()

    assert is_evolved(first)
    assert not is_evolved(first)
    assert is_evolved(second)


def test_renaming_undoes_a_shuffle_of_channel_names():
    topology, last = problems()[0].topology, np.arange(55) % 9 + 3
    problem = Problem(topology, range(3, 15), Scenario.load("retuning"), last_channels=last)
    shuffled = np.random.default_rng(0).permutation(12)[last - 3]
    assert np.array_equal(
        problem.keep_tuning(Allocation(problem.idle[shuffled], 10)).channels, last
    )


def test_anneal_takes_the_cost_of_retuning_into_account():
    (plain,) = problems("random")
    last = make_solver("anneal", 1).solve(plain).best((1, 1, 1)).channels
    costly = Problem(plain.topology, plain.idle, Scenario.load("retuning"), last_channels=last)
    cost_free = make_solver("anneal").solve(plain)
    unaware = type(cost_free).from_candidates(
        costly, Allocation(cost_free.channels, cost_free.power_mw)
    )
    assert make_solver("anneal").solve(costly).hypervolume() > 1.05 * unaware.hypervolume()


def test_the_benchmark_reports_collisions(crgym_command):
    command = "benchmark --scenario sensing --agents greedy --seeds 2 --workers 1 --slots 9"
    assert "Collisions" in crgym_command(*command.split())[1]
    summary = run_benchmark("greedy", "sensing", seeds=2, slots=9)
    assert 0 < summary["agents"]["greedy"]["collisions"] < 0.2


def test_training_across_slots_needs_retuning(crgym_command, tmp_path):
    assert "needs a scenario with retuning" in crgym_command("train", "policy", "--across-slots")[1]
    (tmp_path / "s.toml").write_text('base = "small"\n[retuning]\n')
    arguments = "--scenario", "s.toml", "--across-slots", "--steps", 4000, "--out", "run"
    assert crgym_command("train", "policy", *arguments)[0] == 0
    assert np.load(tmp_path / "run/model.npz")["tuning"].any()
    assert run_benchmark("run", "s.toml", seeds=1, slots=3, workers=1)["failures"] == {}
