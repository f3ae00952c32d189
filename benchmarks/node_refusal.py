"""Time to refuse node files of 31 MB that are far over a limit, beside one pass of `csv.reader`."""

import csv
import io
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import median_seconds, report

from crgym import Scenario, ScenarioError

SIZE = 31 * 2**20
POINT = "<Placemark><Point><coordinates>10,50</coordinates></Point></Placemark>\n"
FEATURE = '{"geometry": {"type": "Point", "coordinates": [10, 50]}},\n'


def repeated(start: str, item: str, end: str = "") -> bytes:
    """`item` until the file is full, with a count in place of any @."""
    count = SIZE // (len(item) + 6 * item.count("@"))
    items = (item.replace("@", str(n)) for n in range(count))
    return (start + "".join(items) + end).encode()


def nested(root: str, tag: str) -> bytes:
    count = SIZE // (2 * len(tag) + 5)
    return f"<{root}>{f'<{tag}>' * count}{f'</{tag}>' * count}</{root}>".encode()


def array(*shape: int) -> bytes:
    file = io.BytesIO()
    np.save(file, np.ones(shape))
    return file.getvalue()


FILES = {
    "table": partial(repeated, "id,x,y\n", "@,1,2\n"),
    "table on its side": lambda: (b"1," * (SIZE // 4) + b"\n") * 2,
    ".npy": partial(array, SIZE // 16, 2),
    ".npy on its side": partial(array, 2, SIZE // 16),
    "JSON array": partial(repeated, "[", "[1,2],\n", "[1,2]]"),
    "JSON by id": partial(repeated, "{", '"@": {"x": 1.5, "y": 2.25, "z": 3},\n', '"a": {}}'),
    "GeoJSON": partial(repeated, '{"features": [', FEATURE, "{}]}"),
    "GraphML": partial(repeated, "<graphml><graph>", '<node id="@"/>\n', "</graph></graphml>"),
    "nested GraphML": partial(nested, "graphml", "graph"),
    "GML": partial(repeated, "graph [\n", "node [ id @ ]\n", "]"),
    "KML": partial(repeated, "<kml>", POINT, "</kml>"),
    "nested KML folders": partial(nested, "kml", "Folder"),
    "nested KML placemarks": partial(nested, "kml", "Placemark"),
}


def refuse(scenario: Path) -> None:
    try:
        Scenario.load(scenario)
    except ScenarioError:
        return
    raise AssertionError("the file was accepted")


def scan(table: Path) -> None:
    with table.open() as file:
        sum(1 for _ in csv.reader(file))


with tempfile.TemporaryDirectory() as name:
    nodes, table, scenario = (Path(name) / each for each in ("nodes", "table.csv", "s.toml"))
    scenario.write_text('[topology]\nnodes = "nodes"\nflows = 1\n')
    table.write_bytes(FILES["table"]())
    peer_s = median_seconds({"peer": partial(scan, table)}, 1)["peer"]
    print(f"csv.reader takes {peer_s:.2f} s for the table")
    for form, content in FILES.items():
        nodes.write_bytes(content())
        seconds = median_seconds({form: partial(refuse, scenario)}, 1)[form]
        measured = f"{seconds:.2f} s, {seconds / peer_s:.2f} × csv.reader"
        report(f"Refusing: {form}", measured, "< 3 s", seconds < 3)
