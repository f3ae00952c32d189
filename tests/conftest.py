import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import settings

from crgym_agents.cli import main
from crgym_agents.runs import executors
from support import ROOT

os.environ["MPLBACKEND"] = "Agg"
os.environ["OMP_NUM_THREADS"] = "1"  # torch's threads crawl while another test holds a core
os.environ.pop("CRGYM_TRACEBACK", None)
settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def crgym_command(capsys, tmp_path, monkeypatch):
    """Runs the command line in a scratch folder, and returns its exit code and output."""
    monkeypatch.chdir(tmp_path)

    def execute(jobs, config):
        """Starting a worker takes longer than most tests' runs, and shipped agents need none."""
        if config.workers == 1 and not config.timeout_s and not any(j.is_user_code for j in jobs):
            config = config._replace(in_process=True)
        return executors.execute(jobs, config)

    monkeypatch.setattr("crgym_agents.runs.experiment.execute", execute)

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return exit_.value.code, captured.out + captured.err

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """Reports without their figures, which take longer to draw than a short run takes to play."""
    monkeypatch.setattr("crgym_agents.output.page._save", lambda chart, folder: "")


@pytest.fixture
def saved(tmp_path):
    """Writes text, bytes or an array to a scratch file."""

    def write(content, name="f.csv"):
        if isinstance(content, np.ndarray):
            with (tmp_path / name).open("wb") as file:
                np.save(file, content)
        else:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def package_copy(tmp_path):
    """A copy of crgym that may be edited, and a function that runs Python code on it."""
    shutil.copytree(ROOT / "crgym", tmp_path / "crgym", ignore=shutil.ignore_patterns("*.nb?"))
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def run(code):
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return tmp_path / "crgym", run


@pytest.fixture
def scratch_imports(tmp_path, monkeypatch):
    """Works in a scratch folder, and afterwards forgets the modules that were imported from it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    before = set(sys.modules)
    yield
    for name in set(sys.modules) - before:
        if str(tmp_path) in repr(getattr(sys.modules[name], "__spec__", "")):
            del sys.modules[name]
