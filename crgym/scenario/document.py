"""Scenario documents: finding a preset or a file, and laying it over its base."""

import os
import re
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from crgym.scenario.errors import ScenarioError, did_you_mean, error_at
from crgym.scenario.inputs import FILE_KEYS, resolve_spectrum, resolve_topology
from crgym.scenario.limits import MAX_SCENARIO_MB
from crgym.scenario.readers.text import parse_json, read_text
from crgym.scenario.validation_errors import explained, refuse_unknown_keys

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
_RESOLVERS: dict[str, Any] = {"topology": resolve_topology, "spectrum": resolve_spectrum}

_READ = {"nodes", "idle_bits"}  # doubts about the old ones do not apply to new ones

T = TypeVar("T")


def load(name_or_path: str | os.PathLike[str], adapter: TypeAdapter[T]) -> T:
    path = _locate(name_or_path)
    if path.suffix.lower() == ".json":
        text, values = "", _recorded(path)
    else:
        text, values = _read(path)
    with explained(path, text):
        return _validate(values, adapter)


def validate(values: dict[str, Any], adapter: TypeAdapter[T]) -> T:
    with explained():
        return _validate(values, adapter)


def merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            outdated = {"doubts": None, "ignored": ()} if value.keys() & _READ else {}
            value = {**base[key], **outdated, **value}
        merged[key] = value
    return merged


def _validate(values: dict[str, Any], adapter: TypeAdapter[T]) -> T:
    _check_format(values)
    return adapter.validate_python({key: each for key, each in values.items() if key != "format"})


def _check_format(values: dict[str, Any]) -> None:
    found = str(values.get("format", 1))
    if not found.isdigit() or int(found) < 1:
        raise ValueError(f"format is the version of the file format; write format = {FORMAT}")
    if int(found) > FORMAT:
        raise ValueError(f"format is {found}, and this release reads {FORMAT}; upgrade crgym")


def _locate(name_or_path: str | os.PathLike[str]) -> Path:
    if not isinstance(name_or_path, str | os.PathLike):
        raise ScenarioError("a scenario is a preset's name, a file's path or a Scenario")
    if isinstance(name_or_path, str) and name_or_path.lower() in PRESETS:
        return _PRESET_FOLDER / f"{name_or_path.lower()}.toml"
    if not Path(name_or_path).is_file():
        hint = did_you_mean(str(name_or_path), PRESETS)
        raise ScenarioError(f"{name_or_path} is neither a preset nor a file; {hint}")
    return Path(name_or_path)


def _recorded(path: Path) -> dict[str, Any]:
    """The scenario in a run's run.json or summary.json, or one saved from `to_dict`."""
    values = parse_json(path, read_text(path, MAX_SCENARIO_MB))
    for key in ("settings", "scenario"):
        values = values.get(key, values) if isinstance(values, dict) else values
    if not isinstance(values, dict) or "topology" not in values:
        raise error_at(path, None, "it holds no scenario; give a TOML file, or a run's run.json")
    return values


def _read(path: Path) -> tuple[str, dict[str, Any]]:
    """The file's text, and its values with the base and all named files worked in."""
    text = read_text(path, MAX_SCENARIO_MB)
    with explained(path, text):
        own = _lower_keys(_parse(path, text))
        if not own:
            raise ValueError("it sets nothing; `crgym scenario init` writes a file to start from")
        _check_format(own)
        base_name = own.pop("base", None)
        if base_name is not None and str(base_name).strip().lower() not in PRESETS:
            raise ValueError(f"base must be a preset; {did_you_mean(str(base_name), PRESETS)}")
    base = _read(_locate(base_name.strip()))[1] if base_name else {}
    values = merge({**base, "name": path.stem, "description": ""}, own)
    for section, resolve in _RESOLVERS.items():
        if not isinstance(given := own.get(section), dict):
            continue
        with explained(path, text, section):
            names = {field.name for field in fields(FILE_KEYS[section])}
            keys = FILE_KEYS[section](**{k: _choice(k, given.pop(k)) for k in names & set(given)})
            refuse_unknown_keys(section, given)
            values[section] = resolve(given, keys, base.get(section, {}), path.parent)
            if width_hz := getattr(keys, "channel_width_hz", None):
                values = merge(values, _bandwidth(own.get("radio"), width_hz))
    return text, values


def _choice(key: str, value: Any) -> Any:
    """Where a key picks one of a few words, their spelling is free."""
    if not (isinstance(value, str) and key.endswith(("_unit", "_tool", "coordinates"))):
        return value
    return value.strip().lower().replace("meters", "metres")


def _bandwidth(radio: Any, width_hz: float) -> dict[str, Any]:
    if isinstance(radio, dict) and radio.get("bandwidth_hz", width_hz) != width_hz:
        raise ValueError("channel_width_hz is the radio's bandwidth; remove bandwidth_hz")
    return {"radio": {"bandwidth_hz": width_hz}}


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply; is this the right file?") from None
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).rpartition(" (at ")
        lines = text.rstrip().split("\n")
        number = min(
            int(found[0]) if (found := re.search(r"\d+", place)) else len(lines), len(lines)
        )
        line = lines[number - 1]
        if "\\" in line:
            fix = "write paths with /"
        elif re.search("[“”‘’„]", line):
            fix = 'use straight quotes, "'
        elif re.search(r"=\s*-?\d+,\d", line):
            fix = "write numbers with a decimal point"
        else:
            fix = "write key = value once for each key, text in quotes and comments after #"
        raise error_at(path, number, f"this is not valid TOML ({reason}); {fix}") from None


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise ValueError(f"{key.lower()} is given twice, in different letter case; keep one")
        lowered[key.lower()] = _lower_keys(value) if isinstance(value, dict) else value
    return lowered
