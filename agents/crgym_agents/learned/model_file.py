"""A trained model on disk: NAME.npz with plain arrays, and NAME.json that describes them."""

from pathlib import Path
from typing import Any, NamedTuple

from crgym_agents.output.files import Arrays, read_arrays, read_json, write_arrays, write_json

FORMAT = 1
SHIPPED = Path(__file__).parent / "weights"


class ModelFile(NamedTuple):
    arrays: Arrays
    about: dict[str, Any]  # its "kind" says which agent plays it


def write_model(path: Path, model: ModelFile) -> None:
    write_json(path.with_suffix(".json"), {"format": FORMAT, **model.about})
    write_arrays(path, model.arrays)


def read_model(path: Path, content: bytes | None = None) -> ModelFile:
    description = path.with_suffix(".json")
    if not description.is_file():
        raise ValueError(f"{path} needs {description.name} beside it; `crgym train` writes both")
    return ModelFile(read_arrays(path, content), read_json(description, FORMAT))
