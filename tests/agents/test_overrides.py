"""`--set field=value`."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym import Scenario, ScenarioWarning
from crgym_agents.overrides import load_with_overrides
from support import json_of, problems

pytestmark = pytest.mark.usefixtures("undrawn")


def load_quietly(name, *settings):
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        return load_with_overrides(name, settings)


def test_an_override_changes_what_it_names_and_nothing_else():
    settings = "Radio.Noise_dBm = -90", "shadowing_db=6", "slots=3", "mobility=off", "sensing=on"
    with warnings.catch_warnings(action="error"):
        found = load_with_overrides("mobile", settings)
    changes = {"radio": {"noise_dbm": -90}, "fading": {"shadowing_db": 6}, "sensing": {}}
    assert found == Scenario.load("mobile").replace(
        **changes, slots=3, mobility=None, name=found.name
    )
    assert found.name.startswith("mobile (")
    assert "radio.noise_dbm=-90" in found.name


@pytest.mark.parametrize(
    ("setting", "limits"), [("max_power_mw=5", (5, 5)), ("min_power_mw=40", (40, 40))]
)
def test_one_power_limit_moves_the_other_if_they_cross(setting, limits):
    with pytest.warns(ScenarioWarning, match="crgym also changes: radio.m.._power_mw"):
        assert problems(load_with_overrides("paper", [setting]))[0].power_range_mw == limits


@given(st.sampled_from(["idle_channels", "min_idle", "max_idle", "channels"]), st.integers(1, 120))
def test_any_number_of_channels_can_be_played(key, count):
    counts = [len(each.idle) for each in problems(load_quietly("paper", f"{key}={count}"), count=5)]
    if key in ("idle_channels", "min_idle"):
        assert min(counts) >= count
    if key != "min_idle":
        assert max(counts) <= count


def test_a_fixed_idle_count_still_moves_between_channels():
    slots = problems(load_quietly("paper", "idle_channels=6"), count=20)
    assert len({tuple(each.idle) for each in slots}) > 5


@given(st.sampled_from(["paper", "random", "realistic"]), st.integers(1, 55), st.integers(0, 99))
def test_fewer_links_are_a_part_of_the_same_network(name, count, seed):
    unfiltered = [] if name == "paper" else ["solvable_channels=0"]
    whole, part = (
        problems(load_quietly(name, f"links={links}", *unfiltered), seed)[0].topology
        for links in (55 if name == "paper" else 80, count)
    )
    assert np.array_equal(part.positions[part.links], whole.positions[whole.links[:count]])


def test_on_given_routes_a_number_of_flows_takes_the_first():
    assert (
        load_quietly("paper", "flows=2").topology.flows == Scenario.load("paper").topology.flows[:2]
    )


@pytest.mark.parametrize(
    "words",
    [
        "benchmark --agents greedy --seeds 1 --slots 1 --workers 1 --out o",
        "solve --solver greedy --out o",
        "train ppo --steps 1 --out o",
        "train policy --steps 1 --out o",
        "train local-policy --method ppo --steps 1 --out o",
    ],
)
def test_every_command_takes_overrides(crgym_command, words):
    settings = "--scenario", "small", "--set", "links=4", "--set", "slots=1"
    assert crgym_command(*words.split(), *settings)[0] == 0
    saved = "o/solution.json" if words.startswith("solve") else "o/run.json"
    assert Scenario.load(saved).link_count == 4
    if words.startswith("train"):
        assert "--set links=4" in json_of("o/model.json")["command"]


@pytest.mark.parametrize(
    ("name", "settings"),
    [("primary", ["channels=4"]), ("random", ["channels=4", "primary_users.per_km2=3"])],
)
def test_among_primary_users_few_channels_change_no_other_field(name, settings):
    with warnings.catch_warnings(action="error"):
        spectrum = load_with_overrides(name, settings).spectrum
    assert spectrum == replace(Scenario.load("random").spectrum, channels=4)


@pytest.mark.parametrize("setting", ["min_idle=40", "max_idle=2", "idle_channels=40"])
def test_among_primary_users_an_idle_bound_only_gets_a_warning(setting):
    with pytest.warns(ScenarioWarning) as caught:
        load_with_overrides("primary", [setting])
    key, _, _ = setting.partition("=")
    assert [str(each.message).partition(" beside")[0] for each in caught] == [
        f"{key} has no effect"
    ]


def test_without_primary_users_the_idle_bounds_follow_the_channels_again():
    assert load_quietly("primary", "primary_users=off", "channels=4").spectrum.min_idle == 4


def test_power_mw_alone_does_not_switch_primary_users_on():
    with pytest.raises(ValueError, match=r"could be radio\.min_power_mw or"):
        load_with_overrides("paper", ["power_mw=20"])


def test_check_and_render_take_overrides(crgym_command):
    assert "4 on 2 flows" in crgym_command("scenario", "check", "small", "--set", "links=4")[1]
    assert "has 4 and" in crgym_command("render", "--agent", "ppo", "--set", "links=4")[1]
