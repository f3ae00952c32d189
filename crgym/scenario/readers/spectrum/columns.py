"""Tells the label columns of a slots × channels table from its channels, and checks its shape.

A label column holds an index or a time. Two other shapes of table would be misread as slots ×
channels, so they are recognised here and refused:

    frequencies down a column     one reading in each row
    470.0,-90,-90,-61             time,channel,rssi
    470.5,-60,-90,-90             0,11,-90
    471.0,-90,-90,-90             0,12,-60
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.readers.cells import (
    is_date_or_time,
    is_label_name,
    name_words,
    to_bit,
    to_float,
    to_floats,
)
from crgym.scenario.readers.header import SplitTable, are_equal_steps, is_numbered, may_be_index
from crgym.scenario.readers.spectrum.hops import MAX_LEVEL_DB
from crgym.scenario.readers.table import Row

_CHANNEL_NAMES = ("channel", "chan", "ch")
_EXAMINED_COLUMNS = 3  # the content of this many leading non-label columns is examined
_MAX_SCANNER_MHZ = 7_250  # the highest frequency that common scanners reach
_SECONDS_PER_DAY = 24 * 3600
_TRANSPOSED = (
    "suggests that frequencies run down a column; turn the table, so that a row is a "
    'slot, or if it is the time, call it "time" in a header'
)
_ONE_READING_PER_ROW = (
    "seems to name each reading's channel; pivot the table, so that each row is a slot "
    "and each column a channel"
)


def find_label_columns(
    notes: FileNotes,
    table: SplitTable,
    counts_up: Callable[[Floats], bool],
    is_column_name: Callable[[str], object],
) -> set[int]:
    """Find the columns that hold an index or a time.

    A column is recognised by its name wherever it stands, and by its content only at the left.

    Args:
        notes: Names the file, and receives a warning if a time column may hold frequencies.
        table: The table. It must have at least one row of data.
        counts_up: Tells whether a column's numbers are an index or a time.
        is_column_name: Tells whether a cell is the last of a header, and not that of a title.

    Returns:
        The indices of the label columns.

    Raises:
        ScenarioError: If a column is empty, or the table is not one of slots × channels.
    """
    _check_no_empty_column(notes.path, table, is_column_name)
    labels: set[int] = set()
    for column, name in enumerate(table.header.cells or [""] * table.width):
        if _is_label_by_name(table, column, name):
            labels.add(column)
        elif column < len(labels) + _EXAMINED_COLUMNS or name.lower().startswith(_CHANNEL_NAMES):
            _check_table_shape(notes, table, column, name)
            is_leading = labels.issuperset(range(column)) and column < table.width - 1
            if is_leading and _is_label_by_content(table, column, name, counts_up):
                labels.add(column)
    return labels


def check_width(path: Path, row: Row, width: int, fix: str) -> None:
    """Raise a `ScenarioError` that ends with `fix`, unless the row has `width` cells."""
    if len(row.cells) != width:
        message = f"the row has {len(row.cells)} filled cells, where others have {width}"
        raise error_at(path, row.line, f"{message}; {fix}")


def _is_label_by_name(table: SplitTable, column: int, name: str) -> bool:
    """Return whether the header calls a column "slot", "Time (s)" or the like."""
    if not name_words(name) or not is_label_name(name):
        return False
    # A comment such as "# time of each slot" may have as many words as there are columns.
    return not table.header.is_comment or may_be_index(table.column(column))


def _is_label_by_content(
    table: SplitTable, column: int, name: str, counts_up: Callable[[Floats], bool]
) -> bool:
    """Return whether a column holds times, counts up, or is the unnamed first one of ",a,b"."""
    if column == 0 and table.header.cells and not name_words(name):
        return True
    cells = table.column(column)
    return all(map(is_date_or_time, cells)) or counts_up(to_floats(cells))


def _check_no_empty_column(
    path: Path, table: SplitTable, is_column_name: Callable[[str], object]
) -> None:
    """Refuse a table with a column that is empty in every row of the sample."""
    if table.above:
        # Rows lose their empty cells at the end, so only a wider header shows such a column.
        last_above = table.above[-1]
        if len(last_above.cells) > max(table.width, 2) and is_column_name(last_above.cells[-1]):
            message = f"the header names more columns than the {table.width} that the rows fill"
            raise error_at(path, last_above.line, f"{message}; fill or remove the empty column")
    for column in range(1, table.width):
        if set(table.column(column)) == {""}:
            message = f"column {column + 1} is empty in every row; fill or remove it"
            raise error_at(path, table.header.line, message)


def _check_table_shape(notes: FileNotes, table: SplitTable, column: int, name: str) -> None:
    """Refuse the table if this column holds frequencies or channel numbers."""
    numbers = to_floats(table.column(column))
    if len(numbers) < 2 or not (numbers.min() >= 0 and 1 < numbers.max() < np.inf):
        return  # bits, levels in dBm, or text
    line = table.header.line or table.sample[0].line
    if _are_frequencies(name, numbers):
        message = f"column {column + 1} {_TRANSPOSED}"
        if not _may_be_times(table, name, numbers):
            raise error_at(notes.path, line, message)
        notes.warn(message)
    elif _are_channel_numbers(table, name, numbers):
        raise error_at(notes.path, line, f"column {column + 1} {_ONE_READING_PER_ROW}")


def _is_frequency_name(name: str) -> bool:
    """Return whether a column's name is like "Frequency" or "MHz"."""
    return any(word.startswith("freq") or word.endswith("hz") for word in name_words(name))


def _are_frequencies(name: str, numbers: Floats) -> bool:
    """Return whether a column is named as frequencies, or looks like 470.0, 470.5, 471.0."""
    first = numbers[0]
    changes = np.diff(numbers)
    if not all(changes * changes[0] > 0):  # it must rise throughout, or fall throughout
        return False
    steps = abs(changes)
    if _is_frequency_name(name):
        # Above a row count, a corner cell "MHz" gives only the unit of the header.
        return not (first <= 1 and all(steps == 1))
    is_far_from_zero = first > 20 * steps[0]
    is_row_count = steps[0] == 1
    if not are_equal_steps(steps) or not is_far_from_zero or is_row_count:
        return False
    return not _is_unix_time(first, steps[0])


def _is_unix_time(first: float, step: float) -> bool:
    """Return whether numbers are Unix times: in seconds with small steps, or in a finer unit."""
    return bool((1e9 < first < 4e9 and step < 1e4) or first > 3e11)


def _may_be_times(table: SplitTable, name: str, numbers: Floats) -> bool:
    """Return whether numbers that look like frequencies, such as 3600, 3610, 3620, may be times.

    They may be seconds of the day if they are too high for MHz. They may also be times if the table
    has named columns or holds bits, because only an instrument's bare table of levels is likely to
    have a row for each frequency.
    """
    if _is_frequency_name(name) or numbers[0] >= numbers[1]:
        return False
    if _MAX_SCANNER_MHZ < numbers[0] <= _SECONDS_PER_DAY:
        return True
    names = [cell for cell in table.header.cells if cell]
    if names and not is_numbered(names):
        return True
    return None not in map(to_bit, table.column(-1))


def _are_channel_numbers(table: SplitTable, name: str, numbers: Floats) -> bool:
    """Return whether a column gives the channel of each reading.

    Its name may say so, as "Channel No" does. Otherwise the table must be narrow, and the numbers
    must repeat: in a cycle such as 11, 12, 13, 11, 12, 13, or as integers beside levels in dBm.
    """
    words = [word for word in name_words(name) if word not in ("number", "no", "id", "index")]
    if len(words) == 1 and words[0] in _CHANNEL_NAMES:
        return True
    # Larger numbers are frequencies, which are refused later as levels that are too high.
    if numbers.max() > MAX_LEVEL_DB or table.width > 4:
        return False
    return _repeat_like_channels(numbers, last_column=table.column(-1))


def _repeat_like_channels(numbers: Floats, last_column: list[str]) -> bool:
    """Return whether numbers form a cycle, or are integers that come again beside levels in dBm."""
    period = len(np.unique(numbers))
    if not 1 < period < len(numbers) or all(np.diff(numbers) >= 0):  # a time never falls
        return False
    is_cycle = np.array_equal(numbers, np.resize(numbers[:period], len(numbers)))
    if is_cycle and len(numbers) >= max(6, 2 * period):
        return True
    is_beside_dbm = all((to_float(cell) or 0) < -20 for cell in last_column)
    return is_beside_dbm and not (numbers % 1).any()
