"""Print messages, warnings and tables in the terminal.

All text is wrapped in rich's `Text`, so brackets in a user's label or path are not taken
for markup.
"""

import codecs
import io
import sys
import textwrap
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
from crgym_agents.output.progress import print_to_stderr
from crgym_agents.output.tables import Table

_ASCII_SYMBOLS = str.maketrans({"δ": "delta", "²": "^2", "×": "x", "…": "...", "−": "-", "━": "-"})
_ENCODING_ERROR_HANDLER = "crgym-ascii"
_UNLIMITED_WIDTH = 1000  # characters
_COLUMN_GAP = 2  # characters
_INTERRUPTED_STATUS = 130  # what shells report after Ctrl-C


def allow_any_output_encoding() -> None:
    """Make stdout and stderr write ASCII stand-ins for the symbols that they cannot encode.

    On Windows, redirected output has the system's code page, which lacks most symbols.
    """
    codecs.register_error(_ENCODING_ERROR_HANDLER, _replace_with_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ENCODING_ERROR_HANDLER)


def _replace_with_ascii(error: UnicodeError) -> tuple[str, int]:
    """Return ASCII for the text that a codec cannot encode, and the index at which it goes on."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(_ASCII_SYMBOLS)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def print_line(text: str) -> None:
    """Print text to stdout, without breaking long lines."""
    Console().print(Text(text), soft_wrap=True)


def print_error(text: str) -> None:
    """Print text to stderr, after a red "Error:"."""
    print_to_stderr(Text.assemble(("Error: ", "bold red"), text))


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Within the block, print each distinct warning once, and without its line of source code."""

    @cache
    def print_once(text: str) -> None:
        print_to_stderr(Text.assemble(("Warning: ", "bold yellow"), text))

    with warnings.catch_warnings():
        for category in (ScenarioWarning, MisuseWarning):
            warnings.filterwarnings("always", category=category)
        warnings.showwarning = lambda message, *_, **__: print_once(str(message))
        yield


def print_table(table: Table, numeric: bool = True) -> None:
    """Print a table to stdout, with its title and its note.

    Args:
        table: The table.
        numeric: Whether the columns after the first hold numbers. They are then aligned right,
            and a table that is too wide for the terminal is printed in several parts, because a
            wrapped number can be misread. Otherwise long cells are wrapped.
    """
    console = Console()
    console.print(Text(table.title, "bold"))
    width = console.width if numeric and console.is_terminal else _UNLIMITED_WIDTH
    grid_console = Console(width=_UNLIMITED_WIDTH) if numeric else console
    for columns in _column_groups(table, width):
        grid_console.print(_build_grid(table, columns, numeric))
    if table.note:
        _print_note(console, table.note)


def _print_note(console: Console, note: str) -> None:
    """Print each line of a note as a paragraph with a hanging indent, and then an empty line."""
    for paragraph in note.splitlines():
        wrapped = textwrap.fill(
            paragraph, console.width, subsequent_indent="  ", break_on_hyphens=False
        )
        console.print(Text(wrapped, "dim"))
    console.print()


def _column_groups(table: Table, width: int) -> list[list[int]]:
    """Split the columns into groups that fit in `width`. Each group begins with column 0."""
    column_widths = [
        _COLUMN_GAP + max(len(line) for cell in cells for line in cell.split("\n"))
        for cells in zip(table.header, *table.rows, strict=True)
    ]
    groups = [[0, 1]]
    for column in range(2, len(column_widths)):
        group_width = sum(column_widths[member] for member in groups[-1])
        if group_width + column_widths[column] > width:
            groups.append([0])
        groups[-1].append(column)
    return groups


def _build_grid(table: Table, columns: list[int], numeric: bool) -> rich.table.Table:
    """Build a rich table from some of a table's columns."""
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in columns:
        justify: rich.console.JustifyMethod = "right" if numeric and column > 0 else "left"
        grid.add_column(Text(table.header[column]), justify=justify, overflow="fold")
    for row in table.rows:
        grid.add_row(*(Text(row[column]) for column in columns))
    return grid


@contextmanager
def explain_interruption(folder: Path) -> Iterator[None]:
    """If Ctrl-C stops the block, say that the work in `folder` can be resumed, and exit."""
    try:
        yield
    except KeyboardInterrupt:
        print_line(f"Stopped. Finished work is in {folder}. Run the same command to resume.")
        raise typer.Exit(_INTERRUPTED_STATUS) from None
