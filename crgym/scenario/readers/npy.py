"""A NumPy .npy file as rows of cells, so that it serves wherever a table does."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpy.lib import format as npy_format
from numpy.typing import NDArray

from crgym.scenario.errors import error_at
from crgym.scenario.readers.source import NPY, binary_kind, head_of, opened


def is_npy(path: Path, limit_mb: int) -> bool:
    with opened(path, limit_mb) as file:
        return binary_kind(head_of(file)) == NPY


def read_cells(path: Path, limit_mb: int) -> Iterator[list[str]]:
    """A structured array's field names come first, as a header."""
    array = _load(path, limit_mb)
    if array.dtype.names:
        yield list(array.dtype.names)
    for row in array:
        yield [_cell(value) for value in row.tolist()]


def _cell(value: Any) -> str:
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _load(path: Path, limit_mb: int) -> NDArray[Any]:
    with opened(path, limit_mb) as file:
        try:
            old = npy_format.read_magic(file) == (1, 0)
            read = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
            shape, _, dtype = read(file)
            if dtype.hasobject:
                problem = "it holds pickled objects, which crgym never opens; save plain numbers"
            elif len(shape) != (1 if dtype.names else 2) or dtype.kind == "c":
                problem = (
                    f"it holds {dtype} of shape {shape}; save real numbers in rows and columns"
                )
            elif max(math.prod(shape) * dtype.itemsize, *shape) > limit_mb * 2**20:
                problem = f"its array is over {limit_mb:,} MB, which is the limit; use a part of it"
            else:
                file.seek(0)
                return npy_format.read_array(file, allow_pickle=False)
        except Exception:  # a damaged header fails in NumPy's parser in many ways
            problem = "this .npy file is damaged or cut short; save it again"
    raise error_at(path, None, problem)
