"""Which columns of a slots × channels table are channels, and whether it has that shape at all."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import Notes, error_at
from crgym.scenario.readers.header import Split, are_even, is_numbered, may_be_index
from crgym.scenario.readers.spectrum.hops import MOST_DB
from crgym.scenario.readers.table import (
    Row,
    is_date_or_time,
    is_label_name,
    name_words,
    to_bit,
    to_float,
)

_CHANNEL_NAMES = ("channel", "chan", "ch")
_HIGHEST_MHZ = 7_250  # that common scanners reach


def label_columns(
    notes: Notes,
    table: Split,
    counts_up: Callable[[Floats], bool],
    is_name: Callable[[str], object],
) -> set[int]:
    """Those with an index or a time: by name anywhere, and by content at the left.

    `is_name` tells the last cell of a header from that of a title.
    """
    _check_filled(notes.path, table, is_name)
    labels = set[int]()
    for column, name in enumerate(table.header.cells or [""] * table.width):
        # A comment may be prose that happens to have as many words as there are columns.
        is_prose = table.header.is_comment and not may_be_index(table.column(column))
        if name_words(name) and is_label_name(name) and not is_prose:
            labels.add(column)
        elif column < len(labels) + 3 or name.lower().startswith(_CHANNEL_NAMES):
            cells = table.column(column)
            numbers = np.array(list(map(to_float, cells)), np.float64)
            _check_column(notes, table, column, name, numbers)
            is_unnamed = bool(table.header.cells) and not column and not name_words(name)
            is_label = is_unnamed or all(map(is_date_or_time, cells)) or counts_up(numbers)
            if is_label and labels >= set(range(column)) and column < table.width - 1:
                labels.add(column)
    return labels


def check_width(path: Path, row: Row, width: int, fix: str) -> None:
    """Refuses a row that has more or fewer cells than the table has columns."""
    if len(row.cells) != width:
        message = f"the row has {len(row.cells)} filled cells, where others have {width}"
        raise error_at(path, row.line, f"{message}; {fix}")


def _check_filled(path: Path, table: Split, is_name: Callable[[str], object]) -> None:
    for row in table.above[-1:]:
        if len(row.cells) > max(table.width, 2) and is_name(row.cells[-1]):
            message = f"the header names more columns than the {table.width} that the rows fill"
            raise error_at(path, row.line, f"{message}; fill or remove the empty column")
    for column in range(1, table.width):
        if set(table.column(column)) == {""}:
            message = f"column {column + 1} is empty in every row; fill or remove it"
            raise error_at(path, table.header.line, message)


def _check_column(notes: Notes, table: Split, column: int, name: str, numbers: Floats) -> None:
    if len(numbers) < 2 or not (numbers.min() >= 0 and 1 < numbers.max() < np.inf):
        return
    is_named = any(word.startswith("freq") or word.endswith("hz") for word in name_words(name))
    if _are_frequencies(numbers, is_named):
        problem = (
            "suggests that frequencies run down a column; turn the table, so that a row is a "
            'slot, or if it is the time, call it "time" in a header'
        )
        is_time_of_day = _HIGHEST_MHZ < numbers[0] <= 24 * 3600  # in seconds
        if not is_named and numbers[0] < numbers[1] and (is_time_of_day or _may_have_times(table)):
            notes.doubt(f"column {column + 1} {problem}")
            return
    elif _are_channels(name, numbers, table):
        problem = (
            "seems to name each reading's channel; pivot the table, so that each row is a slot "
            "and each column a channel"
        )
    else:
        return
    line = table.header.line or table.sample[0].line
    raise error_at(notes.path, line, f"column {column + 1} {problem}")


def _may_have_times(table: Split) -> bool:
    """Only instruments' bare tables of levels are likely to have a row for each frequency."""
    names = [name for name in table.header.cells if name]
    return (bool(names) and not is_numbered(names)) or None not in map(to_bit, table.column(-1))


def _are_frequencies(numbers: Floats, is_named: bool) -> bool:
    """By name, or as even steps far from 0 that are neither a row count nor a Unix time."""
    first, steps = numbers[0], abs(np.diff(numbers))
    if not all(np.diff(numbers) * (numbers[1] - first) > 0):
        return False
    if is_named:  # a corner cell "MHz" above a row count gives the unit of the header
        return not (first <= 1 and all(steps == 1))
    is_unix_time = first > 3e11 or (1e9 < first < 4e9 and steps[0] < 1e4)
    return bool(are_even(steps) and first > 20 * steps[0] and steps[0] != 1 and not is_unix_time)


def _are_channels(name: str, numbers: Floats, table: Split) -> bool:
    """By name, as a run that comes again, or as whole numbers beside levels in dBm."""
    words = [word for word in name_words(name) if word not in ("number", "no", "id", "index")]
    if len(words) == 1 and words[0] in _CHANNEL_NAMES:
        return True
    if numbers.max() > MOST_DB:  # frequencies, which are refused as levels
        return False
    distinct = np.unique(numbers)
    if table.width > 4 or not 1 < len(distinct) < len(numbers) or all(np.diff(numbers) >= 0):
        return False
    is_cycle = np.array_equal(numbers, np.resize(numbers[: len(distinct)], len(numbers)))
    beside_dbm = all((to_float(cell) or 0) < -20 for cell in table.column(-1))
    return (is_cycle and len(numbers) >= max(6, 2 * len(distinct))) or (
        beside_dbm and not (numbers % 1).any()
    )
