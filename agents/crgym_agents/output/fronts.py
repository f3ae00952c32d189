"""Draw Pareto fronts, with a scatter plot for each of the three pairs of objectives."""

from itertools import combinations

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crgym.kernels.arrays import Floats
from crgym.model.radio import FAIRNESS
from crgym_agents.output.plotting import (
    OBJECTIVE_LABELS,
    add_legend,
    label_axes,
    series_style,
    set_log_scale,
)

HEIGHT_IN = 2.5  # of a figure of fronts, in inches
_OBJECTIVE_PAIRS = list(combinations(range(len(OBJECTIVE_LABELS)), 2))
# If the fairness values span a greater ratio than this, their axis is logarithmic. On a linear
# axis, the fairest points would all lie on its edge.
_MAX_LINEAR_RATIO = 30


def draw_front(figure: Figure, objectives: Floats, label: str | None) -> None:
    """Draw a front, on top of any fronts that the figure already shows.

    Args:
        figure: An empty figure, or one in which this function has drawn before.
        objectives: (points, 3) Energy efficiency in Mbit/J, fairness in (Mbit/s)², and spectrum
            utilization in links per channel.
        label: The front's name in the legend, or None to leave it out of the legend.

    Raises:
        ValueError: If the figure has axes, but not three.
    """
    if len(figure.axes) not in (0, len(_OBJECTIVE_PAIRS)):
        raise ValueError("give an empty figure, or one that `Front.plot` has drawn in")
    panels = figure.axes or figure.subplots(1, len(_OBJECTIVE_PAIRS))
    for axes, (x, y) in zip(panels, _OBJECTIVE_PAIRS, strict=True):
        style = {**series_style(len(axes.lines)), "linestyle": "none", "markersize": 3.5}
        # The label is kept as the line's `gid`, where later calls find it for their legend.
        axes.plot(objectives[:, x], objectives[:, y], **style, alpha=0.8, gid=label)
        label_axes(axes, OBJECTIVE_LABELS[x], OBJECTIVE_LABELS[y])
        axes.xaxis.set_major_locator(MaxNLocator(3))
        if x == FAIRNESS:
            _use_log_scale_if_wide(axes, "x")
        elif y == FAIRNESS:
            _use_log_scale_if_wide(axes, "y")
    _redraw_legend(figure, panels[0])


def _use_log_scale_if_wide(axes: Axes, axis_name: str) -> None:
    """Make the axis "x" or "y" logarithmic if its data are positive and span a wide ratio."""
    low, high = axes.dataLim.intervalx if axis_name == "x" else axes.dataLim.intervaly
    if low > 0 and high > _MAX_LINEAR_RATIO * low:
        set_log_scale(axes, axis_name)


def _redraw_legend(figure: Figure, axes: Axes) -> None:
    """Replace the figure's legend by one that lists every labelled front in `axes`."""
    figure.legends.clear()
    labelled = [line for line in axes.lines if line.get_gid()]
    if labelled:
        add_legend(figure, labelled, [str(line.get_gid()) for line in labelled])
