"""One look for every figure, and saving it."""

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

PAGE_WIDTH_IN = 7.2  # two columns of a journal page
OBJECTIVE_LABELS = ("EE (Mbit/J) ↑", "Fair ((Mbit/s)²) ↓", "Spec (links per channel) ↑")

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
    "text.parse_math": False,  # a $ in an agent's name is a $
}


def series_style(index: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def label_axes(axes: Axes, x: str, y: str) -> None:
    """Arrows say which way is better, so in the turned label they are turned back."""
    axes.set(xlabel=x, ylabel=y.replace("↑", "→").replace("↓", "←"))


def log_scale(axes: Axes, name: str) -> None:
    """Of the axis "x" or "y". The stock labels are mathematical text, which is switched off."""
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    axis.set_major_locator(LogLocator(numticks=12))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def time_axis(axes: Axes) -> None:
    log_scale(axes, "x")
    axes.set_xlabel("Time per decision (ms)")
    low, high = np.log10(axes.get_xlim())
    axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))


class _NotebookFigure(Figure):
    """Shows itself in a notebook, whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=120)
        return picture.getvalue()


def house_style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


def new_figure(width_in: float, height_in: float) -> Figure:
    return _NotebookFigure(figsize=(width_in, height_in), layout="constrained")


@contextmanager
def saved_figure(width_in: float, height_in: float, *paths: Path) -> Iterator[Figure]:
    with house_style():
        figure = new_figure(width_in, height_in)
        yield figure
        for path in paths:
            with atomic_path(path) as temporary:
                figure.savefig(temporary, dpi=200)


def short_label(name: str) -> str:
    """A long path would squeeze the axes away."""
    return name if len(name) <= 28 else "…" + name[-27:]


def add_legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    labels = [" " + short_label(name) for name in names]  # a leading _ would hide the entry
    figure.legend(handles, labels, loc="outside right upper", handlelength=2.6, handletextpad=0.3)
