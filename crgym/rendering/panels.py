"""Draws the panels of a frame, each on the matplotlib axes that it is given."""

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
from crgym.world.rules import get_rules

OUTAGE_COLOUR = "#d00000"
_BUSY_COLOUR = "#b9bdc2"
_BARRED_COLOUR = "#4a4f55"  # a channel that no link may use, at the dark end of a scale of greys
_IDLE_COLOUR = "#ffffff"
_NODE_COLOUR = "#222222"
_LINE_COLOUR = "#777777"
_CURVE_COLOUR = "#0072b2"

_CROWDED = 200  # from this many nodes or links on, they are drawn smaller
_MAX_SHARP_CHANNELS = 150  # with more, a row of pixels has to blend several channels

# The channels' colours, darker shades first. The greys of tab20 (14 and 15) are left out, because
# they would look like a busy channel.
_PALETTE = np.array(
    [
        *colormaps["tab20"]([*range(0, 14, 2), 16, 18])[:, :3],
        *colormaps["tab20b"](range(0, 20, 2))[:, :3],
        *colormaps["tab20"]([*range(1, 14, 2), 17, 19])[:, :3],
        *colormaps["tab20b"](range(1, 20, 2))[:, :3],
    ]
)


def channel_colours(channels: Ints) -> Floats:
    """Return an RGB row for each channel id. The colours repeat after 38 channels."""
    return _PALETTE[channels % len(_PALETTE)]


def draw_nodes(axes: Axes, scenario: Scenario, topology: Topology) -> None:
    """Draw a topology's nodes as dots, and fit the axes to the scenario's square area."""
    rules = get_rules(scenario)
    x_m, y_m = rules.origin_m
    side_m = rules.area_m
    pad_m = 0.02 * side_m
    size = 9 if len(topology.positions) < _CROWDED else 1.5
    xs_m, ys_m = topology.positions.T
    axes.scatter(xs_m, ys_m, s=size, color=_NODE_COLOUR, linewidths=0, zorder=3)
    axes.set(
        xlim=(x_m - pad_m, x_m + side_m + pad_m),
        ylim=(y_m - pad_m, y_m + side_m + pad_m),
        xlabel="x (m)",
        ylabel="y (m)",
        aspect="equal",
    )


def draw_plain_links(axes: Axes, topology: Topology) -> None:
    """Draw a topology's links as grey lines, without an allocation."""
    ends = topology.positions[topology.links]
    axes.add_collection(LineCollection(list(ends), colors=_LINE_COLOUR, linewidths=1.2))


def draw_allocated_links(
    axes: Axes,
    scenario: Scenario,
    topology: Topology,
    channels: Ints,
    power_mw: Floats,
    in_outage: Bools,
) -> None:
    """Draw the links of an allocation, with a legend.

    Args:
        axes: where to draw.
        scenario: gives the power limits.
        topology: the network.
        channels: (L,) shown as colours. A link with a negative channel is grey.
        power_mw: (L,) shown as line widths.
        in_outage: (L,) True for the links to mark with a cross.
    """
    low_mw, high_mw = scenario.radio.min_power_mw, scenario.radio.max_power_mw
    thin, thick = (2.5, 7.0) if len(channels) < _CROWDED else (1.2, 3.5)
    ends = topology.positions[topology.links]
    colours = np.where(channels[:, None] < 0, to_rgb(_BUSY_COLOUR), channel_colours(channels))
    range_mw = high_mw - low_mw if high_mw > low_mw else 1.0
    widths = thin + (thick - thin) * (power_mw - low_mw) / range_mw
    axes.add_collection(LineCollection(list(ends), colors=colours, linewidths=widths))
    xs_m, ys_m = ends[in_outage].mean(axis=1).T
    axes.scatter(
        xs_m, ys_m, marker="x", s=7 * thick, color=OUTAGE_COLOUR, linewidths=thick / 4, zorder=4
    )
    handles = [
        Line2D([], [], color=_LINE_COLOUR, linewidth=thin, label=f"{low_mw:g} mW"),
        Line2D([], [], color=_LINE_COLOUR, linewidth=thick, label=f"{high_mw:g} mW"),
        Line2D([], [], color=OUTAGE_COLOUR, marker="x", mew=1.8, linestyle="none", label="outage"),
    ]
    # The legend of the primary transmitters makes the panel narrower.
    title = "Links, coloured by channel" if scenario.primary_users is None else "Links by channel"
    _add_title_and_legend(axes, handles, title)


def draw_collisions(axes: Axes, topology: Topology, collided: Bools) -> None:
    """Draw a ring around each link that collided with a primary user."""
    xs_m, ys_m = topology.positions[topology.links[collided]].mean(axis=1).T
    axes.scatter(
        xs_m, ys_m, s=130, facecolors="none", edgecolors=OUTAGE_COLOUR, linewidths=1.5, zorder=4
    )


def draw_occupancy(axes: Axes, idle: Bools, used: Bools | None, first_slot: int, span: int) -> None:
    """Draw each channel's state over time, with slots along x and channels along y.

    Args:
        axes: where to draw.
        idle: (slots, channels) True where a channel is idle.
        used: (slots, channels) True where links use a channel, which then gets its colour. With
            None, only idle and busy are shown.
        first_slot: the number of the slot in the first row.
        span: the number of slots for which the x axis leaves room.
    """
    image = np.where(idle[..., None], to_rgb(_IDLE_COLOUR), to_rgb(_BUSY_COLOUR))
    if used is not None:
        image = np.where(used[..., None], channel_colours(np.arange(idle.shape[1])), image)
    _draw_spectrum_image(axes, image, first_slot, len(idle), span)
    handles = [
        Patch(fc=_BUSY_COLOUR, label="busy"),
        Patch(fc=_IDLE_COLOUR, ec=_LINE_COLOUR, label="idle"),
    ]
    _add_title_and_legend(axes, handles, _spectrum_title(used))


def draw_usable_fraction(
    axes: Axes, fraction: Floats, used: Bools | None, first_slot: int, span: int
) -> None:
    """Draw in shades of grey how many links may use each channel, laid out like `draw_occupancy`.

    Args:
        axes: where to draw.
        fraction: (slots, channels) the fraction of the links that may use a channel.
        used: (slots, channels) True where links use a channel. The middle of that cell then gets
            the channel's colour. With None, no cell does.
        first_slot: the number of the slot in the first row.
        span: the number of slots for which the x axis leaves room.
    """
    greys = _usable_greys(fraction)
    middles = greys
    if used is not None:
        middles = np.where(used[..., None], channel_colours(np.arange(used.shape[1])), greys)
    image = np.stack([greys, middles, greys], axis=1).reshape(-1, *greys.shape[1:])
    _draw_spectrum_image(axes, image, first_slot, len(fraction), span)
    if fraction.shape[1] <= _MAX_SHARP_CHANNELS:
        for drawn in axes.images:
            drawn.set_interpolation("nearest")  # smoothing would wash out the thin stripes
    handles = [
        Patch(fc=tuple(_usable_greys(np.array(level))), ec=_LINE_COLOUR, label=label)
        for level, label in ((0.0, "usable by no link"), (0.5, "half"), (1.0, "all"))
    ]
    _add_title_and_legend(axes, handles, _spectrum_title(used))


def _spectrum_title(used: Bools | None) -> str:
    """Return the title of a spectrum panel, which explains its colours if it has any."""
    return "Spectrum" if used is None else "Spectrum, in colour where used"


def _usable_greys(fraction: Floats) -> Floats:
    """Return an RGB row for each fraction, from dark grey at 0 to white at 1."""
    weight = fraction[..., None]
    return weight * to_rgb(_IDLE_COLOUR) + (1 - weight) * to_rgb(_BARRED_COLOUR)


def _draw_spectrum_image(
    axes: Axes, image: Floats, first_slot: int, slot_count: int, span: int
) -> None:
    """Stretch an RGB image of shape (columns, channels, 3) over `slot_count` of `span` slots."""
    left = first_slot - 0.5
    top = image.shape[1] - 0.5
    if slot_count:
        extent = (left, left + slot_count, -0.5, top)
        axes.imshow(image.swapaxes(0, 1), origin="lower", extent=extent, interpolation="auto")
    axes.set(xlim=(left, left + span), ylim=(-0.5, top), ylabel="channel", aspect="auto")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def draw_objective(axes: Axes, label: str, slots: Ints, values: Floats, feasible: Bools) -> None:
    """Plot one objective over time.

    Args:
        axes: where to draw.
        label: the panel's title, to which the latest value is added.
        slots: (T,) the slots' numbers.
        values: (T,) the objective in each slot.
        feasible: (T,) the other slots are drawn as crosses, and left out of the curve.
    """
    axes.plot(slots, np.where(feasible, values, np.nan), ".-", color=_CURVE_COLOUR, markersize=4)
    axes.plot(slots[~feasible], values[~feasible], "x", color=OUTAGE_COLOUR, markersize=4)
    title = label
    if len(values):
        decimals = 0 if values[-1] >= 100 else 2
        title += f": {values[-1]:,.{decimals}f}"
    axes.set_title(title, loc="left", pad=3)
    axes.yaxis.set_major_locator(MaxNLocator(3))
    axes.margins(y=0.2)


def _add_title_and_legend(axes: Axes, handles: list[Line2D] | list[Patch], title: str) -> None:
    """Put a title at the left above the axes, and a one-row legend at the right."""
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
