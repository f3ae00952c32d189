"""The report of `crgym sweep`."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crgym_agents.benchmark.metrics import OBJECTIVES, RATES
from crgym_agents.output.page import Chart, Page
from crgym_agents.output.plotting import (
    OBJECTIVE_LABELS,
    add_legend,
    label_axes,
    log_scale,
    series_style,
)
from crgym_agents.output.tables import Table
from crgym_agents.sweep.tables import paired_tables, records, utility_records, utility_table

_BANDS = "Bands are 95% intervals."
_RATE_LABELS = ("Sum rate (Mbit/s)", "Jain's index", "Slowest flow (Mbit/s)")
_CHARTS = {
    "utility": ("Utility", _BANDS, {"utility": "Utility", "feasible": "Feasible share"}),
    "objectives": (
        "The three objectives",
        "Means over feasible slots, so where those are few, the curves show only the easy "
        f"networks. {_BANDS}",
        dict(zip(OBJECTIVES, OBJECTIVE_LABELS, strict=True)),
    ),
    "rates": (
        "Rates",
        f"Means over all slots. A link in outage delivers nothing. {_BANDS}",
        dict(zip(RATES, _RATE_LABELS, strict=True)),
    ),
}
_WIDE_RANGE = 30  # of the values, from which their axis is logarithmic


def sweep_page(summary: dict[str, Any]) -> Page:
    settings, table, rows = summary["settings"], utility_table(summary), records(summary)
    charts = [
        Chart(name, title, note, partial(_draw, settings, rows, panels), 3.7 - 0.4 * len(panels))
        for name, (title, note, panels) in _CHARTS.items()
        if rows
    ]
    parts: list[Table | Chart] = [table, *charts, *paired_tables(summary)]
    title = f"crgym sweep: {settings['vary']} on {settings['scenario']['name']}"
    return Page(title, summary["command"], parts, table, utility_records(summary))


def _draw(
    settings: dict[str, Any], rows: list[dict[str, Any]], panels: dict[str, str], figure: Figure
) -> None:
    values, by_place = settings["values"], {(row["agent"], row["value"]): row for row in rows}
    for axes, (key, label) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        for index, name in enumerate(settings["agents"]):
            own = [by_place.get((name, value), {}) for value in values]
            mean, low, high = (  # None becomes NaN, and so a gap
                np.array([row.get(key + end) for row in own], float)
                for end in ("", "_low", "_high")
            )
            style = series_style(index)
            axes.plot(values, mean, **style, markersize=4)
            axes.fill_between(values, low, high, color=style["color"], alpha=0.15, linewidth=0)
        label_axes(axes, settings["vary"].rpartition(".")[2], label)
        if 0 < _WIDE_RANGE * values[0] <= values[-1] and np.median(values) < np.mean(values):
            log_scale(axes, "x")
        else:
            is_whole = all(isinstance(value, int) for value in values)
            axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=is_whole))
    add_legend(figure, axes.lines, settings["agents"])
