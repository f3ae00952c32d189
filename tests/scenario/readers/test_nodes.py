"""Networks in the forms that people bring."""

import json

import networkx as nx
import numpy as np
import pytest

from crgym import Scenario, ScenarioError, ScenarioWarning
from crgym.scenario.errors import FileNotes
from crgym.scenario.readers.nodes.network import read_nodes
from reading import network
from support import problems

DEGREES = {"a": (10.0, 60.0), "b": (10.01, 60.0), "c": (10.0, 60.01)}
EDGES = [("b", "a"), ("a", "c")]
LINKS = [{"source": source, "target": target} for source, target in EDGES]


def graph():
    made = nx.Graph(EDGES)
    for name, (lon, lat) in DEGREES.items():
        made.add_node(name, Longitude=lon, Latitude=lat)
    made.add_edges_from([("b", "lost"), ("lost", "c")])
    return made


def nodes(form):
    return [form(name, *at) for name, at in DEGREES.items()] + [{"id": "lost"}]


FORMS = {
    "networkx": json.dumps(nx.node_link_data(graph())),
    "NetJSON": json.dumps(
        {
            "type": "NetworkGraph",
            "nodes": nodes(
                lambda n, x, y: {"id": n, "properties": {"location": {"lat": y, "lng": x}}}
            ),
            "links": LINKS,
        }
    ),
    "meshviewer": json.dumps(
        {
            "nodes": nodes(
                lambda n, x, y: {
                    "hostname": "h",
                    "node_id": n,
                    "location": {"longitude": x, "latitude": y},
                }
            ),
            "links": LINKS,
        }
    ),
    "d3": json.dumps(
        {
            "nodes": nodes(
                lambda n, x, y: {"name": n, "lon": str(x), "lat": str(y), "x": 1, "y": 2}
            ),
            "links": [{"source": 1, "target": 0}, {"source": 0, "target": 2}],
        }
    ),
    "GraphML": "\n".join(nx.generate_graphml(graph())),
    "GML": "\n".join(nx.generate_gml(graph())).replace(
        "  edge", "edge [ source 0 target 1 ] edge", 1
    ),
    "array": json.dumps(nodes(lambda n, x, y: {"id": n, "latitude": y, "longitude": x})),
    "KML": '<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>'
    + "".join(
        f"<Placemark><name>{n}</name><Point><coordinates> {x},{y},{ord(n)} </coordinates></Point>"
        "</Placemark>"
        for n, (x, y) in DEGREES.items()
    )
    + "<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
    + "<Placemark><name>lost</name></Placemark></Folder></kml>",
    "table": "id,lon,lat\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in DEGREES.items()) + "lost,,",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_nodes_and_counts_those_without_a_position(saved, form):
    found = network(saved(FORMS[form]))
    at = {name: np.array(position) for name, *position in found.nodes}
    # At 60°, a degree of longitude is 55.80 km and one of latitude 111.41 km.
    assert [*(at["b"] - at["a"]), *(at["c"] - at["a"])] == pytest.approx(
        [558, 0, 0, 1114.1], abs=0.1
    )
    assert found.warnings == "f.csv: 1 of 4 nodes without coordinates are left out: 'lost'"
    with pytest.raises(ScenarioError, match="'lost', which has no coordinates"):
        network(saved(FORMS[form]), flows=[["a", "lost"]])


@pytest.mark.parametrize("form", list(FORMS)[:6])
def test_a_files_edges_route_unless_a_range_is_given(saved, form):
    path = saved(FORMS[form])
    assert network(path, pairs=[["b", "c"]]).scenario.topology.flows == (("b", "a", "c"),)
    assert network(path, pairs=[["b", "c"]], range_m=2000).scenario.topology.flows == (("b", "c"),)


GERMAN = (6.04, 50.76), (13.39, 52.52), (11.57, 48.15)  # Aachen, Berlin and Munich


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("id,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in enumerate(GERMAN)), "lon-lat"),
        ("".join(f"{n} {y} {x}\n" for n, (x, y) in enumerate(GERMAN)), "lat-lon"),
        (json.dumps([{"id": n, "pos": at} for n, at in enumerate(GERMAN)]), "lon-lat"),
    ],
)
def test_degrees_that_are_not_named_so_need_the_key(saved, text, key):
    with pytest.raises(ScenarioError, match=r"looks like degrees.*set coordinates"):
        network(saved(text))
    aachen, berlin, _ = (np.array(node[1:]) for node in network(saved(text), coordinates=key).nodes)
    assert np.linalg.norm(berlin - aachen) == pytest.approx(545_000, rel=0.005)
    assert not network(saved(text), coordinates="meters").warnings


def test_wide_spans_that_may_be_degrees_are_warned_of_and_rooms_are_not(saved):
    assert "may be degrees" in network(saved("a -122.4 37.8\nb -74.0 40.7\nc -80.2 25.8")).warnings
    assert not network(saved("a 0.5 1.5\nb 21.5 23\nc 40.5 31")).warnings
    assert not network(saved("id,x (m),y (m)\na,20.5,60.5\nb,24.5,62")).warnings


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("12.5 40 1.5\n110 42.5 3\n", {}, [("0", 12.5, 40, 1.5), ("1", 110, 42.5, 3)]),
        ("12 40\n60 42\n", {}, [("0", 12, 40), ("1", 60, 42)]),
        ("z,y,x\n1,40,12\n1,42,60\n", {}, [("0", 12, 40), ("1", 60, 42)]),
        ("1.1 0 0\n1.2 60 0\n", {"flows": [["1.1", "1.2"]]}, [("1.1", 0, 0), ("1.2", 60, 0)]),
        (
            "0 0 1\n50 0 2\n",
            {"columns": ["x", "y", "z_ft"]},
            [("0", 0, 0, 0.3048), ("1", 50, 0, 0.6096)],
        ),
        (
            "p q r s\n0 - 5 a\n9 - 5 b\n",
            {"columns": ["y", "", "x", "id"]},
            [("a", 5, 0), ("b", 5, 9)],
        ),
    ],
)
def test_tables_without_ids_or_a_header(saved, text, keys, expected):
    found = network(saved(text), **keys)
    assert found.nodes == expected
    assert not found.warnings


@pytest.mark.parametrize(
    "text", ["0 0 1\n50 0 1\n100 9 2\n", "0 0 1\n0 50 9\n", "0.5 1 2 3\n9.5 4 5 6\n"]
)
def test_a_first_column_that_may_be_x_needs_the_key(saved, text):
    with pytest.raises(ScenarioError, match=r"may hold ids or x.*columns ="):
        network(saved(text))


def test_heights_count_in_gains_and_routes(saved):
    path = saved("id,x,y,z\na,0,0,0.5\nb,0,0,6.5\nc,4,0,3.5\n")
    found = network(path, pairs=[["a", "b"]], range_m=5.5)
    assert found.scenario.topology.flows == (("a", "c", "b"),)
    assert not found.warnings
    for scenario in (found.scenario, found.scenario.replace(mobility={})):
        assert problems(scenario)[0].gain.ravel() == pytest.approx([5**-3, 6**-3, 1, 5**-3])
    assert "none is used" in network(saved("id,x,y,alt\na,0,0,\nb,9,0,6\n")).warnings


def test_a_link_of_no_length_is_warned_of_once_wherever_the_scenario_is_opened(
    saved, crgym_command
):
    path = saved("id,x,y\na,0,0\nb,0,0\nc,40,0\n")
    found = network(path, flows=[["a", "b", "c"]])
    assert found.warnings.startswith("1 of 2 links have no length")
    assert "\n" not in found.warnings
    with pytest.warns(ScenarioWarning, match="'a' to 'b'"):
        Scenario.from_dict(found.scenario.to_dict())
    for command in (
        "benchmark --agents random --seeds 1 --slots 2 --workers 1 --out run --scenario s.toml",
        "solve --solver greedy --scenario run/run.json",
        "scenario check s.toml",
    ):
        code, output = crgym_command(*command.split())
        assert code == 0
        assert output.count("Warning: 1 of 2 links") == 1
    assert "1 of 2 links" in (path.parent / "run/report.html").read_text("utf-8")


def test_all_far_outliers_are_named_at_once(saved):
    with pytest.raises(ScenarioError, match=r"'y' \(line 5.*'z' \(line 6"):
        network(saved("id,lat,lon\na,48,11\nb,48,11.1\nc,48.1,11\ny,0,0\nz,11,48\n"))


def json_nodes(*x_values):
    return json.dumps([{"id": f"n{index}", "x": x, "y": 0} for index, x in enumerate(x_values)])


@pytest.mark.parametrize("other", [20, 20.5, "3,500"])
def test_a_comma_that_may_mark_thousands_is_refused_in_named_fields_too(saved, other):
    with pytest.raises(ScenarioError, match="may mark decimals or thousands"):
        read_nodes(FileNotes(saved(json_nodes("1,234", other), "f.json")))


def test_other_fields_show_that_a_comma_marks_decimals(saved):
    found = read_nodes(FileNotes(saved(json_nodes("1,234", "20,5"), "f.json")))
    assert [node[1] for node in found.nodes] == [1.234, 20.5]


def test_an_empty_list_of_nodes_is_an_error_of_the_scenario(saved):
    path = saved("[topology]\nnodes = []\nflows = 3\nrange_m = 50\n", "empty.toml")
    with pytest.raises(ScenarioError, match="joins only 0 pairs"):
        Scenario.load(path)
