"""Measure how long it takes to refuse node files of 31 MB that are far over a limit.

Each file has too many nodes or too deep a nesting. The baseline is one pass of `csv.reader`.
"""

import io
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from reporting import print_check
from timing import median_seconds, read_with_csv_reader

from crgym import Scenario, ScenarioError

SIZE_BYTES = 31 * 2**20
KML_POINT = "<Placemark><Point><coordinates>10,50</coordinates></Point></Placemark>\n"
GEOJSON_FEATURE = '{"geometry": {"type": "Point", "coordinates": [10, 50]}},\n'


def repeat_item(start: str, item: str, end: str = "") -> bytes:
    """Return a file that repeats `item`, with a running number in place of each @."""
    digits_per_number = 7
    count = SIZE_BYTES // (len(item) + (digits_per_number - 1) * item.count("@"))
    items = (item.replace("@", str(number)) for number in range(count))
    return (start + "".join(items) + end).encode()


def nest_tags(root: str, tag: str) -> bytes:
    """Return an XML file in which each `tag` element holds the next one."""
    opening = f"<{tag}>"
    closing = f"</{tag}>"
    depth = SIZE_BYTES // len(opening + closing)
    return f"<{root}>{opening * depth}{closing * depth}</{root}>".encode()


def npy_of_ones(*shape: int) -> bytes:
    """Return a .npy file that holds an array of ones."""
    file = io.BytesIO()
    np.save(file, np.ones(shape))
    return file.getvalue()


FILE_MAKERS = {
    "table": partial(repeat_item, "id,x,y\n", "@,1,2\n"),
    "table on its side": lambda: (b"1," * (SIZE_BYTES // 4) + b"\n") * 2,
    ".npy": partial(npy_of_ones, SIZE_BYTES // 16, 2),
    ".npy on its side": partial(npy_of_ones, 2, SIZE_BYTES // 16),
    "JSON array": partial(repeat_item, "[", "[1,2],\n", "[1,2]]"),
    "JSON by id": partial(repeat_item, "{", '"@": {"x": 1.5, "y": 2.25, "z": 3},\n', '"a": {}}'),
    "GeoJSON": partial(repeat_item, '{"features": [', GEOJSON_FEATURE, "{}]}"),
    "GraphML": partial(repeat_item, "<graphml><graph>", '<node id="@"/>\n', "</graph></graphml>"),
    "nested GraphML": partial(nest_tags, "graphml", "graph"),
    "GML": partial(repeat_item, "graph [\n", "node [ id @ ]\n", "]"),
    "KML": partial(repeat_item, "<kml>", KML_POINT, "</kml>"),
    "nested KML folders": partial(nest_tags, "kml", "Folder"),
    "nested KML placemarks": partial(nest_tags, "kml", "Placemark"),
}


def expect_refusal(scenario_file: Path) -> None:
    """Load a scenario, and fail unless crgym refuses it."""
    try:
        Scenario.load(scenario_file)
    except ScenarioError:
        return
    raise AssertionError("the file was accepted")


def seconds_for(function, path: Path) -> float:
    """Return the time of one call of `function(path)`, after a call that warms up."""
    return median_seconds({"call": partial(function, path)}, rounds=1)["call"]


def main():
    with tempfile.TemporaryDirectory() as folder:
        nodes_file = Path(folder, "nodes")
        scenario_file = Path(folder, "scenario.toml")
        scenario_file.write_text('[topology]\nnodes = "nodes"\nflows = 1\n')
        nodes_file.write_bytes(FILE_MAKERS["table"]())
        baseline_s = seconds_for(read_with_csv_reader, nodes_file)
        print(f"csv.reader takes {baseline_s:.2f} s for the table")
        for file_format, make_content in FILE_MAKERS.items():
            nodes_file.write_bytes(make_content())
            seconds = seconds_for(expect_refusal, scenario_file)
            measured = f"{seconds:.2f} s, {seconds / baseline_s:.2f} × csv.reader"
            print_check(f"Refusing: {file_format}", measured, "< 3 s", seconds < 3)


if __name__ == "__main__":
    main()
