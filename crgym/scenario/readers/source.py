"""Opens a file as bytes, unpacked and within a size limit, and recognises binary formats."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from crgym.scenario.errors import error_at

BYTES_PER_MB = 2**20
NPY = "a NumPy array"
_GZIP_SIGNATURE = b"\x1f\x8b"
_HEAD_BYTES = 4096

# A pattern for a file's first bytes, and the format's name in messages. The first match counts.
_BINARY_SIGNATURES = {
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
def open_binary(path: Path, limit_mb: int) -> Iterator[IO[bytes]]:
    """Open a file for reading, and unpack it if it is compressed with gzip.

    Args:
        path: The file. Its content decides whether it is gzip, and its name does not matter.
        limit_mb: The largest size allowed, both before and after unpacking.

    Yields:
        The unpacked bytes, as a seekable file.

    Raises:
        ScenarioError: If the file is too large, damaged or unreadable.
    """
    with _explain_read_errors(path), path.open("rb") as file:
        is_gzip = file.read(len(_GZIP_SIGNATURE)) == _GZIP_SIGNATURE
        file.seek(0)
        _check_size(path, limit_mb)
        yield _open_gzip(path, file, limit_mb) if is_gzip else file


def peek(file: IO[bytes]) -> bytes:
    """Return the first 4 kB of a file that was just opened, and rewind it."""
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    return head


def detect_binary_format(head: bytes) -> str | None:
    """Return the name of the binary format whose files begin with `head`, or None if unknown."""
    for signature, name in _BINARY_SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    return None


@contextmanager
def _explain_read_errors(path: Path) -> Iterator[None]:
    """Turn the errors of gzip and of the operating system into a `ScenarioError`."""
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error):
        message = "this gzip file is damaged or cut short; `gzip -dc` recovers what it can"
        raise error_at(path, None, message) from None
    except OSError as error:
        raise error_at(path, None, f"cannot be read ({error.strerror})") from None


def _check_size(path: Path, limit_mb: int) -> None:
    """Refuse a file whose size on disk is over the limit."""
    size_mb = path.stat().st_size / BYTES_PER_MB
    if size_mb > limit_mb:
        message = f"it has {size_mb:,.0f} MB, and the limit is {limit_mb:,}"
        raise error_at(path, None, f"{message}; use a part of it")


def _open_gzip(path: Path, file: IO[bytes], limit_mb: int) -> IO[bytes]:
    """Return the unpacked content of a gzip file, and refuse it if that is over the limit."""
    # The size that gzip records wraps around at 4 GB, so only unpacking gives the true size.
    unpacked = gzip.GzipFile(fileobj=file)
    unpacked.seek(limit_mb * BYTES_PER_MB)
    if unpacked.read(1):
        message = f"it unpacks to over {limit_mb:,} MB, which is the limit; use a part of it"
        raise error_at(path, None, message)
    unpacked.seek(0)
    return cast(IO[bytes], unpacked)
