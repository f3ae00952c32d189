"""Nodes in GraphML, GML and KML."""

import re
import warnings
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from crgym.scenario.errors import error_at, quoted
from crgym.scenario.limits import MAX_NODES_MB
from crgym.scenario.readers.nodes.entries import Entries
from crgym.scenario.readers.nodes.records import Record, from_records
from crgym.scenario.readers.text import GML, KML, read_lines


def read_markup(path: Path, kind: str) -> Entries:
    text = "".join(read_lines(path, MAX_NODES_MB)).lstrip()
    if "<!ENTITY" in text:  # entities can expand without bound
        raise error_at(path, None, "it defines XML entities; export it again without them")
    try:
        parsed = ElementTree.fromstring(text) if kind == KML else _graph(text, kind)
    except Exception as error:  # networkx's parsers fail in many ways
        message = f"this is not valid {kind} ({str(error)[:100]}); export it again"
        raise error_at(path, None, message) from None
    return _placemarks(path, parsed) if kind == KML else _nodes_of(path, parsed, kind)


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
    edges = [(ids[first], ids[second]) for first, second in graph.edges()]
    return from_records(path, records)._replace(edges=edges)


def _placemarks(path: Path, root: ElementTree.Element) -> Entries:
    """Lines and areas are drawings, not nodes."""
    records = []
    for number, mark in enumerate(root.iterfind(".//{*}Placemark"), 1):
        point = mark.find(".//{*}Point")
        if point is None and mark.find(".//{*}coordinates") is not None:
            continue
        at = mark.findtext(".//{*}Point/{*}coordinates", "").strip().split(",")
        # Unless a mode says otherwise, KML puts a point on the ground whatever its altitude.
        has_height = mark.findtext(".//{*}Point/{*}altitudeMode", "clamp").strip()[:5] != "clamp"
        fields = dict(zip(("lon", "lat", "z")[: 2 + has_height], at, strict=False))
        name = mark.findtext("{*}name", "").strip() or mark.get("id")
        records.append(Record(name, fields, f"placemark {number}"))
    return from_records(path, records)
