"""Lay out the report of `crgym reproduce`: the paper's Table II and Figures 3 to 6, and ablations.

Each `summary` is the contents of reproduction.json, which `analysis.analyse` describes.
"""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM
from crgym_agents.output import legends
from crgym_agents.output.page import Chart, Page
from crgym_agents.output.plotting import OBJECTIVE_LABELS, add_legend, label_axes, series_style
from crgym_agents.output.tables import Table
from crgym_agents.reproduction import methods, tables
from crgym_agents.runs.experiment import Summary

_KNEE_COLOUR = "#d55e00"
_COMPARATOR_COLOUR = "#9aa0a6"
_MARKER_SPACING = 30  # generations between the markers of one curve
_MARKER_SHIFT = 5  # generations between the markers of two methods, so that they do not overlap


def reproduction_page(summary: Summary) -> Page:
    """Return the report's tables and charts for the contents of reproduction.json."""
    settings = summary["settings"]
    main_table = tables.table_two(summary)
    parts: list[Table | Chart] = [
        main_table,
        *_paper_figures(summary),
        tables.power_ablation_table(summary),
        tables.start_ablation_table(summary),
    ]
    if summary["starts"]:
        chart = Chart(
            "ablation-start",
            "Hypervolume by starting population",
            "The hypervolume in each generation, as a mean over the slots of the table above.",
            partial(_draw_start_ablation, summary),
        )
        parts.append(chart)
    return Page(
        title="crgym: the experiment of Chuang, Chiu and Chuang (2021)",
        command=f"crgym reproduce --seeds {settings['seeds']} --slots {settings['slots']}",
        parts=parts,
        table=main_table,
        records=tables.table_two_records(summary),
    )


def _paper_figures(summary: Summary) -> list[Chart]:
    """Return the charts that correspond to Figures 3 to 6 of the paper."""
    return [
        Chart(
            "figure3-spectrum-and-front",
            "Figure 3: idle channels over time, and a front with its knee",
            "Left: the number of idle channels in each slot of the first episode. Right: the "
            f"Pareto front that moea found in the first slot. {legends.ARROWS}",
            partial(_draw_spectrum_and_front, summary),
            height_in=2.6,
        ),
        Chart(
            "figure4-convergence",
            "Figure 4: convergence",
            legends.legend(
                "Top: the Manhattan distance from the knee to the ideal point, which has the "
                "best value of every objective. Lower is better. Each objective is scaled by its "
                "range over the final fronts of all methods in that slot. A curve begins once "
                "half of the runs have found a feasible allocation.",
                "Bottom: the hypervolume of the population. Higher is better.",
                "The curves are means over seeds. Slots in which moea reuses its last front are "
                "left out. In slot 1 there is nothing to predict from, so the three moea curves "
                "coincide.",
            ),
            partial(_draw_convergence, summary),
            height_in=4.4,
        ),
        Chart(
            "figure5-infeasible",
            "Figure 5: infeasible points per generation",
            "A point (an allocation) is infeasible if it leaves a link in outage. The population "
            "has 50 points. The curves are means over slots and seeds.",
            partial(_draw_infeasible, summary),
            height_in=2.6,
        ),
        Chart(
            "figure6-objectives",
            "Figure 6: mean objectives at the knee",
            "The bars are means over the slots in which the method found a feasible allocation. "
            "The black lines are 95% confidence intervals over seeds. An arrow ↑ means that "
            "higher is better, and ↓ that lower is better.",
            partial(_draw_objectives, summary),
        ),
    ]


def _to_array(values: Any) -> Any:
    """Return nested lists as an array, in which None becomes NaN and is not drawn."""
    return np.array(values, np.float64)


def _plot_curve(axes: Axes, method: str, values: list[float | None]) -> None:
    """Plot one value for each generation, in the style that the method has in every figure."""
    index = list(methods.SPECS).index(method)
    # Only one other method is ever drawn beside the multiobjective ones. It takes the next style.
    style = series_style(min(index, len(methods.MULTIOBJECTIVE)))
    first_marker = _MARKER_SHIFT * index % _MARKER_SPACING
    axes.plot(_to_array(values), **style, markevery=(first_marker, _MARKER_SPACING), markersize=4)


def _draw_spectrum_and_front(summary: Summary, figure: Figure) -> None:
    """Draw Figure 3: the number of idle channels in each slot, and one front with its knee."""
    spectrum_axes, front_axes = figure.subplots(1, 2)
    counts = summary["idle_channels"]
    spectrum_axes.plot(range(1, len(counts) + 1), counts, ".-", color=series_style(0)["color"])
    spectrum_axes.set(xlabel="Slot", ylabel="Idle channels")
    for axis in (spectrum_axes.xaxis, spectrum_axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    energy, fairness, utilization = _to_array(summary["first_front"]).T
    points = front_axes.scatter(energy, fairness, c=utilization, cmap="viridis", s=16)
    figure.colorbar(points, label=OBJECTIVE_LABELS[SPECTRUM].replace(" ↑", ""))
    knee = _to_array(summary["first_knee"])
    front_axes.plot(
        knee[ENERGY],
        knee[FAIRNESS],
        "*",
        markersize=14,
        markerfacecolor="none",
        color=_KNEE_COLOUR,
        label="knee",
    )
    label_axes(front_axes, OBJECTIVE_LABELS[ENERGY], OBJECTIVE_LABELS[FAIRNESS])
    front_axes.legend()


def _draw_convergence(summary: Summary, figure: Figure) -> None:
    """Draw Figure 4, with a row for each measure and a column for each selection of slots."""
    curves_by_method = summary["convergence"]
    titles = list(curves_by_method[methods.REFERENCE]["hypervolume"])
    grid = figure.subplots(2, len(titles), sharex=True, sharey="row")
    measures = {"knee_distance": "Knee distance", "hypervolume": "Hypervolume"}
    for row, (key, y_label) in zip(grid, measures.items(), strict=True):
        row[0].set_ylabel(y_label)
        for axes, title in zip(row, titles, strict=True):
            for method, curves in curves_by_method.items():
                _plot_curve(axes, method, curves[key][title])
    for top, bottom, title in zip(grid[0], grid[1], titles, strict=True):
        top.set_title(title.replace("t =", "slot"))
        bottom.set_xlabel("Generation")
    add_legend(figure, axes.lines, list(curves_by_method))


def _draw_infeasible(summary: Summary, figure: Figure) -> None:
    """Draw Figure 5: the number of infeasible points in each generation."""
    titles = {
        "kept_infeasible": "In the population",
        "born_infeasible": "Among new points, before repair",
    }
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        for method, curves in summary["convergence"].items():
            _plot_curve(axes, method, curves[key])
        axes.set(title=title, xlabel="Generation")
    panels[0].set_ylabel("Infeasible points")
    add_legend(figure, axes.lines, list(summary["convergence"]))


def _draw_objectives(summary: Summary, figure: Figure) -> None:
    """Draw Figure 6: a bar for each method's mean at the knee, in a panel for each objective."""
    names = [methods.REFERENCE, *methods.PAPER_TABLE]
    means = _to_array([summary["methods"][name]["objectives"] for name in names])
    bounds = _to_array([summary["methods"][name]["objectives_ci"] for name in names])
    colours = [series_style(0)["color"], *(_COMPARATOR_COLOUR for _ in methods.PAPER_TABLE)]
    positions = range(len(names))
    for objective, axes in enumerate(figure.subplots(1, 3, sharey=True)):
        lows, highs = bounds[:, objective].T
        axes.barh(positions, np.nan_to_num(means[:, objective]), color=colours)
        axes.hlines(positions, lows, highs, color="black")
        axes.set_xlabel(OBJECTIVE_LABELS[objective])
    axes.set_yticks(positions, names)
    axes.invert_yaxis()


def _draw_start_ablation(summary: Summary, figure: Figure) -> None:
    """Draw the hypervolume in each generation, for each kind of initial population."""
    axes = figure.subplots()
    for method, results in summary["starts"].items():
        _plot_curve(axes, method, results["curve"])
    axes.set(xlabel="Generation", ylabel="Hypervolume")
    add_legend(figure, axes.lines, list(summary["starts"]))
