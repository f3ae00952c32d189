"""The report of `crgym benchmark`."""

from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.metrics import estimates
from crgym_agents.benchmark.tables import (
    Entries,
    benchmark_table,
    paired_table,
    ranked,
    settling_table,
)
from crgym_agents.output.page import Chart, Page
from crgym_agents.output.plotting import add_legend, series_style, time_axis
from crgym_agents.output.tables import Table
from crgym_agents.runs.entries import AgentEntry

_REWARDS = ("Energy reward", "Fairness reward", "Spectrum reward")


def benchmark_page(summary: dict[str, Any]) -> Page:
    settings, agents = summary["settings"], summary["agents"]
    table = benchmark_table(summary)
    parts: list[Table | Chart] = [table]
    if len(agents) > 1:
        parts.append(paired_table(agents, settings["seeds"], settings.get("baseline")))
    if agents:
        parts += [
            Chart(
                "trade-offs",
                "Objective trade-offs",
                "One point for each preference: the mean reward over slots and seeds. Higher is "
                "better on every axis. Points that penalties have made negative are left out.",
                partial(_draw_trade_offs, agents),
                max(2.3, 0.22 * len(agents)),
            ),
            Chart(
                "decision-time",
                "Utility against decision time",
                "Bars are 95% intervals over seeds. Up and to the left is better.",
                partial(_draw_decision_time, agents),
            ),
            Chart(
                "utility-over-time",
                "Utility over time",
                "The mean over preferences and seeds in each slot.",
                partial(_draw_over_time, agents),
            ),
        ]
    if local := [name for name, entry in agents.items() if entry.get("local")]:
        note = "For the agents without a planner, as a mean over preferences and seeds."
        parts += [
            Chart(
                "settling",
                "How the links settle",
                note,
                partial(_draw_settling, agents, local),
                2.6,
            ),
            settling_table(agents, settings["seeds"], settings["slots"]),
        ]
    records = [
        {"agent": name, **estimates(entry, settings["seeds"])} for name, entry in ranked(agents)
    ]
    title = f"crgym benchmark: {settings['scenario']['name']}"
    return Page(title, summary.get("command") or _old_command(settings), parts, table, records)


def _old_command(settings: dict[str, Any]) -> str:
    """Release 0.1.0 saved none."""
    rows = {spec: [AgentEntry(spec, spec, spec, "")] for spec in settings["specs"]}
    return repeating_command(settings, Path(), rows)


def _points(index: int) -> dict[str, Any]:
    return {**series_style(index), "linestyle": "none"}


def _draw_trade_offs(agents: Entries, figure: Figure) -> None:
    for axes, (x, y) in zip(figure.subplots(1, 3), combinations(range(3), 2), strict=True):
        for index, entry in enumerate(agents.values()):
            rewards = np.array(entry["reward_by_preference"])
            shown = rewards[(rewards > 0).all(axis=1)]
            axes.plot(shown[:, x], shown[:, y], **_points(index), markersize=4, alpha=0.85)
        axes.set(xlabel=_REWARDS[x], ylabel=_REWARDS[y])
    add_legend(figure, axes.lines, list(agents))


def _draw_decision_time(agents: Entries, figure: Figure) -> None:
    axes = figure.subplots()
    for index, entry in enumerate(agents.values()):
        ms, style = entry["ms_per_decision"], _points(index)
        axes.plot(ms, entry["utility"], **style, markersize=6)
        axes.vlines(ms, *entry["utility_ci"], color=style["color"])
    time_axis(axes)
    axes.set_ylabel("Utility")
    add_legend(figure, axes.lines, list(agents))


def _draw_by_slot(axes: Axes, agents: Entries, names: list[str], key: str, scale: float) -> None:
    for name in names:
        values, style = scale * np.array(agents[name][key]), series_style(list(agents).index(name))
        axes.plot(range(1, len(values) + 1), values, **style, markevery=max(1, len(values) // 10))
    axes.set_xlabel("Slot")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _draw_over_time(agents: Entries, figure: Figure) -> None:
    axes = figure.subplots()
    _draw_by_slot(axes, agents, list(agents), "utility_by_slot", 1)
    axes.set_ylabel("Utility")
    add_legend(figure, axes.lines, list(agents))


def _draw_settling(agents: Entries, names: list[str], figure: Figure) -> None:
    panels = {"outage_by_slot": "Links in outage (%)", "feasible_by_slot": "Feasible episodes (%)"}
    for axes, (key, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        _draw_by_slot(axes, agents, names, key, 100)
        axes.set_ylabel(label)
    add_legend(figure, axes.lines, names)
