"""The learning curve, as a table and a picture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym_agents.output.files import write_csv
from crgym_agents.output.plotting import saved_figure, series_style

COLUMNS = ("steps", "seconds", "utility", "feasible")


def write_curve(folder: Path, rows: Sequence[Sequence[float]]) -> None:
    """One row per rollout. Its figures are for the actions of training, exploration included."""
    write_csv(folder / "curve.csv", COLUMNS, rows)
    steps, _, utility, feasible = np.reshape(rows, (-1, len(COLUMNS))).T
    with saved_figure(7, 2.8, folder / "curve.png") as figure:
        panels = zip(figure.subplots(1, 2), (utility, 100 * feasible), strict=True)
        for (axes, values), label in zip(panels, ("Utility", "Feasible slots (%)"), strict=True):
            colour = series_style(0)["color"]
            axes.plot(steps / 1e6, values, color=colour, alpha=0.25, linewidth=0.7)
            axes.plot(_smoothed(steps) / 1e6, _smoothed(values), color=colour)
            axes.set(xlabel="Training steps (millions)", ylabel=label)
        figure.suptitle("While training, exploration included, with a running mean", size=9)


def _smoothed(values: Floats) -> Floats:
    """On a mix of networks, one rollout's score says more of its networks than of the learner."""
    width = max(1, len(values) // 25)
    return np.convolve(values, np.full(width, 1 / width), "valid") if len(values) else values
