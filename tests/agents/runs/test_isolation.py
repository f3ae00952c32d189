"""Each seed of a user's agent starts from a fresh process, and each folder has one writer."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from crgym_agents.benchmark import run_benchmark
from crgym_agents.runs import server, worker
from crgym_agents.runs.folder import locked
from support import csv_rows, json_of, wait_until, without_timings

pytestmark = pytest.mark.usefixtures("undrawn", "scratch_imports")

QUICK = {"scenario": "small", "seeds": 3, "slots": 3}
CACHING = """
import functools
import numpy as np

_CACHE = {}
def remembered(key, value): return _CACHE.setdefault(key, value)

@functools.cache
def table(): return {}

class Memory:
    def __init__(self): self.known = {}

class Base:
    def reset(self, scenario, preference, seed): self.rng = np.random.default_rng(seed)
    def act(self, seen): return self.recall(seen["idle"].tobytes()[:8], self.rng.uniform(-1, 1, 12))

class ViaFunction(Base):
    def recall(self, key, value): return remembered(key, value)

class ViaObject(Base):
    memory = Memory()
    def recall(self, key, value): return self.memory.known.setdefault(key, value)

class ViaLruCache(Base):
    def recall(self, key, value): return table().setdefault(key, value)

class Counts(Base):
    calls = 0
    def recall(self, key, value):
        Counts.calls += 1
        print("chatter")
        return value
"""


def test_a_cache_never_carries_over_to_another_seed():
    Path("caching.py").write_text(CACHING)
    names = "ViaFunction", "ViaObject", "ViaLruCache", "Counts"
    agents = {name: f"caching.py:{name}" for name in names}
    one = run_benchmark(agents, **QUICK, out="one", workers=1, timeout=99)
    two = run_benchmark(agents, **QUICK, out="two", workers=2)
    assert without_timings(one) == without_timings(two)
    assert one["warnings"] == []

    # The last seed, played by an interpreter that has played nothing else.
    code = (
        "import caching, crgym; from crgym_agents.benchmark.episodes import play_seed;"
        "scenario = crgym.Scenario.load('small').replace(slots=3);"
        "print(play_seed(caching.ViaObject, 1_000_000_002, scenario)['objectives'][..., 0].sum())"
    )
    alone = float(subprocess.check_output([sys.executable, "-c", code]))
    for name in names[:3]:
        rows = [row for row in csv_rows("two/slots.csv") if row["agent"] == name]
        energy = [float(row["energy_mbit_per_j"]) for row in rows if row["seed"] == "1000000002"]
        assert sum(energy) == pytest.approx(alone)


def test_without_fork_each_seed_gets_a_new_process(monkeypatch):
    without_fork = "import crgym_agents.runs.server as server; server.CAN_FORK = False; from "
    monkeypatch.setattr(server, "CAN_FORK", False)
    monkeypatch.setattr(
        worker, "_STARTUP_CODE", worker._STARTUP_CODE.replace("from ", without_fork)
    )
    Path("pids.py").write_text(
        "import os, numpy\nprint(os.getpid(), os.getppid(), file=open('pids', 'a'))\n"
        "class Agent:\n def reset(self, *_): pass\n def act(self, _): return numpy.zeros(12)"
    )
    run_benchmark("pids.py:Agent", "small", seeds=2, slots=1, workers=1, timeout=99)
    _, first, second = (line.split() for line in Path("pids").read_text().splitlines())
    assert first[0] != second[0]
    assert first[1] == second[1] == str(os.getpid())


def test_two_agents_may_each_have_a_helper_of_the_same_name():
    for folder, count in (("a", 1), ("b", 3)):
        Path(folder).mkdir()
        Path(f"{folder}/config.py").write_text(f"K = {count}")
        Path(f"{folder}/agent_{folder}.py").write_text(
            "import config, crgym\nclass Agent:\n"
            " def reset(self, scenario, *_): self.scenario = scenario\n def act(self, seen):\n"
            "  return crgym.Problem.from_observation(seen, self.scenario).construct(config.K)"
        )
    agents = {"a": "a/agent_a.py:Agent", "b": "b/agent_b.py:Agent"}
    found = run_benchmark(agents, **QUICK, workers=1, timeout=99)["agents"]
    assert found["a"]["utility"] < 0 < found["b"]["utility"]


def run_at_once(caplog, *runs):
    """Start benchmarks that all wait for the same locked folder, and return their errors."""
    errors = []

    def run(agents, scenario):
        try:
            run_benchmark(agents, scenario, seeds=2, slots=2, out="o", workers=1)
        except ValueError as error:
            errors.append(str(error))

    threads = [threading.Thread(target=run, args=each) for each in runs]
    with locked(Path("o")):
        for thread in threads:
            thread.start()
        wait_until(lambda: caplog.text.count("Waiting for another command") == len(runs))
        assert not Path("o/run.json").exists()
    for thread in threads:
        thread.join()
    return errors


def test_commands_with_other_agents_take_turns_and_all_stay(caplog):
    errors = run_at_once(caplog, ("random", "small"), ("greedy", "small"))
    assert errors == []
    assert set(json_of("o/summary.json")["agents"]) == {"random", "greedy"}


def test_of_commands_with_other_scenarios_only_one_gets_the_folder(caplog):
    [error] = run_at_once(caplog, ("random", "small"), ("random", "paper"))
    assert "holds a run with other settings (scenario)" in error
    assert json_of("o/summary.json")["settings"]["scenario"] == json_of("o/run.json")["scenario"]
