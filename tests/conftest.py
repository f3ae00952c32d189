import os

import pytest
from hypothesis import settings

from crgym_agents.cli import main

os.environ["MPLBACKEND"] = "Agg"
os.environ.pop("CRGYM_TRACEBACK", None)
settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def crgym_command(capsys, tmp_path, monkeypatch):
    """Runs the command line in a scratch folder, and returns its exit code and output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return exit_.value.code, captured.out + captured.err

    return run
