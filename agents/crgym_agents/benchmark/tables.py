"""The benchmark's tables."""

from typing import Any

import numpy as np

from crgym import Scenario
from crgym.world.rules import rules_of
from crgym_agents.output.tables import Table, percent, significant, span
from crgym_agents.runs.intervals import interval

Entries = dict[str, dict[str, Any]]


def benchmark_table(summary: dict[str, Any]) -> Table:
    settings = summary["settings"]
    sensing = rules_of(Scenario.from_dict(settings["scenario"])).can_collide
    ranked = sorted(summary["agents"].items(), key=lambda item: -item[1]["utility"])
    return Table(
        f"{settings['scenario']['name']}: {settings['seeds']} seeds × "
        f"{len(settings['preferences'])} preferences × {settings['slots']} slots",
        ["Agent", "Utility", "95% interval", "HV", "Feasible", "EE", "Fair", "Spec", "ms"]
        + ["Collide"] * sensing,
        [
            [
                name,
                f"{entry['utility']:.3f}",
                span(entry["utility_ci"], settings["seeds"]),
                f"{entry['hypervolume']:.3f}",
                percent(entry["feasible"]),
                *(map(significant, entry["objectives"]) if entry["objectives"] else "---"),
                significant(round(entry["ms_per_decision"], 3)),
                *[percent(entry["collisions"])] * sensing,
            ]
            for name, entry in ranked
        ],
        "HV: hypervolume of the seven mean rewards. Over feasible slots, EE is in Mbit/J, Fair in "
        "(Mbit/s)² (lower is better) and Spec in links per channel. ms: time per decision."
        + " Collide: the share of links on a channel that was really busy."
        * sensing,
    )


def paired_table(agents: Entries, seeds: int) -> Table:
    base = "moea" if "moea" in agents else next(iter(agents))
    rows = []
    for name, entry in agents.items():
        if name != base:
            gap = np.subtract(entry["utility_by_seed"], agents[base]["utility_by_seed"])
            bounds = span(interval(gap), seeds, "+.3f")
            rows.append([name, f"{gap.mean():+.3f}", bounds, f"{(gap > 0).sum()} of {seeds}"])
    return Table(
        f"Paired differences from {base}",
        ["Agent", "Utility difference", "95% interval", "Seeds won"],
        sorted(rows, key=lambda row: -float(row[1])),
        "All agents meet the same episodes, so the difference is taken seed by seed.",
    )
