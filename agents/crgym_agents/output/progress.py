"""The progress bars and messages that long commands write to stderr while they work."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console
from rich.text import Text

_CONSOLE = Console(stderr=True)  # shared, so that a message goes above a bar and not through it
_COMPILING_ANNOUNCED = threading.Event()


@contextmanager
def progress_bar(label: str, total: int, done: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Show a progress bar while the block runs.

    Args:
        label: The text in front of the bar.
        total: The amount of work in all.
        done: The amount that is already done, as in a resumed run.
        shown: Whether to show the bar at all.

    Yields:
        A function to call with each further amount of work that has been done.
    """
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


def print_to_stderr(text: Text) -> None:
    """Print text to stderr, above any progress bar."""
    _CONSOLE.print(text, soft_wrap=True)


def announce_compiling() -> None:
    """Say once per process that numba is compiling, because the wait looks like a hang."""
    if not _COMPILING_ANNOUNCED.is_set():
        _COMPILING_ANNOUNCED.set()
        _CONSOLE.print("Compiling for this machine. Later runs reuse the result.", highlight=False)
