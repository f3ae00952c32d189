"""Decides whether the first row of a node table is a header, a title or a node.

`readers.header` skips the titles that cannot be data. The cases here need knowledge of nodes: the
header "0,1,2" that pandas writes, and the title "Range,470,490", both have the shape of a node.
"""

from collections.abc import Collection
from statistics import mode

import numpy as np

from crgym.scenario.errors import FileNotes, quoted
from crgym.scenario.readers.cells import has_digit, is_integer, to_floats
from crgym.scenario.readers.header import is_numbered
from crgym.scenario.readers.nodes.decimals import begins_like_number, count_numbers
from crgym.scenario.readers.nodes.entries import IdMatcher
from crgym.scenario.readers.nodes.names import parse_axis
from crgym.scenario.readers.table import SPACES, Row

_OUTLIER_EXTENTS = 3  # an outlier lies this many times the network's size outside of it


def is_node_header(row: Row, rows: list[Row], routed: Collection[str]) -> bool:
    """Recognise a header that names the coordinates, or that pandas wrote for unnamed columns.

    Args:
        row: The row in question, such as "id,x,y", ",0,1" or "0,1,2".
        rows: All rows of the table.
        routed: The ids that the scenario's flows name.

    Returns:
        Whether the row is the header.
    """
    axes = {axis.name for axis in map(parse_axis, row.cells) if axis is not None}
    if axes >= {"x", "y"} or axes >= {"lon", "lat"}:
        return True
    if is_numbered(row.cells):
        return _is_pandas_header(row, [other for other in rows if not other.is_comment], routed)
    return is_pandas_header_with_index(row)


def is_pandas_header_with_index(row: Row) -> bool:
    """Return whether a row is ",0,1,...", which pandas writes above an index and other columns."""
    return row.cells[:1] == [""] and is_numbered(row.cells[1:])


def drop_numeric_title(
    notes: FileNotes, data: list[Row], separator: str, routed: Collection[str]
) -> list[Row]:
    """Deal with a first row that may be a title or a node, such as "Range,470,490,80".

    The row is dropped if it is only the number of nodes. It is dropped with a warning if it cannot
    be read like the rows below it. It is kept with a warning if it is merely unlike them.

    Args:
        notes: Receives the warning, or the line that was ignored.
        data: The rows of a table that has no header. There must be at least one.
        separator: The table's separator.
        routed: The ids that the scenario's flows name. A row with such an id is a node.

    Returns:
        The rows of the nodes.
    """
    first, *rest = data
    if len(rest) < 2:
        return data
    if first.cells == [str(len(rest))]:
        notes.ignore("the title in line", [str(first.line)])
        return rest
    if _is_routed(first, rest, routed):
        return data
    width = mode(len(row.cells) for row in rest)
    if _cannot_be_node(first, width, separator):
        fix = 'begin it with "# " if it is one, or else give it as many cells as the other rows'
        notes.warn(f"line {first.line} is left out as a title; {fix}")
        return rest
    if _is_unusually_wide(first, rest, width) or _is_word_far_from_nodes(first, rest):
        name = quoted(first.cells[0])
        message = f"line {first.line} is read as the node {name}, but is unlike the rest"
        fix = 'begin it with "# " if it is a title, or else put a header above it'
        notes.warn(f"{message}; {fix}")
    return data


def _is_pandas_header(row: Row, rows: list[Row], routed: Collection[str]) -> bool:
    """Return whether "0,1" or "0,1,2" is a header, and not the node at (0, 1) or the node "0"."""
    if _has_node_above(row, rows):
        return False
    below = [other.cells for other in rows if other.line > row.line]
    if len(row.cells) > 2:  # as a node, the row would have the id "0"
        ids_below = [cells[0] for cells in below]
        if "0" in ids_below:
            return True
        if "0" in routed and all(name.isdigit() for name in ids_below):
            return False
    return _has_column_without_integers(below)


def _has_node_above(row: Row, rows: list[Row]) -> bool:
    """Return whether an earlier row has two numbers in its first three cells, as a node does."""
    return any(count_numbers(other, (0, 1, 2)) > 1 for other in rows if other.line < row.line)


def _has_column_without_integers(rows: list[list[str]]) -> bool:
    """Return whether some column has no integer, so that a row of integers is unlike the nodes."""
    return any(not any(map(is_integer, column)) for column in zip(*rows, strict=False))


def _is_routed(first: Row, rest: list[Row], routed: Collection[str]) -> bool:
    """Return whether a flow names the row's first cell, and no other row begins with that."""
    name = first.cells[0]
    matcher = IdMatcher([name])
    return any(map(matcher, routed)) and all(row.cells[0] != name for row in rest)


def _cannot_be_node(row: Row, width: int, separator: str) -> bool:
    """Return whether a row cannot be read like nodes that have `width` cells."""
    if len(row.cells) == width:
        return False
    if len(row.cells) == 1 or separator == SPACES:  # "17", or "Range 470 490 80" above "a 1 2"
        return True
    return width == 2 and not begins_like_number(row.cells[0])  # "Range,470,490" above "1,2"


def _is_unusually_wide(first: Row, rest: list[Row], width: int) -> bool:
    """Return whether a row has more cells than usual, and than every row from the third on."""
    count = len(first.cells)
    return count > width and all(len(row.cells) < count for row in rest[1:])


def _is_word_far_from_nodes(first: Row, rest: list[Row]) -> bool:
    """Return whether a row such as "Range,470,490" has a digit-free id and an outlying x, y."""
    if has_digit(first.cells[0]):
        return False
    positions = np.array([to_floats([row.cell(1), row.cell(2)]) for row in (first, *rest)])
    position = positions[0]
    others = positions[1:][np.isfinite(positions[1:]).all(axis=1)]
    if len(others) < 2:
        return False
    # How far the position lies outside the others' bounding box. It is negative inside.
    outside = np.maximum(others.min(axis=0) - position, position - others.max(axis=0)).max()
    if all(has_digit(row.cells[0]) for row in rest):
        # The only id without a digit is suspect already, unless it is a gateway at the origin.
        return bool(outside > 0 and position.any())
    return bool(outside > _OUTLIER_EXTENTS * np.ptp(others, axis=0).max())
