"""Scenario documents: finding a preset or a TOML file, and laying it over its base."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from crgym.scenario.errors import ScenarioError, suggestion

FORMAT = 1
PRESETS = (
    "paper",
    "random",
    "small",
    "large",
    "mobile",
    "vehicular",
    "fading",
    "retuning",
    "sensing",
    "realistic",
)
_PRESET_FOLDER = Path(__file__).parent / "presets"

T = TypeVar("T")


def load(name_or_path: str | os.PathLike[str], adapter: TypeAdapter[T]) -> T:
    return validate(_read(name_or_path), adapter)


def _read(name_or_path: str | os.PathLike[str]) -> dict[str, Any]:
    is_preset = name_or_path in PRESETS
    path = _PRESET_FOLDER / f"{name_or_path}.toml" if is_preset else Path(name_or_path)
    if not path.is_file():
        hint = suggestion(str(name_or_path), PRESETS)
        raise ScenarioError(f"{name_or_path} is neither a preset nor a file; {hint}")
    if path.suffix == ".json":  # a run's record
        return json.loads(path.read_text(encoding="utf-8"))["scenario"]
    values = {"name": path.stem, **tomllib.loads(path.read_text(encoding="utf-8"))}
    return merge(_read(values.pop("base")), values) if "base" in values else values


def merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_sections = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = {**base[key], **value} if both_sections else value
    return merged


def validate(values: dict[str, Any], adapter: TypeAdapter[T]) -> T:
    values = dict(values)
    if values.pop("format", FORMAT) != FORMAT:
        raise ScenarioError(f"this release reads scenario format {FORMAT}; upgrade crgym")
    try:
        return adapter.validate_python(values)
    except ValidationError as error:
        first = error.errors()[0]
        raise ScenarioError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
