"""The benchmark's tables."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM
from crgym.scenario.sections import EFFECTS
from crgym.world.effect import Stage
from crgym_agents.intervals import interval
from crgym_agents.output.tables import Table, format_interval, format_percent, format_significant

Entries = dict[str, dict[str, Any]]
Cell = Callable[[dict[str, Any]], str]

_SETTLED = 0.9


def benchmark_table(summary: dict[str, Any]) -> Table:
    settings, entries = summary["settings"], summary["agents"].values()
    has_rates = all("sum_rate_mbps" in entry for entry in entries)  # release 0.1.0 kept none
    sections = [name for name in EFFECTS if name in settings["scenario"]]

    def objective(index: int) -> Cell:
        return lambda entry: (
            format_significant(entry["objectives"][index]) if entry["objectives"] else "-"
        )

    columns: list[tuple[str, Cell, bool, str]] = [
        (
            "Planner",
            lambda entry: "local" if entry["local"] else "central",
            any(entry.get("local") for entry in entries),
            "Local: each link decides from what it measures.",
        ),
        (
            "Models",
            lambda entry: str(len(entry["utility_by_model"])),
            any(len(entry.get("utility_by_model", ())) > 1 for entry in entries),
            "Models: training seeds, which the interval covers too.",
        ),
        ("Utility", lambda entry: f"{entry['utility']:.3f}", True, ""),
        (
            "95% interval",
            lambda entry: format_interval(entry["utility_ci"], settings["seeds"]),
            True,
            "",
        ),
        (
            "HV",
            lambda entry: f"{entry['hypervolume']:.3f}",
            True,
            "HV: hypervolume of the preferences' mean rewards.",
        ),
        ("Feasible", lambda entry: format_percent(entry["feasible"]), True, ""),
        (
            "Outage",
            lambda entry: _share(entry["outage"]),
            has_rates,
            "Outage: the share of links below the threshold.",
        ),
        (
            "Mbit/s",
            lambda entry: format_significant(entry["sum_rate_mbps"]),
            has_rates,
            "Mbit/s: what the other links deliver together.",
        ),
        ("EE", objective(ENERGY), True, "Over feasible slots, EE is in Mbit/J,"),
        ("Fair", objective(FAIRNESS), True, "Fair in (Mbit/s)² (lower is better)"),
        ("Spec", objective(SPECTRUM), True, "and Spec in links per channel."),
        (
            "ms",
            lambda entry: format_significant(round(entry["ms_per_decision"], 3)),
            True,
            "ms: time to decide a slot.",
        ),
        (
            "Collide",
            lambda entry: format_percent(entry["collisions"]),
            any(EFFECTS[name].stage is Stage.SENSING for name in sections),
            "Collide: the share of links on a channel that was really busy.",
        ),
    ]
    headers, cells, _, notes = zip(*(column for column in columns if column[2]), strict=True)
    return Table(
        f"{settings['scenario']['name']}: {settings['seeds']} seeds × "
        f"{len(settings['preferences'])} preferences × {settings['slots']} slots",
        ["Agent", *headers],
        [[name, *(cell(entry) for cell in cells)] for name, entry in ranked(summary["agents"])],
        " ".join(filter(None, notes)),
    )


def settling_table(agents: Entries, seeds: int, slots: int) -> Table:
    rows = []
    for name, entry in ranked(agents):
        late, feasible = entry["late_utility_by_seed"], np.array(entry["feasible_by_slot"])
        reached = np.flatnonzero(feasible >= _SETTLED)
        cells = (
            f"{np.mean(late):.3f}",
            format_interval(interval(late, entry["late_utility_by_model"]), seeds),
            format_percent(feasible[slots // 2 :].mean()),
        )
        rows.append([name, str(reached[0] + 1) if len(reached) else "never", *cells])
    return Table(
        f"Once the links have settled: slots {slots // 2 + 1} to {slots}",
        ["Agent", "Settled in slot", "Utility", "95% interval", "Feasible"],
        rows,
        f"Settled: the first slot that is feasible in at least {_SETTLED:.0%} of the episodes.",
    )


def ranked(agents: Entries) -> list[tuple[str, dict[str, Any]]]:
    return sorted(agents.items(), key=lambda item: -item[1]["utility"])


def _share(share: float) -> str:
    """Rounds to 0% only when it is."""
    return f"{max(share, 1e-4):.2%}" if share else "0%"


def baseline_among(labels: Collection[str], wanted: str | None) -> str:
    return next(name for name in (wanted or "moea", "moea", *labels) if name in labels)


def paired_table(agents: Entries, seeds: int, baseline: str | None = None) -> Table:
    base = baseline_among(agents, baseline)
    rows = []
    for name, entry in agents.items():
        if name != base:
            gap = np.subtract(entry["utility_by_seed"], agents[base]["utility_by_seed"])
            models = [each.get("utility_by_model", ()) for each in (entry, agents[base])]
            bounds = format_interval(interval(gap, *models), seeds, "+.3f")
            rows.append([name, f"{gap.mean():+.3f}", bounds, f"{(gap > 0).sum()} of {seeds}"])
    return Table(
        f"Paired differences from {base}",
        ["Agent", "Utility difference", "95% interval", "Seeds won"],
        sorted(rows, key=lambda row: -float(row[1])),
        "All agents meet the same episodes, so the difference is taken seed by seed.",
    )
