"""Build the scenario for each value of a sweep, so that only the swept field makes a difference."""

import math
import re
import warnings
from typing import Any

from crgym import Scenario, ScenarioWarning
from crgym.scenario.scenario import scenario_warnings
from crgym.world.rules import get_rules
from crgym_agents.overrides import (
    IDLE_BOUNDS,
    Overrides,
    apply_overrides,
    is_number,
    parse_value,
    split_override,
)

_MAX_VALUES = 100
_SOLVABLE_CHANNELS = "topology.solvable_channels"


def parse_variation(text: str) -> tuple[str, list[float]]:
    """Parse the argument of `--vary`.

    Args:
        text: A field and its values, as in "sinr_threshold_db=13,5". The section may be left out.

    Returns:
        The field's full name, such as "radio.sinr_threshold_db", and its values in ascending order.
        Whole numbers are of type `int`.

    Raises:
        ValueError: If the field is unknown, or the values are not distinct numbers or are too many.
    """
    key, values_text = split_override(text, "--vary")
    if "." not in key and key != "slots":  # no other number stands outside the sections
        raise ValueError(f"--vary takes a field that is a number, and {key} is not")
    values = [_parse_number(key, word.strip()) for word in values_text.strip("[]").split(",")]
    if len(set(values)) < len(values):
        raise ValueError(f"--vary lists a value of {key} twice; list each once")
    if len(values) > _MAX_VALUES:
        raise ValueError(f"--vary lists {len(values):,} values; the limit is {_MAX_VALUES}")
    return key, sorted(values)


def _parse_number(key: str, word: str) -> float:
    """Return one value of the field `key`, as an `int` if it is a whole number."""
    with_leading_zero = re.sub(r"^(-?)\.", r"\g<1>0.", word)  # TOML accepts 0.5, but not .5
    value: Any = parse_value(with_leading_zero)
    if not is_number(value) or not math.isfinite(value):
        raise ValueError(f"--vary takes numbers, as in {key}=1,2.5,10; {word!r} is not a number")
    return int(value) if value == int(value) else value


def scenario_at(base: Scenario, key: str, value: float) -> Scenario:
    """Build the scenario for one value of a sweep.

    Args:
        base: The scenario whose field is varied.
        key: The field's full name.
        value: The field's value.

    Returns:
        The scenario with that value, and with the adjustments that keep it comparable with the
        scenarios at other values. docs/how-to/sweep.md lists them.

    Raises:
        ValueError: If the value is invalid, or if the field has no effect in this scenario.
    """
    _, _, field_name = key.partition(".")
    if key in IDLE_BOUNDS and base.primary_users is not None:
        raise ValueError(
            f"{field_name} has no effect beside primary_users, so its curves would be flat; "
            "vary channels, per_km2 or protection_radius_m"
        )
    controlled = apply_overrides(base, _control_overrides(base, key))
    scenario = apply_overrides(controlled, {key: value, **_scaled_idle_bounds(base, key, value)})
    for warning in scenario_warnings(scenario):
        if warning.startswith(f"{field_name} has no effect"):
            raise ValueError(f"{warning}, so its curves would be flat")
    return _keep_link_density(base, scenario, key)


def _control_overrides(base: Scenario, key: str) -> Overrides:
    """Return overrides for the settings that would adapt to the swept field and hide its effect."""
    rules = get_rules(base)
    # By default the reward's scales follow the radio's settings, so fix them at the base's values.
    overrides: Overrides = {
        "reward.energy_scale_mbit_per_j": rules.radio.energy_scale,
        "reward.fairness_scale_mbps2": rules.radio.fairness_scale,
    }
    # A random topology is normally drawn again until it is solvable, so a stricter radio would get
    # easier networks. With 0, the first draw is always kept.
    if rules.layout and key != _SOLVABLE_CHANNELS:
        overrides[_SOLVABLE_CHANNELS] = 0
    return overrides


def _scaled_idle_bounds(base: Scenario, key: str, value: float) -> Overrides:
    """Return bounds on the number of idle channels that grow with the swept number of channels."""
    spectrum = base.spectrum
    has_bounds = not (spectrum.idle_bits or base.primary_users) and spectrum.idle_channels is None
    if key != "spectrum.channels" or not has_bounds:
        return {}
    max_idle = min(spectrum.max_idle, spectrum.channels)
    return {
        "spectrum.min_idle": round(spectrum.min_idle * value / spectrum.channels),
        "spectrum.max_idle": round(max_idle * value / spectrum.channels),
    }


def _keep_link_density(base: Scenario, scenario: Scenario, key: str) -> Scenario:
    """Enlarge a random topology's area if it has more links than the base, unless it is set."""
    # Routes must keep their distance, so the default area holds only about twice the usual links.
    link_ratio = scenario.link_count / base.link_count
    if link_ratio <= 1 or not get_rules(base).layout or base.topology.area_m:
        return scenario
    side_m = round(get_rules(base).area_m * math.sqrt(link_ratio))
    message = (
        f"beyond {base.link_count} links, the area grows with {key}, so that the density of links "
        "stays the same; to keep the area fixed, use --set area_m=METRES"
    )
    warnings.warn(message, ScenarioWarning, stacklevel=2)
    return scenario.replace(topology={"area_m": side_m})
