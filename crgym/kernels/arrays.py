"""Short names for NumPy array types, and functions that make read-only arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Observation: TypeAlias = Mapping[str, Floats32]


def read_only(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """Return a read-only, C-contiguous copy of an array.

    Args:
        values: The values to copy.
        dtype: The data type of the copy.

    Returns:
        The copy, with the shape of `values`.
    """
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def read_only_indices(values: ArrayLike, what: str) -> Ints:
    """Return a read-only int64 copy of whole numbers.

    Args:
        values: Integers, or floats such as 3.0 that have no fractional part.
        what: The name of the argument, for the error message.

    Returns:
        The copy, with the shape of `values`.

    Raises:
        ValueError: If a value is not a whole number. Nothing is rounded.
    """
    array = np.asarray(values)
    if not _holds_whole_numbers(array):
        raise ValueError(f"{what} must be whole numbers")
    return read_only(array, np.int64)


def _holds_whole_numbers(array: NDArray[Any]) -> bool:
    """Return whether the array holds integers, or only finite floats without a fractional part."""
    if array.dtype.kind == "f":
        return bool(np.all(np.isfinite(array) & (array == np.round(array))))
    return array.dtype.kind in "iu"  # signed or unsigned integers
