"""Names for the array types that the package passes around."""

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
    """A read-only copy."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def read_only_indices(values: ArrayLike, what: str) -> Ints:
    """A read-only integer copy that refuses to round."""
    array = np.asarray(values)
    if array.dtype.kind not in "iu" and not (
        array.dtype.kind == "f" and np.all(np.isfinite(array) & (array == np.round(array)))
    ):
        raise ValueError(f"{what} must be whole numbers")
    return read_only(array, np.int64)
