"""A scenario for each value of a sweep, alike in all else."""

import math
import re
import warnings
from typing import Any

from crgym import Scenario, ScenarioWarning
from crgym.scenario.scenario import warnings_of
from crgym.world.rules import rules_of
from crgym_agents.overrides import Overrides, apply_overrides, is_number, read_value, split_override

_MOST_VALUES = 100
_FILTER = "topology.solvable_channels"


def read_variation(text: str) -> tuple[str, list[float]]:
    """The field's full name, and its values in ascending order."""
    key, listed = split_override(text, "--vary")
    if "." not in key and key != "slots":
        raise ValueError(f"--vary takes a field that is a number, and {key} is none")
    values = [_number(key, word.strip()) for word in listed.strip("[]").split(",")]
    if len(set(values)) < len(values):
        raise ValueError(f"--vary lists a value of {key} twice; list each once")
    if len(values) > _MOST_VALUES:
        raise ValueError(f"--vary lists {len(values):,} values; the limit is {_MOST_VALUES}")
    return key, sorted(values)


def _number(key: str, word: str) -> float:
    value: Any = read_value(re.sub(r"^(-?)\.", r"\g<1>0.", word))  # TOML wants 0.5 for .5
    if not is_number(value) or not math.isfinite(value):
        raise ValueError(f"--vary takes numbers, as in {key}=1,2.5,10; {word!r} is none")
    return int(value) if value == int(value) else value


def scenario_at(base: Scenario, key: str, value: float) -> Scenario:
    scenario = apply_overrides(
        _held_still(base, key), {key: value, **_in_proportion(base, key, value)}
    )
    for doubt in warnings_of(scenario):
        if doubt.startswith(f"{key.partition('.')[2]} has no effect"):
            raise ValueError(f"{doubt}, so its curves would be flat")
    return _with_room(base, scenario, key)


def _held_still(base: Scenario, key: str) -> Scenario:
    """Two things would otherwise follow the radio, and hide what it does.

    Random topologies are drawn again until they are easy, and the reward's scales have defaults.
    """
    rules = rules_of(base)
    held: Overrides = {
        "reward.energy_scale_mbit_per_j": rules.radio.energy_scale,
        "reward.fairness_scale_mbps2": rules.radio.fairness_scale,
    }
    return apply_overrides(base, held | ({_FILTER: 0} if rules.layout and key != _FILTER else {}))


def _in_proportion(base: Scenario, key: str, value: float) -> Overrides:
    """Fixed bounds on the idle count would hide how many licensed channels there are."""
    spectrum = base.spectrum
    if key != "spectrum.channels" or spectrum.idle_bits or spectrum.idle_channels is not None:
        return {}
    bounds = {"min_idle": spectrum.min_idle, "max_idle": min(spectrum.max_idle, spectrum.channels)}
    return {f"spectrum.{k}": round(v * value / spectrum.channels) for k, v in bounds.items()}


def _with_room(base: Scenario, scenario: Scenario, key: str) -> Scenario:
    """Routes keep their distance, so the default area holds only about twice the usual links."""
    growth = scenario.link_count / base.link_count
    if growth <= 1 or not rules_of(base).layout or base.topology.area_m:
        return scenario
    area_m = round(rules_of(base).area_m * math.sqrt(growth))
    message = (
        f"beyond {base.link_count} links, the area grows with {key} so that their density stays; "
        "to keep it fixed, --set area_m"
    )
    warnings.warn(message, ScenarioWarning, stacklevel=2)
    return scenario.replace(topology={"area_m": area_m})
