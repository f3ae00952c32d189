"""Printing. Users' text is never read as markup."""

import codecs
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import rich.box
import rich.table
import typer
from rich.console import Console
from rich.text import Text

from crgym import ScenarioWarning
from crgym.model.misuse import MisuseWarning
from crgym_agents.output.progress import print_error
from crgym_agents.output.tables import Table

_PLAIN_SYMBOLS = str.maketrans({"δ": "delta", "²": "^2", "×": "x", "…": "...", "−": "-", "━": "-"})


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(_PLAIN_SYMBOLS)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def print_in_any_encoding() -> None:
    """Redirected output has the system's code page on Windows, which lacks most symbols."""
    codecs.register_error("crgym-ascii", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="crgym-ascii")


def say(text: str) -> None:
    Console().print(Text(text), soft_wrap=True)


def complain(text: str) -> None:
    print_error(Text.assemble(("Error: ", "bold red"), text))


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Each warning once, and without the line of code that raised it."""

    @cache
    def warn(text: str) -> None:
        print_error(Text.assemble(("Warning: ", "bold yellow"), text))

    with warnings.catch_warnings():
        for category in (ScenarioWarning, MisuseWarning):
            warnings.filterwarnings("always", category=category)
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        yield


def _column_groups(table: Table, width: int) -> list[list[int]]:
    """As many columns as fit side by side, each group led by the first."""
    widths = [
        2 + max(len(line) for cell in column for line in cell.split("\n"))
        for column in zip(table.header, *table.rows, strict=True)
    ]
    groups = [[0, 1]]
    for column in range(2, len(widths)):
        if sum(widths[each] for each in (*groups[-1], column)) > width:
            groups.append([0])
        groups[-1].append(column)
    return groups


def show(table: Table, numeric: bool = True) -> None:
    """A table of numbers is split if it is too wide, as a folded number can be misread."""
    console = Console()
    console.print(Text(table.title, "bold"))
    for group in _column_groups(table, console.width if numeric and console.is_terminal else 1000):
        grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for column in group:
            justify: rich.console.JustifyMethod = "right" if column and numeric else "left"
            grid.add_column(Text(table.header[column]), justify=justify, overflow="fold")
        for row in table.rows:
            grid.add_row(*(Text(row[column]) for column in group))
        (Console(width=1000) if numeric else console).print(grid)
    if table.note:
        console.print(Text(table.note + "\n", "dim"))


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say(f"Stopped. Finished work is in {folder}; the same command goes on from there.")
        raise typer.Exit(130) from None
