"""Files that look like something else are read right, or get a message with the real cause."""

import json
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from crgym import Scenario, ScenarioError, ScenarioWarning
from crgym.scenario.base64_arrays import unpack_loss
from crgym.scenario.readers.nodes import entries, json_nodes
from crgym.world.rules import get_rules
from crgym_agents.inspection import scenario_check, scenario_sample
from reading import network, spectrum

NODES = "id,x,y\na,0,0\nb,30,40\nc,60,0\n"
POSITIONS = [("0", 400.5, 10), ("1", 460.5, 20)]
LEVELS = [[-90, -60, -90, -90], [-90, -90, -90, -55], [-61, -90, -90, -90]]
IDLE = np.equal(LEVELS, -90).tolist()
HZ = [470_000_000, 471_000_000, 472_000_000, 473_000_000]


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def readings(channels, times=(0, 1, 2)):
    """A row of time, channel and level for each cell of LEVELS."""
    slots = zip(times, LEVELS, strict=True)
    return [(t, c, db) for t, slot in slots for c, db in zip(channels, slot, strict=True)]


def with_loss(saved, text):
    saved(text, "loss.csv")
    return network(saved(NODES), path_loss="loss.csv", flows=[["a", "b"]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,3e-9,6e-10\n3e-9,1,4e-9\n6e-10,4e-9,1\n", r"linear gains; .* -10 log10"),
        ("1,3e8,6e9\n3e8,1,4e8\n6e9,4e8,1\n", r"linear ratios; .* by 10 log10"),
        ("from,a,b,c\nA1,0,60,90\nb,61,0,70\nc,95,71,0\n", "line 2: 'A1' is not .* row for 'a'"),
        ("from,a,b,c\na,0,60,90\nb,61,0,70\nb,95,71,0\n", "line 4: 'b' labels two .* for 'c'"),
        ("a,0,60,90\nq,61,0,70\nc,95,71,0\n", "line 2: 'q' is not .* row for 'b'"),
    ],
)
def test_a_loss_table_is_refused_with_the_cause(saved, text, message):
    with pytest.raises(ScenarioError, match=message):
        with_loss(saved, text)


def test_a_large_number_for_most_gaps_is_no_linear_ratio(saved):
    found = with_loss(saved, "Floor 2\n0,60,999\n61,0,999\n999,999,0\n")
    assert unpack_loss(found.scenario.topology.path_loss_db, 3)[1].tolist() == [61, 0, 300]


@pytest.mark.parametrize(
    "changes",
    [
        {"topology": {"path_loss_db": np.full((3, 3), 1e-9)}},
        {"radio": {"path_loss_db": [[1, 1e-4], [100, 1e-4]]}},
    ],
)
def test_linear_gains_from_python_are_warned_of(saved, changes):
    scenario = network(saved(NODES)).scenario
    with pytest.warns(ScenarioWarning, match="linear gains"):
        scenario.replace(**changes)


@pytest.mark.parametrize(
    "text",
    [
        "time,channel,rssi\n" + lines(readings([11, 12, 13, 14])),
        "time,rssi,Channel No\n" + lines((t, db, c) for t, c, db in readings([11, 12, 13, 14])),
        lines(readings([11, 12, 13, 14])),
        lines(sorted(readings([11, 12, 13, 14]), key=lambda row: row[1])),
        lines(readings([88.1, 88.3, 88.5, 88.7])),
    ],
)
def test_a_row_for_each_reading_is_not_taken_as_a_slot(saved, text):
    with pytest.raises(ScenarioError, match="pivot the table"):
        spectrum(saved(text), "trace", threshold_db=-80)


def test_a_row_for_each_bit_is_not_taken_as_a_slot(saved):
    with pytest.raises(ScenarioError, match="pivot the table"):
        spectrum(saved("slot,channel,busy\n0,1,0\n0,2,1\n1,1,1\n1,2,1\n"), "trace", idle_value=0)


@pytest.mark.parametrize("header", ["", "MHz,a,b,c\n", ",0,1,2\n"])
@pytest.mark.parametrize("frequencies", [HZ, [470.25, 470.5, 470.75, 471], HZ[::-1]])
def test_frequencies_down_a_column_are_not_taken_as_time(saved, header, frequencies):
    text = header + lines(zip(frequencies, *LEVELS, strict=True))
    with pytest.raises(ScenarioError, match="frequencies run down a column"):
        spectrum(saved(text), channel_width_hz=1e6)


def test_seconds_of_the_day_are_still_read_as_times_with_a_warning(saved):
    rows = [[36_000 + 10 * slot, *levels] for slot, levels in enumerate(LEVELS)]
    found = spectrum(saved(lines(rows)), channel_width_hz=1e6, threshold_db=-90)
    assert np.shape(found.idle) == np.shape(LEVELS)
    assert "frequencies run down a column" in found.warnings


UNIX = [1_700_000_000, 1_700_000_010, 1_700_000_025]
TIMED = [[time, *slot] for time, slot in zip(UNIX, LEVELS, strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        lines(readings(HZ, UNIX)),
        np.array(readings(HZ, UNIX)),
        np.array([[0, *HZ], *TIMED]),
        np.array([[np.nan, *HZ], *TIMED]),
        "0,1\n" + lines(row[1:] for row in readings(HZ)),
        "Points,4\nRange,470,474,4\n" + lines(row[1:] for row in readings(HZ)),
        "Survey,of,March\n" + lines(LEVELS),
        "# time of each sweep\n" + lines(LEVELS).replace(",", " "),
    ],
)
def test_scans_below_any_title_or_header(saved, content):
    assert spectrum(saved(content), channel_width_hz=1e6).idle.tolist() == IDLE


@pytest.mark.parametrize(
    "text",
    [
        "Survey,March\n0,1,1\n1,0,1\n",
        "2026\nCh #1,Ch #2,tenant\n0,1,1\n1,0,1\n",
        "#,1,2,3\n1,0,1,1\n2,1,0,1\n",
    ],
)
def test_occupancy_below_any_title_or_header(saved, text):
    found = spectrum(saved(text), "trace", idle_value=1)
    assert found.idle.tolist() == [[0, 1, 1], [1, 0, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Receiver;\nRange [kHz];470;473;4\nFrequency;Level (%);Level\n470;;-90\n471;;-60\n",
            "line 3: column 2 is empty in every row",
        ),
        ("a,b,time\n-90,-60,0\n-90,-90,1\n", "with any time first"),
        ("470.000.000;-90\n471.000.000;-60\n", "column 1 holds '470.000.000'"),
    ],
)
def test_a_scan_is_refused_with_the_cause(saved, text, message):
    with pytest.raises(ScenarioError, match=message):
        spectrum(saved(text), channel_width_hz=1e6)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0,1\n400.5,10\n460.5,20\n", {}),
        ("0,1\n400.5,10\n460.5,20\n", {"columns": ["x", "y"]}),
        (",0,1\n0,400.5,10\n1,460.5,20\n", {}),
        ("0,1,2\n0,400.5,10\n1,460.5,20\n", {}),
        (",0,1,2\n0,0.0e+00,400.5,10\n1,1.0e+00,460.5,20\n", {}),
        ("0.000e+00 4.005e+02 1.000e+01\n1.000e+00 4.605e+02 2.000e+01\n", {}),
    ],
)
def test_what_pandas_and_numpy_write(saved, text, keys):
    assert network(saved(text), **keys).nodes == POSITIONS


def test_a_first_row_that_may_be_pandas_header_is_warned_of(saved):
    assert "header that pandas writes" in network(saved("0,1\n400,10\n460,20\n")).warnings


def test_a_damaged_first_node_is_not_taken_as_a_title(saved):
    with pytest.raises(ScenarioError, match="line 1: the second coordinate is empty"):
        network(saved("a,1,,2\nb,30,40\nc,60,7\n"))


def test_text_among_unnamed_columns_names_the_key(saved):
    with pytest.raises(ScenarioError, match=r'columns = .* "" skips a column'):
        network(saved("1,mote,2.5,4.5\n2,mote,12.5,4.5\n"))


def test_an_antenna_height_is_the_height(saved):
    found = network(saved("Site,x,y,Antenna Height (m)\na,0,0,2\nb,10,0,32\n"))
    assert found.nodes == [("a", 0, 0, 2), ("b", 10, 0, 32)]


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,antenna height,z\na,0,0,5,2\nb,10,0,6,32\n",
        json.dumps([{"x": x, "y": 0, "antenna_height": 5, "z": z} for x, z in ((0, 2), (10, 32))]),
    ],
)
def test_z_goes_before_an_antenna_height_which_is_warned_of(saved, text):
    found = network(saved(text))
    assert [node[3] for node in found.nodes] == [2, 32]
    assert "may be a height" in found.warnings


def point(longitude, height):
    geometry = {"type": "Point", "coordinates": [longitude, 50]}
    return {"geometry": geometry, "properties": {"roof_height": height}}


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,roof_height\na,0,0,2\nb,10,0,32\n",
        json.dumps([{"x": 0, "y": 0, "roof_height": 2}, {"x": 10, "y": 0, "roof_height": 32}]),
        json.dumps({"features": [point(10, 2), point(10.001, 32)]}),
    ],
)
def test_an_unused_height_is_warned_of(saved, text):
    assert "'roof_height' may be a height" in network(saved(text)).warnings


class TestWhatWasIgnored:
    @pytest.fixture
    def scenario(self, saved):
        return network(saved("Our lab\nid,x,y,room\na,0,0,k\nb,10,0,l\n")).scenario

    def test_is_listed_and_outlasts_changes(self, scenario):
        assert scenario.replace(slots=3).topology.ignored == (
            "f.csv: the title in line 1",
            "f.csv: columns or fields 'room'",
        )

    def test_is_shown_by_check(self, scenario, monkeypatch):
        monkeypatch.setattr(scenario_check, "_feasibility_lines", lambda _: [])
        topology = get_rules(scenario).topology
        findings = scenario_sample.ScenarioSample(
            scenario, SimpleNamespace(topology=topology), np.eye(2)
        )
        assert ("Ignored", "f.csv: columns or fields 'room'") in scenario_check.describe(findings)

    def test_is_not_saved(self, scenario):
        assert "ignored" not in scenario.to_dict()["topology"]

    def test_is_not_compared(self, scenario):
        assert Scenario.from_dict(scenario.to_dict()) == scenario


def mesh(form, **tunnel):
    """a-b-c by radio, and a-c and c-d through tunnels."""
    graph = nx.Graph()
    graph.add_nodes_from((name, {"x": 50 * n, "y": 0}) for n, name in enumerate("abcd"))
    graph.add_edges_from(["ab", "bc"], type="wifi")
    graph.add_edges_from(["ac", "cd"], **tunnel)
    return json.dumps(nx.node_link_data(graph)) if form is None else "\n".join(form(graph))


@pytest.mark.parametrize(
    "text",
    [
        mesh(None, type="vpn"),
        mesh(None, type="other"),
        mesh(None, vpn=True),
        mesh(None, properties={"link_type": "Ethernet"}),
        mesh(nx.generate_graphml, type="vpn"),
        mesh(nx.generate_gml, LinkType="Fiber"),
    ],
)
def test_routes_keep_to_radio_links(saved, text):
    assert network(saved(text), pairs=[["a", "c"]]).scenario.topology.flows == (("a", "b", "c"),)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"pairs": [["a", "c"]]}, "(2 'vpn') are left out"),
        ({"flows": [["b", "c", "d"]]}, "as radio links: 'c' to 'd'"),
    ],
)
def test_tunnels_are_warned_of(saved, keys, warning):
    assert warning in network(saved(mesh(None, type="vpn")), **keys).warnings


def test_a_map_of_cables_alone_is_routed_over_with_a_warning(saved):
    text = mesh(None, type="fibre").replace("wifi", "fibre")
    assert "as radio links: 'a' to 'c'" in network(saved(text), pairs=[["a", "c"]]).warnings


def test_a_node_behind_a_tunnel_has_no_route(saved):
    with pytest.raises(ScenarioError, match=r"no route from 'a' to 'd'.*2 'vpn'"):
        network(saved(mesh(None, type="vpn")), pairs=[["a", "d"]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n" * 9 + '"', "more than 4 nodes"),
        ("[" + "[1, 2]," * 8 + "[1, 2]]", "more than 4 nodes"),
        ("[" + "[1, 2]," * 30, "over 20 objects and arrays"),
        ("<graphml><graph>" + '<node id="a"/>' * 9, "more than 4 nodes"),
        ("graph [" + "node [ id 1 ]" * 9, "more than 4 nodes"),
        ("<kml>" + "<Placemark/>" * 9, "more than 4 nodes"),
        ("<kml>" + "<Folder>" * 101, "nested too deeply"),
        ("<graphml>" + "<graph>" * 101, "nested too deeply"),
        ("1," * 1001, "a row of its own"),
    ],
)
def test_a_file_over_a_limit_is_refused_before_its_end(saved, monkeypatch, text, message):
    monkeypatch.setattr(entries, "MAX_NODES", 4)
    monkeypatch.setattr(json_nodes, "MAX_JSON_CONTAINERS", 20)
    with pytest.raises(ScenarioError, match=message):
        network(saved(text))
