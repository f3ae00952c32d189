"""A trained model on disk: NAME.npz with plain arrays, and NAME.json that describes them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crgym_agents.output.files import Arrays, read_arrays, read_json, write_arrays, write_json

FORMAT = 1
SHIPPED = Path(__file__).parent / "weights"


class ModelFile(NamedTuple):
    arrays: Arrays
    metadata: dict[str, Any]  # its "kind" says which agent plays it


def write_model(path: Path, model: ModelFile) -> None:
    write_json(path.with_suffix(".json"), {"format": FORMAT, **model.metadata})
    write_arrays(path, model.arrays)


def read_model(path: Path, content: bytes | None = None) -> ModelFile:
    description = path.with_suffix(".json")
    if not description.is_file():
        raise ValueError(f"{path} needs {description.name} beside it; `crgym train` writes both")
    return ModelFile(read_arrays(path, content), read_json(description, FORMAT))


def checked_arrays(arrays: Arrays, shapes: Mapping[str, tuple[int, ...]]) -> Arrays:
    """As float32, for kernels, which check no bounds."""
    found = {name: np.array(arrays[name], np.float32, order="C") for name in shapes}
    for name, shape in shapes.items():
        if found[name].shape != shape or not np.isfinite(found[name]).all():
            raise ValueError(f"the model's {name!r} must be finite, with the shape {shape}")
    return found
