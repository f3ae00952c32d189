import json
import os

import numpy as np
import pytest

from crgym import Allocation, Scenario
from crgym_agents import make_agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.benchmark.episodes import play_seed
from crgym_agents.benchmark.metrics import score_agent
from crgym_agents.intervals import interval
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import FIRST_EVALUATION_SEED, training_seed
from support import PAPER, csv_rows, json_of, problems, slow_evaluation, without_timings

pytestmark = pytest.mark.usefixtures("undrawn")

QUICK = {"scenario": "small", "seeds": 3, "slots": 4}


def test_summary_follows_from_the_rows(tmp_path):
    summary = run_benchmark("random", **QUICK, out=tmp_path, workers=1)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    entry, rows = summary["agents"]["random"], csv_rows(tmp_path / "slots.csv")
    assert len(rows) == 3 * 7 * 4
    parts = "energy", "fairness", "spectrum"
    for row in rows:
        weights = np.array([float(row[f"weight_{part}"]) for part in parts])
        reward = np.array([float(row[f"reward_{part}"]) for part in parts])
        expected = min(reward / weights) * max(weights) if row["feasible"] == "1" else reward[0]
        assert float(row["utility"]) == pytest.approx(expected)
    feasible = [row for row in rows if row["feasible"] == "1"]
    assert entry["utility"] == pytest.approx(np.mean([float(row["utility"]) for row in rows]))
    assert 0 < entry["feasible"] == len(feasible) / len(rows) < 1
    assert entry["objectives"][1] == pytest.approx(
        np.mean([float(r["fairness_mbps2"]) for r in feasible])
    )
    assert entry["utility_ci"][0] < entry["utility"] < entry["utility_ci"][1]


def test_results_do_not_depend_on_the_workers(tmp_path):
    one, two = (
        run_benchmark("random,moea(generations=5)", **QUICK, out=tmp_path / str(n), workers=n)
        for n in (1, 2)
    )
    assert len(one["agents"]) == 2
    assert without_timings(one) == without_timings(two)


def test_sharing_fronts_between_preferences_changes_nothing(tmp_path):
    class Opaque:
        def __init__(self):
            inner = make_agent("moea", generations=5)
            self.reset, self.act = inner.reset, inner.act

    agents = {"shared": "moea(generations=5)", "apart": Opaque}
    entries = without_timings(run_benchmark(agents, **QUICK, out=tmp_path, workers=1))
    assert entries["shared"] == entries["apart"]


def test_a_process_that_dies_is_blamed_on_its_agent(tmp_path):
    agents = {"dies": lambda: os._exit(1), "random": "random"}
    with pytest.warns(RuntimeWarning, match="dies failed"):
        summary = run_benchmark(agents, **QUICK, out=tmp_path, workers=2)
    assert list(summary["agents"]) == ["random"]
    assert "died" in summary["failures"]["dies"]["message"]


def test_another_run_or_foreign_files_are_never_overwritten(tmp_path):
    run_benchmark("random", **QUICK, out=tmp_path, workers=1)
    before = (tmp_path / "summary.json").read_bytes()
    with pytest.raises(ValueError, match=r"other settings \(slots: 4 there, 2 here"):
        run_benchmark("random", **{**QUICK, "slots": 2}, out=tmp_path)
    (tmp_path / "run.json").unlink()
    with pytest.raises(ValueError, match=r"already holds summary\.json"):
        run_benchmark("random", **QUICK, out=tmp_path)
    assert (tmp_path / "summary.json").read_bytes() == before


def test_bootstrap_interval_is_near_the_normal_one():
    values = np.random.default_rng(1).normal(size=200)
    expected = values.mean() + np.array([-1.96, 1.96]) * values.std() / np.sqrt(200)
    assert interval(values) == pytest.approx(expected, abs=0.01)


def test_training_never_meets_an_evaluation_seed():
    seeds = [training_seed(seed, 0) for seed in (*range(200), FIRST_EVALUATION_SEED)]
    assert max(seeds) + 100_000 < FIRST_EVALUATION_SEED


def test_a_changed_object_is_never_answered_with_its_old_results(tmp_path, monkeypatch):
    class Constant:
        def reset(self, *_):
            pass

        def act(self, _):
            return self.genes

    monkeypatch.chdir(tmp_path)
    agent, utilities = Constant(), []
    for agent.genes in (np.zeros(12), np.linspace(-1, 1, 12)):
        summary = run_benchmark({"a": lambda: agent}, **QUICK, workers=1)
        utilities.append(summary["agents"]["a"]["utility"])
    assert utilities[0] != utilities[1]
    for agent.genes in (np.zeros(12), np.linspace(-1, 1, 12)):
        summary = run_benchmark({"a": agent}, **QUICK, out="kept", workers=1)
        assert summary["agents"]["a"]["utility"] == utilities.pop(0)


def test_the_rate_measures_count_only_what_is_delivered(tmp_path):
    """Two flows share the link from b to c, and the link from e is too long to work."""
    nodes = [["a", 0, 0], ["b", 50, 0], ["c", 100, 0], ["d", 50, 70], ["e", 9000, 9000]]
    shared = [["a", "b", "c"], ["d", "b", "c"]]
    for flows, is_feasible in ((shared, True), ([*shared, ["e", "c"]], False)):
        topology = {"nodes": nodes, "flows": flows, "area_m": None}
        scenario = PAPER.replace(topology=topology, slots=1)
        out = tmp_path / str(is_feasible)
        run_benchmark({"a": OneChannelPerLink}, scenario, seeds=1, out=out, workers=1)
        problem = problems(scenario, FIRST_EVALUATION_SEED)[0]
        count = scenario.link_count
        ab, bc, db = slow_evaluation(problem.topology, range(count), [10] * count)[1][:3]
        row, total = csv_rows(out / "slots.csv")[0], ab + bc + db
        assert row["feasible"] == str(int(is_feasible))
        assert float(row["sum_rate_mbps"]) == pytest.approx(total)
        assert float(row["jain_index"]) == pytest.approx(total**2 / count / (ab**2 + bc**2 + db**2))
        slowest = min(ab, bc / 2, db) if is_feasible else 0
        assert float(row["slowest_flow_mbps"]) == pytest.approx(slowest)


class OneChannelPerLink:
    def reset(self, scenario, preference, seed):
        self.count = scenario.link_count

    def act(self, observation):
        return Allocation(np.flatnonzero(observation["idle"])[: self.count], 10)


def test_other_preferences_replace_the_seven(crgym_command):
    words = "benchmark", "--scenario", "small", "--seeds", 2, "--slots", 2, "--agents", "greedy"
    assert crgym_command(*words, "--workers", 1, "--out", "seven")[0] == 0
    own = "--preferences", "(2, 1, 1), (0.5,1,0.5)", "--workers", 1, "--out", "two"
    assert crgym_command(*words, *own)[0] == 0
    seven, two = (
        np.array([float(row["utility"]) for row in csv_rows(f"{name}/slots.csv")]).reshape(2, -1, 2)
        for name in ("seven", "two")
    )
    assert np.array_equal(two, seven[:, 1:3])
    assert csv_rows("two/slots.csv")[2]["weight_energy"] == "0.5"
    assert json_of("two/summary.json")["command"].endswith("--preferences '2,1,1;0.5,1,0.5'")


def test_objectives_from_one_feasible_seed_get_no_interval():
    small = Scenario.load("small").replace(slots=2)
    good, other = (play_seed("greedy", seed, small) for seed in (0, 2))
    ruined = {**other, "outage": np.ones_like(other["outage"])}
    assert score_agent([[good, ruined]], PREFERENCES)["objectives_ci"] == [None] * 3
    low, high = score_agent([[good, ruined, other]], PREFERENCES)["objectives_ci"][0]
    means = sorted(each["objectives"][..., 0].mean() for each in (good, other))
    assert [low, high] == pytest.approx(means)
    assert low < high
