"""Scenario files, from the text to the benchmark."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

from crgym import Scenario, ScenarioError
from crgym_agents.benchmark import run_benchmark
from crgym_agents.registry import REGISTRY
from support import PAPER, ROOT, problems, without_timings

NODES = "id x y\n1 0 0\n2 50 0\n3 100 0\n4 100 0\n5 50 45\nGate 150 0\n"
TRACE = [
    [1, 1, 1, 0, 1],
    [0, 0, 0, 0, 0],
    [0, 1, 0, 0, 0],
    [1, 1, 1, 1, 1],
    [1, 0, 1, 1, 1],
    [0, 1, 1, 1, 1],
]
LAB = """base = "paper"
slots = 4

[topology]
nodes = "data/nodes.txt"
flows = [[1, 2, 3, 4], [5, 2, 3]]

[spectrum]
trace = "data/trace.csv"
idle_value = 1
start = 0
"""
pytestmark = pytest.mark.filterwarnings("ignore:.* links have no length")  # nodes 3 and 4
ROUTES = "flows = [[1, 2, 3, 4], [5, 2, 3]]"


@pytest.fixture
def lab(tmp_path):
    """Returns a function that writes LAB with `old` replaced by `new`, and returns its path."""
    (tmp_path / "lab/data").mkdir(parents=True)
    (tmp_path / "lab/data/nodes.txt").write_text(NODES)
    np.savetxt(tmp_path / "lab/data/trace.csv", TRACE, delimiter=",")

    def write(old="", new="", encoding="utf-8"):
        assert old in LAB
        (tmp_path / "lab/lab.toml").write_text(LAB.replace(old, new, 1), encoding)
        return tmp_path / "lab/lab.toml"

    return write


def test_the_env_plays_the_files_network_and_trace(lab):
    slots = problems(lab(), count=4)
    assert slots[0].topology.links.tolist() == [[0, 1], [1, 2], [2, 3], [4, 1]]
    assert slots[0].topology.flows == ((0, 1, 2), (3, 1))
    assert [slot.idle.tolist() for slot in slots] == [np.flatnonzero(r).tolist() for r in TRACE[:4]]
    env = gym.make("CRAlloc-v0", scenario=str(lab()))
    observation, _ = env.reset()
    assert observation in env.observation_space
    assert observation["flow"].tolist() == [0.5, 0.5, 0.5, 1, 0, 1, 0, 0]


def test_without_start_the_seed_picks_any_row_that_fits(lab):
    batch = gym.make_vec("CRAlloc-v0", 40, scenario=lab("start = 0"))
    first_rows = batch.reset(seed=0)[0]["idle"].tolist()
    assert {TRACE.index(row) for row in first_rows} == {0, 1, 2}
    single, _ = gym.make("CRAlloc-v0", scenario=lab("start = 0")).reset(seed=7)
    assert first_rows[7] == single["idle"].tolist()


def test_encoding_case_and_backslashes_do_not_matter(lab):
    clean = Scenario.load(lab())
    untidy = lab(
        old='[topology]\nnodes = "data/nodes.txt"',
        new="[Topology]\nNODES = 'data\\nodes.txt'",
        encoding="utf-16",
    )
    assert Scenario.load(untidy) == clean


def test_routing_takes_the_fewest_hops_in_range(lab):
    routed = Scenario.load(lab(ROUTES, 'pairs = [[1, "gate"], [5, 1]]\nrange_m = 60'))
    assert routed.topology.flows == (("1", "2", "3", "Gate"), ("5", "2", "1"))
    drawn = [
        Scenario.load(lab(ROUTES, f"flows = 30\nrange_m = 60\nrouting_seed = {seed}"))
        for seed in (0, 0, 1)
    ]
    assert drawn[0] == drawn[1]
    assert drawn[1] != drawn[2]
    assert len({(route[0], route[-1]) for route in drawn[0].topology.flows}) == 30
    topology = drawn[0]._rules.topology
    assert np.linalg.norm(np.subtract(*topology.positions[topology.links.T]), axis=1).max() <= 60


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "idle_value",
            "idle_valeu",
            "line 10: idle_valeu is not a known key; did you mean 'idle_value'",
        ),
        (
            "[spectrum]",
            "[spectrun]",
            "line 8: spectrun is not a known key; did you mean 'spectrum'",
        ),
        ("idle_value = 1", "", "line 9: trace needs idle_value"),
        ("idle_value = 1", "idle_value = 2", "line 10: idle_value should be 0 or 1"),
        ("start = 0", "start = 6", "line 11: start is 6, but"),
        ("start = 0", "slots = 3", "line 11: slots is in the wrong place; move it above"),
        ("start = 0", "min_idle = 3", "line 11: min_idle has no effect beside a recording"),
        (
            "start = 0",
            "[radio]\nmin_power_mw = 40",
            "line 12: min_power_mw .40. is above max_power_mw",
        ),
        ("start = 0", "[radio]\nnoise_dbm = nan", "line 12: noise_dbm should be a finite number"),
        ("start = 0", "[radio]\nnoise_dbm = -9,5", "line 12: .*decimal point"),
        ("[5, 2, 3]]", "\n[5, 2, 9]]", "line 7: flows names the unknown node '9'"),
        ("[5, 2, 3]", "[5, 2, 5]", "line 6: .*visits node '5' twice"),
        (ROUTES, "flows = [1, 2]", "line 6: flows must be"),
        (ROUTES, "flows = 2", "line 6: flows needs range_m"),
        (ROUTES, "flows = 99999\nrange_m = 60", "line 6: flows must be a number from 1 to 2,000"),
        (ROUTES, "pairs = [[1, 3]]\nrange_m = 9", "line 7: range_m allows no route"),
        (ROUTES, "", "line 5: nodes needs flows"),
        ("nodes.txt", "node.txt", "line 5: nodes names .* did you mean 'nodes.txt'"),
        ('"paper"', '"papr"', "line 1: base must be a preset; did you mean 'paper'"),
        ("slots = 4", "format = 2", "line 2: format is 2.*upgrade"),
    ],
)
def test_mistakes_get_the_file_the_line_and_the_fix(lab, old, new, message):
    with pytest.raises(ScenarioError, match=rf"lab\.toml, {message}"):
        Scenario.load(lab(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slots = 4", "slots = ?", r"line 2: this is not valid TOML \(Invalid value\);"),
        ("start = 0", "start = [", r"line 11: this is not valid TOML \(Invalid value\);"),
        ("slots = 4", 'slots = "x"', "line 2: slots should be a valid integer, but is 'x'$"),
        ("slots = 4", "slots = true", "line 2: slots must be a number, not true or false, but"),
    ],
)
def test_the_messages_of_tomllib_and_pydantic_still_have_the_wording_that_we_parse(
    lab, old, new, message
):
    with pytest.raises(ScenarioError, match=message):
        Scenario.load(lab(old, new))


def test_a_short_trace_says_what_to_do(lab, crgym_command):
    with pytest.raises(ValueError, match="shorter than an episode of 50 slots; put slots = 6"):
        gym.make("CRAlloc-v0", scenario=lab("slots = 4"))
    words = "benchmark", "--scenario", lab("slots = 4"), "--agents", "random", "--workers", 1
    assert crgym_command(*words, "--seeds", 1, "--slots", 6)[0] == 0


@pytest.mark.usefixtures("undrawn")
def test_every_agent_survives_rough_data_and_the_run_outlives_its_files(
    lab, tmp_path, crgym_command
):
    without_generations = ("random", "greedy", "anneal", "policy", "policy-untrained", "graph-ppo")
    agents = []
    for name, registration in REGISTRY.items():
        if name in without_generations or registration.kind == "local":
            agents.append(name)
        elif name != "ppo":  # that model fits only the paper's network
            agents.append(f"{name}(generations=2)")
    summary = run_benchmark(agents, lab(), seeds=1, out="run", workers=1)
    assert summary["failures"] == {}
    assert summary["agents"]["anneal"]["utility_by_slot"][1] == -1
    assert summary["agents"]["anneal"]["feasible"] == 0.5
    assert crgym_command("render", "--scenario", lab(), "--slots", 2, "--out", "a.png")[0] == 0
    shutil.rmtree(tmp_path / "lab")
    assert crgym_command("report", "run")[0] == 0
    again = run_benchmark("anneal", "run/run.json", seeds=1, workers=1)
    assert without_timings(again)["anneal"] == without_timings(summary)["anneal"]


def test_check_says_what_it_understood(lab, crgym_command, tmp_path):
    code, output = crgym_command("scenario", "check", lab())
    assert code == 0
    assert (tmp_path / "lab-check.png").exists()
    for fact in ("4 on 2 flows", "0 to 5 channels", "number of channels is 4", "66.7% of slots"):
        assert fact in output
    _, output = crgym_command("scenario", "check", lab("start = 0", "[radio]\nnoise_dbm = 0"))
    assert "even alone at full power" in output


def test_the_starter_file_loads_and_overwrites_nothing(crgym_command):
    assert crgym_command("scenario", "init")[0] == 0
    starter = Scenario.load("scenario.toml")
    assert starter.replace(name="paper", description=PAPER.description) == PAPER
    assert "exists" in crgym_command("scenario", "init")[1]


@pytest.mark.parametrize(("name", "bandwidth_hz"), [("trace", 5e6), ("sweep", 2e5)])
def test_the_example_testbed_loads_and_survives_json(name, bandwidth_hz):
    scenario = Scenario.load(ROOT / "examples/testbed" / f"{name}.toml")
    assert (scenario.channel_count, scenario.radio.bandwidth_hz) == (12, bandwidth_hz)
    assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario
