"""Format a benchmark's scores as tables, for the terminal and the report."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM
from crgym.scenario.sections import EFFECTS
from crgym.world.effect import EffectStage
from crgym_agents.benchmark.metrics import AgentScores
from crgym_agents.intervals import interval
from crgym_agents.output.tables import Table, format_interval, format_percent, format_significant
from crgym_agents.runs.experiment import Summary

ScoresByAgent: TypeAlias = dict[str, AgentScores]
"""The item "agents" of summary.json: each agent's scores, by label."""

_DEFAULT_BASELINE = "moea"
_SETTLED_FRACTION = 0.9  # links have settled once this fraction of the episodes is feasible
_SMALLEST_SHOWN_OUTAGE = 1e-4


class _ScoreColumn(NamedTuple):
    """One column of the main table."""

    header: str
    format_cell: Callable[[AgentScores], str]
    note: str = ""  # the column's part of the text below the table
    is_shown: bool = True


def benchmark_table(summary: Summary) -> Table:
    """Return the main table for the contents of summary.json, with the best agent first."""
    settings = summary["settings"]
    columns = [column for column in _score_columns(summary) if column.is_shown]
    return Table(
        title=f"{settings['scenario']['name']}: {settings['seeds']} seeds × "
        f"{len(settings['preferences'])} preferences × {settings['slots']} slots",
        header=["Agent", *(column.header for column in columns)],
        rows=[
            [label, *(column.format_cell(scores) for column in columns)]
            for label, scores in sorted_by_utility(summary["agents"])
        ],
        note=" ".join(column.note for column in columns if column.note),
    )


def _score_columns(summary: Summary) -> list[_ScoreColumn]:
    """Return every column that the main table can have, marking those that this run needs."""
    settings = summary["settings"]
    all_scores = summary["agents"].values()
    has_rates = all("sum_rate_mbps" in scores for scores in all_scores)  # release 0.1.0 has none
    return [
        _ScoreColumn(
            "Planner",
            lambda scores: "local" if scores["local"] else "central",
            "Local: each link decides from what it measures.",
            is_shown=any(scores.get("local") for scores in all_scores),
        ),
        _ScoreColumn(
            "Models",
            lambda scores: str(len(scores["utility_by_model"])),
            "Models: training seeds, which the interval covers too.",
            is_shown=any(len(scores.get("utility_by_model", ())) > 1 for scores in all_scores),
        ),
        _ScoreColumn("Utility", lambda scores: f"{scores['utility']:.3f}"),
        _ScoreColumn(
            "95% interval", lambda scores: format_interval(scores["utility_ci"], settings["seeds"])
        ),
        _ScoreColumn(
            "HV",
            lambda scores: f"{scores['hypervolume']:.3f}",
            "HV: hypervolume of the preferences' mean rewards.",
        ),
        _ScoreColumn("Feasible", lambda scores: format_percent(scores["feasible"])),
        _ScoreColumn(
            "Outage",
            lambda scores: _format_outage(scores["outage"]),
            "Outage: the share of links below the threshold.",
            is_shown=has_rates,
        ),
        _ScoreColumn(
            "Mbit/s",
            lambda scores: format_significant(scores["sum_rate_mbps"]),
            "Mbit/s: what the other links deliver together.",
            is_shown=has_rates,
        ),
        _ScoreColumn(
            "EE", partial(_format_objective, ENERGY), "Over feasible slots, EE is in Mbit/J,"
        ),
        _ScoreColumn(
            "Fair", partial(_format_objective, FAIRNESS), "Fair in (Mbit/s)² (lower is better)"
        ),
        _ScoreColumn(
            "Spec", partial(_format_objective, SPECTRUM), "and Spec in links per channel."
        ),
        _ScoreColumn(
            "ms",
            lambda scores: format_significant(round(scores["ms_per_decision"], 3)),
            "ms: time to decide a slot.",
        ),
        _ScoreColumn(
            "Collide",
            lambda scores: format_percent(scores["collisions"]),
            "Collide: the share of links on a channel that was really busy.",
            is_shown=_has_sensing_errors(settings["scenario"]),
        ),
    ]


def _has_sensing_errors(saved_scenario: dict[str, object]) -> bool:
    """Return whether a scenario has an effect that can make a busy channel look idle."""
    return any(
        EFFECTS[name].stage is EffectStage.SENSING for name in EFFECTS if name in saved_scenario
    )


def _format_objective(index: int, scores: AgentScores) -> str:
    """Return one of the three objectives as text, or "-" if no slot was feasible."""
    return format_significant(scores["objectives"][index]) if scores["objectives"] else "-"


def _format_outage(fraction: float) -> str:
    """Return a fraction as a percentage, which reads 0% only if it is exactly zero."""
    return f"{max(fraction, _SMALLEST_SHOWN_OUTAGE):.2%}" if fraction else "0%"


def settling_table(agents: ScoresByAgent, seed_count: int, slot_count: int) -> Table:
    """Build the table of how soon each agent becomes feasible, and how it does after that.

    Args:
        agents: The agents' scores.
        seed_count: The number of evaluation seeds.
        slot_count: The number of slots in an episode.

    Returns:
        A row for each agent, with its utility and feasibility in the episodes' second half.
    """
    half = slot_count // 2
    rows = []
    for label, scores in sorted_by_utility(agents):
        feasible_by_slot = np.array(scores["feasible_by_slot"])
        settled_slots = np.flatnonzero(feasible_by_slot >= _SETTLED_FRACTION) + 1
        late_by_seed = scores["late_utility_by_seed"]
        late_interval = interval(late_by_seed, scores["late_utility_by_model"])
        rows.append(
            [
                label,
                str(settled_slots[0]) if len(settled_slots) else "never",
                f"{np.mean(late_by_seed):.3f}",
                format_interval(late_interval, seed_count),
                format_percent(feasible_by_slot[half:].mean()),
            ]
        )
    return Table(
        title=f"Once the links have settled: slots {half + 1} to {slot_count}",
        header=["Agent", "Settled in slot", "Utility", "95% interval", "Feasible"],
        rows=rows,
        note=f"Settled: the first slot that is feasible in at least {_SETTLED_FRACTION:.0%} of the "
        "episodes.",
    )


def sorted_by_utility(agents: ScoresByAgent) -> list[tuple[str, AgentScores]]:
    """Return the (label, scores) pairs, with the highest utility first."""
    return sorted(agents.items(), key=lambda item: -item[1]["utility"])


def choose_baseline(labels: Collection[str], requested: str | None) -> str:
    """Return the `requested` label if it is in `labels`, or else "moea", or else the first."""
    if requested and requested in labels:
        return requested
    if _DEFAULT_BASELINE in labels:
        return _DEFAULT_BASELINE
    return next(iter(labels))


def paired_table(agents: ScoresByAgent, seeds: int, baseline: str | None = None) -> Table:
    """Build the table of each agent's difference in utility from a baseline, paired by seed.

    Args:
        agents: The agents' scores.
        seeds: The number of evaluation seeds.
        baseline: The baseline's label. See `choose_baseline` for the default.

    Returns:
        A row for each agent but the baseline, with the largest difference first.
    """
    baseline = choose_baseline(agents, baseline)
    baseline_scores = agents[baseline]
    rows = []
    for label, scores in agents.items():
        if label == baseline:
            continue
        differences = np.subtract(scores["utility_by_seed"], baseline_scores["utility_by_seed"])
        bounds = interval(
            differences,
            scores.get("utility_by_model", ()),
            baseline_scores.get("utility_by_model", ()),
        )
        rows.append(
            [
                label,
                f"{differences.mean():+.3f}",
                format_interval(bounds, seeds, "+.3f"),
                f"{(differences > 0).sum()} of {seeds}",
            ]
        )
    rows.sort(key=lambda row: -float(row[1]))  # by the difference as it is shown
    return Table(
        title=f"Paired differences from {baseline}",
        header=["Agent", "Utility difference", "95% interval", "Seeds won"],
        rows=rows,
        note="All agents meet the same episodes, so the difference is taken seed by seed.",
    )
