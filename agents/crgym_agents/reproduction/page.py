"""The report of `crgym reproduce`: Table II, Figures 3 to 6 and the ablations."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crgym_agents.output.page import Chart, Page
from crgym_agents.output.plotting import OBJECTIVE_LABELS, add_legend, series_style
from crgym_agents.output.tables import Table
from crgym_agents.reproduction import methods, tables

Findings = dict[str, Any]


def reproduction_page(findings: Findings) -> Page:
    settings = findings["settings"]
    parts: list[Table | Chart] = [
        tables.table_two(findings),
        Chart(
            "figure3-spectrum-and-front",
            "Figure 3: idle channels over time, and a front with its knee",
            "The first seed's episode, and moea's front in its first slot.",
            partial(_draw_spectrum_and_front, findings),
            2.6,
        ),
        Chart(
            "figure4-convergence",
            "Figure 4: convergence",
            "The knee's Manhattan distance to the ideal point, with each objective scaled by the "
            "range of all methods' final fronts in that slot, and the population's hypervolume. "
            "Means over seeds, without slots that moea answers from memory. A distance is drawn "
            "once half of the runs have a feasible point. At t = 1 the three moea curves coincide.",
            partial(_draw_convergence, findings),
            4.4,
        ),
        Chart(
            "figure5-infeasible",
            "Figure 5: infeasible points per generation",
            "Of 50, as a mean over slots and seeds.",
            partial(_draw_infeasible, findings),
            2.6,
        ),
        Chart(
            "figure6-objectives",
            "Figure 6: mean objectives at the knee",
            "Over each method's feasible slots, with 95% intervals over seeds.",
            partial(_draw_objectives, findings),
        ),
        tables.power_table(findings),
        tables.start_table(findings),
    ]
    if findings["starts"]:
        note = "The mean over the slots of the table above."
        draw = partial(_draw_starts, findings)
        parts.append(Chart("ablation-start", "Hypervolume by starting population", note, draw))
    command = f"crgym reproduce --seeds {settings['seeds']} --slots {settings['slots']}"
    title = "crgym: the experiment of Chuang, Chiu and Chuang (2021)"
    return Page(title, command, parts, tables.table_two(findings), tables.records(findings))


def _floats(values: Any) -> Any:
    return np.array(values, np.float64)  # None becomes NaN


def _curve(axes: Axes, name: str, values: list[float | None]) -> None:
    index = list(methods.SPECS).index(name)
    style = series_style(min(index, len(methods.MULTIOBJECTIVE)))
    axes.plot(_floats(values), **style, markevery=(5 * index % 30, 30), markersize=4)


def _draw_spectrum_and_front(findings: Findings, figure: Figure) -> None:
    spectrum, front = figure.subplots(1, 2)
    counts = findings["idle_channels"]
    spectrum.plot(range(1, len(counts) + 1), counts, ".-", color=series_style(0)["color"])
    spectrum.set(xlabel="Slot", ylabel="Idle channels")
    for axis in (spectrum.xaxis, spectrum.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    energy, fairness, utilization = _floats(findings["first_front"]).T
    points = front.scatter(energy, fairness, c=utilization, cmap="viridis", s=16)
    figure.colorbar(points, label=OBJECTIVE_LABELS[2])
    knee = _floats(findings["first_knee"])
    front.plot(*knee[:2], "*", markersize=14, mfc="none", color="#d55e00", label="knee")
    front.set(xlabel=OBJECTIVE_LABELS[0], ylabel=OBJECTIVE_LABELS[1])
    front.legend()


def _draw_convergence(findings: Findings, figure: Figure) -> None:
    curves = findings["convergence"]
    views = list(curves[methods.REFERENCE]["hypervolume"])
    grid = figure.subplots(2, len(views), sharex=True, sharey="row")
    measures = {"knee_distance": "Knee distance ↓", "hypervolume": "Hypervolume ↑"}
    for row, (key, label) in zip(grid, measures.items(), strict=True):
        row[0].set_ylabel(label)
        for axes, view in zip(row, views, strict=True):
            for name, entry in curves.items():
                _curve(axes, name, entry[key][view])
    for top, bottom, view in zip(grid[0], grid[1], views, strict=True):
        top.set_title(view)
        bottom.set_xlabel("Generation")
    add_legend(figure, axes.lines, list(curves))


def _draw_infeasible(findings: Findings, figure: Figure) -> None:
    titles = {"kept_infeasible": "In the population", "born_infeasible": "New, before any repair"}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        for name, entry in findings["convergence"].items():
            _curve(axes, name, entry[key])
        axes.set(title=title, xlabel="Generation")
    panels[0].set_ylabel("Infeasible points")
    add_legend(figure, axes.lines, list(findings["convergence"]))


def _draw_objectives(findings: Findings, figure: Figure) -> None:
    names = [methods.REFERENCE, *methods.PAPER_TABLE]
    means = _floats([findings["methods"][name]["objectives"] for name in names])
    bounds = _floats([findings["methods"][name]["objectives_ci"] for name in names])
    colours = [series_style(0)["color"], *["#9aa0a6"] * (len(names) - 1)]
    for objective, axes in enumerate(figure.subplots(1, 3, sharey=True)):
        axes.barh(range(len(names)), np.nan_to_num(means[:, objective]), color=colours)
        axes.hlines(range(len(names)), *bounds[:, objective].T, color="black")
        axes.set_xlabel(OBJECTIVE_LABELS[objective])
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()


def _draw_starts(findings: Findings, figure: Figure) -> None:
    axes = figure.subplots()
    for name, entry in findings["starts"].items():
        _curve(axes, name, entry["curve"])
    axes.set(xlabel="Generation", ylabel="Hypervolume ↑")
    add_legend(figure, axes.lines, list(findings["starts"]))
