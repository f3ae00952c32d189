"""A sweep's tables."""

from typing import Any

from crgym_agents.benchmark.metrics import estimates
from crgym_agents.benchmark.tables import baseline_among, paired_table
from crgym_agents.output.tables import FEASIBLE_NOTE, Table, format_interval, with_feasible

Summary = dict[str, Any]


def records(summary: Summary) -> list[dict[str, Any]]:
    """A row for each value and agent."""
    return [
        {"value": point["value"], "agent": name, **estimates(entry, summary["settings"]["seeds"])}
        for point in summary["points"]
        for name, entry in point["agents"].items()
    ]


def utility_records(summary: Summary) -> list[dict[str, Any]]:
    keys = "value", "agent", "utility", "utility_low", "utility_high", "feasible"
    return [{key: record[key] for key in keys} for record in records(summary)]


def utility_table(summary: Summary) -> Table:
    settings = summary["settings"]
    names, seeds = settings["agents"], settings["seeds"]

    def cell(entry: dict[str, Any] | None) -> str:
        if entry is None:
            return "-"
        bounds = f"\n{format_interval(entry['utility_ci'], seeds)}" * (seeds > 1)
        return with_feasible(entry, "utility") + bounds

    return Table(
        f"Utility on {settings['scenario']['name']}, over {seeds} seeds",
        [settings["vary"], *names],
        [
            [str(point["value"]), *(cell(point["agents"].get(name)) for name in names)]
            for point in summary["points"]
        ],
        f"Brackets are 95% intervals. {FEASIBLE_NOTE} Unless that is what varies, the reward's "
        "scales are the same in each row, and random networks are taken however hard they are.",
    )


def paired_tables(summary: Summary) -> list[Table]:
    """One for all values at which the baseline and another agent have results, if there are any."""
    settings = summary["settings"]
    base = baseline_among(settings["agents"], settings["baseline"])
    tables = {
        point["value"]: paired_table(point["agents"], settings["seeds"], base)
        for point in summary["points"]
        if base in point["agents"]
    }
    rows = [[str(value), *row] for value, table in tables.items() for row in table.rows]
    if not rows:
        return []
    first = next(iter(tables.values()))
    return [first._replace(header=[settings["vary"], *first.header], rows=rows)]
