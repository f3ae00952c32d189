"""Labels, training seeds, and folders that grow."""

import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import crgym
from crgym_agents import make_agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.intervals import interval
from support import ROOT, csv_rows, json_of, without_timings

pytestmark = pytest.mark.usefixtures("undrawn")

QUICK = "--scenario", "small", "--slots", 2, "--workers", 1
AGENT_SOURCE = """
from crgym import Problem

class Mine:
    def __init__(self, k=3): self.k = k
    def reset(self, scenario, preference, seed): self.scenario = scenario
    def act(self, seen): return Problem.from_observation(seen, self.scenario).construct(self.k)
"""


@pytest.fixture
def benchmark(crgym_command, monkeypatch):
    """A function that runs a benchmark, and returns its summary and number of new episodes."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("k_channels.py").write_text(AGENT_SOURCE)

    def run(agents, seeds=2, *words, out="o"):
        sys.modules.pop("k_channels", None)
        before = {(path, path.stat().st_mtime_ns) for path in Path(out).glob("episodes/*")}
        words = *QUICK, "--agents", agents, "--seeds", seeds, "--out", out, *words
        code, output = crgym_command("benchmark", *words)
        assert code == 0, output
        after = {(path, path.stat().st_mtime_ns) for path in Path(out).glob("episodes/*")}
        return json_of(f"{out}/summary.json"), len(after - before)

    return run


def test_only_what_is_missing_is_played(benchmark):
    assert benchmark("random")[1] == 2
    assert benchmark("random,greedy")[1] == 2
    grown, played = benchmark("random,greedy", 3)
    assert played == 2
    assert without_timings(grown) == without_timings(benchmark("random,greedy", 3, out="new")[0])
    renamed, played = benchmark("renamed=random", 3)
    assert played == 0
    assert list(renamed["agents"]) == ["greedy", "renamed"]


def test_earlier_agents_stay_if_they_played_every_seed(benchmark):
    benchmark("random")
    summary, played = benchmark("greedy")
    assert played == 2
    assert list(summary["agents"]) == ["random", "greedy"]
    assert {row["agent"] for row in csv_rows("o/slots.csv")} == {"random", "greedy"}
    summary, _ = benchmark("greedy", 3)
    assert list(summary["agents"]) == ["greedy"]
    assert "random is left out" in summary["warnings"][0]
    assert list(benchmark("greedy", 2)[0]["agents"]) == ["random", "greedy"]


def test_an_agent_that_changed_is_played_again(benchmark):
    def mine(summary):
        return summary["agents"]["mine"]["utility"]

    three, _ = benchmark("mine=k_channels.py:Mine,greedy")
    one, played = benchmark("mine=k_channels.py:Mine(k=1),greedy")
    assert played == 2
    assert mine(one) < 0 < mine(three)
    Path("k_channels.py").write_text(AGENT_SOURCE.replace("k=3", "k=1"))
    edited, played = benchmark("mine=k_channels.py:Mine,greedy")
    assert played == 2
    assert mine(edited) == mine(one)


def test_an_agent_whose_imported_module_changed_is_played_again(benchmark):
    Path("tools").mkdir()
    Path("tools/__init__.py").write_text("def k():\n from .deep import K\n return K")
    Path("tools/deep.py").write_text("K = 3")
    Path("unrelated.py").touch()
    Path("k_channels.py").write_text("import tools; tools.k()" + AGENT_SOURCE)
    benchmark("k_channels.py:Mine")
    Path("unrelated.py").write_text("K = 1")
    assert benchmark("k_channels.py:Mine")[1] == 0
    Path("tools/deep.py").write_text("K = 1")
    assert benchmark("k_channels.py:Mine")[1] == 2


def test_releases_are_never_mixed(benchmark, crgym_command, monkeypatch):
    benchmark("random")
    monkeypatch.setattr(crgym, "__version__", "9.0")
    code, output = crgym_command("benchmark", *QUICK, "--agents", "greedy", "--out", "o")
    assert code == 1
    assert "never mixed" in output
    benchmark("greedy", out="later")
    assert "differ in release" in crgym_command("report", "o", "later")[1]
    shutil.copytree("o/episodes", "later/episodes", dirs_exist_ok=True)
    assert benchmark("random", out="later")[1] == 2


def test_one_label_on_several_models_is_one_row(benchmark, crgym_command):
    specs = [f"k_channels.py:Mine(k={k})" for k in (2, 3, 4)]
    apart = benchmark(",".join(specs), 4)[0]["agents"]
    grouped = ",".join(f"mine={spec}" for spec in specs)
    summary, played = benchmark(f"{grouped},greedy", 4, "--baseline", "greedy")
    mine, means = summary["agents"]["mine"], [apart[spec]["utility"] for spec in specs]
    assert played == 4
    assert list(summary["agents"]) == ["mine", "greedy"]
    assert mine["utility_by_model"] == pytest.approx(means)
    assert mine["utility"] == pytest.approx(np.mean(means))
    assert mine["utility_ci"][0] < min(means)
    assert max(means) < mine["utility_ci"][1]
    assert {row["model"] for row in csv_rows("o/slots.csv")} == {*specs, "greedy"}
    assert "Paired differences in utility from greedy" in Path("o/report.html").read_text("utf-8")
    again = *shlex.split(summary["command"])[1:], "--workers", 1, "--out", "again"
    assert crgym_command(*again)[0] == 0
    assert without_timings(json_of("again/summary.json")) == without_timings(summary)


def test_a_pattern_names_several_models_and_a_model_takes_options(benchmark):
    for seed in "01":
        for suffix in (".npz", ".json"):
            shutil.copy(ROOT / f"tests/formats/1/policy{suffix}", f"seed{seed}{suffix}")
    agents = benchmark("old=seed*,short=seed0.npz(rollouts=1,passes=1)")[0]["agents"]
    assert len(agents["old"]["utility_by_model"]) == 2
    assert agents["short"]["utility"] < agents["old"]["utility"]


def test_scoring_one_model_of_a_group_keeps_the_group(benchmark):
    for seed in "01":
        for suffix in (".npz", ".json"):
            shutil.copy(ROOT / f"tests/formats/1/policy{suffix}", f"seed{seed}{suffix}")
    group = benchmark("mine=seed*")[0]["agents"]["mine"]
    summary, played = benchmark("best=seed0.npz")
    assert played == 0
    assert list(summary["agents"]) == ["mine", "best"]
    assert summary["agents"]["mine"] == group

    shutil.copy(ROOT / "tests/formats/1/checkpoint/model.npz", "seed1.npz")
    summary, _ = benchmark("best=seed0.npz")
    assert list(summary["agents"]) == ["best"]
    assert "mine is left out, as it has changed" in summary["warnings"][0]


def test_in_python_a_list_is_one_row(tmp_path):
    options = {"seeds": 2, "slots": 2, "out": tmp_path, "workers": 1}
    summary = run_benchmark({"both": ["random", "greedy"]}, "small", **options)
    assert len(summary["agents"]["both"]["utility_by_model"]) == 2
    with pytest.raises(ValueError, match="give each a name"):
        run_benchmark([make_agent("random"), make_agent("random")], "small", **options)


def test_the_interval_of_three_training_seeds_covers_the_truth():
    """Resampling the three would cover it only three times in four."""
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        scores = rng.normal(size=(3, 1)) + 0.5 * rng.normal(size=8) + 0.2 * rng.normal(size=(3, 8))
        low, high = interval(scores.mean(axis=0), scores.mean(axis=1))
        if low < 0 < high:
            covered += 1
    assert 184 <= covered < 200


def test_report_compares_runs_on_the_same_episodes(benchmark, crgym_command):
    first = benchmark("greedy,mine=random", out="a")[0]["agents"]
    Path("same.toml").write_text('base = "small"')
    second = benchmark("greedy,mine=local-random", 2, "--scenario", "same.toml", out="b")[0]
    code, output = crgym_command("report", "a", "b", "--baseline", "a: mine", "--out", "c")
    assert "Paired differences in utility from a: mine" in output
    assert code == 0
    assert {row["agent"]: float(row["utility"]) for row in csv_rows("c/table.csv")} == {
        "greedy": first["greedy"]["utility"],
        "a: mine": first["mine"]["utility"],
        "b: mine": second["agents"]["mine"]["utility"],
    }
    assert "other settings" in crgym_command("report", "a", "b", "--out", "a")[1]
    assert crgym_command("report", "a", "--agents", "mine")[0] == 0
    assert len(csv_rows("a/table.csv")) == 1
    assert json_of("a/summary.json")["agents"] == first


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--seeds 3", "seeds (2 and 3)"),
        ("--slots 3", "slots"),
        ("--preferences 1,1,1", "preferences"),
        ("--set noise_dbm=-90", "radio.noise_dbm"),
        ("--set sensing=on", "sensing."),
    ],
)
def test_report_refuses_other_episodes(benchmark, crgym_command, words, cause):
    benchmark("random", out="a")
    benchmark("random", 2, *words.split(), out="b")
    code, output = crgym_command("report", "a", "b", "--out", "c")
    assert code == 1
    assert f"differ in {cause}" in output
    assert not Path("c").exists()
