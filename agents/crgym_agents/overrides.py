"""From `--set key=value` to a changed scenario."""

import tomllib
import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from crgym import Scenario, ScenarioError, ScenarioWarning
from crgym.scenario.errors import did_you_mean
from crgym.scenario.inputs import FILE_KEYS
from crgym.scenario.sections import SECTIONS, rates_for

Overrides = dict[str, Any]
"""By a field's full name, such as `radio.noise_dbm`."""

_FIELDS = [
    "slots",
    "name",
    "description",
    *SECTIONS,
    *(f"{name}.{field.name}" for name, kind in SECTIONS.items() for field in fields(kind)),
]
_FILE_KEYS = {field.name for kind in FILE_KEYS.values() for field in fields(kind)}
_WORDS: dict[str, Any] = {"none": None, "off": None, "on": {}}
_OVERRULED_BY = {
    "spectrum.min_idle": "spectrum.idle_channels",
    "spectrum.max_idle": "spectrum.idle_channels",
    "topology.flows": "topology.links",
}
_ORDERED = [
    *((key, key.replace(".min_", ".max_")) for key in _FIELDS if ".min_" in key),
    ("spectrum.min_idle", "spectrum.channels"),
    ("spectrum.idle_channels", "spectrum.channels"),
]


def split_override(text: str, flag: str) -> tuple[str, str]:
    """A field's full name, and what follows the `=`. The section may be left out."""
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise ValueError(f"{flag} takes a field and its value, as in radio.max_power_mw=20")
    field = key.lower().rpartition(".")[2]
    if field in _FILE_KEYS or (field == "nodes" and not value.startswith("[")):
        raise ValueError(f"{key} is about reading a file, so set it in a scenario file")
    found = [name for name in _FIELDS if key.lower() in (name, name.partition(".")[2])]
    if len(found) > 1:
        raise ValueError(f"{key} could be {' or '.join(found)}; name the section too")
    if not found:
        known = _FIELDS if "." in key else [name.rpartition(".")[2] for name in _FIELDS]
        hint = did_you_mean(key.lower(), known)
        raise ValueError(f"{key} is not a field of a scenario; {hint}")
    return found[0], value


def read_value(text: str) -> Any:
    """As in a scenario file, but text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return _WORDS.get(text.lower(), text)


def load_with_overrides(name_or_path: str, settings: Sequence[str] | None) -> Scenario:
    """Its name tells of the changes, so that no table passes it off as the original."""
    scenario = Scenario.load(name_or_path)
    texts: dict[str, str] = {}
    for key, text in (split_override(each, "--set") for each in settings or ()):
        if texts.setdefault(key, text) != text:
            raise ValueError(f"--set gives {key} two values; keep one")
    if not texts:
        return scenario
    listed = ", ".join(f"{key}={text}" for key, text in sorted(texts.items()))
    changes = {key: read_value(text) for key, text in texts.items()}
    return apply_overrides(scenario, {"name": f"{scenario.name} ({listed})", **changes})


def apply_overrides(scenario: Scenario, changes: Overrides) -> Scenario:
    """Fields that would rule the changes out follow them, with a warning."""
    followers, given = _followers(scenario, changes), _with_routes(scenario, changes)
    try:
        result = _replaced(scenario, followers | given)
    except ScenarioError:
        if not (rates := _rates_within_bounds(scenario, followers | given)):
            raise
        followers |= rates
        result = _replaced(scenario, followers | given)
    if followers:
        cause = {key: value for key, value in changes.items() if key != "name"}
        warnings.warn(
            f"to allow {_listed(cause)}, this changes too: {_listed(followers)}",
            ScenarioWarning,
            stacklevel=2,
        )
    return result


def _listed(changes: Overrides) -> str:
    return ", ".join(
        f"{key}={value:g}" if is_number(value) else f"{key}={value}"
        for key, value in changes.items()
    )


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _value(scenario: Scenario, changes: Overrides, key: str) -> Any:
    section, _, field = key.partition(".")
    return changes.get(key, getattr(getattr(scenario, section) or SECTIONS[section], field, None))


def _followers(scenario: Scenario, changes: Overrides) -> Overrides:
    found: Overrides = {
        ruling: None
        for key, ruling in _OVERRULED_BY.items()
        if key in changes and ruling not in changes and _value(scenario, {}, ruling) is not None
    }
    for keys in _ORDERED:
        low, high = (_value(scenario, found | changes, key) for key in keys)
        is_crossed = is_number(low) and is_number(high) and low > high
        if is_crossed and (keys[0] in changes) != (keys[1] in changes):
            found |= {keys[1]: low} if keys[0] in changes else {keys[0]: high}
    return found


def _with_routes(scenario: Scenario, changes: Overrides) -> Overrides:
    """Where routes are given, a number of flows stands for the first so many."""
    count, routes = changes.get("topology.flows"), scenario.topology.flows
    if not isinstance(count, int) or isinstance(routes, int) or "topology.nodes" in changes:
        return changes
    if not 0 < count <= len(routes):
        raise ValueError(
            f"topology.flows is {count}, but {scenario.name} has {len(routes)} given routes; "
            "take some of those, or use --scenario random"
        )
    return changes | {"topology.flows": routes[:count]}


def _rates_within_bounds(scenario: Scenario, changes: Overrides) -> Overrides:
    """For when the Markov chains would almost never have an allowed number of idle channels."""
    keys = [f"spectrum.{key}" for key in ("min_idle", "max_idle", "channels")]
    low, high, channels = values = [_value(scenario, changes, key) for key in keys]
    is_left_open = not changes.keys() & {"spectrum.busy_rate_hz", "spectrum.idle_rate_hz"}
    if not (is_left_open and all(map(is_number, values)) and 0 <= low <= high and channels > 0):
        return {}
    spectrum = scenario.spectrum
    mean = channels * spectrum.idle_rate_hz / (spectrum.idle_rate_hz + spectrum.busy_rate_hz)
    rates = rates_for(spectrum, min(max(mean, low), high) * spectrum.channels / channels)
    return {f"spectrum.{key}": value for key, value in rates.items()}


def _replaced(scenario: Scenario, changes: Overrides) -> Scenario:
    nested: dict[str, Any] = {key: value for key, value in changes.items() if "." not in key}
    for key, value in changes.items():
        section, _, field = key.partition(".")
        if field:
            if not isinstance(nested.get(section, {}), dict):
                raise ValueError(f"{section} and {key} are both set; keep one")
            nested[section] = {**nested.get(section, {}), field: value}
    return scenario.replace(**nested)
