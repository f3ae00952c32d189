"""A title is not silently read as data, nor data as a title or a header."""

import pytest

from crgym import ScenarioError
from crgym.scenario.base64_arrays import unpack_loss
from reading import network, spectrum

TABLE = "1,2.5,3\n2,40,7.5\n3,80,60\n"
NODES = [("1", 2.5, 3), ("2", 40, 7.5), ("3", 80, 60)]
NAMED = "a,2.5,3\nb,40,7.5\nc,80,60\n"
with_or_without_columns = pytest.mark.parametrize("columns", [None, ["id", "x", "y"]])


@with_or_without_columns
@pytest.mark.parametrize("table", [TABLE, NAMED, "1,2,3\n2,40,7\n3,80,60\n"])
@pytest.mark.parametrize("title", ["Range,470,490,80\n", "Range,47,49,MHz\n", "Range,470,490\n"])
def test_a_node_that_may_be_a_title_is_warned_of(saved, title, table, columns):
    found = network(saved(title + table), columns=columns)
    assert "line 1 is read as the node 'Range'" in found.warnings


@with_or_without_columns
def test_a_title_between_spaces_is_left_out_with_a_warning(saved, columns):
    found = network(saved("Range 470 490 80\n" + TABLE.replace(",", " ")), columns=columns)
    assert found.nodes == NODES
    assert "line 1 is left out as a title" in found.warnings


def test_a_routed_first_row_is_never_left_out(saved):
    with pytest.raises(ScenarioError, match="cells, where the table has"):
        network(saved("a 1 2 roof\nb 30 40\nc 60 7\n"), flows=[["a", "b"]])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("gateway,40,30\n" + TABLE, {}),
        ("gateway,0,0\n" + TABLE, {}),
        ("gateway,470,490\n" + TABLE, {"flows": [["gateway", "1"]]}),
        ("id,x,y\ngateway,470,490\n" + TABLE, {}),
        ("gateway,100,100\n" + NAMED, {}),
    ],
)
def test_an_ordinary_first_node_gives_no_warning(saved, text, keys):
    found = network(saved(text), **keys)
    assert found.nodes[0][0] == "gateway"
    assert not found.warnings


@pytest.mark.parametrize("title", ["3\n", "3rd floor\n", "3rd floor,east wing\n"])
def test_nodes_below_a_title_that_begins_with_a_digit(saved, title):
    found = network(saved(title + TABLE))
    assert found.nodes == NODES
    assert not found.warnings


def test_a_loss_table_below_its_number_of_nodes(saved):
    saved("3\n0,60,90\n61,0,70\n95,71,0\n", "loss.csv")
    found = network(saved(NAMED), path_loss="loss.csv", flows=[["a", "b"]])
    assert unpack_loss(found.scenario.topology.path_loss_db, 3)[1].tolist() == [61, 0, 70]


@pytest.mark.parametrize(
    ("text", "keys", "first"),
    [
        ("2.5,3\n0,1\n40.5,7.5\n80.5,60\n", {}, ("0", 2.5, 3)),
        ("2.5,3\n0,1\n40.5,7.5\n80.5,60\n", {"columns": ["x", "y"]}, ("0", 2.5, 3)),
        ("0,1\n-40,7\n-80,60\n", {}, ("0", 0, 1)),
        ("0,1,2\n1,40.5,7.5\n2,80.5,60\n", {"flows": [[0, 1]]}, ("0", 1, 2)),
    ],
)
def test_a_node_at_0_1_is_not_taken_as_pandas_header(saved, text, keys, first):
    assert network(saved(text), **keys).nodes[0] == first


def test_a_first_node_with_a_note_is_kept(saved):
    text = "2.5,hall,3,by the door\n40,lab,7.5\n80,roof,60\n"
    assert network(saved(text), columns=["x", "", "y"]).nodes[0] == ("0", 2.5, 3)


@pytest.mark.parametrize("title", ["500\n", "16,16\n"])
def test_occupancy_below_its_shape(saved, title):
    found = spectrum(saved(title + "0,1,1\n1,0,1\n"), "trace", idle_value=1)
    assert found.idle.tolist() == [[0, 1, 1], [1, 0, 1]]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("3600,0,1\n3610,1,0\n3620,1,1\n", {"idle_value": 1}),
        ("elapsed,a,b\n3600,-60,-90\n3610,-90,-60\n3620,-90,-90\n", {"threshold_db": -80}),
    ],
)
def test_times_that_may_be_frequencies_are_read_with_a_warning(saved, text, keys):
    found = spectrum(saved(text), "trace", **keys)
    assert found.idle.tolist() == [[0, 1], [1, 0], [1, 1]]
    assert 'call it "time" in a header' in found.warnings


def test_a_unit_in_the_corner_does_not_make_frequencies_of_an_index(saved):
    text = "MHz,470,471\n0,-60,-90\n1,-90,-60\n2,-90,-90\n"
    found = spectrum(saved(text), channel_width_hz=1e6, threshold_db=-80)
    assert found.idle.tolist() == [[0, 1], [1, 0], [1, 1]]
