"""Settings and fixtures for all tests."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import settings

from crgym_agents.cli import main
from crgym_agents.runs import executors
from quick import skip_if_a_command_needs_an_extra
from support import ROOT

os.environ["MPLBACKEND"] = "Agg"
os.environ["OMP_NUM_THREADS"] = "1"  # more threads slow torch down while a core is busy
os.environ.pop("CRGYM_TRACEBACK", None)
settings.register_profile(
    "repeatable", max_examples=40, deadline=None, derandomize=True, database=None
)
settings.load_profile("repeatable")


@pytest.fixture
def crgym_command(capsys, tmp_path, monkeypatch, pytestconfig):
    """A function that runs `crgym` in a scratch folder, and returns its exit code and output."""
    monkeypatch.chdir(tmp_path)

    def execute(jobs, config):
        """Run shipped agents in this process, as starting a worker takes longer than most tests."""
        has_user_code = any(job.is_user_code for job in jobs)
        if config.workers == 1 and not config.timeout_s and not has_user_code:
            config = config._replace(in_process=True)
        return executors.execute(jobs, config)

    monkeypatch.setattr("crgym_agents.runs.experiment.execute", execute)

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_info:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        output = captured.out + captured.err
        skip_if_a_command_needs_an_extra(pytestconfig, output)
        return exit_info.value.code, output

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """Leave the figures out of reports, because drawing them takes longer than a short run."""
    monkeypatch.setattr("crgym_agents.output.page._save_chart", lambda chart, folder: "")


@pytest.fixture
def saved(tmp_path):
    """A function that writes text, bytes or an array to a scratch file, and returns its path."""

    def write(content, name="f.csv"):
        path = tmp_path / name
        if isinstance(content, np.ndarray):
            with path.open("wb") as file:
                np.save(file, content)
        elif isinstance(content, str):
            path.write_bytes(content.encode())  # leaves the line endings as they are
        else:
            path.write_bytes(content)
        return path

    return write


@pytest.fixture
def package_copy(tmp_path):
    """A copy of crgym that may be edited, and a function that runs Python code on it."""
    numba_cache = shutil.ignore_patterns("*.nb?", "*.lock")
    shutil.copytree(ROOT / "crgym", tmp_path / "crgym", ignore=numba_cache)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def run(code):
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return tmp_path / "crgym", run


@pytest.fixture
def scratch_imports(tmp_path, monkeypatch):
    """Work in a scratch folder, and afterwards forget the modules that were imported from it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    modules_before = set(sys.modules)
    yield
    for name in set(sys.modules) - modules_before:
        if str(tmp_path) in repr(getattr(sys.modules[name], "__spec__", "")):
            del sys.modules[name]
