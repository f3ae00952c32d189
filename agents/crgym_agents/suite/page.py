"""The report of `crgym suite`."""

from functools import partial
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from crgym_agents.output.page import Chart, Page
from crgym_agents.output.plotting import add_legend, series_style, time_axis
from crgym_agents.output.tables import Table
from crgym_agents.suite.tables import records, share_table, split_tables

_COLUMNS = 3
_BUDGETS = ("anneal(", "policy(")  # whose options trade time for quality, so that a line joins them


def suite_page(summary: dict[str, Any]) -> Page:
    splits = {name: each["agents"] for name, each in summary["splits"].items() if each["agents"]}
    chart = Chart(
        "quality-against-time",
        "Quality against time",
        "A line joins one agent's budgets. Bars are 95% intervals over slots. Up and to the left "
        "is better.",
        partial(_draw, splits),
        0.5 + 2.2 * -(-len(splits) // _COLUMNS),
    )
    title = f"crgym suite, version {summary['settings']['suite_version']}"
    parts: list[Table | Chart] = [*[chart] * bool(splits), *split_tables(summary)]
    return Page(title, summary["command"], parts, share_table(summary), records(summary))


def _family(name: str) -> str:
    return name.partition("(")[0] if name.startswith(_BUDGETS) else name


def _draw(splits: dict[str, dict[str, Any]], figure: Figure) -> None:
    families = list(dict.fromkeys(_family(name) for agents in splits.values() for name in agents))
    rows, columns = -(-len(splits) // _COLUMNS), min(len(splits), _COLUMNS)
    for index, (split, agents) in enumerate(splits.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        for place, family in enumerate(families):
            own = [entry for name, entry in agents.items() if _family(name) == family]
            points = sorted(
                (each["ms_per_decision"], each["share"], *each["share_ci"]) for each in own
            )
            if points:
                (ms, shares, lows, highs), style = zip(*points, strict=True), series_style(place)
                axes.plot(ms, shares, **style, markersize=4)
                axes.vlines(ms, lows, highs, color=style["color"])
        time_axis(axes)
        axes.tick_params(labelsize=7)
        axes.set(title=split, ylabel="" if index % _COLUMNS else "Share of the best known")
    handles = [Line2D([], [], **series_style(place)) for place in range(len(families))]
    add_legend(figure, handles, families)
