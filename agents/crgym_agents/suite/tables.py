"""Format the suite's scores as tables and CSV rows. A `summary` is the contents of suite.json."""

from typing import Any

from crgym_agents.output import legends
from crgym_agents.output.tables import (
    FEASIBLE_NOTE,
    Table,
    format_interval,
    format_percent,
    format_significant,
    format_with_feasibility,
)
from crgym_agents.runs.experiment import Summary
from crgym_agents.suite.slots import PREFERENCES

_COLUMNS_NOTE = legends.legend(
    legends.PREFERENCE,
    legends.OUTAGE,
    legends.UTILITY,
    f"Relative utility: the agent's mean utility over {len(PREFERENCES)} preferences, divided by "
    "the best known. A value of 1 matches the best known.",
    "95% interval: the confidence interval of its mean, by bootstrap over the slots.",
    "Worst loss: the most by which the utility fell below the best known, for any slot and "
    "preference.",
    "Feasible: the percentage of decisions with no link in outage.",
    "HV ratio (solvers only): the hypervolume of the solver's Pareto front, divided by the best "
    "known. The hypervolume is the volume of reward space that a front dominates.",
    "IGD+ (solvers only): inverted generational distance, the mean distance by which the "
    "solver's front falls short of the best known points. Lower is better.",
    legends.TIME,
    "Beats: the number of slots in which the agent improved on a best known point.",
)


def split_tables(summary: Summary) -> list[Table]:
    """Return a table of all scores for each split. The last table's note explains the columns."""
    tables = [_split_table(name, split) for name, split in summary["splits"].items()]
    tables[-1] = tables[-1]._replace(note=_COLUMNS_NOTE)
    return tables


def share_table(summary: Summary) -> Table:
    """Return the relative utilities, with a row for each agent and a column for each split."""
    rows = []
    for label in summary["settings"]["agents"]:
        row = [label]
        for split in summary["splits"].values():
            scores = split["agents"].get(label)
            row.append("-" if scores is None else format_with_feasibility(scores, "share"))
        rows.append(row)
    return Table(
        title=f"Utility / best known, in suite version {summary['settings']['suite_version']}",
        header=["Agent", *summary["splits"]],
        rows=rows,
        note=FEASIBLE_NOTE,
    )


def score_records(summary: Summary) -> list[dict[str, Any]]:
    """Return the rows of table.csv: each score that is a single value, for each split and agent."""
    records = []
    for name, split in summary["splits"].items():
        for label, scores in split["agents"].items():
            low, high = scores["share_ci"]
            first_columns = {
                "split": name,
                "agent": label,
                "share": scores["share"],
                "share_low": low,
                "share_high": high,
            }
            others = {key: value for key, value in scores.items() if not isinstance(value, list)}
            records.append(first_columns | others)
    return records


def _split_table(name: str, split: dict[str, Any]) -> Table:
    """Return the table of one split, with the highest relative utility first."""
    best_first = sorted(split["agents"].items(), key=lambda item: -item[1]["share"])
    rows = [
        [
            label,
            f"{scores['share']:.3f}",
            format_interval(scores["share_ci"], split["slots"]),
            f"{scores['largest_loss']:.2f}",
            format_percent(scores["feasible"]),
            _format_optional(scores["hypervolume_share"]),
            _format_optional(scores["igd_plus"]),
            format_significant(round(scores["ms_per_decision"], 3)),
            str(scores["slots_beaten"]),
        ]
        for label, scores in best_first
    ]
    return Table(
        title=f"Split {name}: {split['slots']} slots (the minimum "
        f"number of channels is proven for {split['fewest_channels_proven']})",
        header=[
            "Agent",
            "Relative\nutility",
            "95% interval",
            "Worst\nloss",
            "Feasible",
            "HV\nratio",
            "IGD+",
            "Time\n(ms)",
            "Beats",
        ],
        rows=rows,
    )


def _format_optional(value: float | None) -> str:
    """Return a score that only solvers have as text, or "-" if it is absent."""
    return "-" if value is None else f"{value:.3f}"
