"""Read a scenario file or a preset, and merge it over the preset that it names as its base.

A document is a scenario as a plain dict, with a nested dict for each section. The functions here
get the `Scenario` class as a pydantic `TypeAdapter`, because that class's module imports this one.
"""

import os
import re
import tomllib
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from crgym.scenario.errors import ScenarioError, did_you_mean, error_at
from crgym.scenario.file_keys import FILE_KEYS
from crgym.scenario.limits import MAX_SCENARIO_MB
from crgym.scenario.readers.text import parse_json, read_text
from crgym.scenario.sections import SpectrumSection
from crgym.scenario.spectrum_files import resolve_spectrum
from crgym.scenario.topology_files import resolve_topology
from crgym.scenario.validation_errors import as_scenario_error, refuse_unknown_keys

FORMAT = 1  # the version of the file format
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
    "primary",
)
_PRESET_FOLDER = Path(__file__).parent / "presets"
_RESOLVERS: dict[str, Any] = {"topology": resolve_topology, "spectrum": resolve_spectrum}
_DATA_FIELDS = {"nodes", "idle_bits"}  # the fields that a section's saved warnings are about
_CHOICE_KEY_SUFFIXES = ("_unit", "_tool", "coordinates")  # keys that take one of a few words

T = TypeVar("T")


def load(name_or_path: str | os.PathLike[str], adapter: TypeAdapter[T]) -> T:
    """Read and validate a preset or a scenario file.

    Args:
        name_or_path: A preset's name, or the path of a TOML or JSON file.
        adapter: The validator of the class to build.

    Returns:
        The scenario.

    Raises:
        ScenarioError: If there is no such preset or file, or its content is invalid.
    """
    path = _locate(name_or_path)
    if path.suffix.lower() == ".json":
        text = ""  # errors name a line only in TOML files
        values = _read_json_document(path)
    else:
        text, values = _read_toml_document(path)
    with as_scenario_error(path, text):
        return _validate(values, adapter)


def validate(values: dict[str, Any], adapter: TypeAdapter[T]) -> T:
    """Validate a document that comes from no file.

    Args:
        values: The document. It may have a `format` key.
        adapter: The validator of the class to build.

    Returns:
        The scenario.

    Raises:
        ScenarioError: If a key is unknown or a value is invalid.
    """
    with as_scenario_error():
        return _validate(values, adapter)


def merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Merge one document over another, field by field within each section.

    A section that gets new nodes or a new recording loses the warnings about its old ones.

    Args:
        base: The document that supplies whatever `changes` leaves out.
        changes: The document whose values win.

    Returns:
        A new document. Neither argument is modified.
    """
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            section = dict(base[key])
            if value.keys() & _DATA_FIELDS:
                section.update(doubts=None, ignored=())
            merged[key] = {**section, **value}
        else:
            merged[key] = value
    return merged


@cache
def preset_idle_bounds() -> frozenset[tuple[int, int]]:
    """Return the pairs of `min_idle` and `max_idle` that the presets have."""
    spectra = [SpectrumSection(**_read_base(name).get("spectrum", {})) for name in PRESETS]
    return frozenset((spectrum.min_idle, spectrum.max_idle) for spectrum in spectra)


def _validate(values: dict[str, Any], adapter: TypeAdapter[T]) -> T:
    """Check the document's format version, and build the scenario from its other keys."""
    _check_format(values)
    return adapter.validate_python({key: value for key, value in values.items() if key != "format"})


def _check_format(values: dict[str, Any]) -> None:
    """Raise ValueError unless this release can read the document's format version."""
    version = str(values.get("format", 1))
    if not version.isdigit() or int(version) < 1:
        raise ValueError(f"format is the version of the file format; write format = {FORMAT}")
    if int(version) > FORMAT:
        raise ValueError(f"format is {version}, and this release reads {FORMAT}; upgrade crgym")


def _locate(name_or_path: str | os.PathLike[str]) -> Path:
    """Return the file to read. A preset wins over a file of the same name."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise ScenarioError("a scenario is a preset's name, a file's path or a Scenario")
    if isinstance(name_or_path, str) and name_or_path.lower() in PRESETS:
        return _PRESET_FOLDER / f"{name_or_path.lower()}.toml"
    if not Path(name_or_path).is_file():
        hint = did_you_mean(str(name_or_path), PRESETS)
        raise ScenarioError(f"{name_or_path} is neither a preset nor a file; {hint}")
    return Path(name_or_path)


def _read_json_document(path: Path) -> dict[str, Any]:
    """Read the scenario in a run's run.json or summary.json, or one saved from `to_dict`."""
    values = parse_json(path, read_text(path, MAX_SCENARIO_MB))
    for enclosing_key in ("settings", "scenario"):
        if isinstance(values, dict) and enclosing_key in values:
            values = values[enclosing_key]
    if not isinstance(values, dict) or "topology" not in values:
        raise error_at(path, None, "it holds no scenario; give a TOML file, or a run's run.json")
    return values


def _read_toml_document(path: Path) -> tuple[str, dict[str, Any]]:
    """Return a TOML file's text, and its document with the base and all data files read in."""
    text = read_text(path, MAX_SCENARIO_MB)
    with as_scenario_error(path, text):
        written = _lower_case_keys(_parse_toml(path, text))
        if not written:
            raise ValueError("it sets nothing; `crgym scenario init` writes a file to start from")
        _check_format(written)
        base = _read_base(written.pop("base", None))
    values = merge({**base, "name": path.stem, "description": ""}, written)
    for section, resolve in _RESOLVERS.items():
        if not isinstance(written.get(section), dict):
            continue
        with as_scenario_error(path, text, section):
            given, file_keys = _split_file_keys(section, written[section])
            refuse_unknown_keys(section, given)
            values[section] = resolve(given, file_keys, base.get(section, {}), path.parent)
            if section == "spectrum" and file_keys.channel_width_hz:
                _refuse_other_bandwidth(written.get("radio"), file_keys.channel_width_hz)
                values = merge(values, {"radio": {"bandwidth_hz": file_keys.channel_width_hz}})
    return text, values


def _read_base(base_name: Any) -> dict[str, Any]:
    """Return the document of the preset that a file names as `base`, or {} if it names none."""
    if base_name is None:
        return {}
    if str(base_name).strip().lower() not in PRESETS:
        raise ValueError(f"base must be a preset; {did_you_mean(str(base_name), PRESETS)}")
    _, values = _read_toml_document(_locate(base_name.strip()))
    return values


def _split_file_keys(section: str, written: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """Split a section into its ordinary fields and the validated record of its file-only keys."""
    keys_class = FILE_KEYS[section]
    names = {field.name for field in fields(keys_class)}
    given = {key: value for key, value in written.items() if key not in names}
    file_keys = {key: _normalise_choice(key, written[key]) for key in written if key in names}
    return given, keys_class(**file_keys)


def _normalise_choice(key: str, value: Any) -> Any:
    """Accept any letter case, and "meters", for a key that takes one of a few words."""
    if isinstance(value, str) and key.endswith(_CHOICE_KEY_SUFFIXES):
        return value.strip().lower().replace("meters", "metres")
    return value


def _refuse_other_bandwidth(radio: Any, channel_width_hz: float) -> None:
    """Raise ValueError if the file's `[radio]` sets a bandwidth other than the channel width."""
    if isinstance(radio, dict) and radio.get("bandwidth_hz", channel_width_hz) != channel_width_hz:
        raise ValueError("channel_width_hz is the radio's bandwidth; remove bandwidth_hz")


def _parse_toml(path: Path, text: str) -> dict[str, Any]:
    """Parse TOML, and turn a syntax error into one with the line and a likely fix."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply; is this the right file?") from None
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip().split("\n")
        reason, line_number = _split_toml_error(error, len(lines))
        fix = _suggest_toml_fix(lines[line_number - 1])
        raise error_at(path, line_number, f"this is not valid TOML ({reason}); {fix}") from None


def _split_toml_error(error: tomllib.TOMLDecodeError, line_count: int) -> tuple[str, int]:
    """Return the reason and the line number of a syntax error.

    This relies on the undocumented wording of tomllib's messages, which end in
    "(at line 3, column 7)" or "(at end of document)".

    Args:
        error: What tomllib raised.
        line_count: The number of the file's last line that is not blank.

    Returns:
        The message without its position, and a line number from 1 to `line_count`.
    """
    reason, _, position = str(error).rpartition(" (at ")
    number = re.search(r"\d+", position)
    if number is None:
        return reason, line_count
    return reason, min(int(number[0]), line_count)


def _suggest_toml_fix(line: str) -> str:
    """Guess what is wrong with a line that is not valid TOML, and say how to fix it."""
    if "\\" in line:
        return "write paths with /"
    if re.search("[“”‘’„]", line):
        return 'use straight quotes, "'
    if re.search(r"=\s*-?\d+,\d", line):
        return "write numbers with a decimal point"
    return "write key = value once for each key, text in quotes and comments after #"


def _lower_case_keys(table: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of a TOML table with its keys in lower case, in nested tables too."""
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise ValueError(f"{key.lower()} is given twice, in different letter case; keep one")
        lowered[key.lower()] = _lower_case_keys(value) if isinstance(value, dict) else value
    return lowered
