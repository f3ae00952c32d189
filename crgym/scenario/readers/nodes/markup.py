"""Reads nodes from GraphML and GML, which networkx parses, and from KML."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from crgym.scenario.errors import ScenarioError, error_at, quoted
from crgym.scenario.limits import MAX_NODES_MB, MAX_XML_DEPTH
from crgym.scenario.readers.nodes.entries import Edge, NodeListing, take_within_limit
from crgym.scenario.readers.nodes.records import NodeRecord, find_wired_medium, list_records
from crgym.scenario.readers.text import GML, KML, read_text


def read_markup(path: Path, file_format: str) -> NodeListing:
    """Read the nodes of a GraphML, GML or KML file, and the edges of the first two.

    Args:
        path: The file.
        file_format: `GRAPHML`, `GML` or `KML`, as `detect_text_format` returns it.

    Returns:
        The nodes and edges as the file gives them.

    Raises:
        ScenarioError: If the file is invalid, defines XML entities, or is over a limit.
    """
    text = read_text(path, MAX_NODES_MB).lstrip()
    _refuse_entities(path, text)
    with _explain_parser_errors(path, file_format):
        if file_format == KML:
            return list_records(path, _read_placemarks(path, text))
        graph = _parse_gml(path, text) if file_format == GML else _parse_graphml(path, text)
    return _list_graph(path, graph, file_format)


def _refuse_entities(path: Path, text: str) -> None:
    """Refuse XML that defines entities, because they can expand without bound."""
    if "<!ENTITY" in text:
        raise error_at(path, None, "it defines XML entities; export it again without them")


@contextmanager
def _explain_parser_errors(path: Path, file_format: str) -> Iterator[None]:
    """Turn any failure into a `ScenarioError`, because networkx's parsers fail in many ways."""
    try:
        yield
    except ScenarioError:
        raise
    except Exception as error:
        message = f"this is not valid {file_format} ({str(error)[:100]}); export it again"
        raise error_at(path, None, message) from None


def _parse_gml(path: Path, text: str) -> Any:
    """Return the networkx graph in a GML text, after a quick count of its nodes."""
    take_within_limit(path, re.finditer(r"node\s*\[", text))
    import networkx  # slow to import

    # Files of the Topology Zoo repeat edges and labels. networkx accepts the repeated edges only
    # in a multigraph, and the repeated labels only if it does not use them as ids.
    text = re.sub(r"\bmultigraph\s+\d", "", text)
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1)
    return networkx.parse_gml(text, label=None)


def _parse_graphml(path: Path, text: str) -> Any:
    """Return the networkx graph in a GraphML text, after quick checks of its size and depth."""
    take_within_limit(path, re.finditer(r"<(\w+:)?node[\s/>]", text))
    for _ in _iterate_elements(path, text):
        pass  # iterating checks the depth
    import networkx  # slow to import

    with warnings.catch_warnings(action="ignore"):  # networkx warns of ports and untyped keys
        return networkx.parse_graphml(text)


def _iterate_elements(path: Path, text: str) -> Iterator[ElementTree.Element]:
    """Yield each XML element as it ends, and refuse deep nesting before the rest is parsed."""
    depth = 0
    for event, element in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
        if event == "start":
            depth += 1
            if depth > MAX_XML_DEPTH:
                raise error_at(path, None, "it is nested too deeply; is this the right file?")
        else:
            depth -= 1
            yield element


def _list_graph(path: Path, graph: Any, file_format: str) -> NodeListing:
    """Return the nodes and edges of a networkx graph."""
    ids = _choose_ids(graph, file_format)
    defaults = graph.graph.get("node_default", {})
    records = [
        NodeRecord(id=ids[node], fields={**defaults, **fields}, origin=f"node {quoted(ids[node])}")
        for node, fields in graph.nodes(data=True)
    ]
    edges = [
        Edge(ids[first], ids[second], find_wired_medium(fields))
        for first, second, fields in graph.edges(data=True)
    ]
    return list_records(path, records)._replace(edges=edges)


def _choose_ids(graph: Any, file_format: str) -> dict[Any, str]:
    """Return the id of each node of a graph.

    GML's own ids are mere numbers, as in `node [ id 0 label "Berlin" ]`. So its labels are used if
    every node has a different one.
    """
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if file_format == GML and len(set(labels.values())) == len(graph):
        return labels
    return {node: str(node) for node in graph}


def _read_placemarks(path: Path, text: str) -> Iterator[NodeRecord]:
    """Yield a record for each placemark of a KML text, except for lines and areas."""
    elements = _iterate_elements(path, text)
    # A tag is "{namespace}Placemark", or "Placemark" in a file without a namespace.
    placemarks = (element for element in elements if element.tag.rpartition("}")[2] == "Placemark")
    for number, placemark in enumerate(placemarks, 1):
        has_point = placemark.find(".//{*}Point") is not None
        if not has_point and placemark.find(".//{*}coordinates") is not None:
            continue
        name = placemark.findtext("{*}name", "").strip() or placemark.get("id")
        yield NodeRecord(id=name, fields=_point_fields(placemark), origin=f"placemark {number}")
        placemark.clear()  # or else every placemark that encloses this one would search it again


def _point_fields(placemark: ElementTree.Element) -> dict[str, str]:
    """Return the fields of a KML point, whose coordinates read "longitude,latitude,altitude"."""
    coordinates = placemark.findtext(".//{*}Point/{*}coordinates", "").strip().split(",")
    # KML's default mode, clampToGround, puts a point on the ground whatever its altitude.
    mode = placemark.findtext(".//{*}Point/{*}altitudeMode", "clampToGround").strip()
    names = ("lon", "lat") if mode.startswith("clamp") else ("lon", "lat", "z")
    return dict(zip(names, coordinates, strict=False))
