"""Reads nodes and links from JSON, in any of these forms.

[{"id": "a", "x": 1, "y": 2}, ...]      an array of nodes, or of points such as [1, 2]
{"a": {"x": 1, "y": 2}, ...}            an object with the ids as keys
{"nodes": [...], "links": [...]}        node-link data: networkx, NetJSON, meshviewer and d3
{"features": [...]}                     GeoJSON
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from crgym.scenario.errors import error_at, quoted
from crgym.scenario.limits import MAX_JSON_CONTAINERS, MAX_NODES, MAX_NODES_MB
from crgym.scenario.readers.nodes.entries import Edge, NodeListing, take_within_limit
from crgym.scenario.readers.nodes.records import (
    NodeRecord,
    find_id,
    find_wired_medium,
    format_id,
    list_records,
)
from crgym.scenario.readers.text import parse_json, read_text

_ENDPOINT_KEYS = (("source", "target"), ("from", "to"), ("src", "dst"))


class _JsonLink(NamedTuple):
    """A link as the JSON has it. Its ends may be ids, or indices into the list of nodes."""

    source: Any
    target: Any
    fields: Any


def read_json_nodes(path: Path) -> NodeListing:
    """Read the nodes of a JSON file, and any links between them.

    Args:
        path: The file.

    Returns:
        The nodes and links as the file gives them.

    Raises:
        ScenarioError: If the JSON is invalid, over a limit, or in none of the known forms.
    """
    document = _load_document(path)
    root = _with_lower_case_keys(document)
    features = root.get("features")
    if isinstance(features, list):
        return _list_features(path, take_within_limit(path, features))
    graphs = root.get("collection")  # NetJSON's NetworkCollection
    if isinstance(graphs, list) and len(graphs) == 1:
        root = _with_lower_case_keys(graphs[0])
    nodes = root.get("nodes", root.get("items", document))
    listing = list_records(path, _to_records(path, nodes))
    ids = [entry.id for entry in listing.entries]
    return listing._replace(edges=_to_edges(root.get("links", root.get("edges")), ids))


def _load_document(path: Path) -> Any:
    """Parse the file, unless it has so many brackets that parsing could take gigabytes."""
    text = read_text(path, MAX_NODES_MB)
    if text.count("{") + text.count("[") > MAX_JSON_CONTAINERS:
        message = f"it has over {MAX_JSON_CONTAINERS:,} objects and arrays, which is the limit"
        raise error_at(path, None, f"{message}; keep at most {MAX_NODES:,} nodes, and their links")
    return parse_json(path, text)


def _with_lower_case_keys(value: Any) -> dict[str, Any]:
    """Return a JSON object with its keys in lower case, or an empty dict for any other value."""
    if not isinstance(value, dict):
        return {}
    return {key.lower(): member for key, member in value.items()}


def _to_records(path: Path, nodes: Any) -> Iterator[NodeRecord]:
    """Return a record for each item of an array of nodes, or of an object keyed by id."""
    if isinstance(nodes, list):
        return (NodeRecord(None, node, f"node {number}") for number, node in enumerate(nodes, 1))
    if isinstance(nodes, dict) and all(isinstance(node, dict | list) for node in nodes.values()):
        return (NodeRecord(name, node, f"node {quoted(name)}") for name, node in nodes.items())
    message = 'this JSON has neither "nodes" nor "features", and is no array of nodes'
    raise error_at(path, None, f"{message}; save it as node-link JSON or as GeoJSON")


def _list_features(path: Path, features: list[Any]) -> NodeListing:
    """Return a node for each GeoJSON feature. Of its properties, only the id is used."""
    records = []
    unused_keys = []
    for number, feature in enumerate(map(_with_lower_case_keys, features), 1):
        origin = f"feature {number}"
        fields = _point_fields(path, origin, feature.get("geometry"))
        properties = _properties_with_id(feature)
        name = find_id({key: value for key, value in properties.items() if value not in (None, "")})
        records.append(NodeRecord(name, fields, origin))
        unused_keys += [key for key, value in properties.items() if format_id(value) != name]
    unused_names = [key for key in dict.fromkeys(unused_keys) if key != "id"]
    return list_records(path, records)._replace(unused_names=unused_names)


def _point_fields(path: Path, origin: str, geometry: Any) -> dict[str, Any]:
    """Return the coordinates of a GeoJSON point by name. A feature without a geometry has none."""
    geometry = _with_lower_case_keys(geometry)
    coordinates = geometry.get("coordinates") or []
    if geometry and str(geometry.get("type")).lower() != "point":
        problem = f"it is a {geometry.get('type')}; keep only Point features"
    elif not isinstance(coordinates, list) or len(coordinates) == 1:
        problem = "its coordinates must be two numbers, [longitude, latitude]"
    else:
        return dict(zip(("lon", "lat", "z"), coordinates, strict=False))
    raise error_at(f"{path}, {origin}", None, problem)


def _properties_with_id(feature: dict[str, Any]) -> dict[str, Any]:
    """Return a feature's properties, with the feature's own id unless they have one."""
    given = feature.get("properties")
    properties = dict(given) if isinstance(given, dict) else {}
    properties.setdefault("id", feature.get("id"))
    return properties


def _to_edges(items: Any, ids: list[str]) -> list[Edge]:
    """Return an edge for each item of a "links" array that names two ends."""
    if not isinstance(items, list):
        return []
    links = [link for link in map(_parse_link, items) if link is not None]
    are_indices = _are_ends_indices(links, ids)

    def to_id(end: Any) -> str:
        return ids[end] if are_indices else format_id(end)

    return [
        Edge(to_id(link.source), to_id(link.target), find_wired_medium(link.fields))
        for link in links
    ]


def _parse_link(item: Any) -> _JsonLink | None:
    """Read {"source": "a", "target": "b"}, ["a", "b"] or ["a", "b", {...}], or return None."""
    if isinstance(item, list) and len(item) > 1:
        return _JsonLink(source=item[0], target=item[1], fields=item[-1])
    fields = _with_lower_case_keys(item)
    for source_key, target_key in _ENDPOINT_KEYS:
        if source_key in fields and target_key in fields:
            return _JsonLink(source=fields[source_key], target=fields[target_key], fields=item)
    return None


def _are_ends_indices(links: list[_JsonLink], ids: list[str]) -> bool:
    """Return whether the links refer to nodes by index, as d3's {"source": 0, "target": 2} does.

    Numbers that are all ids as well are taken as ids.
    """
    ends = [end for link in links for end in (link.source, link.target)]
    are_in_range = all(type(end) is int and 0 <= end < len(ids) for end in ends)
    return are_in_range and not set(ids).issuperset(map(format_id, ends))
