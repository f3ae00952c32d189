import json

import numpy as np
import pytest

from crgym_agents.reproduction import analysis
from crgym_agents.reproduction.methods import PAPER_TABLE


def test_reproduce_writes_table_two_and_the_figures(tmp_path, crgym_command):
    code, output = crgym_command(
        "reproduce", "--seeds", 1, "--slots", 2, "--out", "o", "--workers", 1
    )
    assert code == 0
    assert "Table II" in output
    table = json.loads((tmp_path / "o/table2.json").read_text())
    assert list(table) == list(PAPER_TABLE)
    assert table["eemax"]["percent"][0] > 0 > table["nsga2"]["percent"][0]
    assert len(list(tmp_path.glob("o/figures/figure[3-6]*.pdf"))) == 4


def test_percentages_leave_out_infeasible_slots_on_both_sides():
    reference = {"knee": np.array([[[100.0, 10, 4], [50, 50, 5]]])}
    run = {"knee": np.array([[[60.0, 12, 3], [np.nan] * 3]]), "hypervolume": np.zeros((1, 2))}
    entry = analysis._compare_with_reference(run, reference)
    assert entry["percent"] == pytest.approx([-40, 20, -25])
    assert entry["feasible"] == 0.5


def test_generations_to_reach_the_common_target():
    def run(curve):
        return {
            "hypervolume_by_generation": np.tile(curve, (1, 12, 1)),
            "evolved": np.ones((1, 12), bool),
        }

    starts = analysis.compare_initial_populations(
        {"a": run([0, 0.5, 0.96, 1]), "b": run([0.9, 2, 2, 2])}, ["a", "b"]
    )
    assert (starts["a"]["generations"], starts["b"]["generations"]) == (2, 1)
    assert starts["b"]["hypervolume_difference"] == 1
