"""The `Scenario` class, without files."""

import dataclasses
import inspect
import json

import pytest

from crgym import Scenario, ScenarioError, ScenarioWarning
from crgym.scenario.document import PRESETS
from crgym.scenario.sections import SECTIONS
from support import PAPER


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_survives_json(name):
    scenario = Scenario.load(name)
    assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario
    assert scenario.name == name


def test_replace_changes_only_what_it_names():
    changed = PAPER.replace(slots=3, radio={"max_power_mw": 20})
    assert (changed.slots, changed.radio.max_power_mw, changed.radio.min_power_mw) == (3, 20, 10)
    assert changed.topology == PAPER.topology


def test_reward_scales_follow_the_radio():
    radio = PAPER.replace(radio={"bandwidth_hz": 1e6, "min_power_mw": 5})._rules.radio
    assert (radio.energy_scale, radio.fairness_scale) == pytest.approx((800, 0.4))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radio": {"min_power_mw": 40}}, "min_power_mw .40. is above max_power_mw"),
        ({"radio": {"noise_dbm": float("nan")}}, "noise_dbm"),
        ({"radio": {"noise": 1}}, "noise"),
        ({"slots": 0}, "slots"),
        ({"spectrum": {"min_idle": 33, "max_idle": 34}}, "almost never"),
        ({"format": 99}, "upgrade"),
    ],
)
def test_bad_values_are_named(changes, message):
    with pytest.raises(ScenarioError, match=message):
        PAPER.replace(**changes)


def test_a_misspelt_preset_gets_the_nearest():
    with pytest.raises(ScenarioError, match="did you mean 'paper'"):
        Scenario.load("papr")


def test_a_change_without_effect_is_warned_of_once(recwarn):
    with pytest.warns(ScenarioWarning, match="hops has no effect on given nodes"):
        changed = PAPER.replace(topology={"hops": 5})
    recorded = changed.replace(spectrum={"channels": 16, "idle_bits": "//8="})
    assert not recwarn
    with pytest.warns(ScenarioWarning, match="busy_rate_hz has no effect on a recording"):
        recorded.replace(spectrum={"busy_rate_hz": 5})
    with pytest.raises(ScenarioError, match="set by the recording"):
        recorded.replace(spectrum={"channels": 12})


@pytest.mark.parametrize(
    "cls", [Scenario, *(SECTIONS[name] for name in ("radio", "reward", "topology", "spectrum"))]
)
def test_help_shows_a_short_signature_and_documents_every_field(cls):
    assert "Annotated" not in str(inspect.signature(cls))
    for field in dataclasses.fields(cls):
        assert f" {field.name}: " in cls.__doc__
