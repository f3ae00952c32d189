"""Draw the picture of `crgym scenario check`: a scenario's network beside its spectrum."""

from pathlib import Path
from typing import TYPE_CHECKING

from crgym.world.effects.primary_users import Transmitters
from crgym_agents.inspection.scenario_sample import ScenarioSample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PICTURE_SIZE_IN = 10, 4.6  # width and height
_PRIMARY_PICTURE_SIZE_IN = 14.5, 5.4
_MAX_DRAWN_SLOTS = 300
_MAX_LABELLED_NODES = 100
_MAX_LABEL_CHARACTERS = 16


def draw(sample: ScenarioSample, path: Path) -> None:
    """Save a picture of the network, beside the first slots of the spectrum.

    If primary users have positions, a map of the usable channels stands between the two.

    Args:
        sample: What `sample_scenario` returned.
        path: The file to write. Its suffix chooses the format.
    """
    from crgym.rendering import panels  # matplotlib is slow to import
    from crgym_agents.output.plotting import saved_figure

    primary = sample.primary
    size_in = _PICTURE_SIZE_IN if primary is None else _PRIMARY_PICTURE_SIZE_IN
    with saved_figure(*size_in, path) as figure:
        if primary is None:
            network_axes, spectrum_axes = figure.subplots(1, 2)
            _draw_network(network_axes, sample)
            first_slot = sample.scenario.spectrum.start or 0
            idle = sample.idle[first_slot : first_slot + _MAX_DRAWN_SLOTS]
            panels.draw_occupancy(spectrum_axes, idle, None, first_slot, len(idle))
        else:
            # Square panels that hang from the top leave room for the legend below the first.
            square = {"box_aspect": 1, "anchor": "N"}
            network_axes, map_axes, spectrum_axes = figure.subplots(1, 3, subplot_kw=square)
            _draw_network(network_axes, sample)
            _draw_primary_users(network_axes, map_axes, sample, primary.transmitters)
            fraction = primary.usable_fraction[: primary.episode_slots]
            panels.draw_usable_fraction(spectrum_axes, fraction, None, 1, len(fraction))
        spectrum_axes.set_xlabel("slot")
        spectrum_axes.grid(False)


def _draw_primary_users(
    network_axes: "Axes", map_axes: "Axes", sample: ScenarioSample, transmitters: Transmitters
) -> None:
    """Add the transmitters to the network's panel, and map the usable channels in the same view."""
    from crgym.rendering import panels, primary_users  # matplotlib is slow to import

    topology = sample.problem.topology
    primary_users.draw_transmitters(network_axes, transmitters, topology, None)
    network_axes.grid(False)
    panels.draw_nodes(map_axes, sample.scenario, topology)
    panels.draw_plain_links(map_axes, topology)
    map_axes.set(xlim=network_axes.get_xlim(), ylim=network_axes.get_ylim())
    primary_users.draw_usable_map(map_axes, transmitters, sample.scenario.channel_count)


def _draw_network(axes: "Axes", sample: ScenarioSample) -> None:
    """Draw the first slot's nodes and links, with the nodes' ids if there are few."""
    from crgym.rendering import panels  # matplotlib is slow to import

    scenario = sample.scenario
    topology = sample.problem.topology
    nodes = scenario.topology.nodes or ()
    panels.draw_nodes(axes, scenario, topology)
    panels.draw_plain_links(axes, topology)
    if len(nodes) <= _MAX_LABELLED_NODES:
        for node_id, x_m, y_m, *_ in nodes:
            label = node_id[:_MAX_LABEL_CHARACTERS]
            axes.annotate(label, xy=(x_m, y_m), xytext=(2, 2), textcoords="offset points", size=6)
    axes.set_title(f"{scenario.name}: nodes and links", loc="left")
