"""Splits a file into rows of text cells, and detects the character that separates the cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from crgym.scenario.errors import error_at
from crgym.scenario.readers.npy import is_npy, read_npy_cells
from crgym.scenario.readers.text import SAMPLE_LINE_CHARACTERS, detect_text_format, read_lines

SPACES = " "
"""The separator of a table whose cells are separated by any run of white space.

Such a table cannot have an empty cell: the later cells of the row would move to the left.
"""

_NO_SEPARATOR = ""  # for a .npy file
_SAMPLE_LINES = 100
_EXCEL_SEPARATOR_HINT = re.compile(r'"?sep=.?"?', re.IGNORECASE)  # a first line such as sep=;
_NUMBER_WITH_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.IGNORECASE)  # -2,5 or 1,5e6
_TIME_OR_GROUPED_WITH_COMMA = re.compile(r"[\d:]+,\d{3,}|-?[\d.]+,\d+")  # 10:00:05,250 or 1.234,5
_SPACE_BEFORE_BRACKET = re.compile(r"\s+(?=[(\[])")


class Row(NamedTuple):
    """One row of a table.

    Attributes:
        line: The number of its line in the file, counted from 1.
        cells: Its cells, without surrounding spaces. Empty cells at the end are dropped.
        is_comment: Whether the line begins with "# " or "##". That mark is not part of `cells`.
        lacks_newline: Whether the file ends in this line without a newline, so it may be cut off.
    """

    line: int
    cells: list[str]
    is_comment: bool = False
    lacks_newline: bool = False

    def cell(self, column: int) -> str:
        """Return the cell in a column, which is empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""


class RawTable(NamedTuple):
    """A table whose titles, header and data are not yet told apart.

    Attributes:
        separator: The character between cells, `SPACES`, or "" for a .npy file.
        rows: The rows that are not blank. They are read from the file on demand, and only once.
    """

    separator: str
    rows: Iterator[Row]


def read_table(path: Path, limit_mb: int) -> RawTable:
    """Open a text table or a .npy array as rows of cells.

    Args:
        path: The file. In text, commas, tabs, semicolons, bars or spaces may separate the cells.
        limit_mb: The largest size allowed, after unpacking.

    Returns:
        The separator and the rows.

    Raises:
        ScenarioError: If the file is unreadable, too large or in a format such as JSON. Iterating
            over the rows raises it too, for example at a quotation mark that is never closed.
    """
    if is_npy(path, limit_mb):
        numbered = enumerate(read_npy_cells(path, limit_mb), 1)
        return RawTable(_NO_SEPARATOR, (Row(number, cells) for number, cells in numbered if cells))
    all_lines = enumerate(read_lines(path, limit_mb), 1)
    lines = ((number, line) for number, line in all_lines if line.strip())
    sample = list(islice(lines, _SAMPLE_LINES))
    _refuse_other_formats(path, [line for _, line in sample])
    if sample:
        _, first_line = sample[0]
        if _EXCEL_SEPARATOR_HINT.fullmatch(first_line.strip()):
            del sample[0]
    separator = _detect_separator([line for _, line in sample])
    return RawTable(separator, _parse_rows(path, chain(sample, lines), separator))


def _refuse_other_formats(path: Path, lines: list[str]) -> None:
    """Refuse a file whose first lines show a format such as JSON or XML."""
    if name := detect_text_format("".join(line[:SAMPLE_LINE_CHARACTERS] for line in lines)):
        raise error_at(path, None, f"this is {name}, where a table is needed; save it as CSV")


def _detect_separator(lines: list[str]) -> str:
    """Return the separator that most of the lines suggest."""
    texts = [line[:SAMPLE_LINE_CHARACTERS] for line in lines if not line.lstrip().startswith("#")]
    if not texts:
        return ","
    below_titles = texts[len(texts) // 3 :]  # the first third may be titles
    votes = Counter(map(_guess_separator, below_titles))
    [(separator, _)] = votes.most_common(1)
    return separator


def _guess_separator(line: str) -> str:
    """Return the separator that one line suggests.

    A comma is the hard case, because it may also be a decimal mark:

        a;1,5;2,5    semicolons, as there is at most one comma for each cell
        a 1,5 2,5    spaces, as each word with a comma is one number
        a,1,2 b      commas
    """
    line = re.sub(r'"[^"]*"', "_", line).strip("\n ")  # quoted text may contain anything
    tabs = line.count("\t")
    commas = line.count(",")
    for mark in ";|":
        if mark in line.rstrip(mark) and tabs <= line.count(mark):
            return mark if commas <= line.count(mark) + 1 else ","
    if commas and not _are_commas_decimal(line.split()):
        return "\t" if tabs > commas else ","
    return "\t" if "\t" in line.strip() else SPACES


def _are_commas_decimal(words: list[str]) -> bool:
    """Return whether there are several words, and each one with a comma is a number or a time."""
    return len(words) > 1 and all(
        _NUMBER_WITH_COMMA.fullmatch(word) or _TIME_OR_GROUPED_WITH_COMMA.fullmatch(word)
        for word in words
        if "," in word
    )


def _parse_rows(path: Path, lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Row]:
    """Yield a row for each numbered line that has a filled cell."""
    for number, line in lines:
        text = line.strip(" \n")
        # A "#" without a space may begin a cell, as in the id "#5" or a spreadsheet's "#N/A".
        is_comment = text == "#" or text.startswith(("# ", "##"))
        if is_comment:
            text = text.lstrip("# ")
        if separator == SPACES:  # keep a unit with its name, so that "x (m)" is one cell
            text = _SPACE_BEFORE_BRACKET.sub("", text.replace("\t", " "))
        try:
            if '"' in text and not is_comment:
                text = _join_quoted_lines(text, lines, separator)
            cells = _split_cells(text, separator)
        except (StopIteration, csv.Error):
            raise error_at(path, number, 'a " is opened and never closed; remove it') from None
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells, is_comment, not line.endswith("\n"))


def _join_quoted_lines(text: str, lines: Iterator[tuple[int, str]], separator: str) -> str:
    """Append the following lines to `text` for as long as it ends inside a quoted cell."""
    while _ends_inside_quotes(text, separator):
        _, line = next(lines)
        text += " " + line.strip("\n")
    return text


def _ends_inside_quotes(text: str, separator: str) -> bool:
    """Return whether a quoted cell is still open. The inch mark in `5" mast` opens none."""
    if text.count('"') % 2 == 0:
        return False
    # An open cell would swallow a further cell that is appended to the text.
    return _split_cells(text + separator + "x", separator)[-1] != "x"


def _split_cells(text: str, separator: str) -> list[str]:
    """Split a line into stripped cells. Only a line with quotes needs the slower `csv` module."""
    if '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    elif separator == SPACES:
        cells = text.split()
    else:
        cells = text.split(separator)
    return list(map(str.strip, cells))
