"""Format the results of `crgym reproduce` as tables.

Each `summary` is the contents of reproduction.json, which `analysis.analyse` describes.
"""

from typing import Any

from crgym_agents.moea.solver import MEMORY_SLOTS
from crgym_agents.output import legends
from crgym_agents.output.tables import Table, format_interval, format_percent
from crgym_agents.reproduction import methods
from crgym_agents.reproduction.analysis import TARGET_FRACTION
from crgym_agents.runs.experiment import Summary

_OBJECTIVE_NAMES = ("energy", "fairness", "spectrum")


def all_tables(summary: Summary) -> list[Table]:
    """Return Table II and the tables of the two ablations."""
    return [table_two(summary), power_ablation_table(summary), start_ablation_table(summary)]


def table_two(summary: Summary) -> Table:
    """Return our version of the paper's Table II, with the paper's figure beside each of ours."""
    seed_count = summary["settings"]["seeds"]
    rows = []
    for name, paper_percents in methods.PAPER_TABLE.items():
        results = summary["methods"][name]
        row = [name]
        for objective, paper_percent in enumerate(paper_percents):
            row += [_format_relative(results, objective, seed_count), f"{paper_percent:+.1f}"]
        rows.append([*row, format_percent(results["feasible"])])
    reference = summary["methods"][methods.REFERENCE]
    return Table(
        title="Table II of the paper: each method's objectives, in percent above those of moea",
        header=[
            "Method",
            "Energy\nhere",
            "Energy\npaper",
            "Fairness\nhere",
            "Fairness\npaper",
            "Spectrum\nhere",
            "Spectrum\npaper",
            "Feasible",
        ],
        rows=rows,
        note=legends.legend(
            "moea is the paper's multiobjective evolutionary algorithm. It predicts half of its "
            "starting population from earlier slots. moea-delta0 predicts none of it, and "
            "moea-delta1 all of it. `crgym list` describes the other methods.",
            'Each method is scored at the knee of its Pareto front. The columns "here" are from '
            'this run, and the columns "paper" are the published values.',
            legends.FRONT,
            legends.KNEE,
            legends.ENERGY,
            legends.FAIRNESS,
            legends.SPECTRUM,
            legends.OUTAGE,
            "Feasible: the percentage of slots (time steps) in which the method found an "
            "allocation with no link in outage. For moea it is "
            f"{format_percent(reference['feasible'])}. "
            "Objectives are compared only in slots where both methods found one.",
            "Square brackets give 95% confidence intervals over the seeds.",
        ),
    )


def table_two_records(summary: Summary) -> list[dict[str, Any]]:
    """Return the rows of table.csv: Table II as plain numbers."""
    seed_count = summary["settings"]["seeds"]
    records = []
    for name, paper_percents in methods.PAPER_TABLE.items():
        results = summary["methods"][name]
        record = {"method": name, "feasible": results["feasible"]}
        for index, objective in enumerate(_OBJECTIVE_NAMES):
            percent = results["percent"][index]
            has_interval = seed_count > 1 and percent is not None
            low, high = results["percent_ci"][index] if has_interval else (None, None)
            record[f"{objective}_percent"] = percent
            record[f"{objective}_percent_low"] = low
            record[f"{objective}_percent_high"] = high
            record[f"{objective}_percent_paper"] = paper_percents[index]
        records.append(record)
    return records


def power_ablation_table(summary: Summary) -> Table:
    """Return the table that compares the reference with NSGA-II at two fixed powers."""
    seed_count = summary["settings"]["seeds"]
    rows = []
    for name in (methods.REFERENCE, *methods.POWER_ABLATION):
        results = summary["methods"][name]
        percents = [
            _format_relative(results, index, seed_count) for index in range(len(_OBJECTIVE_NAMES))
        ]
        bounds = format_interval(results["hypervolume_ci"], seed_count)
        hypervolume = f"{results['hypervolume']:.3f}\n{bounds}"
        rows.append([name, *percents, hypervolume, format_percent(results["feasible"])])
    return Table(
        title="How much of moea's energy efficiency comes from low transmit power alone?",
        header=["Method", "Energy", "Fairness", "Spectrum", "Hypervolume", "Feasible"],
        rows=rows,
        note=legends.legend(
            "With nsga2-fixed, every link transmits at 20 mW. With nsga2-fixed-pmin, every link "
            "transmits at the minimum power, 10 mW. The objectives are in percent above those of "
            "moea, as in Table II.",
            legends.HYPERVOLUME,
        ),
    )


def start_ablation_table(summary: Summary) -> Table:
    """Return the table that compares the ways to make each slot's initial population."""
    seed_count = summary["settings"]["seeds"]

    def value_and_difference(results: dict[str, Any], key: str, digits: int) -> tuple[str, str]:
        difference = results[f"{key}_difference"]
        bounds = format_interval(results[f"{key}_difference_ci"], seed_count, f"+.{digits}f")
        return f"{results[key]:.{digits}f}", f"{difference:+.{digits}f}\n{bounds}"

    return Table(
        title="Does it help to predict the starting population (Algorithm 1 of the paper)?",
        header=[
            "Method",
            "Hypervolume",
            "Difference\nfrom moea",
            "Generations",
            "Difference\nfrom moea",
        ],
        rows=[
            [
                name,
                *value_and_difference(results, "hypervolume", digits=3),
                *value_and_difference(results, "generations", digits=1),
            ]
            for name, results in summary["starts"].items()
        ],
        note=legends.legend(
            "moea-keep-last predicts nothing, and starts from the previous slot's final "
            "population.",
            f"Generations: how many the method needs to reach {TARGET_FRACTION:.0%} of a target. "
            "The target is the lowest final hypervolume of these methods in that slot. Lower is "
            "better.",
            f"Prediction needs {MEMORY_SLOTS} earlier slots, so only later slots count. A slot is "
            "also left out if nothing has changed, because moea then reuses its last front.",
        ),
    )


def _format_relative(results: dict[str, Any], objective: int, seed_count: int) -> str:
    """Return one objective in percent above the reference, with its interval on a second line."""
    percent = results["percent"][objective]
    if percent is None:
        return "-"
    text = f"{percent:+.1f}"
    if seed_count > 1:
        text += "\n" + format_interval(results["percent_ci"][objective], seed_count, "+.1f")
    return text
