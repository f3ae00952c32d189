"""Name, lock and claim output folders, so that results of different settings never mix.

The file run.json in a folder records the command and the settings that the folder belongs to.
"""

import hashlib
import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

import crgym
from crgym_agents.output.files import read_json, write_json

COMMON_OUTPUTS = ("report.html", "table.tex", "table.csv", "episodes", "figures")
"""The files and folders that every experiment writes."""
_RECORD_FORMAT = 1  # the format number of run.json


def default_folder(kind: str, settings: object) -> Path:
    """Return the output folder for a command that was given none.

    Args:
        kind: The start of the folder's name, such as "benchmark".
        settings: Everything that the results depend on, as JSON types.

    Returns:
        The path runs/KIND-HASH. The hash covers the settings and crgym's version, so only the same
        command finds the folder again.
    """
    text = json.dumps([crgym.__version__, settings], sort_keys=True)
    return Path("runs") / f"{kind}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder's lock during a `with` block, after waiting for any other command that has it.

    The operating system releases the lock if the process is killed.

    Args:
        folder: The folder, which is created if it does not exist.

    Raises:
        ValueError: If `folder` is a file.
    """
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; --out takes a folder")
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        logging.getLogger("crgym").warning(
            "Waiting for another command to finish with %s. To run both at once, give each its "
            "own --out.",
            folder,
        )
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def claim_folder(
    folder: Path,
    kind: str,
    settings: dict[str, Any],
    outputs: Iterable[str],
    any_release: bool = False,
) -> None:
    """Write run.json in a new folder, or check that an existing run.json has the same settings.

    Args:
        folder: The output folder. The caller must hold its lock.
        kind: The command, such as "benchmark".
        settings: The settings that all runs in this folder must share, as JSON types.
        outputs: The names of the files and folders that the command will write.
        any_release: Whether to accept a folder that another release of crgym has written.

    Raises:
        ValueError: If the folder has other settings, or has one of `outputs` but no run.json.
    """
    # The round trip through JSON turns tuples into lists, as they are in the saved file.
    wanted = json.loads(json.dumps({"kind": kind, "crgym": crgym.__version__, **settings}))
    record_file = folder / "run.json"
    if record_file.exists():
        if any_release:
            del wanted["crgym"]
        _check_same_settings(folder, read_json(record_file, _RECORD_FORMAT), wanted)
        return
    for name in outputs:
        if (folder / name).exists():
            raise ValueError(
                f"{folder} already holds {name}, from something else; choose another --out"
            )
    write_json(record_file, {"format": _RECORD_FORMAT, **wanted})


def _check_same_settings(folder: Path, saved: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Raise ValueError for the first of the `wanted` settings that differs from the `saved` one."""
    for key, value in wanted.items():
        if saved.get(key) == value:
            continue
        if key == "crgym":
            raise ValueError(
                f"{folder} holds results of crgym {saved.get(key)}, which are never mixed with "
                f"those of this release, {value}; choose another --out"
            )
        # A scenario is too long to print.
        detail = "" if key == "scenario" else f": {saved.get(key)} there, {value} here"
        raise ValueError(
            f"{folder} holds a run with other settings ({key}{detail}); "
            "choose another --out, or delete that folder"
        )


def saved_settings(folder: Path) -> dict[str, Any]:
    """Return the contents of a folder's run.json, or an empty dict if it has none."""
    record_file = folder / "run.json"
    return read_json(record_file, _RECORD_FORMAT) if record_file.is_file() else {}
