"""The training loop that all recipes share: progress, checkpoints, resuming and the curve."""

import io
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from crgym_agents.learned.model_file import ModelFile, write_model
from crgym_agents.output.files import Arrays, replacing
from crgym_agents.output.progress import progress_bar
from crgym_agents.runs.folder import claim
from crgym_agents.runs.seeds import training_seed
from crgym_agents.runs.versions import library_versions
from crgym_agents.training.curve import write_curve

CHECKPOINT_FORMAT = 1
_CHECKPOINT_EVERY_S = 30.0
_OUTPUTS = ("checkpoint.pt", "model.npz", "model.json", "curve.csv", "curve.png")


class Recipe(Protocol):
    @property
    def kind(self) -> str: ...

    def settings(self) -> dict[str, Any]: ...

    def build(self, seed: int) -> Any:
        """A stable-baselines3 algorithm with its env."""

    def export(self, model: Any) -> Arrays: ...


def train(
    recipe: Recipe,
    steps: int,
    seed: int,
    out: Path,
    command: str = "",
    tensorboard: bool = False,
    progress: bool = False,
) -> None:
    """Train until `steps` are done in all, going on from the checkpoint in `out` if there is one.

    On Ctrl-C it saves, and then raises KeyboardInterrupt.
    """
    settings = {**recipe.settings(), "seed": seed}
    claim(out, f"train {recipe.kind}", settings, _OUTPUTS, any_release=True)
    torch.set_num_threads(1)  # these networks are too small to gain from more
    checkpoint = _read_checkpoint(out / "checkpoint.pt")
    done = checkpoint["steps"] if checkpoint else 0
    model = recipe.build(training_seed(seed, done))
    if checkpoint:
        model.policy.load_state_dict(checkpoint["policy"])
        model.policy.optimizer.load_state_dict(checkpoint["optimizer"])
        model.num_timesteps = done
    if tensorboard:
        model.set_logger(configure(str(out / "tensorboard"), ["tensorboard"]))
    curve: list[list[float]] = checkpoint["curve"] if checkpoint else []

    def save() -> None:
        state = {
            "format": CHECKPOINT_FORMAT,
            "steps": curve[-1][0] if curve else 0,  # a rollout cut short has taught nothing
            "policy": model.policy.state_dict(),
            "optimizer": model.policy.optimizer.state_dict(),
            "curve": curve,
        }
        torch.save(state, content := io.BytesIO())  # its own errors would not name a full disk
        with replacing(out / "checkpoint.pt") as temporary:
            temporary.write_bytes(content.getvalue())
        about = {
            "kind": recipe.kind,
            "command": command,
            "steps": state["steps"],
            "seconds": round(curve[-1][1]) if curve else 0,
            **settings,
            "scenario": settings["scenario"]["name"],
            "versions": library_versions(),
        }
        write_model(out / "model.npz", ModelFile(recipe.export(model), about))

    with (
        _deferred_interrupt() as interrupted,
        progress_bar(f"Training {recipe.kind}", steps, min(done, steps), progress) as advance,
    ):
        if done < steps:
            monitor = _Monitor(curve, save, advance, interrupted)
            model.learn(steps - done, callback=monitor, reset_num_timesteps=False)
        save()
        write_curve(out, curve)
    if tensorboard:
        model.logger.close()
    if interrupted.is_set():
        raise KeyboardInterrupt


def _read_checkpoint(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        checkpoint = torch.load(path, weights_only=True)
        version = checkpoint["format"]
    except Exception:
        raise ValueError(f"{path} is damaged; delete it to train from the start") from None
    if version > CHECKPOINT_FORMAT:
        raise ValueError(f"{path} was written by a later release; upgrade crgym")
    return checkpoint


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Note Ctrl-C instead of raising it, so that training never stops in the midst of an update."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return
    previous = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, previous)


class _Monitor(BaseCallback):
    def __init__(
        self,
        curve: list[list[float]],
        save: Callable[[], None],
        advance: Callable[[int], None],
        interrupted: threading.Event,
    ) -> None:
        super().__init__()
        self._curve, self._save, self._advance = curve, save, advance
        self._interrupted = interrupted
        self._saved_at = time.monotonic()
        self._began_at = self._saved_at - (curve[-1][1] if curve else 0)
        self._slots: list[tuple[float, bool]] = []

    def _on_rollout_start(self) -> None:
        self._steps_before = self.model.num_timesteps
        if time.monotonic() - self._saved_at > _CHECKPOINT_EVERY_S:
            self._save()
            self._saved_at = time.monotonic()

    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        if "feasible" in infos[0]:  # a slot has ended, in all envs at once
            self._slots += zip(self.locals["rewards"], (i["feasible"] for i in infos), strict=True)
        return not self._interrupted.is_set()

    def _on_rollout_end(self) -> None:
        self._advance(self.num_timesteps - self._steps_before)
        utility, feasible = np.mean(self._slots, axis=0).tolist()
        self._slots.clear()
        seconds = round(time.monotonic() - self._began_at, 2)
        self._curve.append([self.num_timesteps, seconds, utility, feasible])
        self.logger.record("rollout/utility", utility)
        self.logger.record("rollout/feasible", feasible)
