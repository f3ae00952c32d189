"""Finds where a table's titles and header end and its data begins, for every table reader.

    Survey of March       a title: any row above the data that is not the header
    time,470,471,472      the header, which names the columns and may consist of numbers
    0,-90,-60,-90         the data

The heuristics prefer data. A first row with a mistake in it, such as "0,x,1", is not skipped as a
title, so that its reader can report the mistake.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, pairwise
from statistics import mode
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import FileNotes
from crgym.scenario.readers.cells import (
    has_digit,
    is_label_name,
    to_bit,
    to_float,
    to_floats,
    to_level,
)
from crgym.scenario.readers.table import Row

MAX_TITLE_ROWS = 50
_SAMPLE_ROWS = 250
_SAMPLE_CELLS = 1_000_000
_STEP_TOLERANCE = 0.02  # as a fraction of the first step
_YEAR = re.compile(r"^(19|20)\d\d\b|[-/.](19|20)\d\d$")  # 2026, 2026-01-31 or 31.1.2026
_MISSING_VALUE = re.compile(r"#[A-Z#]|[+-]?(1[.,]#|nan\()")  # #N/A, -1.#J or -nan(ind)


class SplitTable(NamedTuple):
    """A table that is split where its data begins.

    Attributes:
        above: All rows above the data: titles, comments and the header.
        header: The row that names the columns. If there is none, it has line 0 and no cells.
        width: The most common number of cells in a row.
        sample: The first rows of data, for heuristics to examine.
        rows: All rows of data, the sample included and comments left out. It can be read once.
    """

    above: list[Row]
    header: Row
    width: int
    sample: list[Row]
    rows: Iterator[Row]

    def column(self, index: int) -> list[str]:
        """Return a column's cells, from those rows of the sample that have the full width."""
        return [row.cells[index] for row in self.sample if len(row.cells) == self.width]


def is_numbered(cells: list[str], first: int = 0) -> bool:
    """Return whether two or more cells count up from `first`, like pandas' header "0,1,2"."""
    return len(cells) > 1 and cells == [str(first + offset) for offset in range(len(cells))]


def may_be_index(cells: list[str]) -> bool:
    """Return whether a column may be an index or a time, such as 0, 1, 2 or 10:00, 10:01.

    Such a column is never negative, never falls, and holds something other than 0s and 1s.
    """
    numbers = to_floats(cells)
    if (numbers < 0).any() or (numbers[1:] < numbers[:-1]).any():
        return False
    return any(to_bit(cell) is None for cell in cells)


def are_equal_steps(steps: Floats) -> bool:
    """Return whether there are several steps, and they differ by no more than rounding would."""
    return bool(len(steps) > 1 and np.ptp(steps) <= _STEP_TOLERANCE * abs(steps[0]))


def _is_measurement(cell: str) -> bool:
    """Return whether a cell is a number, a bit or a missing value: "#N/A" is, "Ch #1" is not."""
    if to_float(cell) is not None or to_bit(cell) is not None:
        return True
    return bool(_MISSING_VALUE.match(cell))


def split_header(
    notes: FileNotes,
    rows: Iterable[Row],
    is_header: Callable[[Row], bool] | None = None,
    is_value: Callable[[str], bool] = _is_measurement,
) -> SplitTable:
    """Split a table into what stands above its data, and the data.

    Args:
        notes: Receives the line numbers of the titles, which are ignored.
        rows: The table's rows. Only the first few hundred are read here.
        is_header: Recognises the header, in a table whose rows may begin with a node's name.
            If it accepts no row, the header is guessed from the last rows above the data.
            Without it the table is taken to hold measurements, and a row of frequencies or
            channel numbers is recognised as its header.
        is_value: Tells whether a cell is a value, as opposed to a word of a title.

    Returns:
        The parts of the table. Its `sample` is empty if no data was found.
    """
    remaining = iter(rows)
    top = _take_top_rows(remaining)
    body = _without_comments(top)
    # The rows that have values show what the data looks like.
    with_values = [row for row in body if any(map(is_value, row.cells))] or body
    width = _most_common_width(with_values)

    def is_title(row: Row) -> bool:
        return _is_title(row, with_values[-1], width, is_value, rows_have_names=bool(is_header))

    header = None
    if is_header is None:
        start = _count_rows_above_measurements(body, is_title)
    else:
        header = next(filter(is_header, top[:MAX_TITLE_ROWS]), None)
        start = _count_rows_above_named_rows(body, header, is_title)
    sample = body[start:]
    above = _rows_above(top, sample)
    if header is None:
        header = _choose_header(above, sample, width)
    _note_titles(notes, body[:start], header)
    data = chain(sample, (row for row in remaining if not row.is_comment))
    return SplitTable(above=above, header=header, width=width, sample=sample, rows=data)


def _take_top_rows(rows: Iterator[Row]) -> list[Row]:
    """Take the first rows from `rows`. Very wide rows end the sample early, after at least four."""
    top = []
    for row in islice(rows, _SAMPLE_ROWS):
        top.append(row)
        if len(top) > 3 and len(top) * len(row.cells) > _SAMPLE_CELLS:
            break
    return top


def _without_comments(rows: list[Row]) -> list[Row]:
    """Return the rows that are not comments."""
    return [row for row in rows if not row.is_comment]


def _most_common_width(rows: list[Row]) -> int:
    """Return the most common number of cells. In a tie, the row furthest from the titles wins."""
    return mode(len(row.cells) for row in reversed(rows)) if rows else 0


def _rows_above(top: list[Row], sample: list[Row]) -> list[Row]:
    """Return the rows of `top` that precede the data, which are all of them if there is no data."""
    return [row for row in top if not sample or row.line < sample[0].line]


def _note_titles(notes: FileNotes, skipped: list[Row], header: Row) -> None:
    """Note the skipped rows, other than the header, as ignored."""
    notes.ignore("the title in line", [str(row.line) for row in skipped if row.line != header.line])


def _count_rows_above_measurements(body: list[Row], is_title: Callable[[Row], bool]) -> int:
    """Count the leading rows that are titles or numeric headers."""
    for index, row in enumerate(body):
        cells_below = body[index + 1].cells if index + 1 < len(body) else []
        if not is_title(row) and not _is_numeric_header(row.cells, cells_below):
            return index
    return len(body)


def _count_rows_above_named_rows(
    body: list[Row], header: Row | None, is_title: Callable[[Row], bool]
) -> int:
    """Count the rows up to and including the header or, if there is none, the leading titles."""
    if header is not None:
        return len([row for row in body if row.line <= header.line])
    return next((index for index, row in enumerate(body) if not is_title(row)), len(body))


def _is_title(
    row: Row, data_row: Row, width: int, is_value: Callable[[str], bool], rows_have_names: bool
) -> bool:
    """Return whether a row is so unlike `data_row` that it cannot be data with a mistake in it."""
    cells = row.cells
    are_values = list(map(is_value, cells))
    are_words = [cell[:1].isalpha() and not is_value(cell) for cell in cells]
    if not any(are_values) or _is_lone_date(cells, width):  # "Survey of March" or "2026"
        return True
    if len(cells) == width:
        return are_words[0] and _is_instrument_setting(cells, data_row)
    if rows_have_names:
        return _is_title_above_named_rows(cells, are_values, are_words)
    return are_words[0] or _is_prose(are_values, are_words) or _is_table_size(cells, width)


def _is_lone_date(cells: list[str], width: int) -> bool:
    """Return whether a row holds only a year or a date, in a table with several columns."""
    return len(cells) == 1 and width > 1 and bool(_YEAR.search(cells[0]))


def _is_instrument_setting(cells: list[str], data_row: Row) -> bool:
    """Return whether a row that begins with a word is a setting above frequencies and levels.

    Spectrum analysers write "Points,401" above rows such as "470000000,-90". A negative second
    cell would be a level, and a first column of 0s and 1s holds no frequencies.
    """
    if len(cells) != 2 or cells[1].startswith("-"):
        return False
    return (to_float(data_row.cells[0]) or 0) > 1


def _is_title_above_named_rows(
    cells: list[str], are_values: list[bool], are_words: list[bool]
) -> bool:
    """Return whether a row of unusual width is a title, where data looks like "gateway,10,20"."""
    if not any(are_values[1:]) and to_float(cells[0]) is None:  # "3rd floor,east wing"
        return True
    if not _is_prose(are_values, are_words):
        return False
    if not any(are_values[:3]):  # "Nodes on floor 2": a node's coordinates would come earlier
        return True
    # "Floor 2 east wing". One word may be a name, and an empty cell may be a missing coordinate.
    return are_words.count(True) > 1 and all(cells)


def _is_prose(are_values: list[bool], are_words: list[bool]) -> bool:
    """Return whether a row has words and never two values in a row, like "Run 3 of 5"."""
    has_adjacent_values = any(left and right for left, right in pairwise(are_values))
    return any(are_words) and not has_adjacent_values


def _is_table_size(cells: list[str], width: int) -> bool:
    """Return whether a row gives the numbers of rows and columns, like "500" or "500,16"."""
    return len(cells) <= 2 < width and all((to_float(cell) or 0) > 1 for cell in cells)


def _is_numeric_header(cells: list[str], cells_below: list[str]) -> bool:
    """Return whether a row's numbers are frequencies or channel numbers, and not measurements."""
    numbers = np.array(list(map(to_level, filter(_is_measurement, cells))), np.float64)
    if not len(numbers) or (numbers < 0).any():  # negative numbers are levels in dB
        return False
    corner = cells[0]
    if not corner:  # pandas' ",0,1,2" or ",470,471". But ",1,0" is data with an empty cell.
        return is_numbered(cells[1:]) or bool(numbers.min() > 1)
    if is_label_name(corner) and not _is_measurement(corner):  # "time,470,471"
        return True
    if len(numbers) > 3 and numbers[1:].min() > 1000:
        numbers = numbers[1:]  # an array needs a number in its corner too: "0,470e6,471e6,472e6"
    return _is_axis(numbers, cells, cells_below)


def _is_axis(numbers: Floats, cells: list[str], cells_below: list[str]) -> bool:
    """Return whether the `numbers` in a row without a named corner label the columns below."""
    if not cells_below or not _are_sorted_like_an_axis(numbers):
        return False
    if are_equal_steps(np.diff(numbers)):  # "470,470.5,471"
        return True
    levels_below = [to_level(cell) or 0 for cell in cells_below[-len(numbers) :]]
    is_above_bits = 0 in levels_below or 1 in levels_below
    if is_numbered(cells) and len(cells_below) == len(cells) and not is_above_bits:
        return True  # pandas' "0,1" above "-90,-60"
    # Uneven frequencies are about twice the values below or more: "433,868,915" above "8,24,7".
    return bool(max(levels_below) < numbers.min() / 1.9)


def _are_sorted_like_an_axis(numbers: Floats) -> bool:
    """Return whether several finite numbers rise, or fall and stay above 1, as bits do not."""
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return False
    steps = np.diff(numbers)
    return bool(all(steps > 0) or (all(steps < 0) and numbers[-1] > 1))


def _choose_header(above: list[Row], sample: list[Row], width: int) -> Row:
    """Return the header among the last two rows above the data, or an empty row if neither fits.

    A row of units may follow the header, as "dBm,dBm" follows "470,471". So the row with more
    numbers is chosen, and in a tie the lower one.
    """
    # R writes no name for the index column, so above an index the header may be one cell short.
    has_index = may_be_index([row.cells[0] for row in sample])
    min_width = width - 1 if has_index else width
    candidates = [row for row in above[-2:] if min_width <= len(row.cells) <= width]
    if not candidates:
        return Row(line=0, cells=[])
    header = max(reversed(candidates), key=lambda row: len(list(filter(has_digit, row.cells))))
    padding = [""] * (width - len(header.cells))
    return header._replace(cells=padding + header.cells)
