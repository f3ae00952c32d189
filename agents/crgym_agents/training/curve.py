"""Writes the learning curve as a table and as a figure."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym_agents.output.files import write_csv
from crgym_agents.output.plotting import saved_figure, series_style

_WINDOWS_PER_CURVE = 25  # the running mean's window is the curve's length divided by this


def write_curve(folder: Path, columns: Sequence[str], rows: Sequence[Sequence[float]]) -> None:
    """Write curve.csv and curve.png.

    Args:
        folder: the run's folder.
        columns: the names of the columns, among them "steps", "utility" and "feasible".
        rows: one row for each update. Its scores are those of training, exploration included.
    """
    write_csv(folder / "curve.csv", columns, rows)
    table = dict(zip(columns, np.reshape(rows, (-1, len(columns))).T, strict=True))
    steps = table["steps"]
    panels = {"Utility": table["utility"], "Feasible slots (%)": 100 * table["feasible"]}
    with saved_figure(7, 2.8, folder / "curve.png") as figure:
        colour = series_style(0)["color"]
        for axes, (label, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            axes.plot(steps / 1e6, values, color=colour, alpha=0.25, linewidth=0.7)
            axes.plot(_running_mean(steps) / 1e6, _running_mean(values), color=colour)
            axes.set(xlabel="Training steps (millions)", ylabel=label)
        figure.suptitle(
            "Scores during training, including exploration. The dark line is a running mean.",
            size=9,
        )


def _running_mean(values: Floats) -> Floats:
    """Smooth a curve, because each score depends much on which networks were drawn for it."""
    if len(values) == 0:
        return values
    window = max(1, len(values) // _WINDOWS_PER_CURVE)
    return np.convolve(values, np.full(window, 1 / window), "valid")
