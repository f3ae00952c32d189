"""Files that an earlier release saved still open. Never rewrite the samples in formats/."""

import csv
import shutil

import numpy as np
import pytest

from crgym import Allocation, Scenario
from crgym_agents.benchmark import run_benchmark
from support import ROOT, csv_rows, json_of, problems

FORMAT_1 = ROOT / "tests/formats/1"


def stored_json(name):
    return json_of(FORMAT_1 / name)


def test_a_summary_and_a_model_give_the_same_scores(crgym_command, tmp_path):
    shutil.copy(FORMAT_1 / "summary.json", tmp_path)
    assert crgym_command("report", ".")[0] == 0
    agents = {"greedy": "greedy", "model": FORMAT_1 / "policy.npz"}
    new_results = run_benchmark(agents, FORMAT_1 / "summary.json", seeds=2, workers=1)["agents"]
    old_results = stored_json("summary.json")["agents"]
    assert new_results["greedy"]["utility"] == pytest.approx(old_results["greedy"]["utility"])
    assert new_results["model"]["utility"] == pytest.approx(1.0694, abs=1e-3)  # its score in 0.1.0


def test_a_scenario_file_means_what_it_meant():
    scenario = Scenario.load(FORMAT_1 / "scenario/lab.toml")
    assert scenario.to_dict() == stored_json("run/run.json")["scenario"]
    assert scenario == Scenario.load(FORMAT_1 / "run/run.json")


def test_a_run_folder_is_drawn_and_played_again(crgym_command, tmp_path):
    shutil.copytree(FORMAT_1 / "run", tmp_path / "run")
    old_results = stored_json("run/summary.json")["agents"]
    assert crgym_command("report", "run")[0] == 0
    assert f"{old_results['greedy']['utility']:.3f}" in (tmp_path / "run/report.html").read_text(
        "utf-8"
    )
    new_results = run_benchmark(list(old_results), "run/run.json", seeds=2, out="again", workers=1)[
        "agents"
    ]
    for name, entry in old_results.items():
        assert new_results[name]["utility_by_seed"] == pytest.approx(entry["utility_by_seed"])
    with (tmp_path / "run/slots.csv").open() as old, (tmp_path / "again/slots.csv").open() as new:
        columns = next(csv.reader(old))
        assert next(csv.reader(new))[: len(columns)] == columns


def test_a_reproduction_is_drawn_again(crgym_command, tmp_path):
    shutil.copytree(FORMAT_1 / "reproduction", tmp_path / "old")
    assert crgym_command("report", "old")[0] == 0
    percent = stored_json("reproduction/table2.json")["eemax"]["percent"][0]
    assert f"{percent:+.1f}" in (tmp_path / "old/report.html").read_text("utf-8")


@pytest.mark.parametrize(("kind", "key"), [("sweep", "utility"), ("suite", "share")])
def test_a_sweep_and_a_suite_are_drawn_again(crgym_command, tmp_path, kind, key):
    shutil.copytree(FORMAT_1 / kind, tmp_path / "old")
    assert crgym_command("report", "old")[0] == 0
    old_results = stored_json(f"{kind}/{kind}.json")
    first_row = old_results["points"][0] if kind == "sweep" else old_results["splits"]["small"]
    assert float(csv_rows("old/table.csv")[0][key]) == first_row["agents"]["greedy"][key]


def test_a_solution_scores_as_it_says():
    saved = stored_json("solution/solution.json")
    problem = problems(FORMAT_1 / "solution/solution.json", count=saved["settings"]["slot"])[-1]
    result = problem.evaluate(Allocation(saved["channels"], saved["power_mw"]))
    assert problem.idle.tolist() == saved["idle"]
    assert result.feasible.all()
    assert result.objectives == pytest.approx(np.array(saved["objectives"]))


def test_training_goes_on_from_a_checkpoint(crgym_command, tmp_path):
    shutil.copytree(FORMAT_1 / "checkpoint", tmp_path / "old")
    before = (tmp_path / "old/curve.csv").read_text().splitlines()
    command = "train", "policy", "--scenario", "small", "--out", "old", "--steps"
    assert crgym_command(*command, 1536)[0] == 0  # nothing is left to do, so the weights stay
    np.testing.assert_equal(
        dict(np.load(tmp_path / "old/model.npz")), dict(np.load(FORMAT_1 / "checkpoint/model.npz"))
    )
    assert crgym_command(*command, 3072)[0] == 0
    after = (tmp_path / "old/curve.csv").read_text().splitlines()
    assert after[:-1] == before
    assert after[-1].startswith("3072,")
