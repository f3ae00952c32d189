"""Files as people save them read like clean ones, or get a message with the line and the fix."""

import gzip
import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from crgym import ScenarioError
from crgym.scenario import base64_arrays
from crgym.scenario.limits import MAX_OCCUPANCY_MB
from crgym.scenario.readers.spectrum import channels
from reading import network, spectrum

NODES = "id,x,y\nMüller,1.5,20\nb,30.25,-4\nc,7,8.5\n"
TRACE = "slot,a,b,c\n1,0,1,1\n2,1,1,0\n3,0,0,1\n4,1,0,0\n"
IDLE = [[0, 1, 1], [1, 1, 0], [0, 0, 1], [1, 0, 0]]
WAYS_OF_SAVING = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without bom": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs, decimal commas": lambda text: text.replace(",", "\t").replace(".", ",").encode(),
    "spaces, decimal commas": lambda text: text.replace(",", " ").replace(".", ",").encode(),
    "blank rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "trailing separators": lambda text: text.replace("\n", ",\n").encode(),
    "title": lambda text: f"Survey of March, second try\n\n{text}".encode(),
    "comment": lambda text: f"# made by us\n{text}# the end\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "no last newline": lambda text: text.rstrip().encode(),
}
every_saving = pytest.mark.parametrize("saving", WAYS_OF_SAVING)
reusing_the_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def file(tmp_path):
    def write(text, saving="clean"):
        (tmp_path / "f.csv").write_bytes(WAYS_OF_SAVING[saving](text))
        return tmp_path / "f.csv"

    return write


def hop(low_mhz, *levels):
    """Return a row of a scan that covers 2 MHz in bins of 1 MHz."""
    values = ",".join(level if isinstance(level, str) else f"{level:.2f}" for level in levels)
    return f"2026-01-01,10:00:00,{low_mhz}000000,{low_mhz + 2}000000,1000000.00,8,{values}\n"


def read_scan(path, width_hz=1e6, **keys):
    return spectrum(path, channel_width_hz=width_hz, **keys).idle.tolist()


def read_nodes(path):
    return network(path).nodes


def read_occupancy(path, idle_value):
    return spectrum(path, "trace", idle_value=idle_value).idle


SCAN = (
    hop(10, -50, -20, -20)
    + hop(12, -50, -51, -51)
    + hop(10, -50, -50, -50)
    + hop(12, -30, -50, -50)
)
SCAN_IDLE = [[1, 0, 1, 1], [1, 1, 0, 1]]
PAIRS = "10.0,-50\n11.0,-20.5\n12.0,-50\n13.0,-51\n10.0,-50\n11.0,-50\n12.0,-30.5\n13.0,-50.5\n"
LEVELS = "slot,10.0,11.0,12.0,13.0\n1,-50,-20.5,-50,-51\n2,-50,-50,-30.5,-50\n"
GRAPH = '{"nodes": [{"id": 1, "pos": [0, 1]}, {"id": 2, "x": 9, "y": 1}], "links": [[1, 2]]}'


@every_saving
def test_all_readers_take_every_way_of_saving(file, saving):
    assert read_nodes(file(NODES, saving)) == [
        ("Müller", 1.5, 20),
        ("b", 30.25, -4),
        ("c", 7, 8.5),
    ]
    assert read_occupancy(file(TRACE, saving), 1).tolist() == IDLE
    for text in (SCAN, PAIRS, LEVELS):
        assert read_scan(file(text, saving)) == SCAN_IDLE


@pytest.mark.parametrize(
    "text",
    [
        "a 1 2\nb 30 40\n",
        "Our nodes\na 1 2\nb 30 40\n",
        "Node ID X Position Y Position\na 1 2\nb 30 40\n",
        "# moteid x_location y_location\na 1 2\nb 30 40\n",
        ',NOTE,Y (m),X (m),NodeId\n0,"roof, east",2,1,a\n1,,40,30,b\n',
        "name;x_km;y_km\na;0,001;0,002\nb;0,03;0,04\n",
    ],
)
def test_node_headers(file, text):
    assert read_nodes(file(text)) == [("a", 1, 2), ("b", 30, 40)]


@pytest.mark.parametrize("longitude", [10, 179.995])
def test_degrees_become_metres(file, longitude):
    east = (longitude + 0.01 + 180) % 360 - 180
    points = {"a": (longitude, 60), "b": (east, 60), "c": (longitude, 60.01)}
    table = "id,Long,LAT\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in points.items())
    features = [
        {"id": name, "geometry": {"type": "Point", "coordinates": at}}
        for name, at in points.items()
    ]
    nodes = read_nodes(file(table))
    assert nodes == read_nodes(file(json.dumps({"features": features})))
    a, b, c = np.array([node[1:] for node in nodes])
    # At 60°, a degree of longitude is 55.80 km and one of latitude 111.41 km.
    assert [*(b - a), *(c - a)] == pytest.approx([558.0, 0, 0, 1114.1], abs=0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y\na,1,2\na,5,6\n", "line 3: the id 'a' is at line 2 too"),
        ("id,x,y\na,,2\nb,5,6\n", "line 2: the first coordinate is empty"),
        ("a,,2\nb,5,6\nc,7,8\n", "line 1: the first coordinate is empty"),
        ("id x y\na 2\nb 5 6\n", "line 2: the row has 2 cells"),
        ("id,x,y\na,nan,2\nb,5,6\n", "line 2: 'nan' is not a coordinate"),
        ("id,x,y\na,1,5,2,5\nb,5,6\n", "line 2: the row has 5 cells"),
        ("a,1,5,2,5\nb,5,0,6,0\n", "decimal commas or further columns"),
        ("id\tx\ty\na\t1,234\t2\nb\t5\t6\n", "line 2: the comma in '1,234' may mark"),
        ("id;x;y\na;1.234;2,5\nb;5;6\n", "line 2: '1.234' may hold a thousands"),
        ("a 48.1 11.5\nb 48.2 11.6\n", "looks like degrees"),
        ("id,p,q\na,1,2\nb,5,6\n", "line 1: the columns cannot be told apart"),
        ("id,lat,lon\na,120,30\nb,5,6\n", "line 2: .* not swapped"),
        ("id,lat,lon\na,48,11\nb,48,11\nc,0,0\n", "from the middle of the rest: 'c' .line 4"),
        ('{"features": [{"geometry": {"type": "LineString"}}]}', "feature 1: .* only Point"),
        ("PK\x03\x04", "not a text file"),
        ("", "lists no nodes"),
    ],
)
def test_bad_node_files(file, text, message):
    with pytest.raises(ScenarioError, match=rf"f\.csv.*{message}"):
        read_nodes(file(text))


@reusing_the_folder
@given(
    arrays(bool, st.tuples(st.integers(3, 9), st.integers(3, 20))),
    st.sampled_from(["", "{}", "{}.5", "2026-01-01 10:00:0{}"]),
    st.sampled_from([None, "ch{}", "{}", "240{}.5"]),
    st.sampled_from([0, 1]),
)
def test_any_occupancy_table_round_trips(file, idle, label, name, idle_value):
    rows = [["1" if is_idle == idle_value else "0" for is_idle in slot] for slot in idle]
    if label:
        rows = [[label.format(slot), *cells] for slot, cells in enumerate(rows)]
    if name:
        header = [name.format(channel) for channel in range(idle.shape[1])]
        rows.insert(0, ["Time", *header] if label else header)
    found = read_occupancy(file("\n".join(map(",".join, rows))), idle_value)
    assert np.array_equal(found, idle)
    assert np.array_equal(
        base64_arrays.unpack_idle(base64_arrays.pack_idle(found), idle.shape[1]), idle
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,1\n0,2,1\n1,1,1\n", "line 2: column 2 holds '2'"),
        ("2,1,1\n0,1,1\n1,1,1\n", "line 1: column 1 holds '2'"),
        ("0,1,1\n0,1,1\n0,1,1\n2,1,1\n", "line 4: column 1 holds '2'"),
        ("0,x,1\n0,1,1\n1,1,1\n", "line 1: column 2 holds 'x'"),
        ("#N/A,1,1\n0,1,1\n1,1,1\n", "line 1: column 1 holds '#N/A'"),
        ("a,b,c\n0,,1\n1,1,1\n", "line 2: column 2 is empty"),
        ("0,1,\n0,1,1\n1,1,1\n", "line 1: the row has 2 filled cells"),
        ("a,b,c\n0,1,\n1,1,\n", "line 1: the header names more columns"),
        ("a,b,c\n", "no row of 0s and 1s"),
        ("1," * 3000, "3,000 channel columns"),
    ],
)
def test_bad_occupancy_files(file, text, message):
    with pytest.raises(ScenarioError, match=message):
        read_occupancy(file(text), 1)


def test_a_file_past_the_size_limit_is_refused_unread(file):
    path = file("")
    with path.open("wb") as huge:
        huge.truncate((MAX_OCCUPANCY_MB + 1) * 2**20)
    with pytest.raises(ScenarioError, match="the limit is 256"):
        read_occupancy(path, 1)


def test_the_limit_applies_to_what_gzip_unpacks_to(saved):
    members = gzip.compress(b"0" * 2**20) * 33  # its trailer gives the size of the last only
    with pytest.raises(ScenarioError, match="unpacks to over 32 MB"):
        read_nodes(saved(members))
    with pytest.raises(ScenarioError, match="cut short"):
        read_nodes(saved(gzip.compress(NODES.encode())[:-9]))


def test_npy_serves_for_any_table(saved):
    assert read_occupancy(saved(np.array(IDLE, bool)), 1).tolist() == IDLE
    levels = np.asfortranarray(np.where(SCAN_IDLE, -50, -20).astype(np.float32))
    assert read_scan(saved(gzip.compress(saved(levels).read_bytes()))) == SCAN_IDLE
    assert read_nodes(saved(np.array([[0.5, 1], [40, 2]]))) == [("0", 0.5, 1), ("1", 40, 2)]
    named = np.array([("a", 1, 2), ("b", 30, 4)], [("name", "U1"), ("y", "f8"), ("x", "f8")])
    assert read_nodes(saved(named)) == [("a", 2, 1), ("b", 4, 30)]
    for array, message in ((np.array([[{}]]), "pickled"), (np.zeros((2, 2, 2)), "of shape")):
        with pytest.raises(ScenarioError, match=message):
            read_nodes(saved(array))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ('<?xml version="1.0"?>\n<!-- <a> -->\n<osm version="0.6"/>', "XML .<osm>"),
        ('<gpx version="1.1"></gpx>', "GPX"),
        ("<!DOCTYPE html>\n<html>", "HTML"),
        ("graph mesh {\n a -- b\n}", "Graphviz"),
        (b"PK\x03\x04\x14\0[Content_Types].xml", "an Excel"),
        (b"\x80\x04K\x01.", "a Python pickle"),
        (b"MATLAB 5.0 MAT-file", "a MATLAB"),
        (b"\x89HDF\r\n", "an HDF5"),
    ],
)
def test_other_formats_are_named(saved, content, kind):
    for read in (read_nodes, read_scan):
        with pytest.raises(ScenarioError, match=f"this is {kind}"):
            read(saved(content))


def test_a_scan_stopped_anywhere_loses_only_its_partial_pass(file):
    third = hop(10, -20, -20, -20) + hop(12, -50, -50, -50)
    for cut in range(len(third) - 1):
        assert read_scan(file(SCAN + third[:cut])) == SCAN_IDLE


def test_hops_out_of_order_and_odd_levels(file):
    rows = [hop(10, "-inf", "nan"), hop(14, -50, -50), hop(12, "-1.#J", -50), hop(16, -20, -50)]
    assert read_scan(file("".join(rows))) == [[1, 0, 0, 1, 1, 1, 0, 1]]


def test_a_missing_hop_is_busy(file):
    text = SCAN + hop(10, -50, -50, -50) + SCAN
    assert read_scan(file(text))[2] == [1, 1, 0, 0]


def test_band_width_and_threshold(file, monkeypatch):
    monkeypatch.setattr(channels, "_CHUNK_BINS", 3)
    path = file(SCAN)
    assert read_scan(path, band_hz=[11e6, 13e6]) == [[0, 1], [1, 0]]
    # The mean power of -50 and -20 dB is -23 dB.
    assert read_scan(path, 2e6, threshold_db=-23.1) == [[0, 1], [1, 1]]
    assert read_scan(path, 2e6, threshold_db=-22.9) == [[1, 1], [1, 1]]
    for options, message in (({"width_hz": 1e5}, "at least"), ({"band_hz": [10, 13]}, "within")):
        with pytest.raises(ScenarioError, match=message):
            read_scan(path, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hop(10, -50, "", -50) + SCAN, "line 1: column 8 is empty"),
        (SCAN + hop(10, -50) + SCAN, "line 5: the hop at 10,000,000 Hz has other bins"),
        (TRACE, "these are 0s and 1s; name the file as trace"),
        (hop(10, -50, -50, -50) + "a,b,1,2\n" + SCAN, "line 2: the row is too short"),
        ("", "holds no spectrum scan"),
    ],
)
def test_bad_scan_files(file, text, message):
    with pytest.raises(ScenarioError, match=message):
        read_scan(file(text))


@settings(reusing_the_folder, max_examples=400)
@given(
    st.sampled_from([NODES, TRACE, SCAN, PAIRS, LEVELS, GRAPH]),
    st.integers(0, 200),
    st.integers(0, 9),
    st.text(',;"#\n\t 01.-ex{', max_size=5),
)
def test_damage_never_crashes_a_reader(file, text, at, length, junk):
    path = file(text[:at] + junk + text[at + length :])
    for read in (read_nodes, lambda path: read_occupancy(path, 1), read_scan):
        try:
            assert len(read(path))
        except ScenarioError as error:
            assert str(error).startswith(str(path.parent))
