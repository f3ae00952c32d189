"""From a node file of any kind to positions in metres."""

import re
from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import Notes, error_at, format_names, quoted
from crgym.scenario.limits import MAX_NODES, MAX_NODES_MB
from crgym.scenario.readers.nodes import geography
from crgym.scenario.readers.nodes.entries import Coordinates, Edge, Entries, Entry
from crgym.scenario.readers.nodes.markup import read_markup
from crgym.scenario.readers.nodes.records import read_json_nodes
from crgym.scenario.readers.nodes.tables import read_node_table
from crgym.scenario.readers.npy import is_npy
from crgym.scenario.readers.table import SUMMARIES, name_words
from crgym.scenario.readers.text import GML, GRAPHML, JSON, KML, read_lines, text_kind

_HEIGHT = re.compile(r"height|altitude|elevation|\b(h|z|hg?t|alt(?! name)|ele|elev|agl|asl|amsl)\b")
_FORMS = "nodes may be a table, JSON, GeoJSON, GraphML, GML or KML"
_SETTLE = 'under [topology], set coordinates = "metres", "lon-lat" or "lat-lon"'


class NodeFile(NamedTuple):
    nodes: list[tuple[Any, ...]]  # id, x, y and perhaps z, of those that have a place
    all_ids: Sequence[str] = ()  # in the file's order
    edges: Sequence[Edge] = ()


def read_nodes(
    notes: Notes,
    columns: Sequence[str] | None = None,
    coordinates: Coordinates | None = None,
    routed: Collection[str] = (),
) -> NodeFile:
    """`routed` has the ids that the scenario's flows name."""
    found = _read_entries(notes, columns, routed)
    placed = [entry for entry in found.entries if entry.at]
    _check_ids(notes.path, found.entries, placed)
    positions = np.array([entry.at[:2] for entry in placed])
    if coordinates == "lat-lon" and found.coordinates != "lon-lat":
        positions = positions[:, ::-1]
    if (coordinates or found.coordinates or _presume_metres(notes, placed, positions)) == "metres":
        notes.how.append(", as x and y")
    else:
        positions = _projected(notes.path, placed, positions)
        notes.how.append(", as latitude and longitude, projected to metres")
    if (heights_m := _heights_m(notes, placed)) is not None:
        positions = np.column_stack([positions, heights_m])
        notes.how.append(", with heights")
    notes.ignore("columns or fields", list(map(quoted, found.unused)))
    heights = [quoted(name) for name in found.unused if _HEIGHT.search(" ".join(name_words(name)))]
    if heights and "width" not in found.unused:  # or else it is that of a drawn box
        fix = "give each node one height, as z or as its point's third number"
        notes.doubt(f"{format_names(heights)} may be a height, but is not used; {fix}")
    if found.numbered:
        notes.how.append(", numbered from 0")
        if routed and "0" not in routed:
            notes.doubt("it has no ids, so its first node is 0; add ids if the flows count from 1")
    if unplaced := [quoted(entry.id) for entry in found.entries if not entry.at]:
        count = f"{len(unplaced):,} of {len(found.entries):,} nodes"
        notes.doubt(f"{count} without a place are left out: {format_names(unplaced)}")
    nodes = [(entry.id, *at) for entry, at in zip(placed, positions.tolist(), strict=True)]
    return NodeFile(nodes, [entry.id for entry in found.entries], found.edges)


def _read_entries(notes: Notes, columns: Sequence[str] | None, routed: Collection[str]) -> Entries:
    path, kind = notes.path, None
    if not is_npy(path, MAX_NODES_MB):
        lines = islice(read_lines(path, MAX_NODES_MB), 200)
        kind = text_kind("".join(line[:10_000] for line in lines))
    if kind is None:
        return read_node_table(notes, columns, routed)
    if kind not in (JSON, GRAPHML, GML, KML):
        raise error_at(path, None, f"this is {kind}; {_FORMS}")
    if columns:
        raise ValueError(f"columns has no effect on {kind}; remove it")
    return read_json_nodes(path) if kind == JSON else read_markup(path, kind)


def _check_ids(path: Path, entries: list[Entry], placed: list[Entry]) -> None:
    if entries and not placed:
        message = f"none of its {len(entries):,} nodes has a place"
        raise error_at(path, None, f"{message}; give each x and y, or latitude and longitude")
    if not 2 <= len(placed) <= MAX_NODES:
        message = f"it has {len(placed):,} nodes; a network has from 2 to {MAX_NODES:,}"
        raise error_at(path, None, message)
    if placed[-1].id.lower() in SUMMARIES:
        raise placed[-1].error(path, "this looks like a summary, not a node; remove or rename it")
    seen: dict[str, Entry] = {}
    for entry in placed:
        if (earlier := seen.setdefault(entry.id, entry)) is not entry:
            message = f"the id {quoted(entry.id)} is at {earlier.place} too; give each node its own"
            raise entry.error(path, message)


def _presume_metres(notes: Notes, placed: list[Entry], positions: Floats) -> Coordinates:
    """People put the origin of metres near their nodes. That of degrees is in the Atlantic."""
    largest, extents = abs(positions).max(axis=0), np.ptp(positions, axis=0)
    fits_earth = largest.min() <= 90 and largest.max() <= 180
    if not fits_earth or not extents.any() or (positions == positions.round()).all():
        return "metres"
    offset = np.hypot(*np.clip(0, positions.min(axis=0), positions.max(axis=0)))
    size = f"as metres, the nodes would span only {extents[0]:.3g} m × {extents[1]:.3g} m"
    if extents.max() < 1 or offset > 2 * extents.max():
        raise placed[0].error(notes.path, f"this looks like degrees: {size}; {_SETTLE}")
    spans_world = extents.max() > max(150, 1.5 * extents.min()) and positions.min() < -30
    if offset > extents.max() / 2 or spans_world:
        notes.doubt(f"the coordinates are read as metres, but may be degrees; {_SETTLE}")
    return "metres"


def _heights_m(notes: Notes, placed: list[Entry]) -> list[float] | None:
    """None where they make no difference."""
    heights_m = [entry.at[2] for entry in placed if len(entry.at) > 2]
    if any(heights_m) and len(heights_m) < len(placed):
        notes.doubt(
            f"only {len(heights_m):,} of {len(placed):,} nodes have a height, so none is used"
        )
    return heights_m if len(heights_m) == len(placed) and len(set(heights_m)) > 1 else None


def _projected(path: Path, entries: list[Entry], degrees: Floats) -> Floats:
    for entry, (longitude, latitude) in zip(entries, degrees, strict=True):
        if abs(latitude) > 90 or not -180 <= longitude <= 360:
            raise entry.error(
                path,
                f"latitude {latitude:g} and longitude {longitude:g} are not on Earth; "
                "use decimal degrees, and check that the two are not swapped",
            )
    positions, distance_m = geography.project(degrees[:, 1], degrees[:, 0])
    far = [
        f"{quoted(entry.id)} ({entry.place}, {away_m / 1000:,.0f} km)"
        for entry, away_m in zip(entries, distance_m, strict=True)
        if away_m > geography.MAX_RADIUS_M
    ]
    if far:
        reach = f"over {geography.MAX_RADIUS_M // 1000} km from the middle of the rest"
        raise error_at(path, None, f"correct or remove what lies {reach}: {format_names(far, 200)}")
    return positions
