"""A saved episode is reused only if everything behind it is known to be the same."""

import importlib
import sys
from importlib import metadata
from pathlib import Path

import pytest

from crgym import Problem
from crgym_agents.benchmark import run_benchmark
from crgym_agents.runs import inputs

pytestmark = pytest.mark.usefixtures("undrawn", "scratch_imports")

QUICK = {"scenario": "small", "seeds": 1, "slots": 2, "workers": 1}
# On `small`, one channel is never feasible, and three always are.
AGENTS = """
import glob, importlib, json, os, subprocess, sys
from crgym import Problem

class Base:
    def reset(self, scenario, preference, seed): self.scenario = scenario
    def act(self, seen): return Problem.from_observation(seen, self.scenario).construct(self.k())

class Helper(Base):
    def k(self): return importlib.import_module("my_package.config").K

class Data(Base):
    def k(self): return json.load(open("k.json"))

class Newest(Base):
    def k(self): return int(max(glob.glob("models/*"))[-1])

class Variable(Base):
    def k(self): return int(os.environ["MY_K"])

class Program(Base):
    def __init__(self): self.count = int(subprocess.check_output(["cat", "k.json"]))
    def k(self): return self.count

class Logs(Base):
    def k(self):
        print(os.getpid(), file=open("log.txt", "a"))
        return 3
"""


def played_and_utilities(agents, **options):
    """Run a benchmark, and return how many episodes it played and each agent's utility."""
    before = {(path, path.stat().st_mtime_ns) for path in Path("o").glob("episodes/*")}
    summary = run_benchmark(agents, out="o", **QUICK, **options)
    after = {(path, path.stat().st_mtime_ns) for path in Path("o").glob("episodes/*")}
    return len(after - before), {k: entry["utility"] for k, entry in summary["agents"].items()}


def test_an_agent_is_played_again_when_anything_that_it_reads_changes(monkeypatch):
    Path("my_package").mkdir()  # with no __init__.py
    Path("models").mkdir()
    Path("my_package/agents.py").write_text(AGENTS)
    changing = ["Helper", "Data", "Newest", "Variable", "Program"]
    agents = {name: f"my_package.agents:{name}" for name in (*changing, "Logs")}

    def set_channels(count):
        Path("my_package/config.py").write_text(f"K = {count}")
        Path("k.json").write_text(str(count))
        Path(f"models/{count}").touch()
        monkeypatch.setenv("MY_K", str(count))

    set_channels(1)
    _, utilities = played_and_utilities(agents, timeout=99)  # the timeout asks for a worker
    assert all(utilities[name] < 0 for name in changing)

    set_channels(3)
    played, utilities = played_and_utilities(agents, timeout=99)
    assert played == len(changing)
    assert set(utilities.values()) == {utilities["Logs"]}

    set_channels(3)  # the same contents, written later
    Path("unrelated.py").touch()
    assert played_and_utilities(agents, timeout=99) == (1, utilities)  # `Program` always plays

    Path("k.json").write_text("1")
    with pytest.warns(RuntimeWarning, match="is left out, as it has changed"):
        assert "Data" not in played_and_utilities("random")[1]


class Fixed:
    def __init__(self, count):
        self.count = count

    def reset(self, scenario, preference, seed):
        self.scenario = scenario

    def act(self, observation):
        return Problem.from_observation(observation, self.scenario).construct(self.count)


def test_in_the_callers_process_a_users_agent_is_always_played_again(monkeypatch):
    def run(count):
        return played_and_utilities({"mine": lambda: Fixed(count), "random": "random"})

    assert run(1)[1]["mine"] < 0
    assert run(3)[1]["mine"] > 0
    monkeypatch.setattr(Fixed, "__init__", lambda self, _: setattr(self, "count", 1))
    played, utilities = run(3)
    assert played == 1
    assert utilities["mine"] < 0


def test_a_row_from_the_callers_process_is_left_out_once_its_helper_has_changed():
    Path("settings.py").write_text("K = 3")
    sys.path.insert(0, str(Path.cwd()))
    settings = importlib.import_module("settings")
    played_and_utilities({"mine": lambda: Fixed(settings.K)})
    assert "mine" in played_and_utilities("random")[1]
    Path("settings.py").write_text("K = 1")
    with pytest.warns(RuntimeWarning, match="mine is left out"):
        assert "mine" not in played_and_utilities("random")[1]


def test_an_agent_that_takes_the_newest_checkpoint_while_training_goes_on_fails():
    Path("models").mkdir()
    Path("models/1").write_text("3")

    def newest():
        return Fixed(int(max(Path("models").iterdir()).read_text()))

    def trains():
        Path("models/2").write_text("4")
        return Fixed(3)

    agents = {"newest": newest, "t": trains}
    with pytest.warns(RuntimeWarning, match=r"newest failed: .*models changed during the run"):
        run_benchmark(agents, "small", seeds=2, slots=1, workers=1, timeout=99)


def test_an_upgraded_library_is_never_mixed_with_the_old_one(monkeypatch):
    played_and_utilities("random")
    installed = metadata.version
    monkeypatch.setattr(
        metadata, "version", lambda name: "99" if name == "numpy" else installed(name)
    )
    assert played_and_utilities("random")[0] == 1


def test_a_shipped_agent_is_played_again_after_crgym_was_edited(monkeypatch):
    played_and_utilities("random")
    assert played_and_utilities("random")[0] == 0
    monkeypatch.setattr(inputs, "_crgym_digest", lambda: "edited")
    assert played_and_utilities("random")[0] == 1
