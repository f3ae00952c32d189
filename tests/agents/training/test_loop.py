"""The training loop: Ctrl-C, checkpoints and resuming."""

import os
import signal

from crgym_agents.benchmark import run_benchmark
from crgym_agents.training import sb3_learner


def test_training_resumes_after_ctrl_c(crgym_command, tmp_path, monkeypatch):
    command = "train", "ppo", "--scenario", "small", "--steps", 6000, "--out", "run"
    finish_rollout = sb3_learner._ProgressCallback._on_rollout_end

    def interrupt(callback):
        finish_rollout(callback)
        os.kill(os.getpid(), signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(sb3_learner._ProgressCallback, "_on_rollout_end", interrupt)
        code, output = crgym_command(*command)
    assert code == 130
    assert "same command" in output
    first = (tmp_path / "run/curve.csv").read_text().splitlines()
    assert crgym_command(*command, "--tensorboard")[0] == 0
    whole = (tmp_path / "run/curve.csv").read_text().splitlines()
    assert whole[:2] == first
    assert [row.split(",")[0] for row in whole[1:]] == ["2048", "4096", "6144"]
    assert (tmp_path / "run/curve.png").exists()
    assert list(tmp_path.glob("run/tensorboard/events*"))
    assert "other settings (seed" in crgym_command(*command, "--seed", 1)[1]
    assert run_benchmark(["run"], "small", seeds=1, slots=2, workers=1)["failures"] == {}
