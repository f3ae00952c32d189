import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from crgym import Scenario, ScenarioWarning
from crgym_agents.benchmark import run_benchmark
from crgym_agents.sweep.scenarios import parse_variation, scenario_at
from support import csv_rows, json_of, problems

RANDOM = Scenario.load("random")
PRIMARY = Scenario.load("primary")
QUICK = "--seeds", 3, "--slots", 2, "--workers", 1, "--out", "o"


def column(rows, key):
    return [float(row[key]) for row in rows]


def test_each_row_is_the_benchmark_at_that_value(crgym_command):
    words = "sweep", "--scenario", "random", "--agents", "base=greedy,random", *QUICK
    assert crgym_command(*words, "--vary", "radio.sinr_threshold_db=13,5,20")[0] == 0
    rows = [row for row in csv_rows("o/sweep.csv") if row["agent"] == "base"]
    assert column(rows, "value") == [5, 13, 20]
    assert len(csv_rows("o/sweep.csv")) == 6
    assert np.all(np.diff(column(rows, "utility")) < 0)
    assert float(rows[2]["feasible"]) < 1
    strict = RANDOM.replace(radio={"sinr_threshold_db": 13}, topology={"solvable_channels": 0})
    alone = run_benchmark("greedy", strict, seeds=3, slots=2, workers=1)["agents"]["greedy"]
    found = [float(rows[1][key]) for key in ("utility", "utility_low", "utility_high")]
    assert found == [alone["utility"], *alone["utility_ci"]]
    low, mean, high = (float(rows[1][f"energy_mbit_per_j{end}"]) for end in ("_low", "", "_high"))
    assert low < mean == alone["objectives"][0] < high
    assert len(csv_rows("o/slots.csv")) == 3 * 2 * 3 * 7 * 2
    page = Path("o/report.html").read_text("utf-8")
    Path("o/report.html").unlink()
    assert crgym_command("report", "o")[0] == 0
    assert Path("o/report.html").read_text("utf-8") == page


@pytest.mark.usefixtures("undrawn")
def test_it_resumes_and_grows_and_its_command_repeats_it(crgym_command):
    words = "sweep", "--scenario", "small", "--set", "noise_dbm=-80", "--agents", "greedy", *QUICK
    assert crgym_command(*words, "--vary", "links=4,6")[0] == 0
    saved = {path: path.stat().st_mtime_ns for path in Path("o/episodes").iterdir()}
    assert crgym_command(*words, "--vary", "links=2,4.0,6")[0] == 0
    assert len(saved) == 6
    assert len(list(Path("o/episodes").iterdir())) == 9
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    again = *shlex.split(json_of("o/sweep.json")["command"])[1:], "--workers", 1, "--out", "again"
    assert crgym_command(*again)[0] == 0
    assert csv_rows("again/table.csv") == csv_rows("o/table.csv")
    assert "other settings (vary" in crgym_command(*words, "--vary", "idle_channels=2,4")[1]


@pytest.mark.usefixtures("undrawn")
def test_an_agent_that_fails_at_one_value_keeps_its_others(crgym_command):
    code, output = crgym_command("sweep", "--vary", "links=20,55", "--agents", "ppo", *QUICK)
    assert code == 1
    assert "ppo at 20 failed" in output
    assert column(csv_rows("o/sweep.csv"), "value") == [55]


@pytest.mark.parametrize(
    "variation",
    ["sinr_threshold_db=5,20", "min_power_mw=1,20", "path_loss_exponent=2,4", "idle_channels=3,30"],
)
def test_a_seed_means_one_network(variation):
    key, values = parse_variation(variation)
    for seed in range(5):
        first, second = (problems(scenario_at(RANDOM, key, value), seed)[0] for value in values)
        assert first.topology == second.topology


@pytest.mark.parametrize("key", ["radio.min_power_mw", "radio.bandwidth_hz"])
def test_the_rewards_scales_stay_unless_they_are_varied(key):
    reward = scenario_at(RANDOM, key, 20).reward
    assert (reward.energy_scale_mbit_per_j, reward.fairness_scale_mbps2) == (2000, 10)
    varied = scenario_at(RANDOM, "reward.energy_scale_mbit_per_j", 20).reward
    assert (varied.energy_scale_mbit_per_j, varied.fairness_scale_mbps2) == (20, 10)
    assert scenario_at(RANDOM, "topology.solvable_channels", 9).topology.solvable_channels == 9


def test_more_licensed_channels_mean_more_idle_ones():
    for count in (6, 34, 100):
        slots = problems(scenario_at(RANDOM, "spectrum.channels", count), count=50)
        assert np.mean([len(each.idle) for each in slots]) / count == pytest.approx(0.52, abs=0.1)


@pytest.mark.parametrize(("key", "value"), [("topology.links", 220), ("topology.flows", 20)])
def test_more_links_than_the_scenarios_get_more_room(key, value):
    with pytest.warns(ScenarioWarning, match="the area grows"):
        scenario = scenario_at(RANDOM, key, value)
    assert scenario.topology.area_m == 2000
    assert len(problems(scenario)[0].gain) == 220


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [4, 100])
def test_among_primary_users_the_channels_vary_alone(count):
    spectrum = scenario_at(PRIMARY, "spectrum.channels", count).spectrum
    assert spectrum == replace(PRIMARY.spectrum, channels=count)


@pytest.mark.parametrize("field", ["min_idle", "max_idle", "idle_channels"])
def test_among_primary_users_the_idle_bounds_cannot_be_swept(field):
    with pytest.raises(ValueError, match=f"{field} has no effect"):
        scenario_at(PRIMARY, f"spectrum.{field}", 13)


@pytest.mark.filterwarnings("ignore:per_km2 has no effect")
def test_the_density_of_listed_transmitters_cannot_be_swept():
    listed = PRIMARY.replace(primary_users={"transmitters": [(0, 0, 0)]})
    with pytest.raises(ValueError, match="curves would be flat"):
        scenario_at(listed, "primary_users.per_km2", 3)
