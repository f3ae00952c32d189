"""Measured path loss in dB from each node (row) to each node (column)."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.model.path_loss import NO_SIGNAL_LOSS_DB
from crgym.scenario.errors import Notes, error_at, format_names, quoted
from crgym.scenario.limits import MAX_MEASURED_NODES, MAX_PATH_LOSS_MB
from crgym.scenario.readers.header import MOST_TITLE_ROWS, is_numbered, split_header
from crgym.scenario.readers.nodes.entries import Speller
from crgym.scenario.readers.table import SPACES, Row, read_table, to_float

_GAPS = ("", "-", "–", "—", "x", "na", "n/a", "#n/a", "null", "none")


def read_path_loss(notes: Notes, ids: Sequence[str], all_ids: Sequence[str]) -> Floats:
    """(N, N) in the order of `ids`, infinite for a gap. `all_ids` has the unplaced nodes too."""
    path = notes.path
    separator, all_rows = read_table(path, MAX_PATH_LOSS_MB)
    most = MAX_MEASURED_NODES + MOST_TITLE_ROWS
    rows = list(islice((row for row in all_rows if not row.is_comment), most + 1))
    if len(rows) > most or len(ids) > MAX_MEASURED_NODES:
        raise error_at(
            path, None, f"a table of path loss is limited to {MAX_MEASURED_NODES:,} nodes"
        )
    if rows and rows[0].cells == [str(len(all_ids or ids))] and len(rows) > len(all_ids or ids):
        notes.ignore("the title in line", [str(rows.pop(0).line)])  # the number of nodes
    spell = Speller(all_ids or ids)
    table = split_header(notes, rows, lambda row: _is_header(row, rows, spell), _is_value)
    body = list(table.rows)
    names = table.header.cells[-len(body) :] if _is_header(table.header, rows, spell) else []
    header = Row(table.header.line, names) if names else None
    columns = _labels(path, header, ids, spell) if header else _file_order(path, body, ids, all_ids)
    firsts = [spell(row.cells[0]) or row.cells[0] for row in body]
    labelled = _are_labels(path, body, firsts, columns)
    if labelled and not header and firsts != columns:
        message = "its rows are in another order than the nodes; label the columns too"
        raise error_at(path, body[0].line, message)
    index = {name: number for number, name in enumerate(ids)}
    kept = [column for column, name in enumerate(columns) if name in index]
    loss_db = np.full((len(ids), len(ids)), np.inf)
    for name, row in zip(firsts if labelled else columns, body, strict=True):
        values = _values(path, row, labelled, len(columns), columns.index(name), separator)
        if name in index:
            loss_db[index[name], [index[columns[column]] for column in kept]] = values[kept]
    _check_plausible(path, loss_db[np.ix_(*[[index[columns[column]] for column in kept]] * 2)])
    notes.ignore("nodes", [quoted(name) for name in columns if name not in index])
    notes.how.append(", by its labels" if header else ", in the nodes' order")
    return loss_db


def _is_header(row: Row, rows: list[Row], spell: Speller) -> bool:
    """A header names as many nodes as there are rows below it, perhaps after a corner cell."""
    below = [each.cells[0] for each in rows if each.line > row.line]
    names = row.cells[-len(below) :] if len(row.cells) - len(below) in (0, 1) else []
    if len(names) < 2 or len(set(names)) < len(names) or not all(names):
        return False
    # Or else this is the first row of an unlabelled table, whose losses look like ids.
    fits = len(row.cells) == len(below) or _mostly_ids(below, spell) or None in map(to_float, names)
    return is_numbered(names) or is_numbered(names, 1) or (_mostly_ids(names, spell) and fits)


def _are_labels(path: Path, body: list[Row], firsts: list[str], columns: list[str]) -> bool:
    """Whether the rows begin with the columns' names. If most do, all must."""
    missing = [quoted(name) for name in sorted(set(columns) - set(firsts))]
    is_wide = max(len(row.cells) for row in body) > len(columns) > len(missing)
    if missing and (is_wide or not any(not name or _is_value(name) for name in firsts)):
        rows = enumerate(zip(body, firsts, strict=True))
        row, name = next((r, n) for i, (r, n) in rows if n not in columns or n in firsts[:i])
        fault = "labels two rows" if name in columns else "is not a node's id"
        message = f"{quoted(name)} {fault}, and there is no row for {format_names(missing)}"
        raise error_at(path, row.line, f"{message}; correct the label")
    return not missing


def _check_plausible(path: Path, loss_db: Floats) -> None:
    heard = np.isfinite(loss_db)
    if len(heard) > 2 and not (np.triu(heard, 1).any() and np.tril(heard, -1).any()):
        message = "one half of the table is empty, so no node could hear those on its other side"
        raise error_at(path, None, f"{message}; if the loss is the same both ways, fill in both")
    if heard.any() and np.median(loss_db[heard]) <= 1:
        message = "most losses are 1 dB or less, so they look like linear gains"
        raise error_at(path, None, f"{message}; convert each by -10 log10(gain)")
    if heard.any() and loss_db[heard].min() > NO_SIGNAL_LOSS_DB:
        message = f"every loss is over {NO_SIGNAL_LOSS_DB:g} dB, so they look like linear ratios"
        raise error_at(path, None, f"{message}; convert each by 10 log10(loss)")


def _mostly_ids(names: list[str], spell: Speller) -> bool:
    return sum(spell(name) is not None for name in names) > len(names) / 2


def _is_value(cell: str) -> bool:
    return to_float(cell) is not None or (cell != "" and cell.lower() in _GAPS)


def _labels(path: Path, header: Row, ids: Sequence[str], spell: Speller) -> list[str]:
    """The table may have more nodes than the network or fewer, but not both."""
    names = [spell(name) or name for name in header.cells]
    unknown = [quoted(name) for name in header.cells if not spell(name)]
    if unknown and (missing := [quoted(name) for name in ids if name not in set(names)]):
        message = f"it names {format_names(unknown)}, and lacks {format_names(missing)}"
        raise error_at(path, header.line, f"{message}; use the nodes' ids, or no labels at all")
    return names


def _file_order(
    path: Path, body: list[Row], ids: Sequence[str], all_ids: Sequence[str]
) -> list[str]:
    for order in (all_ids, ids):
        if len(order) == len(body) > 0:
            return list(order)
    raise error_at(
        path,
        None,
        f"it has {len(body):,} rows of loss for {len(ids):,} nodes; give each node a row and a "
        "column, in the nodes' order or labelled with their ids, and write nan for a gap",
    )


def _values(path: Path, row: Row, labelled: bool, count: int, own: int, separator: str) -> Floats:
    cells = row.cells[labelled:]
    # Empty cells at a row's end are gaps. Between spaces they leave no trace.
    if len(cells) > count or (separator == SPACES and len(cells) < count):
        message = f"the row has {len(cells):,} values for {count:,} nodes"
        raise error_at(path, row.line, f"{message}; check its label, and write nan for a gap")
    values = np.full(count, np.inf)
    for column, cell in enumerate(cells):
        value = np.inf if column == own or cell.lower() in _GAPS else to_float(cell)
        if value is None or value <= 0:
            message = f"column {column + 1 + labelled} holds {quoted(cell)}, which is no loss"
            fix = "write dB above 0, not a gain (linear or in dB) or a power, and nan for a gap"
            raise error_at(path, row.line, f"{message}; {fix}")
        values[column] = np.inf if np.isnan(value) else value
    return values
