"""The parts of a picture, each drawn on the axes that it is given."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.model.topology import Topology
from crgym.scenario import Scenario

BUSY, IDLE, OUTAGE = "#b9bdc2", "#ffffff", "#d00000"

# No greys, which would read as a busy channel.
_PALETTE = np.array(
    [
        *colormaps["tab20"]([*range(0, 14, 2), 16, 18])[:, :3],
        *colormaps["tab20b"](range(0, 20, 2))[:, :3],
        *colormaps["tab20"]([*range(1, 14, 2), 17, 19])[:, :3],
        *colormaps["tab20b"](range(1, 20, 2))[:, :3],
    ]
)


def channel_colours(channels: Ints) -> Floats:
    return _PALETTE[channels % len(_PALETTE)]


def draw_nodes(axes: Axes, scenario: Scenario, topology: Topology) -> None:
    (x_m, y_m), side_m = scenario._rules.origin_m, scenario._rules.area_m
    pad_m = 0.02 * side_m
    size = 9 if len(topology.positions) < 200 else 1.5
    xs_m, ys_m = topology.positions.T
    axes.scatter(xs_m, ys_m, s=size, color="#222222", linewidths=0, zorder=3)
    axes.set(
        xlim=(x_m - pad_m, x_m + side_m + pad_m),
        ylim=(y_m - pad_m, y_m + side_m + pad_m),
        xlabel="x (m)",
        ylabel="y (m)",
        aspect="equal",
    )


def draw_plain_links(axes: Axes, topology: Topology) -> None:
    ends = topology.positions[topology.links]
    axes.add_collection(LineCollection(list(ends), colors="#777777", linewidths=1.2))


def draw_allocated_links(
    axes: Axes, scenario: Scenario, topology: Topology, channels: Ints, power_mw: Floats, out: Bools
) -> None:
    """Colour is the channel, width the power, and a cross marks a link that is `out`."""
    low_mw, high_mw = scenario.radio.min_power_mw, scenario.radio.max_power_mw
    thin, thick = (2.5, 7.0) if len(channels) < 200 else (1.2, 3.5)
    ends = topology.positions[topology.links]
    colours = np.where(channels[:, None] < 0, to_rgb(BUSY), channel_colours(channels))
    widths = thin + (thick - thin) * (power_mw - low_mw) / (high_mw - low_mw or 1.0)
    axes.add_collection(LineCollection(list(ends), colors=colours, linewidths=widths))
    xs_m, ys_m = ends[out].mean(axis=1).T
    axes.scatter(xs_m, ys_m, marker="x", s=7 * thick, color=OUTAGE, linewidths=thick / 4, zorder=4)
    key = [
        Line2D([], [], color="#777777", linewidth=thin, label=f"{low_mw:g} mW"),
        Line2D([], [], color="#777777", linewidth=thick, label=f"{high_mw:g} mW"),
        Line2D([], [], color=OUTAGE, marker="x", mew=1.8, linestyle="none", label="outage"),
    ]
    _key_above(axes, key, "Links, coloured by channel")


def draw_collisions(axes: Axes, topology: Topology, collided: Bools) -> None:
    xs_m, ys_m = topology.positions[topology.links[collided]].mean(axis=1).T
    axes.scatter(xs_m, ys_m, s=130, facecolors="none", edgecolors=OUTAGE, linewidths=1.5, zorder=4)


def draw_occupancy(axes: Axes, idle: Bools, used: Bools | None, first_slot: int, span: int) -> None:
    """`idle` and `used` are (slots, channels); the axis leaves room for `span` slots."""
    image = np.where(idle[..., None], to_rgb(IDLE), to_rgb(BUSY))
    if used is not None:
        image = np.where(used[..., None], channel_colours(np.arange(idle.shape[1])), image)
    left, top = first_slot - 0.5, idle.shape[1] - 0.5
    if len(idle):
        extent = (left, left + len(idle), -0.5, top)
        axes.imshow(image.swapaxes(0, 1), origin="lower", extent=extent, interpolation="auto")
    axes.set(xlim=(left, left + span), ylim=(-0.5, top), ylabel="channel", aspect="auto")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    key = [Patch(fc=BUSY, label="busy"), Patch(fc=IDLE, ec="#777777", label="idle")]
    _key_above(axes, key, "Spectrum" if used is None else "Spectrum, in colour where used")


def draw_objective(axes: Axes, label: str, slots: Ints, values: Floats, feasible: Bools) -> None:
    axes.plot(slots, np.where(feasible, values, np.nan), ".-", color="#0072b2", markersize=4)
    axes.plot(slots[~feasible], values[~feasible], "x", color=OUTAGE, markersize=4)
    latest = f": {values[-1]:,.{0 if values[-1] >= 100 else 2}f}" if len(values) else ""
    axes.set_title(label + latest, loc="left", pad=3)
    axes.yaxis.set_major_locator(MaxNLocator(3))
    axes.margins(y=0.2)


def _key_above(axes: Axes, handles: list[Line2D] | list[Patch], title: str) -> None:
    axes.set_title(title, loc="left")
    axes.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(handles),
        frameon=False,
        borderaxespad=0,
        handlelength=1.3,
        columnspacing=1.2,
    )
