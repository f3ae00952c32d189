"""Applies overrides, such as `--set radio.max_power_mw=20`, to a scenario.

If an override conflicts with another field, that field is adjusted too, with a warning. For
example, a minimum power above the maximum raises the maximum.
"""

import tomllib
import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from crgym import Scenario, ScenarioError, ScenarioWarning
from crgym.scenario.errors import did_you_mean
from crgym.scenario.file_keys import FILE_KEYS
from crgym.scenario.sections import IDLE_BOUND_KEYS, SECTIONS, rates_for_mean_idle

Overrides = dict[str, Any]
"""New values, by the full name of their field, such as "radio.noise_dbm"."""

IDLE_BOUNDS = {f"spectrum.{key}" for key in IDLE_BOUND_KEYS}
"""The full names of the fields that have no effect beside `[primary_users]`."""

# The full names of everything that can be overridden, including whole sections.
_FIELDS = [
    "slots",
    "name",
    "description",
    *SECTIONS,
    *(f"{name}.{field.name}" for name, section in SECTIONS.items() for field in fields(section)),
]

# The keys that say how to read a data file. Only a scenario file may have them.
_FILE_KEYS = {field.name for keys in FILE_KEYS.values() for field in fields(keys)}

# Short names that only one section has, but that users may well write for these fields too.
_LOOKALIKES = {"power_mw": ["radio.min_power_mw", "radio.max_power_mw"]}

# Words that remove a section or a value, or that add a section with its defaults.
_SPECIAL_VALUES: dict[str, Any] = {"none": None, "off": None, "on": {}}

# Each field on the left is overruled by the field on the right, if that one is set.
_OVERRULED_BY = {
    "spectrum.min_idle": "spectrum.idle_channels",
    "spectrum.max_idle": "spectrum.idle_channels",
    "topology.flows": "topology.links",
}

# Pairs of fields in which the first must not exceed the second.
_ORDERED_PAIRS = [
    *((key, key.replace(".min_", ".max_")) for key in _FIELDS if ".min_" in key),
    ("spectrum.min_idle", "spectrum.channels"),
    ("spectrum.idle_channels", "spectrum.channels"),
]


def load_with_overrides(name_or_path: str, settings: Sequence[str] | None) -> Scenario:
    """Load a scenario, and apply the values of `--set` to it.

    Args:
        name_or_path: the name of a preset, or the path of a scenario file.
        settings: texts of the form `field=value`, or None.

    Returns:
        The scenario. Its name lists the overrides, so that no table mistakes it for the original.

    Raises:
        ValueError: if a setting is not valid, or a field is given two different values.

    Example:
        >>> from crgym_agents.overrides import load_with_overrides
        >>> load_with_overrides("small", ["max_power_mw=20"]).name
        'small (radio.max_power_mw=20)'
    """
    scenario = Scenario.load(name_or_path)
    texts: dict[str, str] = {}
    for setting in settings or ():
        key, text = split_override(setting, "--set")
        if key in texts and texts[key] != text:
            raise ValueError(f"--set gives {key} two values; keep one")
        texts[key] = text
    if not texts:
        return scenario
    summary = ", ".join(f"{key}={text}" for key, text in sorted(texts.items()))
    overrides = {key: parse_value(text) for key, text in texts.items()}
    return apply_overrides(scenario, {"name": f"{scenario.name} ({summary})", **overrides})


def split_override(text: str, flag: str) -> tuple[str, str]:
    """Split `field=value`, and find the field's full name.

    Args:
        text: the override. The field's section may be left out if only one section has that field.
        flag: the command-line flag that the text came from, for error messages.

    Returns:
        The full name of the field, and the text of the value.

    Raises:
        ValueError: if a part is missing, or the field is unknown, ambiguous or only for files.
    """
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise ValueError(f"{flag} takes a field and its value, as in radio.max_power_mw=20")
    field = key.lower().rpartition(".")[2]
    names_a_node_file = field == "nodes" and not value.startswith("[")
    if field in _FILE_KEYS or names_a_node_file:
        raise ValueError(f"{key} is about reading a file, so set it in a scenario file")
    return _full_name(key), value


def parse_value(text: str) -> Any:
    """Parse the value of an override.

    Args:
        text: a TOML value, as in a scenario file. A string needs no quotes.

    Returns:
        The value. "none" and "off" give None, and "on" gives an empty section.
    """
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return _SPECIAL_VALUES.get(text.lower(), text)


def apply_overrides(scenario: Scenario, changes: Overrides) -> Scenario:
    """Return a copy of a scenario with the given values.

    Other fields that conflict with those values are adjusted, and a `ScenarioWarning` lists them.

    Args:
        scenario: the scenario to start from.
        changes: the new values, by full field name.

    Returns:
        The changed scenario.

    Raises:
        ValueError: if the changes contradict each other, or ask for more flows than are given.
        ScenarioError: if the changed scenario is not valid.
    """
    adjustments = _resolve_conflicts(scenario, changes)
    requested = _flow_count_as_routes(scenario, changes)
    try:
        result = _replace_fields(scenario, adjustments | requested)
    except ScenarioError:
        # The Markov chains may almost never have an allowed number of idle channels.
        rates = _rates_for_idle_bounds(scenario, adjustments | requested)
        if not rates:
            raise
        adjustments |= rates
        result = _replace_fields(scenario, adjustments | requested)
    if adjustments:
        cause = {key: value for key, value in changes.items() if key != "name"}
        warnings.warn(
            f"to allow {_format(cause)}, crgym also changes: {_format(adjustments)}",
            ScenarioWarning,
            stacklevel=2,
        )
    return result


def is_number(value: Any) -> bool:
    """Return whether `value` is an int or a float, and not a bool."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def _full_name(key: str) -> str:
    """Return the full name of the one field that `key` names, with or without its section."""
    matches = [name for name in _FIELDS if key.lower() in (name, name.partition(".")[2])]
    matches = _LOOKALIKES.get(key.lower(), []) + matches
    if len(matches) > 1:
        raise ValueError(f"{key} could be {' or '.join(matches)}; name the section too")
    if not matches:
        known = _FIELDS if "." in key else [name.rpartition(".")[2] for name in _FIELDS]
        hint = did_you_mean(key.lower(), known)
        raise ValueError(f"{key} is not a field of a scenario; {hint}")
    return matches[0]


def _format(overrides: Overrides) -> str:
    """Return the overrides as `key=value, key=value`."""
    return ", ".join(
        f"{key}={value:g}" if is_number(value) else f"{key}={value}"
        for key, value in overrides.items()
    )


def _effective_value(scenario: Scenario, overrides: Overrides, key: str) -> Any:
    """Return a field's value from the overrides, or else the scenario, or else the defaults."""
    if key in overrides:
        return overrides[key]
    section_name, _, field = key.partition(".")
    section = getattr(scenario, section_name) or SECTIONS[section_name]
    return getattr(section, field, None)


def _has_primary_users(scenario: Scenario, overrides: Overrides) -> bool:
    """Return whether the scenario has the section `[primary_users]` after the overrides."""
    if any(key.startswith("primary_users.") for key in overrides):
        return True
    return overrides.get("primary_users", scenario.primary_users) is not None


def _unset_overruling_fields(scenario: Scenario, overrides: Overrides) -> Overrides:
    """Return None for each field of the scenario that would overrule one of the overrides."""
    adjustments: Overrides = {}
    for key, overruling_key in _OVERRULED_BY.items():
        is_set = _effective_value(scenario, {}, overruling_key) is not None
        if key in overrides and overruling_key not in overrides and is_set:
            adjustments[overruling_key] = None
    return adjustments


def _resolve_conflicts(scenario: Scenario, overrides: Overrides) -> Overrides:
    """Return new values for the other fields that conflict with the overrides."""
    unused = IDLE_BOUNDS if _has_primary_users(scenario, overrides) else set()
    effective = {key: value for key, value in overrides.items() if key not in unused}
    adjustments = _unset_overruling_fields(scenario, effective)
    for low_key, high_key in _ORDERED_PAIRS:
        if low_key in unused:
            continue
        low = _effective_value(scenario, adjustments | overrides, low_key)
        high = _effective_value(scenario, adjustments | overrides, high_key)
        is_crossed = is_number(low) and is_number(high) and low > high
        only_one_is_given = (low_key in overrides) != (high_key in overrides)
        if is_crossed and only_one_is_given:
            if low_key in overrides:
                adjustments[high_key] = low
            else:
                adjustments[low_key] = high
    return adjustments


def _flow_count_as_routes(scenario: Scenario, overrides: Overrides) -> Overrides:
    """If the scenario lists its routes, turn `topology.flows=n` into the first n of them."""
    count = overrides.get("topology.flows")
    routes = scenario.topology.flows
    if not isinstance(count, int) or isinstance(routes, int) or "topology.nodes" in overrides:
        return overrides
    if not 0 < count <= len(routes):
        raise ValueError(
            f"topology.flows is {count}, but {scenario.name} has {len(routes)} given routes; "
            "take some of those, or use --scenario random"
        )
    return overrides | {"topology.flows": routes[:count]}


def _rates_for_idle_bounds(scenario: Scenario, overrides: Overrides) -> Overrides:
    """Return switching rates that put the mean idle count within its bounds, or {} if none do."""
    if "spectrum.busy_rate_hz" in overrides or "spectrum.idle_rate_hz" in overrides:
        return {}  # the user chose the rates
    if _has_primary_users(scenario, overrides):
        return {}  # the bounds do not apply
    min_idle = _effective_value(scenario, overrides, "spectrum.min_idle")
    max_idle = _effective_value(scenario, overrides, "spectrum.max_idle")
    channels = _effective_value(scenario, overrides, "spectrum.channels")
    if not all(map(is_number, (min_idle, max_idle, channels))):
        return {}
    if not (0 <= min_idle <= max_idle and channels > 0):
        return {}
    spectrum = scenario.spectrum
    mean_idle = channels * spectrum.idle_rate_hz / (spectrum.idle_rate_hz + spectrum.busy_rate_hz)
    wanted_idle = min(max(mean_idle, min_idle), max_idle)
    # `rates_for_mean_idle` counts the scenario's own channels, which may have been overridden.
    rates = rates_for_mean_idle(spectrum, wanted_idle * spectrum.channels / channels)
    return {f"spectrum.{key}": value for key, value in rates.items()}


def _replace_fields(scenario: Scenario, overrides: Overrides) -> Scenario:
    """Group the overrides by section, and pass them to `Scenario.replace`."""
    nested: dict[str, Any] = {key: value for key, value in overrides.items() if "." not in key}
    for key, value in overrides.items():
        section, _, field = key.partition(".")
        if not field:
            continue
        section_values = nested.get(section, {})
        if not isinstance(section_values, dict):
            raise ValueError(f"{section} and {key} are both set; keep one")
        nested[section] = {**section_values, field: value}
    return scenario.replace(**nested)
