"""Nodes as records with named fields: JSON in its several dialects, and graphs' attributes."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from crgym.scenario.errors import error_at, quoted
from crgym.scenario.limits import MAX_JSON_CONTAINERS, MAX_NODES, MAX_NODES_MB
from crgym.scenario.readers.nodes.entries import (
    Coordinates,
    Edge,
    Entries,
    Entry,
    axis_named,
    id_column,
    is_antenna_height,
    within_limit,
)
from crgym.scenario.readers.table import name_words, to_float
from crgym.scenario.readers.text import parse_json, read_text

_POINT_NAMES = ("pos", "position", "coordinates", "coords", "location", "xy", "xyz")
_END_NAMES = (("source", "target"), ("from", "to"), ("src", "dst"))
_MEDIUM_KEY = re.compile("type|kind|medium|technology", re.IGNORECASE)
_NOT_RADIO = {  # meshviewer calls a cable "other"
    *("vpn", "tunnel", "wireguard", "fastd", "other"),
    *("wired", "cable", "ethernet", "fibre", "fiber"),
}
_DEEPEST = 4


class Record(NamedTuple):
    id: str | None  # None leaves it to the fields
    fields: Any
    place: str


class _Value(NamedTuple):
    value: Any
    metres: float | None  # in its unit, if the name says
    key: str


def read_json_nodes(path: Path) -> Entries:
    """GeoJSON, an array of nodes, or the node-link forms of networkx, NetJSON and meshviewer."""
    text = read_text(path, MAX_NODES_MB)
    if text.count("{") + text.count("[") > MAX_JSON_CONTAINERS:  # parsing would take gigabytes
        message = f"it has over {MAX_JSON_CONTAINERS:,} objects and arrays, which is the limit"
        raise error_at(path, None, f"{message}; keep at most {MAX_NODES:,} nodes, and their links")
    document = parse_json(path, text)
    top = _lower_keys(document)
    if isinstance(features := top.get("features"), list):
        return _points(path, within_limit(path, features))
    if isinstance(graphs := top.get("collection"), list) and len(graphs) == 1:
        top = _lower_keys(graphs[0])
    nodes = top.get("nodes", top.get("items", document))
    if isinstance(nodes, list):
        records = (Record(None, each, f"node {n}") for n, each in enumerate(nodes, 1))
    elif isinstance(nodes, dict) and all(isinstance(v, dict | list) for v in nodes.values()):
        records = (Record(name, each, f"node {quoted(name)}") for name, each in nodes.items())
    else:
        message = 'this JSON has neither "nodes" nor "features", and is no array of nodes'
        raise error_at(path, None, f"{message}; save it as node-link JSON or as GeoJSON")
    found = from_records(path, records)
    ids = [entry.id for entry in found.entries]
    return found._replace(edges=_edges(top.get("links", top.get("edges")), ids))


def from_records(path: Path, stream: Iterable[Record]) -> Entries:
    records = within_limit(path, stream)
    flats = [_flattened(record.fields) for record in records]
    axes = [_axes(flat) for flat in flats]
    # Beside degrees, x and y are mostly where a drawing has put a node.
    in_degrees = any("lat" in each and "lon" in each for each in axes)
    pair = ("lon", "lat") if in_degrees else ("x", "y")
    ids = [_id(flat) if r.id is None else r.id for r, flat in zip(records, flats, strict=True)]
    numbered = all(name is None for name in ids)
    entries = []
    for number, (record, name, found) in enumerate(zip(records, ids, axes, strict=True)):
        entry = Entry(str(number) if numbered else name or "", (), record.place)
        if not entry.id:
            raise entry.error(path, 'it has no id, though others do; give it an "id" or a "name"')
        entries.append(_placed(path, entry, found, pair))
    has_unit = any(each["x"].metres for each in axes if "x" in each)
    coordinates: Coordinates | None = "lon-lat" if in_degrees else "metres" if has_unit else None
    used = {axis.key for each in axes for name, axis in each.items() if name in (*pair, "z")}
    keys = list(dict.fromkeys(key for flat in flats for key in flat))
    named = id_column(keys)
    unused = [key for n, key in enumerate(keys) if key not in used and n != named]
    return Entries(entries, coordinates, numbered, unused=unused)


def medium_of(fields: Any) -> str:
    """What a link's fields call it, if that is a tunnel or a cable; or else nothing."""
    for key, value in _flattened(fields).items():
        text = key if value is True else str(value) if _MEDIUM_KEY.search(key) else ""
        if _NOT_RADIO.intersection(name_words(text)):
            return text
    return ""


def _lower_keys(value: Any) -> dict[str, Any]:
    return {key.lower(): each for key, each in value.items()} if isinstance(value, dict) else {}


def _flattened(fields: Any) -> dict[str, Any]:
    """The values of nested objects too. Of two with one name, the outer counts."""
    flat: dict[str, Any] = {}
    level = [fields if isinstance(fields, dict) else {"pos": fields}]
    for _ in range(_DEEPEST):
        items = [(str(key), value) for each in level for key, value in each.items()]
        level = [value for _, value in items if isinstance(value, dict)]
        for key, value in items:
            if not isinstance(value, dict) and value not in (None, ""):
                flat.setdefault(key, value)
    if flat.get("type") == "Point" and isinstance(flat.get("coordinates"), list):  # GeoJSON's
        flat |= dict(zip(("lon", "lat", "z"), flat.pop("coordinates"), strict=False))
    return flat


def _id(flat: dict[str, Any]) -> str | None:
    column = id_column(list(flat))
    return None if column is None else _as_id(list(flat.values())[column])


def _as_id(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value).strip()


def _axes(flat: dict[str, Any]) -> dict[str, _Value]:
    axes: dict[str, _Value] = {}
    for key, value in sorted(flat.items(), key=lambda field: is_antenna_height(field[0])):
        axis = axis_named(key)
        if axis and not (key.lower() == "height" and "width" in flat):  # of a drawn box
            axes.setdefault(axis.name, _Value(value, axis.metres, key))
    for key, value in flat.items():
        parts = re.split(r"[\s,]+", value.strip("()[]! ")) if isinstance(value, str) else value
        is_point = isinstance(parts, list | tuple) and len(parts) in (2, 3)
        if key.lower() in _POINT_NAMES and is_point and to_float(str(parts[0])) is not None:
            axes = {
                name: _Value(at, None, key) for name, at in zip("xyz", parts, strict=False)
            } | axes
    return axes


def _placed(path: Path, entry: Entry, axes: dict[str, _Value], pair: tuple[str, str]) -> Entry:
    if not all(name in axes and str(axes[name].value).lower() != "nan" for name in pair):
        return entry
    at = []
    for value, metres, _ in (axes[name] for name in (*pair, "z") if name in axes):
        number = to_float(str(value))
        if number is not None and abs(number) <= 1e8:
            at.append(number * (metres or 1.0))
        elif len(at) < 2:
            raise entry.error(path, f"{quoted(str(value))} is not a coordinate; write a number")
    return entry._replace(at=tuple(at))


def _points(path: Path, features: list[Any]) -> Entries:
    records, unused = [], dict[str, None]()
    for number, feature in enumerate(map(_lower_keys, features), 1):
        here, geometry = Entry("", (), f"feature {number}"), _lower_keys(feature.get("geometry"))
        at = geometry.get("coordinates") or []
        if geometry and str(geometry.get("type")).lower() != "point":
            raise here.error(path, f"it is a {geometry.get('type')}; keep only Point features")
        if not isinstance(at, list) or len(at) == 1:
            raise here.error(path, "its coordinates must be two numbers, [longitude, latitude]")
        properties = feature.get("properties")
        names = dict(properties) if isinstance(properties, dict) else {}
        names.setdefault("id", feature.get("id"))
        name = _id({key: value for key, value in names.items() if value not in (None, "")})
        records.append(Record(name, dict(zip(("lon", "lat", "z"), at, strict=False)), here.place))
        unused |= dict.fromkeys(key for key, value in names.items() if _as_id(value) != name)
    return from_records(path, records)._replace(unused=[key for key in unused if key != "id"])


def _edges(links: Any, ids: list[str]) -> list[Edge]:
    ends: list[Any] = []
    for link in links if isinstance(links, list) else ():
        fields = _lower_keys(link)
        ends += [(fields[a], fields[b], link) for a, b in _END_NAMES if {a, b} <= set(fields)][:1]
        ends += [(*link[:2], link[-1])] if isinstance(link, list) and len(link) > 1 else []
    all_ends = [end for each in ends for end in each[:2]]
    by_position = all(type(end) is int and 0 <= end < len(ids) for end in all_ends)
    if by_position and not set(map(_as_id, all_ends)) <= set(ids):  # as d3 has them
        return [Edge(ids[first], ids[second], medium_of(link)) for first, second, link in ends]
    return [Edge(_as_id(first), _as_id(second), medium_of(link)) for first, second, link in ends]
