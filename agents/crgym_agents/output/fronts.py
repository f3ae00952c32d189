"""Pareto fronts, as a panel for each pair of objectives."""

from itertools import combinations

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crgym.kernels.arrays import Floats
from crgym.model.radio import FAIRNESS
from crgym_agents.output.plotting import (
    OBJECTIVE_LABELS,
    add_legend,
    label_axes,
    log_scale,
    series_style,
)

HEIGHT_IN = 2.5
_WIDE_RANGE = 30  # beyond this ratio, the fair points would all lie on a linear axis's edge


def draw_front(figure: Figure, objectives: Floats, label: str | None) -> None:
    """Over the fronts that the figure has already."""
    if len(figure.axes) not in (0, 3):
        raise ValueError("give an empty figure, or one that `Front.plot` has drawn in")
    panels = figure.axes or figure.subplots(1, 3)
    for axes, (x, y) in zip(panels, combinations(range(3), 2), strict=True):
        style = {**series_style(len(axes.lines)), "linestyle": "none", "markersize": 3.5}
        axes.plot(objectives[:, x], objectives[:, y], **style, alpha=0.8, gid=label)
        label_axes(axes, OBJECTIVE_LABELS[x], OBJECTIVE_LABELS[y])
        axes.xaxis.set_major_locator(MaxNLocator(4))
        if FAIRNESS in (x, y):
            name = "x" if x == FAIRNESS else "y"
            low, high = getattr(axes.dataLim, f"interval{name}")
            if 0 < _WIDE_RANGE * low < high:
                log_scale(axes, name)
    figure.legends.clear()
    if named := [line for line in panels[0].lines if line.get_gid()]:
        add_legend(figure, named, [str(line.get_gid()) for line in named])
