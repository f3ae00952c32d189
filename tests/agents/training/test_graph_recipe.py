"""`crgym train graph-ppo`."""

import pytest
import torch

from crgym import Scenario
from crgym_agents.benchmark import run_benchmark
from crgym_agents.training.graph_recipe import GraphRecipe
from support import csv_rows

pytestmark = pytest.mark.usefixtures("undrawn")

TEN_LINKS = Scenario.load("random").replace(topology={"flows": 2, "hops": 5, "area_m": 450})


def test_the_recipe_trains_resumes_and_is_scored(crgym_command, tmp_path):
    command = "train", "graph-ppo", "--scenario", "small", "--out", "run", "--steps"
    assert crgym_command(*command, 512)[0] == 0
    first = csv_rows(tmp_path / "run/curve.csv")
    assert crgym_command(*command, 1024)[0] == 0
    both = csv_rows(tmp_path / "run/curve.csv")
    assert [row["steps"] for row in both] == ["512", "1024"]
    assert both[:1] == first
    summary = run_benchmark(["run"], TEN_LINKS, seeds=1, slots=1, workers=1)
    assert summary["agents"]["run"]["feasible"] == 1


def test_the_mix_trains_on_other_networks_in_every_second_rollout():
    model = GraphRecipe(Scenario.load("small"), mix=True).build(seed=0)
    link_counts = []

    def note_link_count(local_variables, _):
        link_counts.append(local_variables["actions"].shape[1] // 2)
        return True

    model.learn(3 * 512, callback=note_link_count)
    assert link_counts[::2] == [6, 6]
    assert link_counts[1] != 6
    assert all(torch.isfinite(weights).all() for weights in model.policy.parameters())
