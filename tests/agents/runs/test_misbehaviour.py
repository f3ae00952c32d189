"""Whatever an agent or a cluster does, the others' results stand and the culprit is named."""

import json
import shlex
import subprocess
import sys
import threading
import time

import distributed
import numpy as np
import pytest

from crgym_agents.benchmark import run_benchmark
from crgym_agents.runs import cluster as cluster_module
from crgym_agents.runs import worker
from crgym_agents.runs.jobs import Job
from crgym_agents.runs.store import EpisodeStore
from support import local_cluster, without_timings

pytestmark = pytest.mark.usefixtures("undrawn")

QUICK = {"scenario": "small", "seeds": 3, "slots": 3}
ARGUMENTS = "benchmark", "--scenario", "small", "--seeds", 3, "--slots", 3, "--out", "o"
AGENTS = """
import os, re, numpy as np

class Plain:
    def reset(self, scenario, preference, seed): self.rng = np.random.default_rng(seed)
    def act(self, observation): return self.rng.uniform(-1, 1, 12)

class Exits(Plain):
    def act(self, observation): os._exit(0)

class Hangs(Plain):
    def act(self, observation): re.match("(a+)+$", "a" * 99 + "b")  # and holds the GIL

class Unseeded(Plain):
    def act(self, observation): return np.random.uniform(-1, 1, 12)

class Physical(Plain):
    def act(self, observation): return np.r_[np.arange(6), np.full(6, 20.0)]
"""


@pytest.fixture
def agents_module(tmp_path, monkeypatch):
    """Write AGENTS to an importable module, and return its name."""
    name = f"own_{tmp_path.name.replace('-', '_')}"
    (tmp_path / f"{name}.py").write_text(AGENTS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return name


def test_exits_and_hangs_are_named_also_on_one_worker(
    agents_module, crgym_command, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(worker, "_FIRST_STALL_WARNING_S", 0.5)
    agents = "--agents", f"{agents_module}:Exits,{agents_module}:Hangs", "--agents", "greedy"
    code, output = crgym_command(*ARGUMENTS, *agents, "--workers", 1, "--timeout", 2.5)
    assert code == 1
    assert "Exits failed: its process died with exit code 0" in output
    assert "Hangs failed: it was stopped at the timeout of 2.5 s" in output
    assert "Hangs is still running on seed 1000000000" in caplog.text
    assert list(json.loads((tmp_path / "o/summary.json").read_text())["agents"]) == ["greedy"]


def test_python_is_told_of_failures_warnings_and_the_folder(agents_module, capsys):
    agents = {name: f"{agents_module}:{name}" for name in ("Plain", "Unseeded", "Physical")}
    with pytest.warns(RuntimeWarning) as caught:
        run_benchmark({**agents, "Raises": lambda: 1 / 0}, **QUICK, out="there", workers=1)
    assert [str(each.message)[:40] for each in caught] == [
        "Unseeded: it acts differently each time ",
        "Physical: the action seems to hold chann",
        "Raises failed: ZeroDivisionError: divisi",
    ]
    assert "Results are in there" in capsys.readouterr().err


def test_the_reports_command_repeats_a_run_of_python_agents(agents_module, crgym_command, tmp_path):
    plain = __import__(agents_module).Plain
    first = run_benchmark({"mine": plain}, **QUICK, workers=1)
    arguments = shlex.split(first["command"])[1:]
    assert crgym_command(*arguments, "--workers", 1, "--out", "again")[0] == 0
    again = json.loads((tmp_path / "again/summary.json").read_text())
    assert list(without_timings(again).values()) == list(without_timings(first).values())
    code = run_benchmark({"mine": plain(), "r": "random"}, **QUICK, workers=1)["command"]
    assert "'mine': ...,  # your Plain" in code
    exec(code.replace("...", "agent").replace("slots=3", "slots=3, workers=1"), {"agent": plain()})


def test_no_flipped_byte_in_an_episode_goes_unnoticed(tmp_path):
    job, store = Job("a", 1, None, fingerprint="mark"), EpisodeStore(tmp_path)
    result = {"reward": np.arange(9.0), "ms": np.ones(2), "inputs": np.array(b"{}")}
    store.save(job, result)
    np.testing.assert_equal(store.load(job), result)
    (path,) = tmp_path.glob("episodes/*")
    whole = path.read_bytes()
    with path.open("r+b", buffering=0) as file:
        for position in range(len(whole)):
            for mask in (0x01, 0xFF):
                damaged = bytearray(whole)
                damaged[position] ^= mask
                file.seek(0)
                file.write(damaged)
                loaded = store.load(job)
                if loaded is not None:
                    np.testing.assert_equal(loaded, result)


@pytest.fixture
def cluster():
    with local_cluster(workers=1, threads=1, processes=False) as started:
        yield started


def test_a_cluster_stops_a_hanging_agent_too(agents_module, cluster):
    with pytest.warns(RuntimeWarning, match="Hangs failed: .* timeout"):
        summary = run_benchmark(
            f"{agents_module}:Hangs,random", **QUICK, scheduler=cluster.scheduler_address, timeout=2
        )
    assert list(summary["agents"]) == ["random"]


def test_a_cluster_without_crgym_is_not_the_agents_fault(
    agents_module, cluster, crgym_command, monkeypatch
):
    class Absent:
        def __call__(self): ...

        def __reduce__(self):
            here = threading.get_ident()
            return eval, (
                f"__import__('threading').get_ident() == {here} or __import__('no_crgym')",
            )

    monkeypatch.setattr(cluster_module, "_run_on_cluster", Absent())
    code, output = crgym_command(
        *ARGUMENTS, "--agents", "random", "--scheduler", cluster.scheduler_address
    )
    assert code == 1
    assert "all need crgym" in output
    assert "random failed" not in output


def test_a_lost_scheduler_is_not_the_agents_fault(
    agents_module, crgym_command, monkeypatch, tmp_path
):
    monkeypatch.setattr(cluster_module, "_CONNECT_TIMEOUT_S", 2)
    words = "scheduler --host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    command = [sys.executable, "-m", "dask", *words.split(), "--scheduler-file", "s.json"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as scheduler:
        try:
            deadline = time.monotonic() + 60
            while not (tmp_path / "s.json").exists() or not (tmp_path / "s.json").read_text():
                assert time.monotonic() < deadline
                time.sleep(0.1)
            address = json.loads((tmp_path / "s.json").read_text())["address"]
            submit = distributed.Client.submit

            def submit_and_lose_the_scheduler(*arguments, **options):
                future = submit(*arguments, **options)
                scheduler.kill()
                return future

            monkeypatch.setattr(distributed.Client, "submit", submit_and_lose_the_scheduler)
            code, output = crgym_command(*ARGUMENTS, "--agents", "random", "--scheduler", address)
        finally:
            scheduler.kill()
    assert code == 1
    assert "was lost" in output
    assert "random failed" not in output
