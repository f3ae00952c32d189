"""Lays out one frame: the network on the left, and the episode's history on the right."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from crgym.kernels.arrays import Bools
from crgym.rendering import panels, primary_users
from crgym.rendering.scene import VISIBLE_SLOTS, Scene, SceneLinks
from crgym.scenario import Scenario

SIZE_INCHES = (11.2, 5.6)
DPI = 100

# Each box is left, bottom, width and height, as fractions of the figure.
_NETWORK_BOX = (0.06, 0.085, 0.41, 0.8)
_NETWORK_BOX_ABOVE_LEGEND = (0.06, 0.205, 0.41, 0.68)  # for the primary transmitters' legend
_SPECTRUM_BOX = (0.54, 0.565, 0.44, 0.32)
_OBJECTIVE_BOXES = [(0.54, 0.395 - 0.155 * row, 0.44, 0.11) for row in range(3)]
_TITLE_POSITION = (0.06, 0.955)

_OBJECTIVE_LABELS = (
    "Energy efficiency (Mbit/J)",
    "Fairness ((Mbit/s)², lower is better)",
    "Spectrum utilization (links per channel)",
)
_STYLE: dict[Any, Any] = {"font.size": 8.5, "axes.titlesize": 9, "text.parse_math": False}


def draw_frame(figure: Figure, scenario: Scenario, scene: Scene) -> None:
    """Clear a figure, and draw a scene on it.

    Args:
        figure: a figure of SIZE_INCHES.
        scenario: the scene's scenario, for its name, area and limits.
        scene: the slots to show.
    """
    with matplotlib.rc_context(_STYLE):
        figure.clear()
        _draw_network(figure, scenario, scene)
        _draw_history(figure, scenario, scene)
        title = f"{scenario.name}: {_describe_slot(scenario, scene)}"
        figure.text(*_TITLE_POSITION, title, size=11, weight="bold")
        figure.canvas.draw()


def _draw_network(figure: Figure, scenario: Scenario, scene: Scene) -> None:
    """Draw the nodes, and the links as they were in the slot that just ended."""
    primary = scene.primary_users
    axes = figure.add_axes(_NETWORK_BOX if primary is None else _NETWORK_BOX_ABOVE_LEGEND)
    panels.draw_nodes(axes, scenario, scene.topology)
    links = scene.links
    if primary is not None:
        channels = None if links is None else links.channels
        primary_users.draw_transmitters(axes, primary.transmitters, scene.topology, channels)
    if links is None:
        panels.draw_plain_links(axes, scene.topology)
        return
    panels.draw_allocated_links(
        axes,
        scenario,
        scene.topology,
        channels=links.channels,
        power_mw=links.power_mw,
        in_outage=_find_outages(scenario, links),
    )
    panels.draw_collisions(axes, scene.topology, links.collided)


def _draw_history(figure: Figure, scenario: Scenario, scene: Scene) -> None:
    """Draw the channels' occupancy over time, and below it the three objectives."""
    spectrum_axes = figure.add_axes(_SPECTRUM_BOX)
    first_slot = scene.slot_numbers[0] if len(scene.slot_numbers) else 1
    span = min(scenario.slots, VISIBLE_SLOTS)
    if scene.primary_users is None:
        panels.draw_occupancy(spectrum_axes, scene.idle, scene.used, first_slot, span)
    else:
        fraction = scene.primary_users.usable_fraction
        panels.draw_usable_fraction(spectrum_axes, fraction, scene.used, first_slot, span)
    spectrum_axes.tick_params(labelbottom=False)
    for box, label, values in zip(
        _OBJECTIVE_BOXES, _OBJECTIVE_LABELS, scene.objectives.T, strict=True
    ):
        axes = figure.add_axes(box, sharex=spectrum_axes)
        panels.draw_objective(axes, label, scene.slot_numbers, values, scene.feasible)
        axes.tick_params(labelbottom=False)
    axes.tick_params(labelbottom=True)  # only the lowest panel labels the slots
    axes.set_xlabel("slot")


def _describe_slot(scenario: Scenario, scene: Scene) -> str:
    """Return the title's summary of the slot that just ended."""
    links = scene.links
    if links is None:
        return "before the first slot"
    in_outage = _find_outages(scenario, links)
    parts = [
        f"slot {scene.slot_numbers[-1]}",
        f"{scene.used[-1].sum()} of {scene.idle[-1].sum()} idle channels used",
    ]
    if in_outage.any():
        parts.append(f"{in_outage.sum()} of {len(in_outage)} links in outage")
    else:
        parts.append("feasible")
    silent_count = np.count_nonzero(links.channels < 0)
    if scene.primary_users is not None and silent_count:
        parts.append(f"{silent_count} of them (grey) barred or silent")
    if links.collided.any():
        parts.append(f"{links.collided.sum()} links (circled) collide with primary users")
    return ", ".join(parts)


def _find_outages(scenario: Scenario, links: SceneLinks) -> Bools:
    """Return, for each link, whether its SINR was below the threshold."""
    return links.sinr_db < scenario.radio.sinr_threshold_db
