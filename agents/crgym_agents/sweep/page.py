"""Lay out the report of `crgym sweep`, and draw its figures."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crgym_agents.benchmark.metrics import OBJECTIVE_KEYS, RATE_KEYS
from crgym_agents.output import legends
from crgym_agents.output.page import Chart, Page
from crgym_agents.output.plotting import (
    OBJECTIVE_LABELS,
    add_legend,
    label_axes,
    series_style,
    set_log_scale,
)
from crgym_agents.runs.experiment import Summary
from crgym_agents.sweep.tables import paired_tables, score_records, utility_records, utility_table

_BANDS_NOTE = "The shaded bands are 95% confidence intervals over seeds."
_RATE_LABELS = ("Total rate (Mbit/s)", "Jain's index", "Slowest flow (Mbit/s)")
_LOG_AXIS_RATIO = 30  # a logarithmic axis needs a largest value this many times the smallest


def sweep_page(summary: Summary) -> Page:
    """Return the report's tables and charts for the contents of sweep.json."""
    settings = summary["settings"]
    main_table = utility_table(summary)
    return Page(
        title=f"crgym sweep: {settings['vary']} on {settings['scenario']['name']}",
        command=summary["command"],
        parts=[main_table, *_charts(summary), *paired_tables(summary)],
        table=main_table,
        records=utility_records(summary),
    )


def _charts(summary: Summary) -> list[Chart]:
    """Return the three charts of scores against the swept value, or none if all agents failed."""
    records = score_records(summary)
    if not records:
        return []

    def chart(name: str, title: str, note: str, panels: dict[str, str]) -> Chart:
        draw = partial(_draw_panels, summary["settings"], records, panels)
        return Chart(name, title, note, draw, height_in=3.7 - 0.4 * len(panels))

    return [
        chart(
            "utility",
            "Utility and feasibility",
            _BANDS_NOTE,
            {"utility": "Utility", "feasible": "Fraction of feasible slots"},
        ),
        chart(
            "objectives",
            "The three objectives",
            legends.legend(
                "The curves are means over feasible slots only. Where few slots are feasible, "
                f"they describe only the easiest cases. {_BANDS_NOTE} {legends.ARROWS}",
                legends.ENERGY,
                legends.FAIRNESS,
                legends.SPECTRUM,
            ),
            dict(zip(OBJECTIVE_KEYS, OBJECTIVE_LABELS, strict=True)),
        ),
        chart(
            "rates",
            "Rates",
            legends.legend(
                "The curves are means over all slots. A link in outage has a rate of 0. "
                f"{_BANDS_NOTE}",
                "Jain's index: how equal the links' rates are. It is 1 if all are equal.",
                "Slowest flow: a flow (route) is as fast as its slowest link.",
            ),
            dict(zip(RATE_KEYS, _RATE_LABELS, strict=True)),
        ),
    ]


def _draw_panels(
    settings: dict[str, Any], records: list[dict[str, Any]], panels: dict[str, str], figure: Figure
) -> None:
    """Draw a panel for each (score's key, axis label) of `panels`, with a curve for each agent."""
    values = settings["values"]
    record_at = {(record["agent"], record["value"]): record for record in records}
    field_name = settings["vary"].rpartition(".")[2]
    for axes, (key, y_label) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        for index, agent in enumerate(settings["agents"]):
            agent_records = [record_at.get((agent, value), {}) for value in values]
            low = _column(agent_records, f"{key}_low")
            high = _column(agent_records, f"{key}_high")
            style = series_style(index)
            axes.plot(values, _column(agent_records, key), **style, markersize=4)
            axes.fill_between(values, low, high, color=style["color"], alpha=0.15, linewidth=0)
        label_axes(axes, field_name, y_label)
        _scale_value_axis(axes, values)
    add_legend(figure, axes.lines, settings["agents"])


def _column(records: list[dict[str, Any]], key: str) -> np.ndarray:
    """Return one score of each record. An unknown score is NaN, which leaves a gap in a curve."""
    return np.array([record.get(key) for record in records], float)


def _scale_value_axis(axes: Axes, values: list[float]) -> None:
    """Make the x axis logarithmic if the ascending values span a wide range and crowd its start."""
    is_wide = values[0] > 0 and values[-1] >= _LOG_AXIS_RATIO * values[0]
    if is_wide and np.median(values) < np.mean(values):
        set_log_scale(axes, "x")
    else:
        are_integers = all(isinstance(value, int) for value in values)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=are_integers))
