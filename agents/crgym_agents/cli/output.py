"""Printing. Users' text is never read as markup."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import rich.box
import rich.table
import typer
from rich.console import Console
from rich.text import Text

from crgym_agents.benchmark.tables import Table


def say(text: str) -> None:
    Console().print(Text(text), soft_wrap=True)


def complain(text: str) -> None:
    Console(stderr=True).print(Text.assemble(("Error: ", "bold red"), text), soft_wrap=True)


def show(table: Table, numeric: bool = True) -> None:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(table.header):
        justify: rich.console.JustifyMethod = "right" if index and numeric else "left"
        grid.add_column(Text(heading), justify=justify, overflow="fold")
    for row in table.rows:
        grid.add_row(*map(Text, row))
    console = Console()
    console.print(Text(table.title, "bold"))
    # A table of numbers is never squeezed, as a folded number can be misread.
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
