"""The learning curve, as a table and a picture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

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
            axes.plot(steps / 1e6, values, color=series_style(0)["color"])
            axes.set(xlabel="Training steps (millions)", ylabel=label)
        figure.suptitle("While training, exploration included", size=9)
