"""Nodes as a table, with or without a header, ids or heights."""

import re
from collections.abc import Collection, Sequence
from itertools import dropwhile
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np

from crgym.scenario.errors import Notes, error_at, quoted
from crgym.scenario.limits import MAX_NODE_COLUMNS, MAX_NODES_MB
from crgym.scenario.readers.header import is_numbered, split_header
from crgym.scenario.readers.nodes.entries import (
    AXES,
    FILLERS,
    ID_NAMES,
    Coordinates,
    Entries,
    Entry,
    Speller,
    axis_named,
    id_column,
    is_antenna_height,
    plain_id,
    within_limit,
)
from crgym.scenario.readers.table import SPACES, Row, read_table, to_float

_GROUPED = re.compile(r"[+-]?\d{1,3}([.,' ’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_HEADER_FIX = 'name the columns in a header, or under [topology] as in columns = ["id", "x", "y"]'
_UNPLACED = ("", "na", "n/a", "nan", "null", "none", "-")


class _Columns(NamedTuple):
    id: int | None
    axes: tuple[int, ...]  # x or longitude, y or latitude, and perhaps the height
    width: int
    metres: tuple[float, ...] = (1.0, 1.0, 1.0)  # in one unit of each
    coordinates: Coordinates | None = None
    names: Sequence[str] = ()


def read_node_table(notes: Notes, names: Sequence[str] | None, routed: Collection[str]) -> Entries:
    """`names` replace the header's. `routed` has the ids that the scenario's flows name."""
    path = notes.path
    separator, all_rows = read_table(path, MAX_NODES_MB)
    rows = within_limit(path, (_narrow(path, row) for row in all_rows))
    if names:
        rows = [row for row in rows if not row.is_comment]
        columns, data = _as_named(notes, names, rows, separator, routed)
    else:
        columns, data = _as_found(notes, rows, separator, routed)
    if data and is_numbered(data[0].cells) and not columns.names:
        message = f"line {data[0].line} is read as a node; if it is the header that pandas writes"
        notes.doubt(f"{message}, remove it")
    placed = [row for row in data if not _lacks(row, columns.axes[:2], separator)]
    for row in placed:
        _check_cells(path, row, columns, separator)
    mark = _decimal_mark(path, placed, columns, separator)

    def entry(number: int, row: Row) -> Entry:
        heights = [cell for axis in columns.axes[2:] for cell in row.cells[axis:][:1]]
        has_height = any(_is_number(cell) and to_float(cell) is not None for cell in heights)
        axes = () if _lacks(row, columns.axes[:2], separator) else columns.axes[: 2 + has_height]
        at = [
            _number(path, row, axis, mark) * m
            for axis, m in zip(axes, columns.metres, strict=False)
        ]
        name = str(number) if columns.id is None else "".join(row.cells[columns.id :][:1])
        return Entry(plain_id(name), tuple(at), f"line {row.line}")

    entries = [entry(number, row) for number, row in enumerate(data)]
    labels = columns.names or [f"column {n + 1}" for n in range(columns.width)]
    unused = [
        name for n, name in enumerate(labels) if n not in (columns.id, *columns.axes) and name
    ]
    return Entries(entries, columns.coordinates, columns.id is None, unused=unused)


def _narrow(path: Path, row: Row) -> Row:
    if len(row.cells) > MAX_NODE_COLUMNS:
        message = f"the row has over {MAX_NODE_COLUMNS:,} cells; give each node a row of its own"
        raise error_at(path, row.line, message)
    return row


def _lacks(row: Row, axes: tuple[int, ...], separator: str) -> bool:
    """Between spaces an empty cell leaves no trace, so there only a word can mark one."""
    cells = [row.cells[axis].lower() for axis in axes if axis < len(row.cells)]
    is_whole = separator != SPACES or len(cells) == len(axes)
    return is_whole and all(cell in _UNPLACED for cell in cells)


def _as_named(
    notes: Notes, names: Sequence[str], rows: list[Row], separator: str, routed: Collection[str]
) -> tuple[_Columns, list[Row]]:
    if (columns := _header(notes, Row(0, list(names)))) is None:
        raise ValueError("columns must name x and y, or latitude and longitude")
    table = split_header(notes, rows, lambda row: _is_header(row, rows, routed), _is_number)
    has_header, axes = _is_header(table.header, rows, routed), columns.axes[:2]
    # What looks like a title is a node if it has both coordinates.
    nodes = [row for row in table.above if _count_numbers(row, axes) == 2 and not has_header]
    data = nodes + list(dropwhile(lambda row: not _count_numbers(row, axes), table.rows))
    if not data:
        raise error_at(notes.path, None, "it has no numbers where columns puts the coordinates")
    if not has_header:
        data = _without_numeric_title(notes, data, separator, routed)
    width = max(columns.width, len(data[0].cells))
    return columns._replace(id=id_column(list(names)), width=width, names=()), data


def _as_found(
    notes: Notes, rows: list[Row], separator: str, routed: Collection[str]
) -> tuple[_Columns, list[Row]]:
    joined = _names_joined if separator == SPACES else lambda row: row
    table = split_header(notes, rows, lambda row: _is_header(joined(row), rows, routed), _is_number)
    header, data = table.header, list(table.rows)
    if columns := _header(notes, joined(header)):
        return columns, data
    if not data:
        raise error_at(notes.path, None, "it lists no nodes; give a row of id, x and y for each")
    if header.cells[:1] == [""] and is_numbered(header.cells[1:]):  # pandas' index is no id or x
        data = [row._replace(cells=row.cells[1:] or [""]) for row in data]
    elif header.cells and header.cells[0] and not (header.is_comment or is_numbered(header.cells)):
        raise error_at(notes.path, header.line, f"the columns cannot be told apart; {_HEADER_FIX}")
    elif not is_numbered(header.cells):
        data = _without_numeric_title(notes, data, separator, routed)
    return _without_header(notes, data, separator, routed), data


def _without_numeric_title(
    notes: Notes, data: list[Row], separator: str, routed: Collection[str]
) -> list[Row]:
    """A first row such as "Range,470,490,80" may be a title or a node, so it gets a warning.

    It is left out only if it cannot be read like the rows below it.
    """
    first, rest = data[0], data[1:]
    if len(rest) < 2:
        return data
    name, width = first.cells[0], mode(len(row.cells) for row in rest)
    if first.cells == [str(len(rest))]:  # the number of nodes
        notes.ignore("the title in line", [str(first.line)])
        return rest
    is_routed = any(map(Speller([name]), routed)) and all(row.cells[0] != name for row in rest)
    is_word_above_xy = width == 2 and not _is_number(name)
    is_misfit = len(first.cells) != width and (separator == SPACES or is_word_above_xy)
    if (is_misfit or len(first.cells) == 1 < width) and not is_routed:
        fix = 'begin it with "# " if it is one, or else give it as many cells as the other rows'
        notes.doubt(f"line {first.line} is left out as a title; {fix}")
        return rest
    if not is_routed and _may_be_title(first, rest, width):
        fix = 'begin it with "# " if it is a title, or else put a header above it'
        message = f"line {first.line} is read as the node {quoted(name)}, but is unlike the rest"
        notes.doubt(f"{message}; {fix}")
    return data


def _may_be_title(first: Row, rest: list[Row], width: int) -> bool:
    """Whether it is unusually wide, or begins with a word and lies apart from the other nodes."""
    if len(first.cells) > width and all(len(row.cells) < len(first.cells) for row in rest[1:]):
        return True
    if any(map(str.isdigit, first.cells[0])):
        return False
    cells = [[*row.cells, "", ""][1:3] for row in (first, *rest)]
    at = np.array([list(map(to_float, pair)) for pair in cells], np.float64)
    others = at[1:][np.isfinite(at[1:]).all(axis=1)]
    if len(others) < 2:
        return False
    outside = np.maximum(others.min(axis=0) - at[0], at[0] - others.max(axis=0)).max()
    if all(any(map(str.isdigit, row.cells[0])) for row in rest):  # no other id is a plain word
        return bool(outside > 0 and at[0].any())  # a gateway is often at the origin
    return bool(outside > 3 * np.ptp(others, axis=0).max())


def _is_header(row: Row, rows: list[Row], routed: Collection[str]) -> bool:
    """It names coordinates, or pandas has numbered the columns and it cannot be a node."""
    found = {axis.name for axis in map(axis_named, row.cells) if axis}
    if found >= {"x", "y"} or found >= {"lon", "lat"}:
        return True
    if not is_numbered(row.cells):
        return bool(row.cells) and not row.cells[0] and is_numbered(row.cells[1:])
    others = [each for each in rows if not each.is_comment]
    if any(_count_numbers(each, (0, 1, 2)) > 1 for each in others if each.line < row.line):
        return False  # the nodes have begun
    below = [each.cells for each in others if each.line > row.line]
    if len(row.cells) > 2 and any(cells[0] == "0" for cells in below):
        return True  # as a node, it would repeat an id
    if len(row.cells) > 2 and "0" in routed and all(cells[0].isdigit() for cells in below):
        return False
    # A node would be written like the others: not with whole numbers where they have none.
    columns = zip(*below, strict=False)
    return any(not any(cell.lstrip("-").isdigit() for cell in cells) for cells in columns)


def _count_numbers(row: Row, axes: tuple[int, ...]) -> int:
    return sum(_is_number(row.cells[axis]) for axis in axes if axis < len(row.cells))


def _is_number(cell: str) -> bool:
    return bool(re.match(r"[+-]?\.?\d", cell))


def _names_joined(row: Row) -> Row:
    """Between spaces, "node id" and "x position" are still one name each."""
    names = row.cells[:1]
    for word in row.cells[1:]:
        after_axis = word.lower() in FILLERS - {"node"} and names[-1].lower() in AXES
        if after_axis or (word.lower() == "id" and names[-1].lower() in ID_NAMES):
            names[-1] += " " + word
        else:
            names.append(word)
    return row._replace(cells=names)


def _header(notes: Notes, row: Row) -> _Columns | None:
    found: dict[str, list[tuple[int, float | None]]] = {}
    for index, cell in enumerate(row.cells):
        if axis := axis_named(cell):
            found.setdefault(axis.name, []).append((index, axis.metres))
    pair = next((p for p in (("x", "y"), ("lon", "lat")) if found.keys() >= set(p)), None)
    if pair is None:
        return None
    if any(len(found[name]) > 1 for name in pair):
        raise error_at(notes.path, row.line, "two columns name the same coordinate; rename one")
    named, heights = id_column(row.cells), found.get("z", [])
    heights = [each for each in heights if not is_antenna_height(row.cells[each[0]])] or heights
    if named is None and not axis_named(row.cells[0]):
        named = 0
    axes, metres = zip(
        *found[pair[0]], *found[pair[1]], *heights * (len(heights) == 1), strict=True
    )
    coordinates: Coordinates | None = "lon-lat" if pair[0] == "lon" else None
    if coordinates is None and (metres[0] or "lat" in found):
        coordinates = "metres"
    scales = tuple(m or 1.0 for m in metres)
    return _Columns(named, axes, len(row.cells), scales, coordinates, row.cells)


def _without_header(
    notes: Notes, data: list[Row], separator: str, routed: Collection[str]
) -> _Columns:
    """x and y, with an id before them or a height after them."""
    first, width = data[0], len(data[0].cells)
    axes = first.cells[1:3] if width > 2 else [*first.cells, "?"][:2]
    if not all(_is_number(cell) or cell.lower() in _UNPLACED for cell in axes):
        message = f'the columns cannot be told apart; {_HEADER_FIX}, where "" skips a column'
        raise error_at(notes.path, first.line, message)
    are_whole = all(cell.lstrip("-").isdigit() for row in data for cell in row.cells[1:])
    if separator == "," and len(data[-1].cells) > 3 and are_whole:
        message = "these may be decimal commas or further columns; use decimal points, or "
        raise error_at(notes.path, first.line, message + _HEADER_FIX)
    if width == 2:
        return _Columns(None, (0, 1), width)
    if _begins_with_x(notes, data, routed):
        return _Columns(None, (0, 1, 2), width)
    if width > 3 and all(to_float(cell) is not None for row in data for cell in row.cells[3:4]):
        notes.doubt(f"column 4 is left out; if it is the height, {_HEADER_FIX}")
    return _Columns(0, (1, 2), width)


def _begins_with_x(notes: Notes, data: list[Row], routed: Collection[str]) -> bool:
    numbers = [[to_float(cell) for cell in [*row.cells, "", ""][:3]] for row in data]
    table = np.array(numbers, np.float64)
    first, spell = table[:, 0], Speller([row.cells[0] for row in data])
    if not np.isfinite(first).all():  # names, or an x with a mistake that has to be reported
        return bool(2 * np.count_nonzero(first[np.isfinite(first)] % 1) > len(first))
    is_whole, is_distinct = all(first == first.round()), len(set(first)) == len(first)
    are_row_numbers = set(routed) <= set(map(str, range(len(data))))
    if is_distinct and not are_row_numbers and all(map(spell, routed)):
        return False
    if is_whole and is_distinct and np.ptp(first) < 2 * len(first):
        return False
    if not is_whole and len(data[0].cells) == 3:
        return True
    problem = f"column 1 may hold ids or x; {_HEADER_FIX}"
    is_flat = np.ptp(table[:, 2]) <= np.ptp(first) / 10  # as heights would be
    if is_flat or not (is_whole and is_distinct):
        raise error_at(notes.path, data[0].line, problem)
    notes.doubt(f"it is read as id, x and y, but {problem}")
    return False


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
        (columns.id, *sorted(columns.axes[:2])),
        strict=True,
    ):
        if column is not None and (column >= count or not row.cells[column]):
            raise error_at(path, row.line, f"the {name} is empty; fill it in, or remove the row")


def _decimal_mark(path: Path, data: list[Row], columns: _Columns, separator: str) -> str:
    """1,234 and 1.234 can each be read two ways, so the table's other numbers have to decide."""
    cells = [(row, c) for row in data for axis in columns.axes for c in row.cells[axis:][:1]]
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
    if unclear and not clear and separator != ";" and columns.coordinates != "lon-lat":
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
