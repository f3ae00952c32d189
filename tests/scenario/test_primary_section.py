"""The section `[primary_users]` in scenario files."""

import json
import re

import numpy as np
import pytest

from crgym import Scenario, ScenarioError, ScenarioWarning
from support import problems

pytestmark = pytest.mark.filterwarnings("error::crgym.ScenarioWarning")

ONE_LINK = '[topology]\nnodes = [["a", 0, 0], ["b", 50, 0]]\nflows = [["a", "b"]]\n'


@pytest.fixture
def load(saved):
    return lambda text: Scenario.load(saved(f'base = "primary"\n{text}', "s.toml"))


def listing(transmitters):
    return f"[primary_users]\ntransmitters = {transmitters}\n"


def test_listed_transmitters_survive_saving(load, saved):
    scenario = load(listing([[250.5, 400, 3], [-900, 120, 0]]))
    reloaded = Scenario.load(saved(json.dumps(scenario.to_dict()), "s.json"))
    assert reloaded.primary_users.transmitters == ((250.5, 400, 3), (-900, 120, 0))


def test_fewer_channels_than_the_default_min_idle_can_be_played(load):
    (problem,) = problems(load("[spectrum]\nchannels = 2\n" + listing([])))
    assert problem.idle.tolist() == [0, 1]


@pytest.mark.parametrize("name", ["small", "large"])
def test_a_presets_own_idle_bounds_are_kept_without_a_warning(saved, name):
    scenario = Scenario.load(saved(f'base = "{name}"\n[primary_users]', "s.toml"))
    assert scenario.replace(primary_users=None).spectrum == Scenario.load(name).spectrum


def test_without_primary_users_the_idle_bounds_are_checked():
    with pytest.raises(ScenarioError, match=r"min_idle \(10\) is above channels \(4\)"):
        Scenario.load("random").replace(spectrum={"channels": 4})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[spectrum]\nmin_idle = 30", "min_idle has no effect beside primary_users"),
        ("[spectrum]\nidle_channels = 5", "idle_channels has no effect beside primary_users"),
        (listing([[1, 2, 0]]) + "per_km2 = 3", "per_km2 has no effect beside transmitters"),
        (listing([[11.5, 48.1, 0], [11.51, 48.1, 1]]), "span only 0.01 m"),
        (listing([[1, 2, 0], [691e3, 5334e3, 1]]), "1 of 2 over 100 km from the network (number 2"),
        (listing([[1, 2, 0], [1, 2, 1], [1, 2, 0]]), "repeats [1, 2, 0];"),
    ],
)
def test_a_likely_mistake_is_warned_of(load, text, message):
    with pytest.warns(ScenarioWarning, match=re.escape(message)):
        load(text)


def test_degrees_beside_projected_nodes_are_warned_of(load, saved):
    saved("id,lat,lon\na,48.1,11.5\nb,48.1005,11.5005\n", "nodes.csv")
    topology = '[topology]\nnodes = "nodes.csv"\nflows = [["a", "b"]]\n'
    load(topology + listing([[300, 20.5, 0]]))
    with pytest.warns(ScenarioWarning, match="may be degrees like the nodes"):
        load(topology + listing([[11.5, 48.1, 0]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[spectrum]\ntrace = "trace.npy"\nidle_value = 1', "combined with a recorded spectrum"),
        (ONE_LINK + "path_loss_db = [[0, 60], [60, 0]]", "combined with measured path loss"),
        (listing([[1, 2, 0], [1, 2]]), "line 3: transmitters: number 2 must be [x, y, channel]"),
        (listing([[1, 2, 0.5]]), "number 1 must be [x, y, channel]"),
        (listing('"towers.csv"'), "must be up to 100,000 lists of x, y and channel"),
        ("[radio]\npower_mw = 20", "did you mean 'min_power_mw' or 'max_power_mw'"),
    ],
)
def test_an_error_names_its_cause(load, saved, text, message):
    saved(np.eye(60, 4), "trace.npy")
    with pytest.raises(ScenarioError, match=re.escape(message)):
        load(text)
