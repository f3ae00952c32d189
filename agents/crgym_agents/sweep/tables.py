"""Format a sweep's scores as tables and CSV rows. Each `summary` is the contents of sweep.json."""

from typing import Any

from crgym_agents.benchmark.metrics import AgentScores, flatten_scores
from crgym_agents.benchmark.tables import choose_baseline, paired_table
from crgym_agents.output import legends
from crgym_agents.output.tables import (
    FEASIBLE_NOTE,
    Table,
    format_interval,
    format_with_feasibility,
)
from crgym_agents.runs.experiment import Summary

_UTILITY_COLUMNS = ("value", "agent", "utility", "utility_low", "utility_high", "feasible")


def score_records(summary: Summary) -> list[dict[str, Any]]:
    """Return the rows of sweep.csv: all scores, for each value and agent."""
    seed_count = summary["settings"]["seeds"]
    return [
        {"value": point["value"], "agent": label, **flatten_scores(scores, seed_count)}
        for point in summary["points"]
        for label, scores in point["agents"].items()
    ]


def utility_records(summary: Summary) -> list[dict[str, Any]]:
    """Return the rows of table.csv: the utility and the feasibility, for each value and agent."""
    return [{key: record[key] for key in _UTILITY_COLUMNS} for record in score_records(summary)]


def utility_table(summary: Summary) -> Table:
    """Return the main table: the utility, with a row for each value and a column for each agent."""
    settings = summary["settings"]
    labels = settings["agents"]
    seed_count = settings["seeds"]
    rows = []
    for point in summary["points"]:
        cells = [_format_utility(point["agents"].get(label), seed_count) for label in labels]
        rows.append([str(point["value"]), *cells])
    return Table(
        title=f"Mean utility in scenario {settings['scenario']['name']}, over {seed_count} seeds",
        header=[settings["vary"], *labels],
        rows=rows,
        note=legends.legend(
            legends.PREFERENCE,
            legends.OUTAGE,
            legends.UTILITY,
            f"{legends.FEASIBLE} {FEASIBLE_NOTE}",
            "Square brackets give the 95% confidence interval of the mean, over the seeds.",
            "To keep the rows comparable, all use the same reward scales, and random networks "
            "are used even if they are too hard to solve. If you vary one of these settings, it "
            "is not held fixed.",
        ),
    )


def _format_utility(scores: AgentScores | None, seed_count: int) -> str:
    """Return the utility with its interval on a second line, or "-" if there are no scores."""
    if scores is None:
        return "-"
    text = format_with_feasibility(scores, "utility")
    if seed_count > 1:
        text += f"\n{format_interval(scores['utility_ci'], seed_count)}"
    return text


def paired_tables(summary: Summary) -> list[Table]:
    """Join the benchmark's tables of paired differences at all values into one.

    Args:
        summary: The contents of sweep.json.

    Returns:
        A list with that table. The list is empty if there is no value at which both the baseline
        and another agent have scores.
    """
    settings = summary["settings"]
    baseline = choose_baseline(settings["agents"], settings["baseline"])
    table_by_value = {
        point["value"]: paired_table(point["agents"], settings["seeds"], baseline)
        for point in summary["points"]
        if baseline in point["agents"]
    }
    rows = [[str(value), *row] for value, table in table_by_value.items() for row in table.rows]
    if not rows:
        return []
    first = next(iter(table_by_value.values()))
    return [first._replace(header=[settings["vary"], *first.header], rows=rows)]
