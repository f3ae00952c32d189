"""Nodes as records with named fields: JSON in its several dialects, and graphs' attributes."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from crgym.scenario.errors import error_at, quoted
from crgym.scenario.limits import MAX_NODES, MAX_NODES_MB
from crgym.scenario.readers.nodes.entries import Coordinates, Entries, Entry, axis_named, id_column
from crgym.scenario.readers.table import to_float
from crgym.scenario.readers.text import read_json

_POINT_NAMES = ("pos", "position", "coordinates", "coords", "location", "xy", "xyz")
_END_NAMES = (("source", "target"), ("from", "to"), ("src", "dst"))
_DEEPEST = 4


class Record(NamedTuple):
    id: str | None  # None leaves it to the fields
    fields: Any
    place: str


def read_json_nodes(path: Path) -> Entries:
    """GeoJSON, an array of nodes, or the node-link forms of networkx, NetJSON and meshviewer."""
    document = read_json(path, MAX_NODES_MB)
    top = _lower_keys(document)
    if isinstance(features := top.get("features"), list):
        return _points(path, features)
    if isinstance(graphs := top.get("collection"), list) and len(graphs) == 1:
        top = _lower_keys(graphs[0])
    nodes = top.get("nodes", top.get("items", document))
    if isinstance(nodes, list):
        records = [Record(None, each, f"node {n}") for n, each in enumerate(nodes, 1)]
    elif isinstance(nodes, dict) and all(isinstance(v, dict | list) for v in nodes.values()):
        records = [Record(name, each, f"node {quoted(name)}") for name, each in nodes.items()]
    else:
        message = 'this JSON has neither "nodes" nor "features", and is no array of nodes'
        raise error_at(path, None, f"{message}; save it as node-link JSON or as GeoJSON")
    found = from_records(path, records)
    ids = [entry.id for entry in found.entries]
    return found._replace(edges=_edges(top.get("links", top.get("edges")), ids))


def from_records(path: Path, records: Sequence[Record]) -> Entries:
    if len(records) > 2 * MAX_NODES:
        raise error_at(path, None, f"it has more than {MAX_NODES:,} nodes, which is the limit")
    flats = [_flattened(record.fields) for record in records]
    axes = [_axes(flat) for flat in flats]
    # Beside degrees, x and y are mostly where a drawing has put a node.
    in_degrees = any("lat" in each and "lon" in each for each in axes)
    ids = [_id(flat) if r.id is None else r.id for r, flat in zip(records, flats, strict=True)]
    numbered = all(name is None for name in ids)
    entries = []
    for number, (record, name, found) in enumerate(zip(records, ids, axes, strict=True)):
        entry = Entry(str(number) if numbered else name or "", (), record.place)
        if not entry.id:
            raise entry.error(path, 'it has no id, though others do; give it an "id" or a "name"')
        entries.append(_placed(path, entry, found, ("lon", "lat") if in_degrees else ("x", "y")))
    has_unit = any(each["x"][1] for each in axes if "x" in each)
    coordinates: Coordinates | None = "lon-lat" if in_degrees else "metres" if has_unit else None
    return Entries(entries, coordinates, numbered)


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


def _axes(flat: dict[str, Any]) -> dict[str, tuple[Any, float | None]]:
    """Each with the metres in its unit, if the name says."""
    axes: dict[str, tuple[Any, float | None]] = {}
    for key, value in flat.items():
        axis = axis_named(key)
        if axis and not (key.lower() == "height" and "width" in flat):  # of a drawn box
            axes.setdefault(axis.name, (value, axis.metres))
    for key, value in flat.items():
        parts = re.split(r"[\s,]+", value.strip("()[]! ")) if isinstance(value, str) else value
        is_point = isinstance(parts, list | tuple) and len(parts) in (2, 3)
        if key.lower() in _POINT_NAMES and is_point and to_float(str(parts[0])) is not None:
            axes = {name: (part, None) for name, part in zip("xyz", parts, strict=False)} | axes
    return axes


def _placed(
    path: Path, entry: Entry, axes: dict[str, tuple[Any, float | None]], pair: tuple[str, str]
) -> Entry:
    if not all(name in axes and str(axes[name][0]).lower() != "nan" for name in pair):
        return entry
    at = []
    for value, metres in (axes[name] for name in (*pair, "z") if name in axes):
        number = to_float(str(value))
        if number is not None and abs(number) <= 1e8:
            at.append(number * (metres or 1.0))
        elif len(at) < 2:
            raise entry.error(path, f"{quoted(str(value))} is not a coordinate; write a number")
    return entry._replace(at=tuple(at))


def _points(path: Path, features: list[Any]) -> Entries:
    records = []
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
    return from_records(path, records)


def _edges(links: Any, ids: list[str]) -> list[tuple[str, str]]:
    ends: list[Any] = []
    for link in links if isinstance(links, list) else ():
        fields = _lower_keys(link)
        ends += [(fields[a], fields[b]) for a, b in _END_NAMES if a in fields and b in fields][:1]
        ends += [link[:2]] if isinstance(link, list) and len(link) > 1 else []
    named = [(_as_id(first), _as_id(second)) for first, second in ends]
    by_position = all(type(end) is int and 0 <= end < len(ids) for pair in ends for end in pair)
    if by_position and not {end for pair in named for end in pair} <= set(ids):  # as d3 has them
        return [(ids[first], ids[second]) for first, second in ends]
    return named
