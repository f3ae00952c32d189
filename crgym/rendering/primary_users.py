"""Draws primary transmitters and their protected areas onto the panel of a network.

The protected areas of all channels would cover the network many times over. So unless there are few
transmitters, only a few channels get theirs drawn, and a legend says what is left out.
"""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.legend import Legend
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.model.topology import Topology
from crgym.rendering.panels import channel_colours
from crgym.world.effects.primary_users import Transmitters

_MAX_AREAS = 12  # more circles than this are hard to tell apart
_MAX_CHANNELS = 3  # whose areas are drawn, if there are more transmitters than that
_MAX_LABELLED_LINKS = 30
_CROWDED = 300  # from this many transmitters on, they are drawn smaller
_MAX_WIDENING = 0.5  # the view grows by at most this fraction of its side, in each direction
_PAD = 0.04  # around a transmitter at the edge of the view, as a fraction of the side
_MAP_CELLS = 300  # along each side

_FAINT_COLOUR = "#a9aeb4"
_LEGEND_COLOUR = "#555555"
_FILL_ALPHA = 0.13
_LEGEND_DROP_INCHES = 0.45  # from the axes to the legend, past the label of the x axis


def draw_transmitters(
    axes: Axes, transmitters: Transmitters, topology: Topology, link_channels: Ints | None
) -> None:
    """Draw the transmitters and some of their protected areas, with a legend below the axes.

    Args:
        axes: a panel that has been fitted to the scenario's area. Its view is widened to take in
            transmitters just outside.
        transmitters: the transmitters in one slot.
        topology: the network in that slot.
        link_channels: (L,) each link's channel, or -1. The most used channels get their areas
            drawn. With None, or if no link sends, those that bar the most links do.
    """
    _widen_view(axes, transmitters.positions)
    if len(transmitters.channels) <= _MAX_AREAS:
        has_area = np.ones_like(transmitters.is_on)
        lines = ["Primary transmitters, with their channel and protected area:"]
        handles = [
            Patch(fc=(_LEGEND_COLOUR, _FILL_ALPHA), ec=_LEGEND_COLOUR, label="on"),
            Patch(fill=False, ec=_LEGEND_COLOUR, linestyle=":", label="off"),
        ]
    else:
        ranked_channels, criterion = _rank_channels(transmitters, topology, link_channels)
        channels = _first_that_fit(transmitters, ranked_channels)
        has_area = transmitters.is_on & np.isin(transmitters.channels, channels)
        is_faint = transmitters.is_on & ~has_area
        _draw_faint_markers(axes, transmitters.positions[is_faint])
        lines = [
            f"Primary transmitters: {transmitters.is_on.sum():,} on (▲), "
            f"{np.count_nonzero(~transmitters.is_on):,} off (not drawn)",
            f"Protected areas are drawn only for the channels {criterion}:",
        ]
        handles = [
            Patch(fc=(tuple(colour), _FILL_ALPHA), ec=tuple(colour), label=f"channel {channel}")
            for channel, colour in zip(channels, channel_colours(channels), strict=True)
        ]
    _draw_areas(axes, transmitters, has_area)
    if link_channels is not None:
        _label_links(axes, topology, link_channels, transmitters.channels[has_area])
    beyond_count = np.count_nonzero(~_is_in_view(axes, transmitters.positions))
    if beyond_count:
        lines.insert(0, f"Transmitters beyond the picture's edge: {beyond_count:,}")
    _add_legend_below(axes, handles, lines)


def _view(axes: Axes) -> tuple[Floats, Floats]:
    """Return the (2,) lower left and upper right corners of what the axes show, in metres."""
    low_m, high_m = np.transpose([axes.get_xlim(), axes.get_ylim()])
    return low_m, high_m


def _is_in_view(axes: Axes, positions: Floats, margin_m: float = 0) -> Bools:
    """Return for each of the (T, 2) positions whether it is in the view, or within a margin."""
    low_m, high_m = _view(axes)
    is_between = (positions >= low_m - margin_m) & (positions <= high_m + margin_m)
    return is_between[:, 0] & is_between[:, 1]


def _widen_view(axes: Axes, positions: Floats) -> None:
    """Widen the square view to take in nearby transmitters. Distant ones would dwarf the links."""
    low_m, high_m = _view(axes)
    side_m = (high_m - low_m).max()
    is_nearby = _is_in_view(axes, positions, _MAX_WIDENING * side_m)
    outside = positions[is_nearby & ~_is_in_view(axes, positions)]
    corners = np.vstack([low_m, high_m, outside - _PAD * side_m, outside + _PAD * side_m])
    x_m, y_m = (corners.min(axis=0) + corners.max(axis=0)) / 2
    half_m = np.ptp(corners, axis=0).max() / 2
    axes.set(xlim=(x_m - half_m, x_m + half_m), ylim=(y_m - half_m, y_m + half_m))


def _rank_channels(
    transmitters: Transmitters, topology: Topology, link_channels: Ints | None
) -> tuple[Ints, str]:
    """Sort the channels with a transmitter that is on, and say by what. The first matter most."""
    channels = np.unique(transmitters.channels[transmitters.is_on])
    if link_channels is not None and np.isin(link_channels, channels).any():
        link_counts = [int((link_channels == channel).sum()) for channel in channels]
        criterion = "that most links use"
    else:
        link_counts = [_count_barred_links(transmitters, topology, each) for each in channels]
        criterion = "that bar most links"
    return channels[np.argsort(np.negative(link_counts), kind="stable")], criterion


def _count_barred_links(transmitters: Transmitters, topology: Topology, channel: int) -> int:
    """Count the links that may not use a channel."""
    x_m, y_m = topology.positions.T
    is_protected = _is_protected(transmitters, channel, x_m, y_m)
    return int(is_protected[topology.links].any(axis=1).sum())


def _is_protected(transmitters: Transmitters, channel: int, x_m: Floats, y_m: Floats) -> Bools:
    """Return whether each point is in a protected area of a channel. x and y are broadcast."""
    is_protected = np.zeros(np.broadcast_shapes(x_m.shape, y_m.shape), np.bool_)
    is_sending = transmitters.is_on & (transmitters.channels == channel)
    for centre_x_m, centre_y_m in transmitters.positions[is_sending]:
        squared_m2 = (x_m - centre_x_m) ** 2 + (y_m - centre_y_m) ** 2
        is_protected |= squared_m2 <= transmitters.protection_radius_m**2
    return is_protected


def _first_that_fit(transmitters: Transmitters, channels: Ints) -> Ints:
    """Return as many of the first channels as have few enough areas together, and at least one."""
    sending_channels = transmitters.channels[transmitters.is_on]
    area_counts = [np.count_nonzero(sending_channels == each) for each in channels[:_MAX_CHANNELS]]
    return channels[: max(np.count_nonzero(np.cumsum(area_counts) <= _MAX_AREAS), 1)]


def _draw_areas(axes: Axes, transmitters: Transmitters, has_area: Bools) -> None:
    """Draw the selected transmitters and their protected areas, in their channels' colours."""
    is_crowded = np.count_nonzero(has_area) > _MAX_AREAS
    radius_m = transmitters.protection_radius_m
    channels = np.unique(transmitters.channels[has_area])
    for channel, rgb in zip(channels, channel_colours(channels), strict=True):
        colour = tuple(rgb)
        for is_on in (True, False):
            is_drawn = has_area & (transmitters.channels == channel) & (transmitters.is_on == is_on)
            positions = transmitters.positions[is_drawn]
            # The circles form one path, so that it is no darker where they overlap.
            circles = Path.make_compound_path(*(Path.circle(xy, radius_m) for xy in positions))
            areas = PathPatch(
                circles,
                facecolor=(colour, _FILL_ALPHA if is_on else 0),
                edgecolor=colour,
                linestyle="-" if is_on else ":",
                linewidth=0.3 if is_crowded else 1,
                zorder=0.5,
            )
            axes.add_artist(areas)
            axes.plot(
                *positions.T,
                "^",
                color=colour,
                markerfacecolor=colour if is_on else "white",
                markersize=4 if is_crowded else 7,
                zorder=0.9 if is_crowded else 3,
            )
            if not is_crowded:
                _write_channel(axes, positions, channel)


def _label_links(axes: Axes, topology: Topology, link_channels: Ints, channels: Ints) -> None:
    """Write their channel beside the links on these channels, as many colours look alike."""
    if np.isin(link_channels, channels).sum() > _MAX_LABELLED_LINKS:
        return
    middles = topology.positions[topology.links].mean(axis=1)
    for channel in np.unique(channels):
        _write_channel(axes, middles[link_channels == channel], channel)


def _write_channel(axes: Axes, positions: Floats, channel: int) -> None:
    """Write a channel's id beside each of the (N, 2) positions."""
    for x_m, y_m in positions:
        axes.annotate(
            str(channel),
            xy=(x_m, y_m),
            xytext=(4, 3),
            textcoords="offset points",
            size=7.5,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )


def _draw_faint_markers(axes: Axes, positions: Floats) -> None:
    """Draw the transmitters at the (T, 2) positions as small grey triangles."""
    size = 4 if len(positions) < _CROWDED else 2.5
    axes.plot(*positions.T, "^", color=_FAINT_COLOUR, markersize=size, mew=0, zorder=0.7)


def _add_legend_below(axes: Axes, handles: list[Patch], lines: list[str]) -> None:
    """Put lines of text and a row of handles below the axes. Their own legend stays free."""
    drop = ScaledTranslation(0, -_LEGEND_DROP_INCHES, axes.figure.dpi_scale_trans)
    legend = Legend(
        axes,
        handles,
        [str(handle.get_label()) for handle in handles],
        title="\n".join(lines),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + drop,
        ncols=max(len(handles), 1),
        frameon=False,
        borderaxespad=0,
        borderpad=0,
        labelspacing=0.3,
    )
    legend.get_title().set_multialignment("center")
    axes.add_artist(legend).set_clip_on(False)


def draw_usable_map(axes: Axes, transmitters: Transmitters, channel_count: int) -> None:
    """Colour each point of a network's panel by the number of channels that are usable there.

    Args:
        axes: a panel that has been fitted to the scenario's area.
        transmitters: the transmitters in the first slot.
        channel_count: the number of licensed channels.
    """
    low_m, high_m = _view(axes)
    cell_centres = (np.arange(_MAP_CELLS)[:, None] + 0.5) / _MAP_CELLS
    x_m, y_m = (low_m + cell_centres * (high_m - low_m)).T
    counts = np.full((_MAP_CELLS, _MAP_CELLS), channel_count)
    for channel in np.unique(transmitters.channels):
        counts -= _is_protected(transmitters, channel, x_m, y_m[:, None])
    fewest = min(counts.min(), channel_count - 1)
    # One shade for each count, from orange for the fewest to white for all channels.
    shades = ListedColormap(colormaps["Oranges"](np.linspace(0.55, 0, channel_count - fewest + 1)))
    image = axes.imshow(
        counts,
        cmap=shades,
        vmin=fewest - 0.5,
        vmax=channel_count + 0.5,
        origin="lower",
        extent=(low_m[0], high_m[0], low_m[1], high_m[1]),
    )
    ticks = MaxNLocator(6, integer=True)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), ticks=ticks)
    axes.set_title("Channels usable at each point, in the first slot", loc="left")
    axes.grid(False)
