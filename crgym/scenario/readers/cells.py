"""Interprets single cells of a table: as numbers, bits, times or column names."""

import math
import re
from collections.abc import Iterable

import numpy as np

from crgym.kernels.arrays import Floats

SUMMARY_WORDS = ("total", "sum", "mean", "average")
"""The words with which a spreadsheet's summary row begins."""

# First words of the names of columns that hold an index or a time.
_LABEL_WORDS = {
    *("index", "idx", "id", "row", "unnamed", "slot", "timeslot", "step", "sample", "sweep"),
    *("frame", "t", "time", "timestamp", "milliseconds", "date", "datetime", "seconds", "epoch"),
}
_DATE_OR_TIME = re.compile(r".*\d[-/:]\w.*|\d+\.\d\d?\.\d+.*|[AP]M", re.IGNORECASE)


def to_float(cell: str) -> float | None:
    """Return the number in a cell, or None if it holds none.

    A decimal comma is accepted, and so are "nan" and "inf". Python's "1_000" is not.

    Example:
        >>> from crgym.scenario.readers.cells import to_float
        >>> to_float("2,5"), to_float("roof")
        (2.5, None)
    """
    if "_" in cell:
        return None
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def to_floats(cells: Iterable[str]) -> Floats:
    """Return the numbers in the cells as an array, with NaN for each cell that holds none."""
    return np.array([to_float(cell) for cell in cells], np.float64)


def to_level(cell: str) -> float | None:
    """Return the signal level in a cell, NaN if it is marked as unknown, or else None.

    Programs on Windows print NaN as "-1.#J" or "-nan(ind)", and spreadsheets write "#N/A".
    """
    if "#" in cell or "nan" in cell.lower():
        return math.nan
    return to_float(cell)


def to_bit(cell: str) -> int | None:
    """Return 0 or 1 for a cell such as "1", "0.0" or "True", and None for any other."""
    value = {"true": 1, "false": 0}.get(cell.lower(), to_float(cell))
    return int(value) if value in (0, 1) else None


def is_date_or_time(cell: str) -> bool:
    """Return whether a cell looks like "2026-01-31", "31.1.2026", "10:00:05" or "PM"."""
    return bool(_DATE_OR_TIME.fullmatch(cell)) and to_float(cell) is None


def has_digit(cell: str) -> bool:
    """Return whether any character of a cell is a digit."""
    return any(map(str.isdigit, cell))


def is_integer(cell: str) -> bool:
    """Return whether a cell is written as an integer: "-40" is, but "40.0" is not."""
    return cell.lstrip("-").isdigit()


def name_words(name: str) -> list[str]:
    """Return the words and numbers in the name of a column or field, in lower case.

    Example:
        >>> from crgym.scenario.readers.cells import name_words
        >>> name_words("Node_ID"), name_words("nodeId"), name_words("ch3")
        (['node', 'id'], ['node', 'id'], ['ch', '3'])
    """
    spaced = re.sub(r"([a-z])([A-Z])", r"\1 \2", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def is_label_name(name: str) -> bool:
    """Return whether a column of this name is a label column, which holds an index or a time.

    "Time (s)" and an empty name qualify. A name that ends in a number, such as "t1", is one of a
    series of data columns. The exception is "Unnamed: 0", which is what pandas calls an index.
    """
    words = name_words(name)
    if not words or words[0] == "unnamed":
        return True
    return words[0] in _LABEL_WORDS and not words[-1].isdigit()
