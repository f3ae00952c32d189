"""Format the results of `crgym reproduce` as tables.

Each `summary` is the contents of reproduction.json, which `analysis.analyse` describes.
"""

from typing import Any

from crgym_agents.moea.solver import MEMORY_SLOTS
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
        title="Table II: the knee's objectives, in percent above or below those of moea (δ = 0.5)",
        header=["Method", "EE", "paper", "Fair", "paper", "Spec", "paper", "Feasible"],
        rows=rows,
        note="Lower Fair is better. Brackets are 95% intervals over seeds. Only slots where both "
        f"methods are feasible count; moea is feasible in {format_percent(reference['feasible'])}.",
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
        title="How much of the energy gain is just low power?",
        header=["Method", "EE", "Fair", "Spec", "Hypervolume", "Feasible"],
        rows=rows,
        note="nsga2-fixed sends at 20 mW, and nsga2-fixed-pmin at 10 mW. Percentages are as in "
        "Table II. The hypervolume is that of each slot's front, in reward space.",
    )


def start_ablation_table(summary: Summary) -> Table:
    """Return the table that compares the ways to make each slot's initial population."""
    seed_count = summary["settings"]["seeds"]

    def value_and_difference(results: dict[str, Any], key: str, digits: int) -> tuple[str, str]:
        difference = results[f"{key}_difference"]
        bounds = format_interval(results[f"{key}_difference_ci"], seed_count, f"+.{digits}f")
        return f"{results[key]:.{digits}f}", f"{difference:+.{digits}f}\n{bounds}"

    return Table(
        title="Does Algorithm 1 help?",
        header=["Method", "Hypervolume", "minus moea's", "Generations", "minus moea's"],
        rows=[
            [
                name,
                *value_and_difference(results, "hypervolume", digits=3),
                *value_and_difference(results, "generations", digits=1),
            ]
            for name, results in summary["starts"].items()
        ],
        note="moea-keep-last starts from the last population, with no prediction. Generations are "
        f"those needed for {TARGET_FRACTION:.0%} of the slot's lowest final hypervolume among "
        f"these methods. Only slots after the first {MEMORY_SLOTS} count, if they were evolved.",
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
