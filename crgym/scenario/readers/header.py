"""Where a table's titles and header end, and its data begins. Every table reader asks here."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, pairwise
from statistics import mode
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import Notes
from crgym.scenario.readers.table import Row, is_label_name, to_bit, to_float, to_level

MOST_TITLE_ROWS = 50
_SAMPLE_ROWS, _SAMPLE_CELLS = 250, 1_000_000
_YEAR = re.compile(r"^(19|20)\d\d\b|[-/.](19|20)\d\d$")
_MISSING = re.compile(r"#[A-Z#]|[+-]?(1[.,]#|nan\()")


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


def are_even(steps: Floats) -> bool:
    """Whether these steps are equal, but for rounding."""
    return bool(len(steps) > 1 and np.ptp(steps) <= 0.02 * abs(steps[0]))


def _is_measurement(cell: str) -> bool:
    """A number, a bit, or what stands for a missing one, as "#N/A" does and "Ch #1" does not."""
    return to_float(cell) is not None or to_bit(cell) is not None or bool(_MISSING.match(cell))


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
    width = mode([len(row.cells) for row in reversed(valued)] or [0])
    header = next(filter(is_header, top[:MOST_TITLE_ROWS]), None) if is_header else None

    def is_data(row: Row, below: Row) -> bool:
        if header:
            return row.line > header.line
        if _is_title(row.cells, valued[-1].cells, width, is_value, named=bool(is_header)):
            return False
        return bool(is_header) or not _is_axis(row.cells, below.cells)

    pairs = enumerate(pairwise([*body, Row(0, [])]))
    start = next((index for index, pair in pairs if is_data(*pair)), len(body))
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
    if not any(values) or (len(cells) == 1 < width and _YEAR.search(cells[0])):
        return True
    if len(cells) == width:  # a setting such as "Points,401", above frequencies and levels
        is_setting = width == 2 and words[0] and not cells[1].startswith("-")
        return is_setting and (to_float(last[0]) or 0) > 1
    if named and not any(values[1:]) and to_float(cells[0]) is None:  # such as "3rd floor"
        return True
    is_prose = any(words) and not any(map(all, pairwise(values)))
    if named:  # one word is only a name, and an empty cell may be a coordinate that is missing
        return is_prose and (not any(values[:3]) or (sum(words) > 1 and all(cells)))
    is_shape = len(cells) <= 2 < width and all((to_float(cell) or 0) > 1 for cell in cells)
    return is_prose or words[0] or is_shape  # the last gives the numbers of rows and columns


def _is_axis(cells: list[str], below: list[str]) -> bool:
    """Whether a row's numbers are those of channels, or frequencies, and not measurements."""
    numbers = np.array(list(map(to_level, filter(_is_measurement, cells))), np.float64)
    if (numbers < 0).any() or not len(numbers):
        return False
    if not _is_measurement(cells[0]) and is_label_name(cells[0]):
        return bool(cells[0]) or is_numbered(cells[1:]) or numbers.min() > 1
    if len(numbers) > 3 and numbers[1:].min() > 1000:
        numbers = numbers[1:]  # an array has a number in its corner too
    if len(numbers) < 2 or not below or not np.isfinite(numbers).all():
        return False
    steps, next_levels = np.diff(numbers), [to_level(cell) or 0 for cell in below[-len(numbers) :]]
    if not (all(steps > 0) or (all(steps < 0) and numbers[-1] > 1)):
        return False
    is_pandas = is_numbered(cells) and len(below) == len(cells) and not {0, 1} & set(next_levels)
    return bool(are_even(steps) or is_pandas or max(next_levels) < numbers.min() / 1.9)


def _header_among(above: list[Row], sample: list[Row], width: int) -> Row:
    """Of the last two rows above the data, the one with more numbers: units may follow it."""
    # R leaves an index unnamed. Without an index, a row that is one cell short is a title.
    has_index = may_be_index([row.cells[0] for row in sample])
    fitting = [row for row in above[-2:] if width - has_index <= len(row.cells) <= width]
    if not fitting:
        return Row(0, [])
    row = max(reversed(fitting), key=lambda row: sum(any(map(str.isdigit, c)) for c in row.cells))
    return row._replace(cells=[""] * (width - len(row.cells)) + row.cells)
