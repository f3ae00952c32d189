"""The training loop that all recipes share: progress, checkpoints, resuming and the curve."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from crgym_agents.learned.model_file import ModelFile, write_model
from crgym_agents.output.files import Arrays
from crgym_agents.output.progress import progress_bar
from crgym_agents.runs.folder import claim_folder, locked
from crgym_agents.runs.versions import library_versions

CHECKPOINT_FORMAT = 1
_CHECKPOINT_EVERY_S = 30.0
_OUTPUTS = ("checkpoint.pt", "checkpoint.npz", "model.npz", "model.json", "curve.csv", "curve.png")

Curve = list[list[float]]
"""Rows of steps, seconds, utility and the feasible share."""


class Journal:
    """What a learner tells of its progress, and asks between updates."""

    def __init__(
        self,
        curve: Curve,
        save: Callable[[], None],
        advance: Callable[[int], None],
        interrupted: threading.Event,
    ) -> None:
        self._curve, self._save, self._advance = curve, save, advance
        self.is_interrupted = interrupted.is_set
        self._saved_at = time.monotonic()
        self._began_at = self._saved_at - (curve[-1][1] if curve else 0)

    def record(self, steps: int, utility: float, feasible: float) -> None:
        self._advance(steps - steps_in(self._curve))
        self._curve.append([steps, round(time.monotonic() - self._began_at, 2), utility, feasible])

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > _CHECKPOINT_EVERY_S:
            self._save()
            self._saved_at = time.monotonic()


class Learner(Protocol):
    @property
    def kind(self) -> str: ...

    def settings(self) -> dict[str, Any]: ...

    def start(self, seed: int, folder: Path) -> Curve:
        """From the checkpoint in `folder`, if there is one."""

    def learn(self, steps: int, journal: Journal) -> None:
        """Until `steps` are done in all."""

    def save(self, folder: Path, curve: Curve) -> Arrays:
        """Write the checkpoint, and return the model."""


def steps_in(curve: Curve) -> int:
    return int(curve[-1][0]) if curve else 0


def claim_training_folder(learner: Learner, seed: int, out: Path) -> dict[str, Any]:
    settings = {**learner.settings(), "seed": seed}
    claim_folder(out, f"train {learner.kind}", settings, _OUTPUTS, any_release=True)
    return settings


def train(
    learner: Learner, steps: int, seed: int, out: Path, command: str = "", progress: bool = False
) -> None:
    """Train until `steps` are done in all, going on from the checkpoint in `out` if there is one.

    On Ctrl-C it saves, and then raises KeyboardInterrupt.
    """
    with locked(out):
        _train(learner, steps, seed, out, command, progress)


def _train(
    learner: Learner, steps: int, seed: int, out: Path, command: str, progress: bool
) -> None:
    settings = claim_training_folder(learner, seed, out)
    curve = learner.start(seed, out)
    done = steps_in(curve)

    def save() -> None:
        about = {
            "kind": learner.kind,
            "command": command,
            "steps": steps_in(curve),
            "seconds": round(curve[-1][1]) if curve else 0,
            **settings,
            "scenario": settings["scenario"]["name"],
            "versions": library_versions(),
        }
        write_model(out / "model.npz", ModelFile(learner.save(out, curve), about))

    with (
        _deferred_interrupt() as interrupted,
        progress_bar(f"Training {learner.kind}", steps, min(done, steps), progress) as advance,
    ):
        if done < steps:
            learner.learn(steps, Journal(curve, save, advance, interrupted))
        save()
        from crgym_agents.training.curve import write_curve  # matplotlib is slow to import

        write_curve(out, curve)
    if interrupted.is_set():
        raise KeyboardInterrupt


def read_checkpoint(path: Path, load: Callable[[Path], dict[str, Any]]) -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        checkpoint = load(path)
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
