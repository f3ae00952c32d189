"""One frame: the slot just played, and the slots before it."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure

from crgym.rendering import panels
from crgym.rendering.scene import VISIBLE_SLOTS, Scene
from crgym.scenario import Scenario

SIZE_IN, DPI = (11.2, 5.6), 100
_LABELS = (
    "Energy efficiency (Mbit/J)",
    "Fairness ((Mbit/s)², lower is better)",
    "Spectrum utilization (links per channel)",
)
_STYLE: dict[Any, Any] = {"font.size": 8.5, "axes.titlesize": 9, "text.parse_math": False}


def draw_frame(figure: Figure, scenario: Scenario, scene: Scene) -> None:
    with matplotlib.rc_context(_STYLE):
        figure.clear()
        _draw_network(figure, scenario, scene)
        _draw_history(figure, scenario, scene)
        figure.canvas.draw()


def _draw_network(figure: Figure, scenario: Scenario, scene: Scene) -> None:
    axes, topology = figure.add_axes((0.06, 0.085, 0.41, 0.8)), scene.topology
    panels.draw_nodes(axes, scenario, topology)
    if (played := scene.played) is None:
        panels.draw_plain_links(axes, topology)
        status = "before the first slot"
    else:
        out = played.sinr_db < scenario.radio.sinr_threshold_db
        panels.draw_allocated_links(axes, scenario, topology, played.channels, played.power_mw, out)
        panels.draw_collisions(axes, topology, played.collided)
        use = f"{scene.used[-1].sum()} of {scene.idle[-1].sum()} idle channels used"
        verdict = f"{out.sum()} of {len(out)} links in outage" if out.any() else "feasible"
        status = f"slot {scene.numbers[-1]}, {use}, {verdict}"
        if played.collided.any():
            status += f", {played.collided.sum()} links (circled) collide with primary users"
    figure.text(0.06, 0.955, f"{scenario.name}: {status}", size=11, weight="bold")


def _draw_history(figure: Figure, scenario: Scenario, scene: Scene) -> None:
    strip = figure.add_axes((0.54, 0.565, 0.44, 0.32))
    first = scene.numbers[0] if len(scene.numbers) else 1
    panels.draw_occupancy(strip, scene.idle, scene.used, first, min(scenario.slots, VISIBLE_SLOTS))
    strip.tick_params(labelbottom=False)
    for index, label in enumerate(_LABELS):
        axes = figure.add_axes((0.54, 0.395 - 0.155 * index, 0.44, 0.11), sharex=strip)
        values = scene.objectives[:, index]
        panels.draw_objective(axes, label, scene.numbers, values, scene.feasible)
        axes.tick_params(labelbottom=index == 2)
    axes.set_xlabel("slot")
