"""A table as a booktabs tabular, in which users' labels stay text."""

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
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_NUMBERS = re.compile(r"(?=.*\d)[-+\d.,\[\]()\s%]+")


def tabular(table: Table) -> str:
    comments = [table.title, table.note, r"It needs \usepackage{booktabs}."]
    lines = [
        *(f"% {_one_line(comment)}" for comment in comments if comment),
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\toprule",
        _row(table.header),
        r"\midrule",
        *map(_row, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: list[str]) -> str:
    """A number's second line, such as its interval, goes into a row below."""
    columns = [
        cell.replace("-", "−").split("\n") if place and _NUMBERS.fullmatch(cell) else [cell]
        for place, cell in enumerate(cells)
    ]
    lines = zip_longest(*columns, fillvalue="")
    return "\n".join(" & ".join(map(_text, line)) + r" \\" for line in lines)


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _text(cell: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", _one_line(cell))))
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)  # two would merge into another sign


def _character(character: str) -> str:
    """pdfLaTeX reads Latin accents by itself, but no Greek."""
    if character not in _GREEK:
        return _ESCAPES.get(character, character)
    name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
    return f"$\\{name.title() if character.isupper() else name}$"
