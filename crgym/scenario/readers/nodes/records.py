"""Finds ids and positions in nodes that have named fields, as in JSON, GraphML, GML and KML.

The fields may be nested and may have many names. All of these give the same node:

    {"id": "a", "x": 10, "y": 20}
    {"name": "a", "pos": [10, 20]}
    {"node_id": "a", "properties": {"location": {"x": "10", "y": "20"}}}
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from crgym.scenario.errors import quoted
from crgym.scenario.readers.cells import name_words, to_float
from crgym.scenario.readers.nodes.decimals import (
    begins_like_number,
    detect_decimal_mark,
    has_ambiguous_comma,
    refuse_ambiguous_comma,
)
from crgym.scenario.readers.nodes.entries import (
    MAX_COORDINATE,
    Coordinates,
    NodeEntry,
    NodeListing,
    take_within_limit,
)
from crgym.scenario.readers.nodes.names import find_id_column, is_antenna_height, parse_axis
from crgym.scenario.readers.table import Row

_POINT_KEYS = ("pos", "position", "coordinates", "coords", "location", "xy", "xyz")
_MEDIUM_KEY = re.compile("type|kind|medium|technology", re.IGNORECASE)
_WIRED_MEDIA = {
    *("vpn", "tunnel", "wireguard", "fastd"),
    *("wired", "cable", "ethernet", "fibre", "fiber"),
    "other",  # meshviewer's word for a cable
}
_MAX_FIELD_DEPTH = 4


class NodeRecord(NamedTuple):
    """One node whose fields are not yet interpreted.

    Attributes:
        id: The node's id, or None if it has to be found among the fields.
        fields: A dict, which may be nested. Any other value is taken as the position.
        origin: Where in the file the node is, for messages.
    """

    id: str | None
    fields: Any
    origin: str


class _CoordinateField(NamedTuple):
    """The field that gives one coordinate of a node.

    Attributes:
        value: The coordinate as the file has it, which may be text.
        metres_per_unit: The length of its unit in metres, or None if the key gives no unit.
        key: The name of the field.
    """

    value: Any
    metres_per_unit: float | None
    key: str


_FieldsByAxis = dict[str, _CoordinateField]


def list_records(path: Path, records: Iterable[NodeRecord]) -> NodeListing:
    """Find the id and the position of each node.

    Args:
        path: The file, for messages.
        records: The nodes. Reading stops early if there are far too many.

    Returns:
        The nodes, without edges. If no node has an id, they are numbered from 0.

    Raises:
        ScenarioError: If there are too many nodes, only some have an id, or a coordinate is not
            a number.
    """
    records = take_within_limit(path, records)
    flat_fields = [_flatten(record.fields) for record in records]
    node_axes = [_find_coordinate_fields(fields) for fields in flat_fields]
    coordinates = _detect_coordinates(node_axes)
    plane = ("lon", "lat") if coordinates == "lon-lat" else ("x", "y")
    if coordinates != "lon-lat":  # degrees never reach a thousand
        _check_decimal_marks(path, node_axes)
    ids, is_numbered = _assign_ids(records, flat_fields)
    entries = []
    for record, name, axes in zip(records, ids, node_axes, strict=True):
        entry = NodeEntry(id=name, position=(), origin=record.origin)
        if not name:
            raise entry.error(path, 'it has no id, though others do; give it an "id" or a "name"')
        entries.append(_with_position(path, entry, axes, plane))
    unused_names = _find_unused_keys(flat_fields, node_axes, plane)
    return NodeListing(entries, coordinates, is_numbered=is_numbered, unused_names=unused_names)


def find_wired_medium(fields: Any) -> str:
    """Return what a link's fields call it if it is a tunnel or a cable, or else "".

    Example:
        >>> from crgym.scenario.readers.nodes.records import find_wired_medium
        >>> find_wired_medium({"type": "Ethernet"}), find_wired_medium({"vpn": True})
        ('Ethernet', 'vpn')
        >>> find_wired_medium({"type": "wifi"})
        ''
    """
    for key, value in _flatten(fields).items():
        if value is True:
            medium = key
        elif _MEDIUM_KEY.search(key):
            medium = str(value)
        else:
            continue
        if _WIRED_MEDIA.intersection(name_words(medium)):
            return medium
    return ""


def find_id(fields: dict[str, Any]) -> str | None:
    """Return the id among a node's flat fields, or None if no key is that of an id."""
    index = find_id_column(list(fields))
    if index is None:
        return None
    return format_id(list(fields.values())[index])


def format_id(value: Any) -> str:
    """Return a value as an id. networkx saves the node (0, 1) as a list, which gives "0,1"."""
    if isinstance(value, list):
        return ",".join(map(str, value))
    return str(value).strip()


def _flatten(fields: Any) -> dict[str, Any]:
    """Return the filled fields of a dict and its nested dicts. An outer key hides an inner one."""
    flat: dict[str, Any] = {}
    dicts = [fields if isinstance(fields, dict) else {"pos": fields}]
    for _ in range(_MAX_FIELD_DEPTH):
        nested = []
        for outer in dicts:
            for key, value in outer.items():
                if isinstance(value, dict):
                    nested.append(value)
                elif value not in (None, ""):
                    flat.setdefault(str(key), value)
        dicts = nested
    # A GeoJSON geometry inside a node: {"type": "Point", "coordinates": [10, 50]}.
    if flat.get("type") == "Point" and isinstance(flat.get("coordinates"), list):
        coordinates = flat.pop("coordinates")
        flat.update(zip(("lon", "lat", "z"), coordinates, strict=False))
    return flat


def _find_coordinate_fields(fields: dict[str, Any]) -> _FieldsByAxis:
    """Return the field for each axis. A field such as "x" is preferred to a point such as "pos"."""
    axes: _FieldsByAxis = {}
    for key in sorted(fields, key=is_antenna_height):  # last, so that any other height wins
        axis = parse_axis(key)
        is_size_of_drawn_box = key.lower() == "height" and "width" in fields
        if axis is not None and not is_size_of_drawn_box:
            axes.setdefault(axis.name, _CoordinateField(fields[key], axis.metres_per_unit, key))
    for key, value in fields.items():
        if key.lower() in _POINT_KEYS:
            for name, coordinate in zip("xyz", _split_point(value), strict=False):
                axes.setdefault(name, _CoordinateField(coordinate, None, key))
    return axes


def _split_point(value: Any) -> list[Any]:
    """Return the 2 or 3 parts of a point like [1, 2], "(1, 2)" or Graphviz's "1,2!", or none."""
    parts = re.split(r"[\s,]+", value.strip("()[]! ")) if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or len(parts) not in (2, 3):
        return []
    return [] if to_float(str(parts[0])) is None else list(parts)


def _detect_coordinates(node_axes: list[_FieldsByAxis]) -> Coordinates | None:
    """Return what the keys say about the coordinates, or None if they say nothing.

    Degrees are preferred, because an x and a y beside them are mostly a position in a drawing.
    """
    if any("lat" in axes and "lon" in axes for axes in node_axes):
        return "lon-lat"
    if any(axes["x"].metres_per_unit for axes in node_axes if "x" in axes):
        return "metres"
    return None


def _assign_ids(
    records: list[NodeRecord], flat_fields: list[dict[str, Any]]
) -> tuple[list[str], bool]:
    """Return each node's id, empty where it lacks one, and whether the nodes had to be numbered."""
    ids = [
        find_id(fields) if record.id is None else record.id
        for record, fields in zip(records, flat_fields, strict=True)
    ]
    if all(name is None for name in ids):
        return [str(index) for index in range(len(ids))], True
    return [name or "" for name in ids], False


def _check_decimal_marks(path: Path, node_axes: list[_FieldsByAxis]) -> None:
    """Refuse a coordinate such as "1,234", unless others show that commas mark decimals."""
    values = [str(field.value) for axes in node_axes for field in axes.values()]
    rows = [Row(line=0, cells=[value]) for value in values if begins_like_number(value)]
    ambiguous = [row for row in rows if has_ambiguous_comma(row.cells[0])]
    if ambiguous and detect_decimal_mark(path, rows, (0,), expect_decimal_comma=False) == ".":
        refuse_ambiguous_comma(path, ambiguous[0], ambiguous[0].cells[0])


def _with_position(
    path: Path, entry: NodeEntry, axes: _FieldsByAxis, plane: tuple[str, str]
) -> NodeEntry:
    """Return the entry with its position, or unchanged if an axis of `plane` is missing or NaN."""
    if any(name not in axes or str(axes[name].value).lower() == "nan" for name in plane):
        return entry
    position = []
    for name in plane:
        coordinate = _parse_coordinate(axes[name])
        if coordinate is None:
            message = f"{quoted(str(axes[name].value))} is not a coordinate; write a number"
            raise entry.error(path, message)
        position.append(coordinate)
    height = _parse_coordinate(axes["z"]) if "z" in axes else None
    if height is not None:  # a height such as "roof" is left out
        position.append(height)
    return entry._replace(position=tuple(position))


def _parse_coordinate(field: _CoordinateField) -> float | None:
    """Return a field's number, in metres if it has a unit, or None if it is not a coordinate."""
    number = to_float(str(field.value))
    if number is not None and abs(number) <= MAX_COORDINATE:
        return number * (field.metres_per_unit or 1.0)
    return None


def _find_unused_keys(
    flat_fields: list[dict[str, Any]], node_axes: list[_FieldsByAxis], plane: tuple[str, str]
) -> list[str]:
    """Return the keys that gave neither the ids nor a coordinate, in order of first appearance."""
    used = {axes[name].key for axes in node_axes for name in (*plane, "z") if name in axes}
    keys = list(dict.fromkeys(key for fields in flat_fields for key in fields))
    id_index = find_id_column(keys)
    return [key for index, key in enumerate(keys) if key not in used and index != id_index]
