"""Reads a table of measured path loss, in dB from each node (row) to each node (column).

    from,a,b,c
    a,0,61.5,
    b,63,0,70
    c,95,72,0

The header and the row labels are optional. Without a header, the rows and columns are in the order
of the node file. A gap, such as the empty cell from a to c, is a pair of nodes with no signal.
"""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.model.path_loss import NO_SIGNAL_LOSS_DB
from crgym.scenario.errors import FileNotes, error_at, format_names, quoted
from crgym.scenario.limits import MAX_MEASURED_NODES, MAX_PATH_LOSS_MB
from crgym.scenario.readers.cells import to_float
from crgym.scenario.readers.header import MAX_TITLE_ROWS, is_numbered, split_header
from crgym.scenario.readers.nodes.entries import IdMatcher
from crgym.scenario.readers.table import SPACES, Row, read_table

# "nan" and "inf" are gaps too, but they are parsed as numbers.
_GAP_MARKS = ("", "-", "–", "—", "x", "na", "n/a", "#n/a", "null", "none")


class _LossLayout(NamedTuple):
    """Which node each row and column of a loss table belongs to.

    Attributes:
        row_ids: The transmitting node of each row of data.
        column_ids: The receiving node of each column of losses.
        first_column: The index of a row's first loss: 1 if a label precedes it, or else 0.
    """

    row_ids: list[str]
    column_ids: list[str]
    first_column: int


def read_path_loss(notes: FileNotes, ids: Sequence[str], all_ids: Sequence[str]) -> Floats:
    """Read the path loss between the nodes of a network.

    Args:
        notes: Names the file, and receives how it was read and what was ignored.
        ids: The ids of the network's N nodes.
        all_ids: All ids in the node file, in its order, including those of nodes without a
            position. It is empty if the nodes did not come from a file.

    Returns:
        The loss in dB from node i to node j, with shape (N, N) and in the order of `ids`. It is
        infinite on the diagonal, for a gap, and for a node that the table lacks.

    Raises:
        ScenarioError: If the table is too large or does not match the nodes, if a cell is not a
            loss, if the values look linear, or if a whole triangle of the table is empty.
    """
    path = notes.path
    known_ids = all_ids or ids
    matcher = IdMatcher(known_ids)

    separator, rows = _read_rows(path, len(ids))
    rows = _without_node_count(notes, rows, len(known_ids))
    header, data = _split_off_header(notes, rows, matcher)
    if header is None:
        column_ids = _ids_in_file_order(path, len(data), ids, all_ids)
    else:
        column_ids = _ids_in_header(path, header, ids, matcher)
    layout = _find_layout(path, data, column_ids, matcher, has_header=header is not None)
    loss_db = _fill_matrix(path, data, layout, ids, separator)

    index_by_id = {name: index for index, name in enumerate(ids)}
    measured = [index_by_id[name] for name in column_ids if name in index_by_id]
    _check_plausible(path, loss_db[np.ix_(measured, measured)])
    notes.ignore("nodes", [quoted(name) for name in column_ids if name not in index_by_id])
    notes.interpretation.append(", in the nodes' order" if header is None else ", by its labels")
    return loss_db


def _read_rows(path: Path, node_count: int) -> tuple[str, list[Row]]:
    """Return the separator and the rows without comments, and stop early at too many nodes."""
    table = read_table(path, MAX_PATH_LOSS_MB)
    max_rows = MAX_MEASURED_NODES + MAX_TITLE_ROWS
    rows = list(islice((row for row in table.rows if not row.is_comment), max_rows + 1))
    if len(rows) > max_rows or node_count > MAX_MEASURED_NODES:
        message = f"a table of path loss is limited to {MAX_MEASURED_NODES:,} nodes"
        raise error_at(path, None, message)
    return table.separator, rows


def _without_node_count(notes: FileNotes, rows: list[Row], node_count: int) -> list[Row]:
    """Drop a first line that holds only the number of nodes, such as "3" above three rows."""
    if len(rows) > node_count and rows[0].cells == [str(node_count)]:
        notes.ignore("the title in line", [str(rows[0].line)])
        return rows[1:]
    return rows


def _split_off_header(
    notes: FileNotes, rows: list[Row], matcher: IdMatcher
) -> tuple[Row | None, list[Row]]:
    """Return the header without its corner cell, or None if there is none, and the rows of data."""

    def is_header(row: Row) -> bool:
        return _is_header(row, rows, matcher)

    table = split_header(notes, rows, is_header, _is_loss_or_gap)
    data = list(table.rows)
    if not is_header(table.header):  # `split_header` may have guessed one
        return None, data
    return Row(table.header.line, table.header.cells[-len(data) :]), data


def _is_header(row: Row, rows: list[Row], matcher: IdMatcher) -> bool:
    """Return whether a row has one name for each row below it, perhaps after a corner cell.

    Above three rows, "a,b,c" and "from,a,b,c" qualify, and so do the numberings "0,1,2" and
    "1,2,3". Of other names, more than half must be node ids. The rest are checked later.
    """
    first_cells_below = [other.cells[0] for other in rows if other.line > row.line]
    corner_cells = len(row.cells) - len(first_cells_below)
    if corner_cells not in (0, 1):
        return False
    names = row.cells[corner_cells:]
    if not _are_distinct_names(names):
        return False
    if is_numbered(names) or is_numbered(names, first=1):
        return True
    return _are_mostly_ids(names, matcher) and (
        corner_cells == 0 or _is_corner_plausible(names, first_cells_below, matcher)
    )


def _are_distinct_names(names: list[str]) -> bool:
    """Return whether there are at least two names, all different and none empty."""
    return len(names) >= 2 and len(set(names)) == len(names) and all(names)


def _is_corner_plausible(
    names: list[str], first_cells_below: list[str], matcher: IdMatcher
) -> bool:
    """Return whether the cell before `names` is the corner of a header.

    Where the ids are numbers, "0,60,90" may instead be the first row of a table without labels,
    whose losses happen to be ids. A row of numbers is therefore a header only if the rows below
    it are labelled.
    """
    has_word = any(to_float(name) is None for name in names)
    return has_word or _are_mostly_ids(first_cells_below, matcher)


def _are_mostly_ids(names: list[str], matcher: IdMatcher) -> bool:
    """Return whether more than half of the names are ids of nodes."""
    matched = [name for name in names if matcher(name) is not None]
    return len(matched) > len(names) / 2


def _is_loss_or_gap(cell: str) -> bool:
    """Return whether a cell is a number or a visible mark for a gap, such as "n/a"."""
    return to_float(cell) is not None or (cell != "" and cell.lower() in _GAP_MARKS)


def _ids_in_header(path: Path, header: Row, ids: Sequence[str], matcher: IdMatcher) -> list[str]:
    """Return the node of each column, as the header names it."""
    column_ids = [matcher(name) or name for name in header.cells]
    named = set(column_ids)
    unknown = [quoted(name) for name in header.cells if not matcher(name)]
    missing = [quoted(name) for name in ids if name not in named]
    # A table may have extra nodes, or lack some. Both at once suggest a misspelt id.
    if unknown and missing:
        message = f"it names {format_names(unknown)}, and lacks {format_names(missing)}"
        raise error_at(path, header.line, f"{message}; use the nodes' ids, or no labels at all")
    return column_ids


def _ids_in_file_order(
    path: Path, row_count: int, ids: Sequence[str], all_ids: Sequence[str]
) -> list[str]:
    """Return the node of each column without a header: all nodes, or all that have a position."""
    for order in (all_ids, ids):
        if row_count > 0 and len(order) == row_count:
            return list(order)
    raise error_at(
        path,
        None,
        f"it has {row_count:,} rows of loss for {len(ids):,} nodes; give each node a row and a "
        "column, in the nodes' order or labelled with their ids, and write nan for a gap",
    )


def _find_layout(
    path: Path, data: list[Row], column_ids: list[str], matcher: IdMatcher, has_header: bool
) -> _LossLayout:
    """Decide whether the rows begin with labels, and so which node each row belongs to."""
    labels = [matcher(row.cells[0]) or row.cells[0] for row in data]
    missing = sorted(set(column_ids) - set(labels))
    if missing:
        if _are_meant_as_labels(data, labels, len(column_ids), len(missing)):
            _refuse_wrong_label(path, data, labels, column_ids, missing)
        return _LossLayout(row_ids=column_ids, column_ids=column_ids, first_column=0)
    if not has_header and labels != column_ids:
        message = "its rows are in another order than the nodes; label the columns too"
        raise error_at(path, data[0].line, message)
    return _LossLayout(row_ids=labels, column_ids=column_ids, first_column=1)


def _are_meant_as_labels(
    data: list[Row], first_cells: list[str], node_count: int, missing_count: int
) -> bool:
    """Return whether the first cells are labels, although some nodes are missing among them.

    They are if the rows have a cell to spare and some first cell is an id, or if none of the first
    cells could be a loss or a gap.
    """
    has_spare_cell = max(len(row.cells) for row in data) > node_count
    if has_spare_cell and missing_count < node_count:
        return True
    return all(cell and not _is_loss_or_gap(cell) for cell in first_cells)


def _refuse_wrong_label(
    path: Path, data: list[Row], labels: list[str], column_ids: list[str], missing: list[str]
) -> None:
    """Refuse the first row whose label is unknown or repeated."""
    for index, (row, label) in enumerate(zip(data, labels, strict=True)):
        if label not in column_ids:
            fault = "is not a node's id"
        elif label in labels[:index]:
            fault = "labels two rows"
        else:
            continue
        missing_names = format_names([quoted(name) for name in missing])
        message = f"{quoted(label)} {fault}, and there is no row for {missing_names}"
        raise error_at(path, row.line, f"{message}; correct the label")


def _fill_matrix(
    path: Path, data: list[Row], layout: _LossLayout, ids: Sequence[str], separator: str
) -> Floats:
    """Return the (N, N) losses in the order of `ids`. Rows of other nodes are only checked."""
    index_by_id = {name: index for index, name in enumerate(ids)}
    used_columns = [column for column, name in enumerate(layout.column_ids) if name in index_by_id]
    receivers = [index_by_id[layout.column_ids[column]] for column in used_columns]
    loss_db = np.full((len(ids), len(ids)), np.inf)
    for name, row in zip(layout.row_ids, data, strict=True):
        _check_row_length(path, row, layout, separator)
        row_db = _parse_losses(path, row, layout, diagonal=layout.column_ids.index(name))
        if name in index_by_id:
            loss_db[index_by_id[name], receivers] = row_db[used_columns]
    return loss_db


def _check_row_length(path: Path, row: Row, layout: _LossLayout, separator: str) -> None:
    """Refuse a row with too many losses, or with too few where that makes it ambiguous."""
    count = len(row.cells) - layout.first_column
    node_count = len(layout.column_ids)
    # Cells that are missing at the end of a row count as gaps. If spaces separate the cells, an
    # empty one is invisible, so a short row is ambiguous.
    if count > node_count or (separator == SPACES and count < node_count):
        message = f"the row has {count:,} values for {node_count:,} nodes"
        raise error_at(path, row.line, f"{message}; check its label, and write nan for a gap")


def _parse_losses(path: Path, row: Row, layout: _LossLayout, diagonal: int) -> Floats:
    """Return a row's loss in dB for each column, infinite for a gap and in column `diagonal`."""
    row_db = np.full(len(layout.column_ids), np.inf)
    for column, cell in enumerate(row.cells[layout.first_column :]):
        if column == diagonal or cell.lower() in _GAP_MARKS:
            continue
        value = to_float(cell)
        if value is None or value <= 0:
            number = layout.first_column + column + 1
            message = f"column {number} holds {quoted(cell)}, which is not a path loss"
            fix = "write dB above 0, not a gain (linear or in dB) or a power, and nan for a gap"
            raise error_at(path, row.line, f"{message}; {fix}")
        row_db[column] = value
    row_db[np.isnan(row_db)] = np.inf
    return row_db


def _check_plausible(path: Path, loss_db: Floats) -> None:
    """Refuse a table with only one triangle filled, or whose values look linear and not in dB."""
    has_signal = np.isfinite(loss_db)
    has_both_halves = np.triu(has_signal, 1).any() and np.tril(has_signal, -1).any()
    if len(loss_db) > 2 and not has_both_halves:
        message = "one half of the table is empty, so those pairs of nodes would never interfere"
        raise error_at(path, None, f"{message}; if the loss is the same both ways, fill in both")
    finite_db = loss_db[has_signal]
    if not finite_db.size:
        return
    if np.median(finite_db) <= 1:  # such as 3e-9
        message = "most losses are 1 dB or less, so they look like linear gains"
        raise error_at(path, None, f"{message}; convert each by -10 log10(gain)")
    if finite_db.min() > NO_SIGNAL_LOSS_DB:  # such as 3e8
        message = f"every loss is over {NO_SIGNAL_LOSS_DB:g} dB, so they look like linear ratios"
        raise error_at(path, None, f"{message}; convert each by 10 log10(loss)")
