"""Write crgym's JSON, CSV and NumPy files, and read them back.

Every write is atomic: a file appears whole or not at all, even if the process is killed.
"""

from __future__ import annotations

import csv
import io
import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]
"""Arrays by name, as an .npz file holds them."""


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Write a file atomically, by writing a temporary file and then renaming it.

    Args:
        path: The file to create or replace. Missing folders are created.

    Yields:
        A temporary path with the same folder and suffix, which the block must write. It replaces
        `path` if the block succeeds, and is removed otherwise.

    Raises:
        ValueError: If `path` is a folder.
        OSError: If writing fails. The error names `path`, not the temporary file.
    """
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give a file's name")
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.stem}.{os.getpid()}.tmp{path.suffix}")
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        # The error of a full disk names no file, and others name the temporary one. The user
        # knows only `path`.
        if error.errno is None or error.filename not in (None, temporary, str(temporary)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    """Write text to a file as UTF-8."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: Path, values: Mapping[str, Any]) -> None:
    """Write values to a file as JSON. NaN and infinity raise ValueError, as JSON lacks them."""
    write_text(path, json.dumps(values, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """Read a JSON file that crgym wrote, and check its format version.

    Args:
        path: The file.
        newest_format: The highest value of its key "format" that the caller can read.

    Returns:
        The file's top-level object.

    Raises:
        ValueError: If the file is not valid JSON, has no format version, or has a newer one.
    """
    try:
        values = json.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON ({error}); restore or remove it") from None
    if not isinstance(values, dict) or not isinstance(values.get("format"), int):
        raise ValueError(f"{path} was not written by crgym: it has no format version")
    if values["format"] > newest_format:
        raise ValueError(
            f"{path} has format {values['format']}, and this release reads up to "
            f"{newest_format}; upgrade crgym"
        )
    return values


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table to a CSV file.

    Args:
        path: The file.
        header: The columns' names.
        rows: The cells of each row. None is written as an empty cell. Text that a spreadsheet
            would run as a formula gets a leading apostrophe.
    """
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([_escape_formula(cell) for cell in row] for row in rows)


def write_records(path: Path, records: Sequence[Mapping[str, object]]) -> None:
    """Write dicts to a CSV file, with a column for each key that occurs in any of them.

    Args:
        path: The file.
        records: The values of each row, by column. A missing key gives an empty cell.
    """
    header = list(dict.fromkeys(key for record in records for key in record))
    write_csv(path, header, ([record.get(key) for key in header] for record in records))


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write arrays, given by name, to a compressed .npz file."""
    with atomic_path(path) as temporary:
        np.savez_compressed(temporary, **arrays)


def read_arrays(path: Path, content: bytes | None = None) -> Arrays:
    """Read an .npz file without pickle, after verifying its checksums.

    Args:
        path: The file.
        content: The file's bytes, if the caller has them already. `path` then only names the
            file in the error message.

    Returns:
        The arrays, by name.

    Raises:
        ValueError: If the file is damaged, or holds pickled objects.
    """
    file = io.BytesIO(path.read_bytes() if content is None else content)
    try:
        if zipfile.ZipFile(file).testzip() is None:  # NumPy does not always verify the checksums
            file.seek(0)
            return dict(np.load(file, allow_pickle=False).items())
    except Exception:  # zipfile, zlib and NumPy each fail in their own ways
        pass
    raise ValueError(f"{path} is damaged, or is not a file of plain arrays")
