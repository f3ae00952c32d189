"""Reads a NumPy .npy file as rows of text cells, so that it can be used in place of any table."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from crgym.scenario.errors import error_at
from crgym.scenario.readers.source import BYTES_PER_MB, NPY, detect_binary_format, open_binary, peek


def is_npy(path: Path, limit_mb: int) -> bool:
    """Return whether the file, once unpacked, begins with the signature of a .npy file."""
    with open_binary(path, limit_mb) as file:
        return detect_binary_format(peek(file)) == NPY


def read_npy_cells(path: Path, limit_mb: int) -> Iterator[list[str]]:
    """Read a two-dimensional array, or a one-dimensional structured array, row by row.

    Args:
        path: The .npy file.
        limit_mb: The largest size allowed, for the file and for the array.

    Yields:
        The cells of each row. The field names of a structured array come first, as a header.

    Raises:
        ScenarioError: If the file is damaged or too large, or the array has another shape or
            holds complex numbers or pickled objects.
    """
    array = _load_array(path, limit_mb)
    if array.dtype.names:
        yield list(array.dtype.names)
    for row in array:
        yield [_format_cell(value) for value in row.tolist()]


def _format_cell(value: Any) -> str:
    """Return a value as a person would type it: 3.0 gives "3", and True gives "1"."""
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return str(value).strip()


def _load_array(path: Path, limit_mb: int) -> NDArray[Any]:
    """Load the array, but only after its header has shown that it is a table within the limit."""
    with open_binary(path, limit_mb) as file:
        try:
            shape, dtype = _read_shape_and_dtype(file)
            problem = _find_problem(shape, dtype, limit_mb)
            if problem is None:
                file.seek(0)
                return npy_format.read_array(file, allow_pickle=False)
        except Exception:  # a damaged header fails in NumPy's parser in many ways
            problem = "this .npy file is damaged or cut short; save it again"
    raise error_at(path, None, problem)


def _read_shape_and_dtype(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Read the header of a .npy file, without loading the array."""
    if npy_format.read_magic(file) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    return shape, dtype


def _find_problem(shape: tuple[int, ...], dtype: np.dtype[Any], limit_mb: int) -> str | None:
    """Return why such an array cannot be read as a table, or None if it can."""
    if dtype.hasobject:
        return "it holds pickled objects, which crgym never opens; save plain numbers"
    dimensions = 1 if dtype.names else 2
    if len(shape) != dimensions or dtype.kind == "c":
        return f"it holds {dtype} of shape {shape}; save real numbers in rows and columns"
    # Each side is limited too, because an array of shape (10**12, 0) takes no bytes.
    if max(math.prod(shape) * dtype.itemsize, *shape) > limit_mb * BYTES_PER_MB:
        return f"its array is over {limit_mb:,} MB, which is the limit; use a part of it"
    return None
