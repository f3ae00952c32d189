"""Output files. Each appears whole or not at all."""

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


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if the block succeeds."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give a file's name")
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.stem}.{os.getpid()}.tmp{path.suffix}")
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:  # a full disk names no file, and others name the temporary one
        if error.errno is None or error.filename not in (None, temporary, str(temporary)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: Path, values: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(values, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """One of our own JSON files, all of which carry a format version."""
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
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([_as_text(cell) for cell in row] for row in rows)


def write_records(path: Path, records: Sequence[Mapping[str, object]]) -> None:
    """A column for each key. What a record lacks, or has as None, stays empty."""
    header = list(dict.fromkeys(key for record in records for key in record))
    write_csv(path, header, ([record.get(key) for key in header] for record in records))


def _as_text(cell: object) -> object:
    """Keep a spreadsheet from running a name as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic_path(path) as temporary:
        np.savez_compressed(temporary, **arrays)


def read_arrays(path: Path, content: bytes | None = None) -> Arrays:
    """`content` stands for the file, if it was read before."""
    file = io.BytesIO(path.read_bytes() if content is None else content)
    try:
        if zipfile.ZipFile(file).testzip() is None:  # NumPy may stop short of a checksum
            file.seek(0)
            return dict(np.load(file, allow_pickle=False).items())
    except Exception:  # zipfile, zlib and NumPy each fail in their own ways
        pass
    raise ValueError(f"{path} is damaged, or is not a file of plain arrays")
