"""Lay out the report of `crgym suite`, and draw its figure."""

import math
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from crgym_agents.output.page import Chart, Page
from crgym_agents.output.plotting import add_legend, format_time_axis, series_style
from crgym_agents.output.tables import Table
from crgym_agents.runs.experiment import Summary
from crgym_agents.suite.tables import score_records, share_table, split_tables

_PANELS_PER_ROW = 3
# The options of these agents trade time for quality, so one line joins all their variants.
_AGENTS_WITH_BUDGET = ("anneal", "policy")


def suite_page(summary: Summary) -> Page:
    """Return the report's tables and chart for the contents of suite.json."""
    scores_by_split = {
        name: split["agents"] for name, split in summary["splits"].items() if split["agents"]
    }
    parts: list[Table | Chart] = []
    if scores_by_split:
        chart = Chart(
            "quality-against-time",
            "Relative utility against decision time",
            "Each panel shows one split, a group of test slots. The relative utility is the "
            "agent's utility divided by the best known; the legend below the last table defines "
            "the terms. The best agents are at the top left. A line joins the results of one "
            "agent with different search budgets. The vertical bars are 95% confidence intervals "
            "over slots.",
            partial(_draw_quality_against_time, scores_by_split),
            height_in=0.5 + 2.2 * math.ceil(len(scores_by_split) / _PANELS_PER_ROW),
        )
        parts.append(chart)
    parts += split_tables(summary)
    return Page(
        title=f"crgym suite, version {summary['settings']['suite_version']}",
        command=summary["command"],
        parts=parts,
        table=share_table(summary),
        records=score_records(summary),
    )


def _series_name(label: str) -> str:
    """Return the name of the line that an agent is on, such as "anneal" for "anneal(moves=9)"."""
    name, _, _ = label.partition("(")
    return name if name in _AGENTS_WITH_BUDGET else label


def _all_series_names(scores_by_split: dict[str, dict[str, Any]]) -> list[str]:
    """Return the name of each line once, in the order of first appearance."""
    names = [_series_name(label) for agents in scores_by_split.values() for label in agents]
    return list(dict.fromkeys(names))


def _draw_quality_against_time(scores_by_split: dict[str, dict[str, Any]], figure: Figure) -> None:
    """Plot the relative utility against decision time, in a panel for each split."""
    series_names = _all_series_names(scores_by_split)
    row_count = math.ceil(len(scores_by_split) / _PANELS_PER_ROW)
    column_count = min(len(scores_by_split), _PANELS_PER_ROW)
    for panel, (split, agents) in enumerate(scores_by_split.items()):
        axes = figure.add_subplot(row_count, column_count, panel + 1)
        for index, name in enumerate(series_names):
            variants = [scores for label, scores in agents.items() if _series_name(label) == name]
            if variants:
                _plot_series(axes, variants, series_style(index))
        format_time_axis(axes)
        axes.tick_params(labelsize=7)
        starts_row = panel % _PANELS_PER_ROW == 0
        axes.set(title=split, ylabel="Relative utility" if starts_row else "")
    handles = [Line2D([], [], **series_style(index)) for index in range(len(series_names))]
    add_legend(figure, handles, series_names)


def _plot_series(axes: Axes, variants: list[dict[str, Any]], style: dict[str, Any]) -> None:
    """Plot the scores of one agent's variants as a line from fastest to slowest, with intervals."""
    points = [(each["ms_per_decision"], each["share"], *each["share_ci"]) for each in variants]
    ms, shares, lows, highs = zip(*sorted(points), strict=True)
    axes.plot(ms, shares, **style, markersize=4)
    axes.vlines(ms, lows, highs, color=style["color"])
