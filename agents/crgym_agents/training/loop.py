"""The training loop that all learners share: progress, checkpoints, resuming and Ctrl-C."""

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
"""The learning curve, with a row for each update. `CURVE_COLUMNS` names a row's entries."""

CURVE_COLUMNS = ("steps", "seconds", "utility", "feasible")
"""Steps and seconds since training began, mean utility, and the fraction of feasible slots."""

_STEPS_COLUMN = CURVE_COLUMNS.index("steps")
_SECONDS_COLUMN = CURVE_COLUMNS.index("seconds")


class TrainingLog:
    """The object through which a learner reports its progress, saves, and learns of Ctrl-C.

    Args:
        curve: the learning curve so far. `record` appends to it.
        save: writes the checkpoint and the model.
        advance_progress: moves the progress bar on by a number of steps.
        interrupted: is set when the user presses Ctrl-C.
    """

    def __init__(
        self,
        curve: Curve,
        save: Callable[[], None],
        advance_progress: Callable[[int], None],
        interrupted: threading.Event,
    ) -> None:
        self._curve = curve
        self._save = save
        self._advance_progress = advance_progress
        self._interrupted = interrupted
        self._saved_at = time.monotonic()
        # The clock of a resumed run continues from the curve's last row.
        self._started_at = self._saved_at - _seconds_done(curve)

    def record(self, steps: int, utility: float, feasible: float) -> None:
        """Add a row to the learning curve, and move the progress bar.

        Args:
            steps: the number of steps since training began, earlier runs included.
            utility: the mean utility of the slots since the last row.
            feasible: the fraction of those slots that were feasible.
        """
        self._advance_progress(steps - steps_done(self._curve))
        seconds = round(time.monotonic() - self._started_at, 2)
        self._curve.append([steps, seconds, utility, feasible])

    def save_if_due(self) -> None:
        """Write a checkpoint if enough time has passed since the last. Call it between updates."""
        if time.monotonic() - self._saved_at > _CHECKPOINT_EVERY_S:
            self._save()
            self._saved_at = time.monotonic()

    def is_interrupted(self) -> bool:
        """Return whether the user has pressed Ctrl-C, in which case the learner should stop."""
        return self._interrupted.is_set()


class Learner(Protocol):
    """A training algorithm that `train` can run, save and resume."""

    @property
    def kind(self) -> str:
        """The name of the agent that is trained, such as "ppo"."""

    def settings(self) -> dict[str, Any]:
        """Return what must stay the same when a run is resumed. It has the key "scenario"."""

    def start(self, seed: int, folder: Path) -> Curve:
        """Load the checkpoint in a folder, or initialise the weights if there is none.

        Args:
            seed: the seed of the training run.
            folder: the run's folder.

        Returns:
            The checkpoint's learning curve, or an empty list.
        """

    def learn(self, steps: int, log: TrainingLog) -> None:
        """Train until a number of steps is reached, or until the user presses Ctrl-C.

        Args:
            steps: the total to reach, including the steps before the checkpoint.
            log: takes the score of each update, and saves between updates.
        """

    def save(self, folder: Path, curve: Curve) -> Arrays:
        """Write the checkpoint.

        Args:
            folder: the run's folder.
            curve: the learning curve, which the checkpoint stores too.

        Returns:
            The weights for the model file.
        """


def steps_done(curve: Curve) -> int:
    """Return the number of steps in the curve's last row, or 0 if the curve is empty."""
    return int(curve[-1][_STEPS_COLUMN]) if curve else 0


def _seconds_done(curve: Curve) -> float:
    """Return the training time in the curve's last row, or 0 if the curve is empty."""
    return curve[-1][_SECONDS_COLUMN] if curve else 0


def claim_training_folder(learner: Learner, seed: int, out: Path) -> dict[str, Any]:
    """Record a run's settings in its folder, or check them against those that are there.

    Args:
        learner: the learner of the run.
        seed: the seed of the run.
        out: the run's folder, whose lock the caller holds.

    Returns:
        The learner's settings, with the seed added.

    Raises:
        ValueError: if the folder holds another run.
    """
    settings = {**learner.settings(), "seed": seed}
    claim_folder(out, f"train {learner.kind}", settings, _OUTPUTS, any_release=True)
    return settings


def train(
    learner: Learner, steps: int, seed: int, out: Path, command: str = "", progress: bool = False
) -> None:
    """Train a model, and write it with its checkpoint and its learning curve.

    If the folder has a checkpoint, training continues from there.

    Args:
        learner: the training algorithm.
        steps: the total number of steps to reach. The last update may go beyond it.
        seed: the seed of the run.
        out: the run's folder.
        command: the command line to record in the model's metadata.
        progress: whether to show a progress bar.

    Raises:
        ValueError: if the folder holds another run, or its checkpoint cannot be read.
        KeyboardInterrupt: on Ctrl-C, after everything has been saved.
    """
    with locked(out):
        settings = claim_training_folder(learner, seed, out)
        curve = learner.start(seed, out)
        first_step = min(steps_done(curve), steps)

        def save() -> None:
            weights = learner.save(out, curve)
            metadata = _model_metadata(learner.kind, command, settings, curve)
            write_model(out / "model.npz", ModelFile(weights, metadata))

        with (
            _deferred_interrupt() as interrupted,
            progress_bar(f"Training {learner.kind}", steps, first_step, progress) as advance,
        ):
            if first_step < steps:
                learner.learn(steps, TrainingLog(curve, save, advance, interrupted))
            save()
            from crgym_agents.training.curve import write_curve  # matplotlib is slow to import

            write_curve(out, CURVE_COLUMNS, curve)
        if interrupted.is_set():
            raise KeyboardInterrupt


def _model_metadata(
    kind: str, command: str, settings: dict[str, Any], curve: Curve
) -> dict[str, Any]:
    """Return what model.json records about how a model was trained."""
    return {
        "kind": kind,
        "command": command,
        "steps": steps_done(curve),
        "seconds": round(_seconds_done(curve)),
        **settings,
        "scenario": settings["scenario"]["name"],
        "versions": library_versions(),
    }


def read_checkpoint(path: Path, load: Callable[[Path], dict[str, Any]]) -> dict[str, Any] | None:
    """Read a checkpoint, and check its format number.

    Args:
        path: the checkpoint's file.
        load: reads such a file into a dict.

    Returns:
        The checkpoint, or None if the file does not exist.

    Raises:
        ValueError: if the file is damaged, or has a later format.
    """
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
    """Make Ctrl-C set an event instead of raising, so that it never cuts an update short."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted  # only the main thread can handle signals
        return
    previous_handler = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, previous_handler)
