"""What long commands show while they work."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console
from rich.text import Text

_CONSOLE = Console(stderr=True)  # shared, so that a message goes above a bar and not through it
_SAID_COMPILING = threading.Event()


@contextmanager
def progress_bar(label: str, total: int, done: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how much more has been done."""
    with progress.Progress(
        progress.TextColumn(label, markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=_CONSOLE,
        disable=not shown,
        refresh_per_second=2,
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)


def print_error(text: Text) -> None:
    _CONSOLE.print(text, soft_wrap=True)


def announce_compiling() -> None:
    """Once in a process, because a bar that stands still looks like a hang."""
    if not _SAID_COMPILING.is_set():
        _SAID_COMPILING.set()
        _CONSOLE.print(
            "Compiling. This takes up to a minute, and only the first time.", highlight=False
        )
