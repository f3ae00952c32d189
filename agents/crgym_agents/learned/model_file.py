"""A trained model on disk: NAME.npz holds plain arrays, and NAME.json describes them.

Neither file holds pickled code, so a model opens safely and under any version of torch or NumPy.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crgym_agents.output.files import Arrays, read_arrays, read_json, write_arrays, write_json

FORMAT = 1

SHIPPED = Path(__file__).parent / "weights"
"""The folder of the shipped agents' models."""


class ModelFile(NamedTuple):
    """A trained model.

    Attributes:
        arrays: its parameters by name.
        metadata: how it was trained. The key "kind" says which agent runs it.
    """

    arrays: Arrays
    metadata: dict[str, Any]


def write_model(path: Path, model: ModelFile) -> None:
    """Write a model's arrays to the .npz file at `path`, and its metadata beside it."""
    write_json(path.with_suffix(".json"), {"format": FORMAT, **model.metadata})
    write_arrays(path, model.arrays)


def read_model(path: Path, content: bytes | None = None) -> ModelFile:
    """Read a model.

    Args:
        path: its .npz file.
        content: the bytes of that file, if they were read before.

    Returns:
        The model.

    Raises:
        ValueError: if the .json file is missing, or either file is damaged or too new.
    """
    description = path.with_suffix(".json")
    if not description.is_file():
        raise ValueError(f"{path} needs {description.name} beside it; `crgym train` writes both")
    return ModelFile(read_arrays(path, content), read_json(description, FORMAT))


def checked_arrays(arrays: Arrays, shapes: Mapping[str, tuple[int, ...]]) -> Arrays:
    """Check a model's arrays before they reach a kernel, which checks no bounds.

    Args:
        arrays: the model's arrays.
        shapes: the name and shape of each array that is needed.

    Returns:
        Those arrays, as contiguous float32.

    Raises:
        ValueError: if one has another shape, or holds NaN or infinity.
    """
    found = {name: np.array(arrays[name], np.float32, order="C") for name in shapes}
    for name, shape in shapes.items():
        if found[name].shape != shape or not np.isfinite(found[name]).all():
            raise ValueError(f"the model's {name!r} must be finite, with the shape {shape}")
    return found
