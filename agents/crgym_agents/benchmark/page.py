"""Lay out the report of `crgym benchmark`, and draw its figures."""

from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.metrics import flatten_scores
from crgym_agents.benchmark.tables import (
    ScoresByAgent,
    benchmark_table,
    paired_table,
    settling_table,
    sorted_by_utility,
)
from crgym_agents.output.page import Chart, Page
from crgym_agents.output.plotting import add_legend, format_time_axis, series_style
from crgym_agents.output.tables import Table
from crgym_agents.runs.entries import AgentEntry
from crgym_agents.runs.experiment import Summary

_REWARD_LABELS = ("Energy reward", "Fairness reward", "Spectrum reward")
_LEGEND_LINE_HEIGHT_IN = 0.22
_MARKERS_PER_CURVE = 10


def benchmark_page(summary: Summary) -> Page:
    """Return the report's tables and charts for the contents of summary.json."""
    settings = summary["settings"]
    agents = summary["agents"]
    main_table = benchmark_table(summary)
    parts: list[Table | Chart] = [main_table]
    if len(agents) > 1:
        parts.append(paired_table(agents, settings["seeds"], settings.get("baseline")))
    if agents:
        parts += _main_charts(agents)
    local_labels = [label for label, scores in agents.items() if scores.get("local")]
    if local_labels:
        settling_chart = Chart(
            "settling",
            "How fast the decentralised agents settle",
            "With a decentralised agent, each link decides from its own measurements, so the "
            "links need some slots to find channels that work together. The curves are means "
            "over preferences and seeds.",
            partial(_draw_settling, agents, local_labels),
            height_in=2.6,
        )
        parts += [settling_chart, settling_table(agents, settings["seeds"], settings["slots"])]
    return Page(
        title=f"crgym benchmark: {settings['scenario']['name']}",
        command=summary.get("command") or _command_from_settings(settings),
        parts=parts,
        table=main_table,
        records=[
            {"agent": label, **flatten_scores(scores, settings["seeds"])}
            for label, scores in sorted_by_utility(agents)
        ],
    )


def _main_charts(agents: ScoresByAgent) -> list[Chart]:
    """Return the three charts that every benchmark's report has."""
    return [
        Chart(
            "trade-offs",
            "Trade-offs between the three rewards",
            "Each point shows an agent's rewards under one preference, as a mean over slots and "
            "seeds. Higher is better on every axis. A slot with a link in outage has negative "
            "rewards, and a point is left out if its mean is negative.",
            partial(_draw_trade_offs, agents),
            height_in=max(2.3, _LEGEND_LINE_HEIGHT_IN * len(agents)),
        ),
        Chart(
            "decision-time",
            "Utility against decision time",
            "The vertical bars are 95% confidence intervals over seeds. The best agents are at "
            "the top left: they have a high utility and decide quickly.",
            partial(_draw_decision_time, agents),
        ),
        Chart(
            "utility-over-time",
            "Utility over time",
            "The utility in each slot of an episode, as a mean over preferences and seeds.",
            partial(_draw_utility_over_time, agents),
        ),
    ]


def _command_from_settings(settings: dict[str, Any]) -> str:
    """Return the command that repeats a run of release 0.1.0, whose summary has no "command"."""
    rows = {
        spec: [AgentEntry(key=spec, description=spec, spec_text=spec, fingerprint="")]
        for spec in settings["specs"]
    }
    return repeating_command(settings, Path(), rows)


def _marker_style(agent_index: int) -> dict[str, Any]:
    """Return an agent's plot style, without a line between its points."""
    return {**series_style(agent_index), "linestyle": "none"}


def _draw_trade_offs(agents: ScoresByAgent, figure: Figure) -> None:
    """Plot each preference's mean reward, in one panel for each pair of rewards."""
    for axes, (x, y) in zip(figure.subplots(1, 3), combinations(range(3), 2), strict=True):
        for index, scores in enumerate(agents.values()):
            rewards = np.array(scores["reward_by_preference"])
            shown = rewards[(rewards > 0).all(axis=1)]
            axes.plot(shown[:, x], shown[:, y], **_marker_style(index), markersize=4, alpha=0.85)
        axes.set(xlabel=_REWARD_LABELS[x], ylabel=_REWARD_LABELS[y])
    add_legend(figure, axes.lines, list(agents))


def _draw_decision_time(agents: ScoresByAgent, figure: Figure) -> None:
    """Plot each agent's utility, with its interval, against its decision time."""
    axes = figure.subplots()
    for index, scores in enumerate(agents.values()):
        ms = scores["ms_per_decision"]
        style = _marker_style(index)
        axes.plot(ms, scores["utility"], **style, markersize=6)
        axes.vlines(ms, *scores["utility_ci"], color=style["color"])
    format_time_axis(axes)
    axes.set_ylabel("Utility")
    add_legend(figure, axes.lines, list(agents))


def _draw_utility_over_time(agents: ScoresByAgent, figure: Figure) -> None:
    """Plot each agent's mean utility in each slot."""
    axes = figure.subplots()
    _plot_by_slot(axes, agents, list(agents), "utility_by_slot")
    axes.set_ylabel("Utility")
    add_legend(figure, axes.lines, list(agents))


def _draw_settling(agents: ScoresByAgent, labels: list[str], figure: Figure) -> None:
    """Plot the outage and the feasibility in each slot, for the agents with the given labels."""
    panels = {"outage_by_slot": "Links in outage (%)", "feasible_by_slot": "Feasible episodes (%)"}
    for axes, (key, y_label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        _plot_by_slot(axes, agents, labels, key, scale=100)
        axes.set_ylabel(y_label)
    add_legend(figure, axes.lines, labels)


def _plot_by_slot(
    axes: Axes, agents: ScoresByAgent, labels: list[str], key: str, scale: float = 1
) -> None:
    """Plot the score `key` against the slot. An agent has the same style in every figure."""
    for label in labels:
        values = scale * np.array(agents[label][key])
        style = series_style(list(agents).index(label))
        marker_step = max(1, len(values) // _MARKERS_PER_CURVE)
        axes.plot(range(1, len(values) + 1), values, **style, markevery=marker_step)
    axes.set_xlabel("Slot")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
