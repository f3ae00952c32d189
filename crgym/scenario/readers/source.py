"""A file's bytes, unpacked and within a size limit, and what kind of file they make."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from crgym.scenario.errors import error_at

NPY = "a NumPy array"
_BINARY_KINDS = {
    rb"\x93NUMPY": NPY,
    rb"PK\x03\x04.*(\[Content_Types\]|xl/|_rels/|docProps/)": "an Excel or Office file",
    rb"PK\x03\x04.*opendocument": "an OpenDocument file",
    rb"PK\x03\x04.*\.kml": "a KMZ file, which is a zip archive around KML",
    rb"PK\x03\x04.*\.npy": "a NumPy .npz archive",
    rb"PK\x03\x04": "a zip archive",
    rb"\xd0\xcf\x11\xe0": "an old Excel or Office file",
    rb"\x1f\x8b": "gzip within gzip",
    rb"BZh\d1AY": "a bzip2 file",
    rb"\xfd7zXZ": "an xz file",
    rb"\x28\xb5\x2f\xfd": "a Zstandard file",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar[\0 ]": "a tar archive",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"PAR1": "a Parquet file",
    rb"ARROW1": "an Arrow file",
    rb"SQLite format": "an SQLite or GeoPackage database",
    rb"\0\0\x27\x0a": "a shapefile",
    rb"\x80[\x02-\x05]": "a Python pickle, which crgym never opens",
    rb"SDRFF": "soapy_power's binary format",
    rb"RIFF.{4}WAVE": "a WAV file",
    rb"%PDF": "a PDF file",
    rb"\x89PNG": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
}


@contextmanager
def opened(path: Path, limit_mb: int) -> Iterator[IO[bytes]]:
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            if (size_mb := path.stat().st_size / 2**20) > limit_mb:
                message = f"it has {size_mb:,.0f} MB, and the limit is {limit_mb:,}"
                raise error_at(path, None, f"{message}; use a part of it")
            yield _unpacked(path, file, limit_mb) if packed else file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        message = "this gzip file is damaged or cut short; `gzip -dc` recovers what it can"
        raise error_at(path, None, message) from None
    except OSError as error:
        raise error_at(path, None, f"cannot be read ({error.strerror})") from None


def _unpacked(path: Path, file: IO[bytes], limit_mb: int) -> IO[bytes]:
    """The size that gzip records wraps around at 4 GB, so only unpacking tells it."""
    unpacked = gzip.GzipFile(fileobj=file)
    unpacked.seek(limit_mb * 2**20)
    if unpacked.read(1):
        message = f"it unpacks to over {limit_mb:,} MB, which is the limit; use a part of it"
        raise error_at(path, None, message)
    unpacked.seek(0)
    return cast(IO[bytes], unpacked)


def head_of(file: IO[bytes]) -> bytes:
    head = file.read(4096)
    file.seek(0)
    return head


def binary_kind(head: bytes) -> str | None:
    return next((kind for mark, kind in _BINARY_KINDS.items() if re.match(mark, head, re.S)), None)
