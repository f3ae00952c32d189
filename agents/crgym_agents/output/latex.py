"""Format a table for LaTeX, escaped so that a user's label is never read as a command."""

import re
import unicodedata
from itertools import zip_longest

from crgym_agents.output.tables import Table

_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # A row that began with [ or * would be read as an argument of the line break before it.
    **{character: f"{{{character}}}" for character in "[]*"},
    "−": "$-$",
    "×": r"$\times$",
    "²": "$^2$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
}
_GREEK_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
# A cell with at least one digit, and otherwise only signs, punctuation and white space.
_NUMERIC_CELL = re.compile(r"(?=.*\d)[-+\d.,\[\]()\s%]+")


def tabular(table: Table) -> str:
    """Format a table as a LaTeX `tabular` in the style of the package booktabs.

    Args:
        table: The table. Its first column is aligned left, and the others right.

    Returns:
        The LaTeX source, which begins with the title and the note as comments.
    """
    comments = [table.title, table.note, r"It needs \usepackage{booktabs}."]
    alignments = "l" + "r" * (len(table.header) - 1)
    lines = [
        *(f"% {_to_one_line(comment)}" for comment in comments if comment),
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\toprule",
        _format_row(table.header),
        r"\midrule",
        *map(_format_row, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _format_row(cells: list[str]) -> str:
    """Format a row. The second line of a numeric cell, such as an interval, gets a row below."""
    lines_by_column = []
    for column, cell in enumerate(cells):
        if column > 0 and _NUMERIC_CELL.fullmatch(cell):
            lines_by_column.append(cell.replace("-", "−").split("\n"))  # a true minus sign
        else:
            lines_by_column.append([cell])
    rows = zip_longest(*lines_by_column, fillvalue="")
    return "\n".join(" & ".join(map(_escape, row)) + r" \\" for row in rows)


def _to_one_line(text: str) -> str:
    """Replace line breaks and other unprintable characters by spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


def _escape(cell: str) -> str:
    """Return LaTeX source that prints the cell's text as it is."""
    composed = unicodedata.normalize("NFC", _to_one_line(cell))  # joins a letter and its accent
    escaped = "".join(map(_escape_character, composed))
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)  # LaTeX would merge -- or '' into one sign


def _escape_character(character: str) -> str:
    """Escape one character. pdfLaTeX reads accented Latin letters by itself, but no Greek."""
    if character not in _GREEK_LETTERS:
        return _ESCAPES.get(character, character)
    unicode_name = unicodedata.name(character)  # such as "GREEK SMALL LETTER LAMDA"
    command = unicode_name.split()[-1].lower().replace("lamda", "lambda")
    if character.isupper():
        command = command.title()
    return f"$\\{command}$"
