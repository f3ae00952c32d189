"""Parses the coordinates in a node table, which may have decimal commas or thousands separators."""

import re
from pathlib import Path

from crgym.scenario.errors import error_at, quoted
from crgym.scenario.readers.cells import to_float
from crgym.scenario.readers.nodes.entries import MAX_COORDINATE
from crgym.scenario.readers.table import Row

MISSING_MARKS = ("", "na", "n/a", "nan", "null", "none", "-")
"""What people write, in lower case, in place of a coordinate that they do not know."""

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234
_WITH_THOUSANDS = re.compile(  # 1,234,567 or 1.234,5 or 1'234
    r"[+-]?\d{1,3}(?P<separator>[.,' ’])\d{3}"
    r"(?P<more_groups>(?P=separator)\d{3})*"
    r"(?P<decimals>(?!(?P=separator))[.,]\d+)?"
)


def begins_like_number(cell: str) -> bool:
    """Return whether a cell is meant as a number, though it may be faulty: "-.5" or "12 m"."""
    return bool(re.match(r"[+-]?\.?\d", cell))


def has_ambiguous_comma(cell: str) -> bool:
    """Return whether a cell is a number such as "1,234", whose comma can be read in two ways."""
    return "," in cell and bool(_AMBIGUOUS.fullmatch(cell))


def count_numbers(row: Row, columns: tuple[int, ...]) -> int:
    """Return how many of these columns hold a cell that begins like a number."""
    return len([column for column in columns if begins_like_number(row.cell(column))])


def detect_decimal_mark(
    path: Path, rows: list[Row], columns: tuple[int, ...], expect_decimal_comma: bool
) -> str:
    """Decide whether a table's coordinates have decimal points or decimal commas.

    "1,234" and "1.234" can each be read in two ways, so the other numbers, such as "2,5", decide.
    If there are no such numbers, a point is taken as a decimal point.

    Args:
        path: The file, for messages.
        rows: The rows of the nodes that have a position.
        columns: The columns that hold coordinates.
        expect_decimal_comma: Whether "1,234" has a decimal comma if no other number decides.

    Returns:
        "." or ",".

    Raises:
        ScenarioError: If the table has both decimal marks, or a comma stays ambiguous.
    """
    first_uses: dict[str, tuple[Row, str]] = {}  # for each certain decimal mark
    ambiguous_commas = []
    for row in rows:
        for cell in map(row.cell, columns):
            if _AMBIGUOUS.fullmatch(cell):
                if "," in cell:
                    ambiguous_commas.append((row, cell))
            elif mark := _find_decimal_mark(cell):
                first_uses.setdefault(mark, (row, cell))
    if first_uses:
        return _only_decimal_mark(path, first_uses)
    if not ambiguous_commas:
        return "."
    if not expect_decimal_comma:
        refuse_ambiguous_comma(path, *ambiguous_commas[0])
    return ","


def parse_coordinate(path: Path, row: Row, column: int, decimal_mark: str) -> float:
    """Return the coordinate in a cell, or raise a `ScenarioError` that names its line."""
    cell = _without_thousands_separators(path, row, row.cells[column], decimal_mark)
    value = to_float(cell)
    if value is not None and abs(value) <= MAX_COORDINATE:
        return value
    message = f"{quoted(cell)} is not a coordinate; write a plain number, in metres or degrees"
    raise error_at(path, row.line, message)


def _find_decimal_mark(cell: str) -> str | None:
    """Return a number's last point or comma, unless it is repeated, as in "1,234,567"."""
    marks = re.findall("[.,]", cell)
    if marks and marks.count(marks[-1]) == 1:
        return marks[-1]
    return None


def _only_decimal_mark(path: Path, first_uses: dict[str, tuple[Row, str]]) -> str:
    """Return the table's one decimal mark, or refuse the first number that has the other."""
    mark, *other_marks = first_uses
    if other_marks:
        row, cell = first_uses[other_marks[0]]
        message = f"{quoted(cell)} has another decimal mark than earlier numbers"
        raise error_at(path, row.line, f"{message}; use one throughout")
    return mark


def refuse_ambiguous_comma(path: Path, row: Row, cell: str) -> None:
    """Refuse a number such as "1,234"."""
    message = f"the comma in {quoted(cell)} may mark decimals or thousands"
    raise error_at(path, row.line, f"{message}; use a decimal point, and no thousands separator")


def _without_thousands_separators(path: Path, row: Row, cell: str, decimal_mark: str) -> str:
    """Return "1234,5" for "1.234,5" in a table with decimal commas."""
    match = _WITH_THOUSANDS.fullmatch(cell)
    if match is None or match["separator"] == decimal_mark:
        return cell
    # In such a table, a bare "1.234" may as well be a slip for "1,234".
    if match["separator"] in ".," and not match["more_groups"] and not match["decimals"]:
        message = f"{quoted(cell)} may hold a thousands separator, or the wrong decimal mark"
        raise error_at(path, row.line, f"{message}; write it with {decimal_mark!r} alone")
    return cell.replace(match["separator"], "")
