"""The style that all figures share, and helpers for creating, labelling and saving them.

Figures are made without pyplot, so they need no display and leave no global state behind.
"""

import io
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from crgym_agents.output.files import atomic_path

PAGE_WIDTH_IN = 7.2  # inches: the two columns of a journal page
_MAX_LABEL_CHARACTERS = 28
OBJECTIVE_LABELS = (
    "Energy efficiency ↑\n(Mbit/J)",
    "Fairness ↓\n(Mbit/s)²",
    "Spectrum utilization ↑\n(links per channel)",
)

# Okabe and Ito's colours stay distinct for colour-blind readers; markers and dashes repeat the cue.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^vP*X<>"
_DASHES = ("-", "--", "-.", ":")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a $ in an agent's name must not start a formula
}


def series_style(index: int) -> dict[str, Any]:
    """Return the colour, marker and dashes of the series `index`, as keywords of `Axes.plot`."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def label_axes(axes: Axes, x: str, y: str) -> None:
    """Set the labels of both axes.

    Args:
        axes: The plot.
        x: The label of the x axis.
        y: The label of the y axis. An arrow ↑ or ↓ in it, which says which way is better, is
            replaced so that it still points that way once the label is rotated.
    """
    axes.set(xlabel=x, ylabel=y.replace("↑", "→").replace("↓", "←"))


def set_log_scale(axes: Axes, name: str) -> None:
    """Make an axis logarithmic, with plain numbers at its ticks.

    matplotlib's own tick labels are formulas, which the shared style switches off.

    Args:
        axes: The plot.
        name: The axis, "x" or "y".
    """
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    axis.set_major_locator(LogLocator(numticks=12))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def format_time_axis(axes: Axes) -> None:
    """Make the x axis a logarithmic axis of time per decision, which spans whole decades."""
    set_log_scale(axes, "x")
    axes.set_xlabel("Time per decision (ms)")
    low, high = np.log10(axes.get_xlim())
    axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))


class _NotebookFigure(Figure):
    """A figure that shows itself in a notebook, whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        """Return the figure as a PNG image. IPython calls this method to display an object."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=120)
        return picture.getvalue()


def house_style() -> AbstractContextManager[None]:
    """Return a context manager within which matplotlib uses the shared style."""
    return matplotlib.rc_context(_STYLE)


def new_figure(width_in: float, height_in: float) -> Figure:
    """Return an empty figure of the given width and height in inches."""
    return _NotebookFigure(figsize=(width_in, height_in), layout="constrained")


@contextmanager
def saved_figure(width_in: float, height_in: float, *paths: Path) -> Iterator[Figure]:
    """Create a figure in the shared style, and save it when the block ends without an error.

    Args:
        width_in: The figure's width in inches.
        height_in: Its height in inches.
        *paths: The files to write. Each one's suffix chooses its format.

    Yields:
        The empty figure, for the block to draw in.
    """
    with house_style():
        figure = new_figure(width_in, height_in)
        yield figure
        for path in paths:
            with atomic_path(path) as temporary:
                figure.savefig(temporary, dpi=200)


def _shorten_label(name: str) -> str:
    """Keep only the end of a long name, such as a path, which would leave no room for the axes."""
    if len(name) <= _MAX_LABEL_CHARACTERS:
        return name
    return "…" + name[-(_MAX_LABEL_CHARACTERS - 1) :]


def add_legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Add a legend to the right of a figure's plots.

    Args:
        figure: The figure.
        handles: The lines or other artists to list.
        names: The name of each. Long ones are shortened.
    """
    # matplotlib hides an entry whose label begins with _, so each begins with a space.
    labels = [" " + _shorten_label(name) for name in names]
    figure.legend(handles, labels, loc="outside right upper", handlelength=2.6, handletextpad=0.3)
