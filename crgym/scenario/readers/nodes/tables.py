"""Reads nodes from a table with one row for each node, with or without a header, ids or heights."""

from collections.abc import Collection, Iterator, Sequence
from itertools import dropwhile
from pathlib import Path

from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.limits import MAX_NODE_COLUMNS, MAX_NODES_MB
from crgym.scenario.readers.cells import to_float
from crgym.scenario.readers.header import is_numbered, split_header
from crgym.scenario.readers.nodes.columns import (
    HEADER_FIX,
    NodeColumns,
    guess_columns,
    parse_header,
)
from crgym.scenario.readers.nodes.decimals import (
    MISSING_MARKS,
    begins_like_number,
    count_numbers,
    detect_decimal_mark,
    parse_coordinate,
)
from crgym.scenario.readers.nodes.entries import (
    NodeEntry,
    NodeListing,
    take_within_limit,
    undo_float_format,
)
from crgym.scenario.readers.nodes.first_row import (
    drop_numeric_title,
    is_node_header,
    is_pandas_header_with_index,
)
from crgym.scenario.readers.nodes.names import find_id_column, join_split_names
from crgym.scenario.readers.table import SPACES, Row, read_table


def read_node_table(
    notes: FileNotes, names: Sequence[str] | None, routed: Collection[str]
) -> NodeListing:
    """Read the nodes in a text table or a .npy array.

    Args:
        notes: Names the file, and receives what was ignored and any warnings.
        names: Names for the columns, which replace the file's header. None leaves it to the file.
        routed: The ids that the scenario's flows name.

    Returns:
        The nodes as the file gives them.

    Raises:
        ScenarioError: If the table has a mistake, is over a limit, or can be read in two ways.
        ValueError: If `names` lacks the coordinates.
    """
    separator, all_rows = read_table(notes.path, MAX_NODES_MB)
    rows = take_within_limit(notes.path, _refuse_wide_rows(notes.path, all_rows))
    if names:
        columns, data = _apply_given_names(notes, names, rows, separator, routed)
    else:
        columns, data = _detect_columns(notes, rows, separator, routed)
    if data and is_numbered(data[0].cells) and not columns.names:
        message = f"line {data[0].line} is read as a node; if it is the header that pandas writes"
        notes.warn(f"{message}, remove it")
    return NodeListing(
        entries=_parse_entries(notes.path, data, columns, separator),
        coordinates=columns.coordinates,
        is_numbered=columns.id is None,
        unused_names=_name_unused_columns(columns),
    )


def _refuse_wide_rows(path: Path, rows: Iterator[Row]) -> Iterator[Row]:
    """Yield the rows, but refuse one so wide that the table probably has a column for each node."""
    for row in rows:
        if len(row.cells) > MAX_NODE_COLUMNS:
            message = f"the row has over {MAX_NODE_COLUMNS:,} cells"
            raise error_at(path, row.line, f"{message}; give each node a row of its own")
        yield row


def _apply_given_names(
    notes: FileNotes, names: Sequence[str], rows: list[Row], separator: str, routed: Collection[str]
) -> tuple[NodeColumns, list[Row]]:
    """Return the columns as the scenario names them, and the rows of the nodes."""
    columns = parse_header(notes.path, Row(line=0, cells=list(names)))
    if columns is None:
        raise ValueError("columns must name x and y, or latitude and longitude")
    rows = [row for row in rows if not row.is_comment]

    def is_header(row: Row) -> bool:
        return is_node_header(row, rows, routed)

    table = split_header(notes, rows, is_header, begins_like_number)
    has_header = is_header(table.header)
    data = list(dropwhile(lambda row: count_numbers(row, columns.plane) == 0, table.rows))
    if not has_header:  # a row that looked like a title is a node if it has both coordinates
        data = [row for row in table.above if count_numbers(row, columns.plane) == 2] + data
    if not data:
        raise error_at(notes.path, None, "it has no numbers where columns puts the coordinates")
    if not has_header:
        data = drop_numeric_title(notes, data, separator, routed)
    # Here the ids are only in a column that is named so, and the names may stop before the end.
    width = max(columns.width, len(data[0].cells))
    return columns._replace(id=find_id_column(list(names)), width=width, names=()), data


def _detect_columns(
    notes: FileNotes, rows: list[Row], separator: str, routed: Collection[str]
) -> tuple[NodeColumns, list[Row]]:
    """Return the columns as the header or else the values show them, and the rows of the nodes."""

    def as_header(row: Row) -> Row:
        return row._replace(cells=join_split_names(row.cells)) if separator == SPACES else row

    def is_header(row: Row) -> bool:
        return is_node_header(as_header(row), rows, routed)

    table = split_header(notes, rows, is_header, begins_like_number)
    header = table.header
    data = list(table.rows)
    columns = parse_header(notes.path, as_header(header))
    if columns is not None:
        return columns, data
    if not data:
        raise error_at(notes.path, None, "it lists no nodes; give a row of id, x and y for each")
    if is_pandas_header_with_index(header):  # the index is neither an id nor x
        data = [row._replace(cells=row.cells[1:] or [""]) for row in data]
    elif not is_numbered(header.cells):
        _refuse_unknown_header(notes.path, header)
        data = drop_numeric_title(notes, data, separator, routed)
    return guess_columns(notes, data, separator, routed), data


def _refuse_unknown_header(path: Path, header: Row) -> None:
    """Refuse a header such as "id,p,q", unless it is a comment or its first cell is empty."""
    if header.cell(0) and not header.is_comment:
        raise error_at(path, header.line, f"the columns cannot be told apart; {HEADER_FIX}")


def _parse_entries(
    path: Path, data: list[Row], columns: NodeColumns, separator: str
) -> list[NodeEntry]:
    """Check the rows, and return a node for each."""
    located = [row for row in data if _has_position(row, columns, separator)]
    for row in located:
        _check_cells(path, row, columns, separator)
    # Semicolons go with decimal commas, and degrees never reach the thousands.
    expect_decimal_comma = separator == ";" or columns.coordinates == "lon-lat"
    decimal_mark = detect_decimal_mark(path, located, columns.axes, expect_decimal_comma)
    entries = []
    for index, row in enumerate(data):
        name = str(index) if columns.id is None else undo_float_format(row.cell(columns.id))
        position: tuple[float, ...] = ()
        if _has_position(row, columns, separator):
            position = _parse_position(path, row, columns, decimal_mark)
        entries.append(NodeEntry(id=name, position=position, origin=f"line {row.line}"))
    return entries


def _has_position(row: Row, columns: NodeColumns, separator: str) -> bool:
    """Return False for a row that marks both coordinates as missing: "a,," or "a n/a n/a"."""
    if separator == SPACES and len(row.cells) <= max(columns.plane):
        return True  # between spaces a short row is a mistake, which `_check_cells` reports
    return any(row.cell(column).lower() not in MISSING_MARKS for column in columns.plane)


def _check_cells(path: Path, row: Row, columns: NodeColumns, separator: str) -> None:
    """Refuse a row that has the wrong number of cells, or lacks its id or one coordinate."""
    count = len(row.cells)
    # Between spaces, the cells of a short row may have moved into the wrong columns.
    if count > columns.width or (separator == SPACES and count < columns.width):
        raise error_at(
            path,
            row.line,
            f"the row has {count} cells, where the table has {columns.width} columns; "
            "fill each cell, and quote any that contains the separator",
        )
    required = {
        "id": columns.id,
        "first coordinate": min(columns.plane),
        "second coordinate": max(columns.plane),
    }
    for name, column in required.items():
        if column is not None and not row.cell(column):
            raise error_at(path, row.line, f"the {name} is empty; fill it in, or remove the row")


def _parse_position(
    path: Path, row: Row, columns: NodeColumns, decimal_mark: str
) -> tuple[float, ...]:
    """Return a row's two coordinates, and its height if that cell holds a number."""
    axes = columns.plane
    if len(columns.axes) > 2:
        height = row.cell(columns.axes[2])
        if begins_like_number(height) and to_float(height) is not None:
            axes = columns.axes
    return tuple(
        parse_coordinate(path, row, column, decimal_mark) * scale
        for column, scale in zip(axes, columns.scales, strict=False)
    )


def _name_unused_columns(columns: NodeColumns) -> list[str]:
    """Return the names of the columns that hold neither the id nor a coordinate."""
    names = columns.names or [f"column {index + 1}" for index in range(columns.width)]
    used = (columns.id, *columns.axes)
    return [name for index, name in enumerate(names) if name and index not in used]
