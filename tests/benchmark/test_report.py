import csv
import json
import re
import shutil

import numpy as np
import pytest

from crgym_agents.benchmark import run_benchmark
from crgym_agents.benchmark.paper import analysis
from crgym_agents.benchmark.paper.methods import PAPER_TABLE
from crgym_agents.benchmark.report.benchmark_page import paired_table


def test_names_stay_text_and_the_page_needs_no_network(tmp_path, crgym_command):
    agents = {"<b>x": "greedy", "=1+1": "random", r"_$\bad{$": "random"}
    run_benchmark(agents, "small", seeds=2, slots=2, out="run", workers=1)
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert "&lt;b&gt;x" in page and "<b>" not in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
    with (tmp_path / "run/slots.csv").open() as file:
        assert {row["agent"] for row in csv.DictReader(file)} == {"<b>x", "'=1+1", r"_$\bad{$"}

    (tmp_path / "moved").mkdir()
    shutil.copy(tmp_path / "run/summary.json", tmp_path / "moved")
    assert crgym_command("report", "moved")[0] == 0
    assert (tmp_path / "moved/report.html").read_text("utf-8") == page
    assert len(list(tmp_path.glob("moved/figures/*.pdf"))) == 3
    assert "no finished run" in crgym_command("report", "nowhere")[1]


def test_differences_are_paired_by_seed():
    agents = {"a": {"utility_by_seed": [0.2, 0.9]}, "moea": {"utility_by_seed": [0.1, 0.8]}}
    assert paired_table(agents, 2).rows == [["a", "+0.100", "[+0.100, +0.100]", "2 of 2"]]


def test_reproduce_writes_table_two_and_the_figures(tmp_path, crgym_command):
    code, output = crgym_command(
        "reproduce", "--seeds", 1, "--slots", 2, "--out", "o", "--workers", 1
    )
    assert code == 0 and "Table II" in output
    table = json.loads((tmp_path / "o/table2.json").read_text())
    assert list(table) == list(PAPER_TABLE)
    assert table["eemax"]["percent"][0] > 0 > table["nsga2"]["percent"][0]
    assert len(list(tmp_path.glob("o/figures/figure[3-6]*.pdf"))) == 4


def test_percentages_leave_out_infeasible_slots_on_both_sides():
    reference = {"knee": np.array([[[100.0, 10, 4], [50, 50, 5]]])}
    run = {"knee": np.array([[[60.0, 12, 3], [np.nan] * 3]]), "hypervolume": np.zeros((1, 2))}
    entry = analysis._against(run, reference)
    assert entry["percent"] == pytest.approx([-40, 20, -25]) and entry["feasible"] == 0.5


def test_generations_to_reach_the_common_target():
    def run(curve):
        return {
            "hypervolume_by_generation": np.tile(curve, (1, 12, 1)),
            "evolved": np.ones((1, 12), bool),
        }

    starts = analysis.compare_starts({"a": run([0, 0.5, 0.96, 1]), "b": run([0.9, 2, 2, 2])}, "ab")
    assert (starts["a"]["generations"], starts["b"]["generations"]) == (2, 1)
    assert starts["b"]["hypervolume_difference"] == 1
