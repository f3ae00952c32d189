"""A list of nodes, from a table or from GeoJSON points."""

from pathlib import Path

import numpy as np

from crgym.scenario.errors import error_at, quoted
from crgym.scenario.limits import MAX_NODES, MAX_NODES_MB
from crgym.scenario.readers import geography
from crgym.scenario.readers.geojson import read_points
from crgym.scenario.readers.node_table import Entry, read_node_table
from crgym.scenario.readers.text import read_lines


def read_nodes(path: Path) -> tuple[list[tuple[str, float, float]], str]:
    """(id, x, y) in metres, and a phrase that says how the file was understood."""
    first = next((line.strip() for line in read_lines(path, MAX_NODES_MB) if line.strip()), "")
    entries, in_degrees = (read_points(path), True) if first[:1] == "{" else read_node_table(path)
    if not 2 <= len(entries) <= MAX_NODES:
        message = f"it has {len(entries):,} nodes; a network has from 2 to {MAX_NODES:,}"
        raise error_at(path, None, message)
    if entries[-1].id.lower() in ("total", "sum", "mean", "average"):
        raise entries[-1].error(path, "this looks like a summary, not a node; remove or rename it")
    seen: dict[str, Entry] = {}
    for entry in entries:
        if (earlier := seen.setdefault(entry.id, entry)) is not entry:
            message = f"the id {quoted(entry.id)} is at {earlier.place} too; give each node its own"
            raise entry.error(path, message)
    positions = np.array([(entry.x, entry.y) for entry in entries])
    if in_degrees:
        positions = _projected(path, entries)
    elif 0 < np.ptp(positions, axis=0).max() < 1 and abs(positions).max() <= 180:
        raise error_at(
            path,
            entries[0].line,
            "all nodes are within a metre of each other, which looks like degrees; "
            "if so, name the columns latitude and longitude in a header",
        )
    nodes = [(entry.id, x, y) for entry, (x, y) in zip(entries, positions.tolist(), strict=True)]
    how = "latitude and longitude, projected to metres" if in_degrees else "x and y"
    return nodes, f"{path.name}, as {how}"


def _projected(path: Path, entries: list[Entry]) -> np.ndarray:
    for entry in entries:
        if abs(entry.y) > 90 or not -180 <= entry.x <= 360:
            raise entry.error(
                path,
                f"latitude {entry.y:g} and longitude {entry.x:g} are not on Earth; "
                "use decimal degrees, and check that the two are not swapped",
            )
    longitude_deg, latitude_deg = np.array([(entry.x, entry.y) for entry in entries]).T
    positions, distance_m = geography.project(latitude_deg, longitude_deg)
    if distance_m.max() > geography.MAX_RADIUS_M:
        far = entries[int(distance_m.argmax())]
        message = f"{quoted(far.id)} is {distance_m.max() / 1000:,.0f} km from the rest"
        raise far.error(path, message + "; correct its position, or remove it")
    return positions
