"""Killed runs and killed workers lose nothing."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from crgym_agents import make_agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.runs import cluster as cluster_module
from support import local_cluster, wait_until, without_timings

pytestmark = pytest.mark.usefixtures("undrawn")

SETTINGS = {"scenario": "small", "seeds": 6, "slots": 3}

# A script's background jobs ignore SIGINT, and so would their children.
AS_IN_A_TERMINAL = """
import signal
from crgym_agents.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""

GATED = """
import os, time
from crgym_agents.baselines.random import RandomAgent
from crgym_agents.runs.seeds import FIRST_EVALUATION_SEED, agent_seed

class Gated(RandomAgent):
    def reset(self, scenario, preference, seed):
        while os.path.exists("hold") and seed == agent_seed(FIRST_EVALUATION_SEED + 4):
            time.sleep(0.05)
        super().reset(scenario, preference, seed)
"""


@pytest.fixture(scope="module")
def local_scores(tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    return without_timings(run_benchmark("random,greedy", **SETTINGS, out=out, workers=1))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes(tmp_path, crgym_command, monkeypatch, local_scores, stop):
    monkeypatch.setattr(sys, "path", list(sys.path))
    name = f"gated{stop.value}"
    (tmp_path / f"{name}.py").write_text(GATED)
    (tmp_path / "hold").touch()
    words = f"benchmark --scenario small --seeds 6 --slots 3 --agents {name}:Gated --out o".split()
    command = [sys.executable, "-c", AS_IN_A_TERMINAL, *words, "--workers", "2"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    try:
        deadline = time.monotonic() + 120
        while len(saved := list(tmp_path.glob("o/episodes/[!.]*"))) < 5:
            assert time.monotonic() < deadline
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(stop)
        output, _ = process.communicate(timeout=30)  # returns only once the workers have gone too
    finally:
        process.kill()
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert "Traceback" not in output
    assert process.returncode != 0
    written = [path.stat().st_mtime_ns for path in saved]
    (tmp_path / "hold").unlink()

    assert crgym_command(*words, "--workers", 1)[0] == 0
    summary = json.loads((tmp_path / "o/summary.json").read_text())
    assert without_timings(summary) == {f"{name}:Gated": local_scores["random"]}
    assert len(saved) == 5
    assert written == [path.stat().st_mtime_ns for path in saved]


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(tmp_path, local_scores):
    marker = tmp_path / "killed"

    def greedy_that_kills_one_worker():
        if not marker.exists() and list(tmp_path.glob("out/episodes/*")):
            marker.touch()
            psutil.Process().parent().parent().kill()  # Dask's worker, above the fork server
        return make_agent("greedy")

    with local_cluster(workers=2, threads=1, processes=True) as cluster:
        agents = {"random": "random", "greedy": greedy_that_kills_one_worker}
        summary = run_benchmark(
            agents, **SETTINGS, out=tmp_path / "out", scheduler=cluster.scheduler_address
        )
    assert marker.exists()
    assert without_timings(summary) == local_scores


def test_a_killed_client_leaves_no_process_on_the_cluster(tmp_path):
    """One of the worker's threads is in a job that hangs, and the other is idle."""
    (tmp_path / "gated.py").write_text(GATED.replace('"hold"', repr(str(tmp_path / "hold"))))
    (tmp_path / "hold").touch()
    before = set(psutil.Process().children(recursive=True))
    with local_cluster(workers=1, threads=2, processes=False) as cluster:
        words = ["-m", "crgym_agents", "benchmark", "--scenario", "small"]
        words += ["--seeds", "6", "--slots", "3"]
        words += ["--agents", f"{tmp_path}/gated.py:Gated", "--out", tmp_path / "o"]
        words += ["--scheduler", cluster.scheduler_address]
        with subprocess.Popen([sys.executable, *words]) as client:
            try:
                wait_until(lambda: len(list(tmp_path.glob("o/episodes/[!.]*"))) == 5)
                left = set(psutil.Process().children(recursive=True)) - before
            finally:
                client.kill()
        assert len(left) >= 3  # the client, a fork server and the job that hangs

        def is_alive(process):
            with contextlib.suppress(psutil.NoSuchProcess):
                return process.status() != psutil.STATUS_ZOMBIE

        wait_until(lambda: not any(map(is_alive, left)), seconds=20)


def test_an_absent_scheduler_gets_a_message(crgym_command, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as ours:  # bound, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        code, output = crgym_command("benchmark", "--agents", "random", "--scheduler", address)
    assert code == 1
    assert "no Dask scheduler answers" in output
