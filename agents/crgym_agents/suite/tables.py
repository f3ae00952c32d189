"""The suite's tables."""

from typing import Any

from crgym_agents.output.tables import (
    FEASIBLE_NOTE,
    Table,
    format_interval,
    format_percent,
    format_significant,
    with_feasible,
)

_NOTE = (
    "Share: of the best-known utility, as a mean over the preferences. Loss: the largest shortfall "
    "in utility for any slot and preference. HV: a solver's share of the best-known hypervolume. "
    "IGD+: its mean distance from the best-known points. Beats: slots with a better point than one "
    "of those."
)


def split_tables(summary: dict[str, Any]) -> list[Table]:
    tables = [_table(name, split) for name, split in summary["splits"].items()]
    return [*tables[:-1], tables[-1]._replace(note=_NOTE)]


def share_table(summary: dict[str, Any]) -> Table:
    splits = [split["agents"] for split in summary["splits"].values()]
    rows = [
        [name, *(with_feasible(each[name], "share") if name in each else "-" for each in splits)]
        for name in summary["settings"]["agents"]
    ]
    title = f"Shares of the best known, in version {summary['settings']['suite_version']}"
    return Table(title, ["Agent", *summary["splits"]], rows, FEASIBLE_NOTE)


def records(summary: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"split": split, "agent": name, "share": entry["share"]}
        | dict(zip(("share_low", "share_high"), entry["share_ci"], strict=True))
        | {key: value for key, value in entry.items() if not isinstance(value, list)}
        for split, each in summary["splits"].items()
        for name, entry in each["agents"].items()
    ]


def _table(name: str, split: dict[str, Any]) -> Table:
    rows = [
        [
            agent,
            f"{entry['share']:.3f}",
            format_interval(entry["share_ci"], split["slots"]),
            f"{entry['largest_loss']:.2f}",
            format_percent(entry["feasible"]),
            *(
                "-" if entry[k] is None else f"{entry[k]:.3f}"
                for k in ("hypervolume_share", "igd_plus")
            ),
            format_significant(round(entry["ms_per_decision"], 3)),
            str(entry["slots_beaten"]),
        ]
        for agent, entry in sorted(split["agents"].items(), key=lambda item: -item[1]["share"])
    ]
    return Table(
        f"{name}: {split['slots']} slots, with the fewest channels proven in "
        f"{split['fewest_channels_proven']}",
        ["Agent", "Share", "95% interval", "Loss", "Feasible", "HV", "IGD+", "ms", "Beats"],
        rows,
    )
