"""A slots × channels table of 0 and 1, with or without a header, an index or a time column."""

from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Bools, Floats
from crgym.scenario.errors import Notes, error_at, quoted
from crgym.scenario.limits import MAX_CHANNELS, MAX_OCCUPANCY_MB, MAX_TRACE_CELLS
from crgym.scenario.readers.header import split_header
from crgym.scenario.readers.spectrum.columns import check_width, label_columns
from crgym.scenario.readers.table import SPACES, Row, read_table, to_bit, to_float

_LEVELS_FIX = "for levels in dB, set threshold_db or threshold_above_floor_db, and no idle_value"


def read_occupancy(notes: Notes, idle_value: int) -> Bools:
    """(slots, channels), true where idle."""
    path = notes.path
    separator, rows = read_table(path, MAX_OCCUPANCY_MB)
    table = split_header(notes, (row for row in rows if not row.is_comment))
    data, width = table.sample, table.width
    if not data:
        raise error_at(path, None, "it has no row of 0s and 1s; each slot needs one")
    if _holds_levels(data[-1]):
        raise error_at(path, data[-1].line, f"these are not 0s and 1s; {_LEVELS_FIX}")
    labels = label_columns(notes, table, _counts_up, lambda _: separator != SPACES)
    channels = [column for column in range(width) if column not in labels]
    if not 1 <= len(channels) <= MAX_CHANNELS:
        raise error_at(
            path,
            data[0].line,
            f"it has {len(channels):,} channel columns, and may have 1 to {MAX_CHANNELS:,}; "
            "each row must be a slot, and each column a channel",
        )
    bits, known = bytearray(), {"0": 0, "1": 1}
    for row in table.rows:
        check_width(path, row, width, "fill any empty cell with 0 or 1, or remove the row")
        try:
            bits += bytes([known[row.cells[column]] for column in channels])
        except KeyError:
            known |= {row.cells[column]: _checked_bit(path, row, column) for column in channels}
            bits += bytes([known[row.cells[column]] for column in channels])
        if len(bits) > MAX_TRACE_CELLS:
            message = f"the table passes {MAX_TRACE_CELLS:,} cells, the limit; use a part of it"
            raise error_at(path, row.line, message)
    idle = np.frombuffer(bits, np.uint8).reshape(-1, len(channels)) == idle_value
    skipped = ", ".join(str(column + 1) for column in sorted(labels))
    notes.how.append(f" from line {data[0].line}, {idle_value} meaning idle")
    notes.how += [f", without column {skipped} (an index or time)"] * bool(labels)
    return idle


def _holds_levels(row: Row) -> bool:
    numbers = [number for number in map(to_float, row.cells) if number is not None]
    others = [number for number in numbers if number not in (0, 1)]
    return len(others) > max(1, 0.75 * len(numbers))


def _checked_bit(path: Path, row: Row, column: int) -> int:
    cell = row.cells[column]
    if (bit := to_bit(cell)) is None:
        found = f"holds {quoted(cell)}" if cell else "is empty"
        raise error_at(path, row.line, f"column {column + 1} {found}; write 0 or 1")
    return bit


def _counts_up(numbers: Floats) -> bool:
    if len(numbers) < 2 or not all(numbers[:-1] <= numbers[1:]):
        return False
    others = np.count_nonzero(~np.isin(numbers, (0, 1)))
    return bool(others > len(numbers) / 2 or (others > 0 and len(set(numbers)) == len(numbers)))
