"""What a release stored opens in every later one. The files in formats/ are never rewritten."""

import csv
import json
import shutil

import numpy as np
import pytest

from crgym import Allocation, Scenario
from crgym_agents.benchmark import run_benchmark
from support import ROOT, csv_rows, problems

FORMAT_1 = ROOT / "tests/formats/1"


def stored(name):
    return json.loads((FORMAT_1 / name).read_text("utf-8"))


def test_a_summary_and_a_model(crgym_command, tmp_path):
    shutil.copy(FORMAT_1 / "summary.json", tmp_path)
    assert crgym_command("report", ".")[0] == 0
    agents = {"greedy": "greedy", "model": FORMAT_1 / "policy.npz"}
    again = run_benchmark(agents, FORMAT_1 / "summary.json", seeds=2, workers=1)["agents"]
    then = stored("summary.json")["agents"]
    assert again["greedy"]["utility"] == pytest.approx(then["greedy"]["utility"])
    assert again["model"]["utility"] == pytest.approx(1.0694, abs=1e-3)  # as under 0.1.0


def test_a_scenario_file_means_what_it_meant():
    scenario = Scenario.load(FORMAT_1 / "scenario/lab.toml")
    assert scenario.to_dict() == stored("run/run.json")["scenario"]
    assert scenario == Scenario.load(FORMAT_1 / "run/run.json")


def test_a_run_folder_is_drawn_and_played_again(crgym_command, tmp_path):
    shutil.copytree(FORMAT_1 / "run", tmp_path / "run")
    then = stored("run/summary.json")["agents"]
    assert crgym_command("report", "run")[0] == 0
    assert f"{then['greedy']['utility']:.3f}" in (tmp_path / "run/report.html").read_text("utf-8")
    now = run_benchmark(list(then), "run/run.json", seeds=2, out="again", workers=1)["agents"]
    for name, entry in then.items():
        assert now[name]["utility_by_seed"] == pytest.approx(entry["utility_by_seed"])
    with (tmp_path / "run/slots.csv").open() as old, (tmp_path / "again/slots.csv").open() as new:
        columns = next(csv.reader(old))
        assert next(csv.reader(new))[: len(columns)] == columns


def test_a_reproduction_is_drawn_again(crgym_command, tmp_path):
    shutil.copytree(FORMAT_1 / "reproduction", tmp_path / "old")
    assert crgym_command("report", "old")[0] == 0
    percent = stored("reproduction/table2.json")["eemax"]["percent"][0]
    assert f"{percent:+.1f}" in (tmp_path / "old/report.html").read_text("utf-8")


@pytest.mark.parametrize(("kind", "key"), [("sweep", "utility"), ("suite", "share")])
def test_a_sweep_and_a_suite_are_drawn_again(crgym_command, tmp_path, kind, key):
    shutil.copytree(FORMAT_1 / kind, tmp_path / "old")
    assert crgym_command("report", "old")[0] == 0
    then = stored(f"{kind}/{kind}.json")
    first = then["points"][0] if kind == "sweep" else then["splits"]["small"]
    assert float(csv_rows("old/table.csv")[0][key]) == first["agents"]["greedy"][key]


def test_a_solution_scores_as_it_says():
    saved = stored("solution/solution.json")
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
