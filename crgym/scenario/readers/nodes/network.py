"""Reads a node file of any format, and turns its coordinates into positions in metres."""

from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import FileNotes, error_at, format_names, quoted
from crgym.scenario.limits import MAX_NODES, MAX_NODES_MB
from crgym.scenario.readers.cells import SUMMARY_WORDS
from crgym.scenario.readers.nodes import geography
from crgym.scenario.readers.nodes.entries import Coordinates, Edge, NodeEntry, NodeListing
from crgym.scenario.readers.nodes.json_nodes import read_json_nodes
from crgym.scenario.readers.nodes.markup import read_markup
from crgym.scenario.readers.nodes.names import may_be_height
from crgym.scenario.readers.nodes.tables import read_node_table
from crgym.scenario.readers.npy import is_npy
from crgym.scenario.readers.text import (
    GML,
    GRAPHML,
    JSON,
    KML,
    SAMPLE_LINE_CHARACTERS,
    detect_text_format,
    read_lines,
)

PROJECTED_NOTE = ", as latitude and longitude, projected to metres"
"""What a topology's `source` says of a file whose coordinates are degrees."""

_SAMPLE_LINES = 200
_KNOWN_FORMATS = "nodes may be a table, JSON, GeoJSON, GraphML, GML or KML"
_COORDINATES_FIX = 'under [topology], set coordinates = "metres", "lon-lat" or "lat-lon"'


class NodeFile(NamedTuple):
    """The network in a node file.

    Attributes:
        nodes: (id, x, y) or (id, x, y, z) in metres, for each node that has a position.
        all_ids: The ids of all nodes, with or without a position, in the file's order.
        edges: The links that the file lists.
    """

    nodes: list[tuple[Any, ...]]
    all_ids: Sequence[str] = ()
    edges: Sequence[Edge] = ()


def read_nodes(
    notes: FileNotes,
    columns: Sequence[str] | None = None,
    coordinates: Coordinates | None = None,
    routed: Collection[str] = (),
) -> NodeFile:
    """Read the nodes in a table, or in a JSON, GeoJSON, GraphML, GML or KML file.

    Args:
        notes: Names the file, and receives how it was read, what was ignored and any warnings.
        columns: Names for a table's columns, which replace its header.
        coordinates: What the first two coordinates are. By default their names decide, and
            coordinates without such names are taken as metres.
        routed: The ids that the scenario's flows name. They help to interpret a table that has
            no header.

    Returns:
        The nodes with their positions in metres, and the file's links.

    Raises:
        ScenarioError: If the file has a mistake, is over a limit, or can be read in two ways.
        ValueError: If `columns` names no coordinates, or the file is not a table.
    """
    listing = _read_listing(notes, columns, routed)
    located = [entry for entry in listing.entries if entry.position]
    _check_node_count(notes.path, len(listing.entries), len(located))
    _check_ids(notes.path, located)

    positions_m = _to_plane_metres(notes, located, coordinates, listing.coordinates)
    heights_m = _usable_heights_m(notes, located)
    if heights_m is not None:
        positions_m = np.column_stack([positions_m, heights_m])
        notes.interpretation.append(", with heights")

    _note_unused_names(notes, listing.unused_names)
    if listing.is_numbered:
        _note_numbering(notes, routed)
    _warn_of_missing_positions(notes, listing.entries)
    nodes = [
        (entry.id, *position) for entry, position in zip(located, positions_m.tolist(), strict=True)
    ]
    return NodeFile(nodes, all_ids=[entry.id for entry in listing.entries], edges=listing.edges)


def _read_listing(
    notes: FileNotes, columns: Sequence[str] | None, routed: Collection[str]
) -> NodeListing:
    """Pass the file to the reader for its format."""
    path = notes.path
    file_format = _detect_format(path)
    if file_format is None:
        return read_node_table(notes, columns, routed)
    if file_format not in (JSON, GRAPHML, GML, KML):
        raise error_at(path, None, f"this is {file_format}; {_KNOWN_FORMATS}")
    if columns:
        raise ValueError(f"columns has no effect on {file_format}; remove it")
    return read_json_nodes(path) if file_format == JSON else read_markup(path, file_format)


def _detect_format(path: Path) -> str | None:
    """Return the name of the file's text format, or None for a table or a .npy array."""
    if is_npy(path, MAX_NODES_MB):
        return None
    lines = islice(read_lines(path, MAX_NODES_MB), _SAMPLE_LINES)
    return detect_text_format("".join(line[:SAMPLE_LINE_CHARACTERS] for line in lines))


def _check_node_count(path: Path, listed_count: int, located_count: int) -> None:
    """Refuse a file with too few or too many nodes that have a position."""
    if listed_count and not located_count:
        message = f"none of its {listed_count:,} nodes has coordinates"
        raise error_at(path, None, f"{message}; give each x and y, or latitude and longitude")
    if not 2 <= located_count <= MAX_NODES:
        message = f"it has {located_count:,} nodes; a network has from 2 to {MAX_NODES:,}"
        raise error_at(path, None, message)


def _check_ids(path: Path, entries: list[NodeEntry]) -> None:
    """Refuse a repeated id, and a spreadsheet's last row such as "Mean,30,40"."""
    if entries[-1].id.lower() in SUMMARY_WORDS:
        raise entries[-1].error(path, "this looks like a summary, not a node; remove or rename it")
    origins: dict[str, str] = {}
    for entry in entries:
        if entry.id in origins:
            message = f"the id {quoted(entry.id)} is at {origins[entry.id]} too"
            raise entry.error(path, f"{message}; give each node its own")
        origins[entry.id] = entry.origin


def _to_plane_metres(
    notes: FileNotes,
    entries: list[NodeEntry],
    from_scenario: Coordinates | None,
    from_file: Coordinates | None,
) -> Floats:
    """Return (N, 2) metres. The scenario's `coordinates` key overrides what the file says."""
    positions = np.array([entry.position[:2] for entry in entries])
    # Columns that the file names as longitude and latitude are already in that order.
    if from_scenario == "lat-lon" and from_file != "lon-lat":
        positions = positions[:, ::-1]
    coordinates = from_scenario or from_file
    if coordinates is None:
        _check_not_degrees(notes, entries[0], positions)
    if coordinates in (None, "metres"):
        notes.interpretation.append(", as x and y")
        return positions
    positions_m = _project_degrees(notes.path, entries, positions)
    notes.interpretation.append(PROJECTED_NOTE)
    return positions_m


def _check_not_degrees(notes: FileNotes, first: NodeEntry, positions: Floats) -> None:
    """Refuse coordinates without a unit that look like degrees, and warn if they may be degrees.

    People put the origin of metres near their nodes, while that of degrees is in the Atlantic. So
    (48.1, 11.5) and (48.2, 11.6) look like degrees: they lie close together, far from the origin.
    """
    extents = np.ptp(positions, axis=0)
    if not extents.any() or not fit_range_of_degrees(positions):
        return
    # The distance from the origin to the nearest point of the nodes' bounding box.
    offset = np.hypot(*np.clip(0, positions.min(axis=0), positions.max(axis=0)))
    if extents.max() < 1 or offset > 2 * extents.max():
        size = f"as metres, the nodes would span only {extents[0]:.3g} m × {extents[1]:.3g} m"
        raise first.error(notes.path, f"this looks like degrees: {size}; {_COORDINATES_FIX}")
    # A map of the world surrounds the origin, but is wide and reaches far to the west or south.
    spans_world = extents.max() > max(150, 1.5 * extents.min()) and positions.min() < -30
    if offset > extents.max() / 2 or spans_world:
        notes.warn(f"the coordinates are read as metres, but may be degrees; {_COORDINATES_FIX}")


def fit_range_of_degrees(positions: Floats) -> bool:
    """Return whether the coordinates have decimals, and lie within ±90 and ±180 in either order."""
    largest = abs(positions).max(axis=0)
    has_decimals = (positions != positions.round()).any()
    return bool(has_decimals and largest.min() <= 90 and largest.max() <= 180)


def _project_degrees(path: Path, entries: list[NodeEntry], degrees: Floats) -> Floats:
    """Project (N, 2) longitudes and latitudes to metres, and refuse impossible or distant nodes."""
    for entry, (longitude, latitude) in zip(entries, degrees, strict=True):
        if abs(latitude) > 90 or not -180 <= longitude <= 360:
            raise entry.error(
                path,
                f"latitude {latitude:g} and longitude {longitude:g} are not on Earth; "
                "use decimal degrees, and check that the two are not swapped",
            )
    longitudes, latitudes = degrees.T
    positions_m, distances_m = geography.project(latitudes, longitudes)
    outliers = [
        f"{quoted(entry.id)} ({entry.origin}, {distance_m / 1000:,.0f} km)"
        for entry, distance_m in zip(entries, distances_m, strict=True)
        if distance_m > geography.MAX_RADIUS_M
    ]
    if outliers:
        where = f"over {geography.MAX_RADIUS_M // 1000} km from the middle of the rest"
        message = f"correct or remove what lies {where}: {format_names(outliers, 200)}"
        raise error_at(path, None, message)
    return positions_m


def _usable_heights_m(notes: FileNotes, entries: list[NodeEntry]) -> list[float] | None:
    """Return each node's height, or None if some nodes lack one or all heights are equal."""
    heights_m = [entry.position[2] for entry in entries if len(entry.position) > 2]
    if len(heights_m) < len(entries):
        if any(heights_m):
            count = f"{len(heights_m):,} of {len(entries):,} nodes"
            notes.warn(f"only {count} have a height, so none is used")
        return None
    return heights_m if len(set(heights_m)) > 1 else None


def _note_unused_names(notes: FileNotes, names: Sequence[str]) -> None:
    """Note the unused columns or fields, and warn of any that may be a height."""
    notes.ignore("columns or fields", [quoted(name) for name in names])
    heights = [quoted(name) for name in names if may_be_height(name)]
    if heights and "width" not in names:  # a height beside a width is the size of a drawn box
        fix = "give each node one height, as z or as its point's third number"
        notes.warn(f"{format_names(heights)} may be a height, but is not used; {fix}")


def _note_numbering(notes: FileNotes, routed: Collection[str]) -> None:
    """Note that the nodes were numbered from 0, and warn if the flows may count from 1."""
    notes.interpretation.append(", numbered from 0")
    if routed and "0" not in routed:
        notes.warn("it has no ids, so its first node is 0; add ids if the flows count from 1")


def _warn_of_missing_positions(notes: FileNotes, entries: list[NodeEntry]) -> None:
    """Warn of the nodes that are left out because they have no position."""
    left_out = [quoted(entry.id) for entry in entries if not entry.position]
    if left_out:
        count = f"{len(left_out):,} of {len(entries):,} nodes"
        notes.warn(f"{count} without coordinates are left out: {format_names(left_out)}")
