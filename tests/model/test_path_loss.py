"""Users' own propagation: a loss curve, and measured loss."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from crgym import Problem, Scenario, ScenarioError
from crgym_agents.benchmark import run_benchmark
from reading import network
from support import PAPER, problems, tangled_problems, without_timings

NODES = "id,x,y\n1,0,0\n2,50,0\n3,100,0\n"
GAP = 300
LOSS_DB = np.array([[0, 61.5, GAP], [63, 0, 70], [95, 72.25, 0]])


def loss_db(problem):
    return -10 * np.log10(problem.gain)


@given(tangled_problems())
def test_a_curve_is_straight_in_log_distance_and_keeps_its_end_slopes(problem):
    curve = [[10, 60], [100, 80], [200, 80 + 40 * np.log10(2)]]
    scenario = PAPER.replace(radio={"path_loss_db": curve, "tx_gain_db": 3})
    senders, receivers = problem.topology.positions[problem.topology.links.T]
    decades = np.log10(np.linalg.norm(senders[:, None] - receivers, axis=2).clip(1))
    expected = np.where(decades < 2, 40 + 20 * decades, 40 * decades) - 3
    assert loss_db(Problem(problem.topology, [0], scenario)) == pytest.approx(expected)


def test_the_papers_law_as_a_curve_gives_the_papers_worlds():
    plain = Scenario.load("realistic")
    curved = plain.replace(radio={"path_loss_db": [[1, 0], [1000, 90]]})
    for first, second in zip(problems(plain, 0, 3), problems(curved, 0, 3), strict=True):
        assert first.gain == pytest.approx(second.gain, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("radio", "message"),
    [
        ({"path_loss_db": [[1, 40]]}, "two or more"),
        ({"path_loss_db": [[1, -40], [9, -60]]}, "two or more"),
        ({"path_loss_db": [[9, 60], [1, 40]]}, "ascending order"),
        ({"path_loss_db": [[1, 60], [9, 40]]}, "falls between its last two"),
        ({"path_loss_db": [[1, 40], [9, 60]], "path_loss_exponent": 2}, "no effect"),
    ],
)
def test_bad_curves_are_refused(radio, message):
    with pytest.raises(ScenarioError, match=message):
        PAPER.replace(radio=radio)


def measured_scenario(saved, table, **keys):
    saved(table, "loss.csv")
    keys = keys or {"flows": [[1, 2, 3], [3, 2, 1]]}
    return network(saved(NODES), path_loss="loss.csv", **keys).scenario


@pytest.mark.parametrize(
    "table",
    [
        "0,61.5,\n63,0,70\n95,72.25,0\n",
        "Loss in dB\n- 61.5 nan\n63 - 70\n95 72.25 -\n",
        "1,2,3\n,61.5,inf\n63,,70\n95,72.25,\n",
        "1,0,61.5,\n2,63,0,70\n3,95,72.25,0\n",
        "from;3;1;2\n2;70;63;\n3;;95;72,25\n1;;;61,5\n",
        ",1,2,3,9\n1,0,61.5,NA,5\n2,63,0,70,5\n3,95,72.25,0,5\n9,5,5,5,0\n",
        np.where(LOSS_DB == GAP, np.nan, LOSS_DB),
    ],
)
def test_measured_loss_runs_from_row_to_column(saved, table):
    (problem,) = problems(measured_scenario(saved, table))
    senders, receivers = problem.topology.links.T
    assert loss_db(problem) == pytest.approx(LOSS_DB[np.ix_(senders, receivers)])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("0,-61,-90\n-63,0,-70\n-95,-72,0\n", "line 1: column 2 holds '-61', which is not a path"),
        ("0,61,0\n63,0,70\n95,72,0\n", "line 1: column 3 holds '0'"),
        ("0,61,90\n,0,70\n,,0\n", "one half of the table is empty"),
        ("0,61\n63,0\n", "2 rows of loss for 3 nodes"),
        (",0,1,2\n0,0,61,90\n1,63,0,70\n2,95,72,0\n", "names '0', and lacks '3'"),
        ("0,,90\n63,0,70\n95,72,0\n", "hop from '1' to '2', where the measured loss has a gap"),
    ],
)
def test_bad_tables_of_loss_are_refused(saved, table, message):
    with pytest.raises(ScenarioError, match=message):
        measured_scenario(saved, table)


def test_routes_avoid_gaps_and_nodes_cannot_move(saved):
    scenario = measured_scenario(saved, "0,61,\n63,0,70\n95,72,0\n", pairs=[[1, 3]], range_m=500)
    assert scenario.topology.flows == (("1", "2", "3"),)
    with pytest.raises(ScenarioError, match="mobility would not change the measured loss"):
        scenario.replace(mobility={})


@pytest.mark.usefixtures("undrawn")
def test_measured_loss_reaches_batches_observations_agents_and_saved_runs(tmp_path):
    small = Scenario.load("small").replace(slots=2)
    positions = np.array([node[1:] for node in small.topology.nodes])
    table = 25 * np.log10(np.linalg.norm(positions[:, None] - positions, axis=2).clip(1))
    as_table = small.replace(topology={"path_loss_db": table})
    as_law = small.replace(radio={"path_loss_exponent": 2.5})
    batches = [
        gym.make_vec("CRAlloc-v0", 3, scenario=s.replace(fading={})) for s in (as_table, as_law)
    ]
    seen = [batch.reset(seed=0)[0]["gain"] for batch in batches]
    assert seen[0] == pytest.approx(seen[1], abs=1e-6)
    first, law, again = (
        without_timings(run_benchmark("greedy,policy", s, seeds=1, out=tmp_path / out, workers=1))
        for s, out in ((as_table, "a"), (as_law, "b"), (tmp_path / "a/run.json", "c"))
    )
    assert first == again
    for name in first:
        assert first[name]["utility"] == pytest.approx(law[name]["utility"], rel=1e-4)
