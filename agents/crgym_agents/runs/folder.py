"""An output folder belongs to one run, so that results of different settings never mix."""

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

FORMAT = 1
OUTPUTS = ("report.html", "table.tex", "table.csv", "episodes", "figures")  # of every comparison


def default_folder(kind: str, settings: object) -> Path:
    """Named after the settings, so that only the same command finds it again."""
    text = json.dumps([crgym.__version__, settings], sort_keys=True)
    return Path("runs") / f"{kind}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other command uses `folder`. The system frees the lock of a killed process."""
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
    """Start a run in `folder`, or make sure that the run already there is this one.

    The caller holds the lock. Releases never mix, but training may go on under `any_release`.
    """
    wanted = json.loads(json.dumps({"kind": kind, "crgym": crgym.__version__, **settings}))
    record = folder / "run.json"
    if not record.exists():
        if taken := [name for name in outputs if (folder / name).exists()]:
            raise ValueError(
                f"{folder} already holds {taken[0]}, from something else; choose another --out"
            )
        write_json(record, {"format": FORMAT, **wanted})
        return
    found = read_json(record, FORMAT)
    if any_release:
        del wanted["crgym"]
    if differing := [key for key in wanted if found.get(key) != wanted[key]]:
        key = differing[0]
        if key == "crgym":
            raise ValueError(
                f"{folder} holds results of crgym {found.get(key)}, which are never mixed with "
                f"those of this release, {wanted[key]}; choose another --out"
            )
        detail = "" if key == "scenario" else f": {found.get(key)} there, {wanted[key]} here"
        raise ValueError(
            f"{folder} holds a run with other settings ({key}{detail}); "
            "choose another --out, or delete that folder"
        )


def saved_settings(folder: Path) -> dict[str, Any]:
    record = folder / "run.json"
    return read_json(record, FORMAT) if record.is_file() else {}
