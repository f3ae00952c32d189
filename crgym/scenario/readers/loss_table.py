"""Measured path loss in dB from each node (row) to each node (column)."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import Notes, error_at, listed, quoted
from crgym.scenario.limits import MAX_MEASURED_NODES, MAX_PATH_LOSS_MB
from crgym.scenario.readers.nodes.entries import Speller
from crgym.scenario.readers.table import MOST_TITLE_ROWS, SPACES, Row, read_table, to_float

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
    spell = Speller(all_ids or ids)
    header, body = _split_off_header(rows, spell)
    columns = _labels(path, header, ids, spell) if header else _file_order(path, body, ids, all_ids)
    firsts = [spell(row.cells[0]) or row.cells[0] for row in body]
    labelled = sorted(firsts) == sorted(columns)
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
    heard = np.isfinite(loss_db[np.ix_(*[[index[columns[column]] for column in kept]] * 2)])
    if len(heard) > 2 and not (np.triu(heard, 1).any() and np.tril(heard, -1).any()):
        message = "one half of the table is empty, so no node could hear those on its other side"
        raise error_at(path, None, f"{message}; if the loss is the same both ways, fill in both")
    notes.how.append(", by its labels" if header else ", in the nodes' order")
    return loss_db


def _split_off_header(rows: list[Row], spell: Speller) -> tuple[Row | None, list[Row]]:
    """A header names as many nodes as there are rows below it, perhaps after a corner cell."""
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        body = rows[index + 1 :]
        names = row.cells[-len(body) :] if len(row.cells) - len(body) in (0, 1) else []
        if len(names) > 1 and len(set(names)) == len(names) and all(names):
            numbered = names in ([str(n + first) for n in range(len(names))] for first in (0, 1))
            # Or else this is the first row of an unlabelled table, whose losses look like ids.
            fits_below = len(row.cells) == len(body) or _mostly_ids(
                [r.cells[0] for r in body], spell
            )
            are_words = any(to_float(name) is None for name in names)
            if numbered or (_mostly_ids(names, spell) and (fits_below or are_words)):
                return row._replace(cells=names), body
    while rows and not any(_is_value(cell) for cell in rows[0].cells[1:]):
        rows = rows[1:]  # a title
    return None, rows


def _mostly_ids(names: list[str], spell: Speller) -> bool:
    return sum(spell(name) is not None for name in names) > len(names) / 2


def _is_value(cell: str) -> bool:
    return to_float(cell) is not None or (cell != "" and cell.lower() in _GAPS)


def _labels(path: Path, header: Row, ids: Sequence[str], spell: Speller) -> list[str]:
    """The table may have more nodes than the network or fewer, but not both."""
    names = [spell(name) or name for name in header.cells]
    unknown = [quoted(name) for name in header.cells if not spell(name)]
    if unknown and (missing := [quoted(name) for name in ids if name not in set(names)]):
        message = f"it names {listed(unknown)}, and lacks {listed(missing)}"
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
            fix = "write dB above 0, not a gain or a received power, and nan for a gap"
            raise error_at(path, row.line, f"{message}; {fix}")
        values[column] = np.inf if np.isnan(value) else value
    return values
