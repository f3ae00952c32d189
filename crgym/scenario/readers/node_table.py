"""Nodes as a table of id and x, y, or of id, latitude and longitude."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from crgym.scenario.errors import ScenarioError, error_at, quoted
from crgym.scenario.limits import MAX_NODES, MAX_NODES_MB
from crgym.scenario.readers.table import (
    MOST_TITLE_ROWS,
    SPACES,
    Row,
    name_words,
    read_table,
    to_float,
)

_AXES = {
    **dict.fromkeys(("x", "east", "easting", "xpos", "posx", "xcoord", "xloc"), "x"),
    **dict.fromkeys(("y", "north", "northing", "ypos", "posy", "ycoord", "yloc"), "y"),
    **dict.fromkeys(("lat", "latitude"), "lat"),
    **dict.fromkeys(("lon", "long", "lng", "longitude"), "lon"),
}
_METRES_IN = {"km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}
_FILLERS = {
    *("m", "metre", "metres", "meter", "meters", "in", "utm", "node"),
    *("location", "loc", "pos", "position", "coord", "coords", "coordinate"),
    *("deg", "degree", "degrees", "decimal", "dd", "gps", "wgs", "84", "n", "e"),
}
_ID_NAMES = (
    "id",
    "nodeid",
    "moteid",
    "sensorid",
    "node",
    "mote",
    "sensor",
    "station",
    "name",
    "label",
)
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,' ’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_HEADER_FIX = "add a header that names id, x and y, or id, latitude and longitude"


class Entry(NamedTuple):
    id: str
    x: float  # or longitude
    y: float  # or latitude
    line: int | None
    place: str

    def error(self, path: Path, message: str) -> ScenarioError:
        return error_at(f"{path}, {self.place}", None, message)


class _Columns(NamedTuple):
    id: int
    x: int
    y: int
    width: int
    metres: tuple[float, float] = (1.0, 1.0)  # in one unit of x, and of y
    in_degrees: bool = False


def id_column(names: list[str]) -> int | None:
    joined = ["".join(name_words(name)) for name in names]
    ranked = [joined.index(name) for name in _ID_NAMES if name in joined]
    ending_in_id = [index for index, name in enumerate(names) if name_words(name)[-1:] == ["id"]]
    return next(iter(ranked + ending_in_id), None)


def read_node_table(path: Path) -> tuple[list[Entry], bool]:
    """The entries, and whether they are in degrees."""
    separator, all_rows = read_table(path, MAX_NODES_MB)
    rows = list(islice(all_rows, 2 * MAX_NODES))
    if next(all_rows, None):
        raise error_at(path, None, f"it has more than {MAX_NODES:,} nodes, which is the limit")
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if columns := _header(path, _names_joined(row) if separator == SPACES else row):
            data = [each for each in rows[index + 1 :] if not each.is_comment]
            break
    else:
        columns, data = _without_header(
            path, [row for row in rows if not row.is_comment], separator
        )
    for row in data:
        _check_cells(path, row, columns, separator)
    mark = _decimal_mark(path, data, columns, separator)
    entries = [
        Entry(
            row.cells[columns.id],
            _number(path, row, columns.x, mark) * columns.metres[0],
            _number(path, row, columns.y, mark) * columns.metres[1],
            row.line,
            f"line {row.line}",
        )
        for row in data
    ]
    return entries, columns.in_degrees


def _names_joined(row: Row) -> Row:
    """Between spaces, "node id" and "x position" are still one name each."""
    names = row.cells[:1]
    for word in row.cells[1:]:
        after_axis = word.lower() in _FILLERS - {"node"} and names[-1].lower() in _AXES
        if after_axis or (word.lower() == "id" and names[-1].lower() in _ID_NAMES):
            names[-1] += " " + word
        else:
            names.append(word)
    return row._replace(cells=names)


def _header(path: Path, row: Row) -> _Columns | None:
    found: dict[str, list[tuple[int, float]]] = {}
    for index, cell in enumerate(row.cells):
        words = [word for word in name_words(cell) if word not in _FILLERS]
        metres = _METRES_IN[words.pop()] if words and words[-1] in _METRES_IN else 1.0
        if len(words) == 1 and words[0] in _AXES:
            found.setdefault(_AXES[words[0]], []).append((index, metres))
    for first, second in (("x", "y"), ("lon", "lat")):
        if first in found and second in found:
            if len(found[first]) > 1 or len(found[second]) > 1:
                raise error_at(path, row.line, "two columns name the same coordinate; rename one")
            (x, x_metres), (y, y_metres) = found[first][0], found[second][0]
            axes = {index for places in found.values() for index, _ in places}
            named = id_column(row.cells)
            if named is None and 0 in axes:
                raise error_at(path, row.line, "no column holds the nodes' ids; add one named id")
            return _Columns(named or 0, x, y, len(row.cells), (x_metres, y_metres), first == "lon")
    return None


def _without_header(path: Path, rows: list[Row], separator: str) -> tuple[_Columns, list[Row]]:
    """Then the columns are id, x and y. Only what cannot be a row of that table is a title."""
    width = len(rows[-1].cells) if rows else 3
    for index, row in enumerate(rows):
        has_number = any(re.match(r"[+-]?\.?\d", cell) for cell in row.cells[1:3])
        if (
            has_number
            and len(row.cells) >= 3
            and (index or len(row.cells) == width or separator != SPACES)
        ):
            break
        if (
            len(row.cells) == width
            or (has_number and len(row.cells) < 3)
            or index > MOST_TITLE_ROWS
        ):
            raise error_at(path, row.line, f"the columns cannot be told apart; {_HEADER_FIX}")
    else:
        raise error_at(path, None, f"it lists no nodes; {_HEADER_FIX}, and a row for each")
    data = rows[index:]
    if (
        separator == ","
        and width > 3
        and all(c.lstrip("-").isdigit() for r in data for c in r.cells[1:])
    ):
        message = "these may be decimal commas or further columns; use decimal points, or "
        raise error_at(path, row.line, message + _HEADER_FIX)
    return _Columns(0, 1, 2, len(row.cells)), data


def _check_cells(path: Path, row: Row, columns: _Columns, separator: str) -> None:
    count = len(row.cells)
    # Between spaces an empty cell leaves no trace, so there a short row may have shifted.
    if count > columns.width or (separator == SPACES and count < columns.width):
        raise error_at(
            path,
            row.line,
            f"the row has {count} cells, where the table has {columns.width} columns; "
            "fill each cell, and quote any that contains the separator",
        )
    for name, column in zip(
        ("id", "first coordinate", "second coordinate"),
        (columns.id, *sorted(columns[1:3])),
        strict=True,
    ):
        if column >= count or not row.cells[column]:
            raise error_at(path, row.line, f"the {name} is empty; fill it in, or remove the row")


def _decimal_mark(path: Path, data: list[Row], columns: _Columns, separator: str) -> str:
    """1,234 and 1.234 can each be read two ways, so the table's other numbers have to decide."""
    cells = [(row, row.cells[column]) for row in data for column in (columns.x, columns.y)]
    clear: dict[str, tuple[Row, str]] = {}
    unclear = None
    for row, cell in cells:
        marks = re.findall("[.,]", cell)
        if len(marks) == 1 and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell):
            unclear = unclear or ((row, cell) if marks == [","] else None)
        elif marks and marks.count(marks[-1]) == 1:
            clear.setdefault(marks[-1], (row, cell))
    if len(clear) > 1:
        row, cell = list(clear.values())[-1]
        raise error_at(
            path,
            row.line,
            f"{quoted(cell)} has another decimal mark than earlier numbers; use one throughout",
        )
    if unclear and not clear and separator != ";" and not columns.in_degrees:
        raise error_at(
            path,
            unclear[0].line,
            f"the comma in {quoted(unclear[1])} may mark decimals or thousands; "
            "use a decimal point, and no thousands separator",
        )
    return next(iter(clear), "," if unclear else ".")


def _number(path: Path, row: Row, column: int, mark: str) -> float:
    cell = row.cells[column]
    grouped = _GROUPED.fullmatch(cell)
    if grouped and grouped[1] != mark:
        if grouped[1] in ".," and not (grouped[2] or grouped[3]):
            message = f"{quoted(cell)} may hold a thousands separator, or the wrong decimal mark"
            raise error_at(path, row.line, f"{message}; write it with {mark!r} alone")
        cell = cell.replace(grouped[1], "")
    value = to_float(cell)
    if value is None or not abs(value) <= 1e8:
        message = f"{quoted(cell)} is not a coordinate; write a plain number, in metres or degrees"
        raise error_at(path, row.line, message)
    return value
