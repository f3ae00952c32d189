"""Where a table's titles and header end, and its data begins. Every table reader asks here."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, pairwise
from statistics import mode
from typing import NamedTuple

import numpy as np

from crgym.scenario.errors import Notes
from crgym.scenario.readers.table import Row, is_label_name, to_bit, to_float, to_level

MOST_TITLE_ROWS = 50
_SAMPLE_ROWS, _SAMPLE_CELLS = 250, 1_000_000


class Split(NamedTuple):
    """A table, parted where its data begins."""

    above: list[Row]  # the titles, comments and header
    header: Row  # without cells, if there is none
    width: int  # of most rows
    sample: list[Row]  # the first rows of data
    rows: Iterator[Row]  # all rows of data, without comments

    def column(self, index: int) -> list[str]:
        """Its cells in the sample's whole rows."""
        return [row.cells[index] for row in self.sample if len(row.cells) == self.width]


def is_numbered(cells: list[str], first: int = 0) -> bool:
    """Whether these are 0, 1, 2 and so on, as pandas calls columns that have no names."""
    return len(cells) > 1 and cells == [str(first + n) for n in range(len(cells))]


def may_be_index(cells: list[str]) -> bool:
    """An index or a time is more than bits, is not negative, and never falls."""
    numbers = np.array(list(map(to_float, cells)), np.float64)
    falls = (numbers < 0).any() or (numbers[1:] < numbers[:-1]).any()
    return not falls and None in map(to_bit, cells)


def _is_measurement(cell: str) -> bool:
    return to_level(cell) is not None or to_bit(cell) is not None


def split_header(
    notes: Notes,
    rows: Iterable[Row],
    is_header: Callable[[Row], bool] | None = None,
    is_value: Callable[[str], bool] = _is_measurement,
) -> Split:
    """A first row with a mistake in it stays data, so that its reader reports the mistake.

    `is_header` is for tables whose rows may begin with a name, and so may look like titles.
    """
    rest, top = iter(rows), list[Row]()
    for row in islice(rest, _SAMPLE_ROWS):
        top.append(row)
        if len(top) > 3 and len(top) * len(row.cells) > _SAMPLE_CELLS:
            break
    body = [row for row in top if not row.is_comment]
    valued = [row for row in body if any(map(is_value, row.cells))] or body
    width = mode([len(row.cells) for row in reversed(valued[len(valued) // 3 :])] or [0])
    header = next(filter(is_header, top[:MOST_TITLE_ROWS]), None) if is_header else None
    start = 0
    for row, below in pairwise([*body, Row(0, [])]):
        if header:
            is_data = row.line > header.line
        else:
            is_data = not _is_title(row.cells, valued[-1].cells, width, is_value, bool(is_header))
            is_data = is_data and (bool(is_header) or not _is_axis(row.cells, below.cells))
        if is_data:
            break
        start += 1
    sample = body[start:]
    above = [row for row in top if not sample or row.line < sample[0].line]
    header = header or _header_among(above, sample, width)
    if titles := [row for row in body[:start] if row.line != header.line]:
        notes.ignore("the title in line", [str(row.line) for row in titles])
    data = chain(sample, (row for row in rest if not row.is_comment))
    return Split(above, header, width, sample, data)


def _is_title(
    cells: list[str], last: list[str], width: int, is_value: Callable[[str], bool], named: bool
) -> bool:
    """Only what cannot be a row like `last` is a title."""
    values = list(map(is_value, cells))
    words = [cell[:1].isalpha() and not value for cell, value in zip(cells, values, strict=True)]
    is_lone_number = len(cells) == 1 < width and cells[0] not in ("0", "1") and cells[0][0] != "-"
    if not any(values) or is_lone_number:  # such as a year
        return True
    if len(cells) == width:  # a setting such as "Points,401", above frequencies and levels
        is_setting = width == 2 and words[0] and not cells[1].startswith("-")
        return is_setting and (to_float(last[0]) or 0) > 1
    is_prose = any(words) and not any(map(all, pairwise(values)))
    return (is_prose and len(cells) > 2) if named else (is_prose or words[0])


def _is_axis(cells: list[str], below: list[str]) -> bool:
    """Whether a row's numbers are those of channels, or frequencies, and not measurements."""
    numbers = np.array([number for number in map(to_level, cells) if number is not None])
    if (numbers < 0).any() or not len(numbers):
        return False
    if to_level(cells[0]) is None and is_label_name(cells[0]):
        return bool(cells[0]) or is_numbered(cells[1:]) or numbers.min() > 1
    if len(numbers) > 3 and numbers[1:].min() > 1000:
        numbers = numbers[1:]  # an array has a number in its corner too
    if len(numbers) < 2 or not below or not np.isfinite(numbers).all():
        return False
    steps, next_levels = np.diff(numbers), [to_level(cell) or 0 for cell in below[-len(numbers) :]]
    if not (all(steps > 0) or (all(steps < 0) and numbers[-1] > 1)):
        return False
    is_even = len(steps) > 1 and np.ptp(steps) <= 0.02 * abs(steps[0])
    is_pandas = is_numbered(cells) and to_bit(below[-1]) is None
    return bool(is_even or is_pandas or max(next_levels) < numbers.min() / 1.9)


def _header_among(above: list[Row], sample: list[Row], width: int) -> Row:
    """Of the last two rows above the data, the one with more numbers: units may follow it."""
    # R leaves an index unnamed. Without an index, a row that is one cell short is a title.
    has_index = may_be_index([row.cells[0] for row in sample])
    fitting = [row for row in above[-2:] if width - has_index <= len(row.cells) <= width]
    if not fitting:
        return Row(0, [])
    row = max(reversed(fitting), key=lambda row: sum(any(map(str.isdigit, c)) for c in row.cells))
    return row._replace(cells=[""] * (width - len(row.cells)) + row.cells)
