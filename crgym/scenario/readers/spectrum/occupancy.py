"""Reads a table of 0s and 1s with a row for each slot and a column for each channel.

    slot,a,b,c
    1,0,1,1
    2,1,1,0

The header is optional, and so are label columns, which hold an index or a time.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from crgym.kernels.arrays import Bools, Floats
from crgym.scenario.errors import FileNotes, error_at, quoted
from crgym.scenario.limits import MAX_CHANNELS, MAX_OCCUPANCY_MB, MAX_TRACE_CELLS
from crgym.scenario.readers.cells import to_bit, to_float
from crgym.scenario.readers.header import SplitTable, split_header
from crgym.scenario.readers.spectrum.columns import check_width, find_label_columns
from crgym.scenario.readers.table import SPACES, Row, read_table

_LEVELS_FIX = "for levels in dB, set threshold_db or threshold_above_floor_db, and no idle_value"


def read_occupancy(notes: FileNotes, idle_value: int) -> Bools:
    """Read which channels are idle in each slot from a table of 0s and 1s.

    Args:
        notes: Names the file, and receives how it was read, what was ignored and any warnings.
        idle_value: The value, 0 or 1, that marks an idle channel.

    Returns:
        An array of shape (slots, channels) that is true where a channel is idle.

    Raises:
        ScenarioError: If a cell is not 0 or 1, the table has another shape, or it is over a limit.
    """
    path = notes.path
    separator, rows = read_table(path, MAX_OCCUPANCY_MB)
    table = split_header(notes, (row for row in rows if not row.is_comment))
    _check_holds_bits(path, table)
    # Between spaces, a row with more cells than the data is a title with many words.
    labels = find_label_columns(notes, table, _counts_up, lambda _: separator != SPACES)
    channels = [column for column in range(table.width) if column not in labels]
    _check_channel_count(path, table, len(channels))
    bits = _read_bits(path, table, channels)
    notes.interpretation.append(f" from line {table.sample[0].line}, {idle_value} meaning idle")
    if labels:
        skipped = ", ".join(str(column + 1) for column in sorted(labels))
        notes.interpretation.append(f", without column {skipped} (an index or time)")
    return bits == idle_value


def _check_holds_bits(path: Path, table: SplitTable) -> None:
    """Refuse a table that has no data, or rows like "-90,-60,-90" that are mostly other numbers."""
    if not table.sample:
        raise error_at(path, None, "it has no row of 0s and 1s; each slot needs one")
    row = table.sample[-1]
    numbers = [number for number in map(to_float, row.cells) if number is not None]
    non_bits = [number for number in numbers if number not in (0, 1)]
    if len(non_bits) > max(1, 0.75 * len(numbers)):
        raise error_at(path, row.line, f"these are not 0s and 1s; {_LEVELS_FIX}")


def _check_channel_count(path: Path, table: SplitTable, count: int) -> None:
    """Refuse a table with no channel or too many, as one with a column for each slot may have."""
    if not 1 <= count <= MAX_CHANNELS:
        raise error_at(
            path,
            table.sample[0].line,
            f"it has {count:,} channel columns, and may have 1 to {MAX_CHANNELS:,}; "
            "each row must be a slot, and each column a channel",
        )


def _read_bits(path: Path, table: SplitTable, channels: list[int]) -> NDArray[np.uint8]:
    """Return the bits in the columns `channels`, with shape (slots, channels)."""
    bits = bytearray()
    bit_by_cell = {"0": 0, "1": 1}  # other spellings, such as "True", are added as they turn up
    for row in table.rows:
        check_width(path, row, table.width, "fill any empty cell with 0 or 1, or remove the row")
        try:
            row_bits = [bit_by_cell[row.cells[column]] for column in channels]
        except KeyError:
            row_bits = [_parse_bit(path, row, column) for column in channels]
            for column, bit in zip(channels, row_bits, strict=True):
                bit_by_cell[row.cells[column]] = bit
        bits += bytes(row_bits)
        if len(bits) > MAX_TRACE_CELLS:
            message = f"the table exceeds {MAX_TRACE_CELLS:,} cells, the limit; use a part of it"
            raise error_at(path, row.line, message)
    return np.frombuffer(bits, np.uint8).reshape(-1, len(channels))


def _parse_bit(path: Path, row: Row, column: int) -> int:
    """Return the bit in a cell, and refuse a cell that holds anything else."""
    cell = row.cells[column]
    bit = to_bit(cell)
    if bit is None:
        found = f"holds {quoted(cell)}" if cell else "is empty"
        raise error_at(path, row.line, f"column {column + 1} {found}; write 0 or 1")
    return bit


def _counts_up(numbers: Floats) -> bool:
    """Return whether a column is an index or a time, like 0, 1, 2, and not bits, like 0, 1, 1.

    It must never fall. Then either most of its numbers are not bits, or all differ and one is not.
    So 0, 0, 0, 2 is a channel with a mistake in it.
    """
    if len(numbers) < 2 or not all(numbers[:-1] <= numbers[1:]):
        return False
    non_bit_count = np.count_nonzero(~np.isin(numbers, (0, 1)))
    are_distinct = len(set(numbers)) == len(numbers)
    return bool(non_bit_count > len(numbers) / 2 or (non_bit_count > 0 and are_distinct))
