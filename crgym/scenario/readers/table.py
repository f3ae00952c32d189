"""From lines to rows of cells, whatever separates them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from crgym.scenario.errors import error_at
from crgym.scenario.readers.npy import is_npy, read_cells
from crgym.scenario.readers.text import read_lines, text_kind

SPACES = " "
ARRAY = ""  # in place of a separator, for a .npy file
SUMMARIES = ("total", "sum", "mean", "average")  # what spreadsheets call a last row
_SAMPLE_LINES = 100
_LABELS = {
    *("index", "idx", "id", "row", "unnamed", "slot", "timeslot", "step", "sample", "sweep"),
    *("frame", "t", "time", "timestamp", "milliseconds", "date", "datetime", "seconds", "epoch"),
}
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r".*\d[-/:]\w.*|\d+\.\d\d?\.\d+.*|[AP]M", re.IGNORECASE)
_BRACKETED_UNIT = re.compile(r"\s+(?=[(\[])")


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, without the empty ones at the end
    is_comment: bool = False  # it began with "# ", which is left out of `cells`
    ends_file_abruptly: bool = False  # no newline follows it


class Table(NamedTuple):
    separator: str
    rows: Iterator[Row]  # without blank ones


def read_table(path: Path, limit_mb: int) -> Table:
    if is_npy(path, limit_mb):
        cells = enumerate(read_cells(path, limit_mb), 1)
        return Table(ARRAY, (Row(number, row) for number, row in cells if row))
    lines = ((n, line) for n, line in enumerate(read_lines(path, limit_mb), 1) if line.strip())
    sample = list(islice(lines, _SAMPLE_LINES))
    if kind := text_kind("".join(line[:10_000] for _, line in sample)):
        raise error_at(path, None, f"this is {kind}, where a table is needed; save it as CSV")
    if sample and re.fullmatch(r'"?sep=.?"?', sample[0][1].strip(), re.IGNORECASE):  # Excel's hint
        del sample[0]
    texts = [line[:10_000] for _, line in sample if not line.lstrip().startswith("#")]
    separator = _separator(texts[len(texts) // 3 :])  # past any title
    return Table(separator, _rows(path, chain(sample, lines), separator))


def _separator(lines: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "_", line).strip("\n ") for line in lines]

    def votes(line: str) -> str:
        for mark in ";|":
            if line.rstrip(mark).count(mark) and not (
                "\t" in line and line.count("\t") > line.count(mark)
            ):
                return mark if line.count(",") <= line.count(mark) + 1 else ","
        words = line.split()
        with_commas = [word for word in words if "," in word]
        if with_commas and not (len(words) > 1 and all(map(_is_one_value, with_commas))):
            return "\t" if line.count("\t") > line.count(",") else ","
        return "\t" if "\t" in line.strip() else SPACES

    return Counter(map(votes, unquoted)).most_common(1)[0][0] if lines else ","


def _is_one_value(word: str) -> bool:
    """A number or a time, with a decimal comma."""
    return bool(_DECIMAL_COMMA.fullmatch(word) or re.fullmatch(r"[\d:]+,\d{3,}|-?[\d.]+,\d+", word))


def _rows(path: Path, lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Row]:
    for number, line in lines:
        text = line.strip(" \n")
        # A bare "#" may begin a cell, as in an id "#5" or a spreadsheet's "#N/A".
        if is_comment := text == "#" or text.startswith(("# ", "##")):
            text = text.lstrip("# ")
        if separator == SPACES:
            text = _BRACKETED_UNIT.sub("", text.replace("\t", " "))
        try:
            while '"' in text and not is_comment and _ends_inside_quotes(text, separator):
                text += " " + next(lines)[1].strip("\n")  # a cell with a line break in it
            cells = _split(text, separator)
        except (StopIteration, csv.Error):
            raise error_at(path, number, 'a " is opened and never closed; remove it') from None
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells, is_comment, not line.endswith("\n"))


def _split(text: str, separator: str) -> list[str]:
    if '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(None if separator == SPACES else separator)
    return list(map(str.strip, cells))


def _ends_inside_quotes(text: str, separator: str) -> bool:
    return text.count('"') % 2 == 1 and _split(text + separator + "x", separator)[-1] != "x"


def to_float(cell: str) -> float | None:
    """A number with a decimal point or a decimal comma, NaN and infinity included; or else None."""
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def to_level(cell: str) -> float | None:
    """Windows prints -1.#J or -nan(ind) for a value that is not a number."""
    return math.nan if "#" in cell or "nan" in cell.lower() else to_float(cell)


def to_bit(cell: str) -> int | None:
    """0 or 1, also from false or true; or else None."""
    value = {"true": 1, "false": 0}.get(cell.lower(), to_float(cell))
    return int(value) if value in (0, 1) else None


def is_date_or_time(cell: str) -> bool:
    return bool(_DATE_OR_TIME.fullmatch(cell)) and to_float(cell) is None


def name_words(cell: str) -> list[str]:
    """A column's name in lower-case words: "Node_ID", "nodeId" and "node id" are alike."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"([a-z])([A-Z])", r"\1 \2", cell).lower())


def is_label_name(name: str) -> bool:
    """Whether a column of this name holds an index or a time, and no channel."""
    words = name_words(name)
    return not words or (
        words[0] in _LABELS and not (words[-1].isdigit() and words[0] != "unnamed")
    )
