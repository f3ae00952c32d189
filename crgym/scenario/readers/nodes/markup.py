"""Nodes in GraphML, GML and KML."""

import io
import re
import warnings
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from crgym.scenario.errors import ScenarioError, error_at, quoted
from crgym.scenario.limits import MAX_NODES_MB, MAX_XML_DEPTH
from crgym.scenario.readers.nodes.entries import Edge, Entries, within_limit
from crgym.scenario.readers.nodes.records import Record, from_records, medium_of
from crgym.scenario.readers.text import GML, KML, read_text


def read_markup(path: Path, kind: str) -> Entries:
    text = read_text(path, MAX_NODES_MB).lstrip()
    if "<!ENTITY" in text:  # entities can expand without bound
        raise error_at(path, None, "it defines XML entities; export it again without them")
    try:
        if kind == KML:
            return from_records(path, _placemarks(path, text))
        # networkx builds the whole graph before anything can be counted.
        start = r"node\s*\[" if kind == GML else r"<(\w+:)?node[\s/>]"
        within_limit(path, re.finditer(start, text))
        if kind != GML:
            deque(_elements(path, text), maxlen=0)  # only to check the depth
        graph = _graph(text, kind)
    except ScenarioError:
        raise
    except Exception as error:  # networkx's parsers fail in many ways
        message = f"this is not valid {kind} ({str(error)[:100]}); export it again"
        raise error_at(path, None, message) from None
    return _nodes_of(path, graph, kind)


def _elements(path: Path, text: str) -> Iterator[ElementTree.Element]:
    """Each as it ends, so that a file can be refused before all of it is parsed."""
    depth = 0
    for event, element in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
        depth += 1 if event == "start" else -1
        if depth > MAX_XML_DEPTH:
            raise error_at(path, None, "it is nested too deeply; is this the right file?")
        if event == "end":
            yield element


def _graph(text: str, kind: str) -> Any:
    import networkx  # slow to import

    if kind == GML:  # the Topology Zoo repeats edges and labels, which networkx would refuse
        text = re.sub(r"\bmultigraph\s+\d", "", text)
        return networkx.parse_gml(
            re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1), None
        )
    with warnings.catch_warnings(action="ignore"):  # of ports and untyped keys
        return networkx.parse_graphml(text)


def _nodes_of(path: Path, graph: Any, kind: str) -> Entries:
    ids = {node: str(node) for node in graph}
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if kind == GML and len(set(labels.values())) == len(ids):  # its ids are only numbers
        ids = labels
    defaults = graph.graph.get("node_default", {})
    records = [
        Record(ids[node], {**defaults, **fields}, f"node {quoted(ids[node])}")
        for node, fields in graph.nodes(data=True)
    ]
    edges = [Edge(ids[a], ids[b], medium_of(fields)) for a, b, fields in graph.edges(data=True)]
    return from_records(path, records)._replace(edges=edges)


def _placemarks(path: Path, text: str) -> Iterator[Record]:
    """Lines and areas are drawings, not nodes."""
    marks = (each for each in _elements(path, text) if each.tag.rpartition("}")[2] == "Placemark")
    for number, mark in enumerate(marks, 1):
        point = mark.find(".//{*}Point")
        if point is None and mark.find(".//{*}coordinates") is not None:
            continue
        at = mark.findtext(".//{*}Point/{*}coordinates", "").strip().split(",")
        # Unless a mode says otherwise, KML puts a point on the ground whatever its altitude.
        has_height = mark.findtext(".//{*}Point/{*}altitudeMode", "clamp").strip()[:5] != "clamp"
        fields = dict(zip(("lon", "lat", "z")[: 2 + has_height], at, strict=False))
        name = mark.findtext("{*}name", "").strip() or mark.get("id")
        yield Record(name, fields, f"placemark {number}")
        mark.clear()  # or else each placemark around it would search it again
