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
from crgym_agents.output import legends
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
        title=f"Scenario {settings['scenario']['name']}: {settings['seeds']} seeds × "
        f"{len(settings['preferences'])} preferences × {settings['slots']} slots",
        header=["Agent", *(column.header for column in columns)],
        rows=[
            [label, *(column.format_cell(scores) for column in columns)]
            for label, scores in sorted_by_utility(summary["agents"])
        ],
        note=legends.legend(
            "Agent: it gives each link (a sender and its receiver) a channel and a power. "
            "`crgym list` describes the shipped agents.",
            legends.PREFERENCE,
            legends.OUTAGE,
            *(column.note for column in columns),
        ),
    )


def _score_columns(summary: Summary) -> list[_ScoreColumn]:
    """Return every column that the main table can have, marking those that this run needs."""
    settings = summary["settings"]
    all_scores = summary["agents"].values()
    has_rates = all("sum_rate_mbps" in scores for scores in all_scores)  # release 0.1.0 has none
    return [
        _ScoreColumn(
            "Control",
            lambda scores: "per link" if scores["local"] else "central",
            "Control: one central agent chooses for all links, or each link decides from its own "
            "measurements.",
            is_shown=any(scores.get("local") for scores in all_scores),
        ),
        _ScoreColumn(
            "Models",
            lambda scores: str(len(scores["utility_by_model"])),
            "Models: the number of separately trained models that the row averages. The interval "
            "includes the variation between them.",
            is_shown=any(len(scores.get("utility_by_model", ())) > 1 for scores in all_scores),
        ),
        _ScoreColumn("Utility", lambda scores: f"{scores['utility']:.3f}", legends.UTILITY),
        _ScoreColumn(
            "95% interval",
            lambda scores: format_interval(scores["utility_ci"], settings["seeds"]),
            legends.INTERVAL,
        ),
        _ScoreColumn(
            "HV",
            lambda scores: f"{scores['hypervolume']:.3f}",
            "HV: hypervolume. The mean rewards under each preference span a box from the origin, "
            "and HV is the volume that the boxes cover. Higher is better.",
        ),
        _ScoreColumn(
            "Feasible",
            lambda scores: format_percent(scores["feasible"]),
            "Feasible: the percentage of slots (time steps) in which no link is in outage.",
        ),
        _ScoreColumn(
            "Outage",
            lambda scores: _format_outage(scores["outage"]),
            "The column Outage has the percentage of links in outage.",
            is_shown=has_rates,
        ),
        _ScoreColumn(
            "Rate\n(Mbit/s)",
            lambda scores: format_significant(scores["sum_rate_mbps"]),
            "Rate: the total rate of the links that are not in outage.",
            is_shown=has_rates,
        ),
        _ScoreColumn("Energy\n(Mbit/J)", partial(_format_objective, ENERGY), legends.ENERGY),
        _ScoreColumn("Fairness\n(Mbit/s)²", partial(_format_objective, FAIRNESS), legends.FAIRNESS),
        _ScoreColumn(
            "Spectrum",
            partial(_format_objective, SPECTRUM),
            f"{legends.SPECTRUM} Energy, Fairness and Spectrum are means over feasible slots.",
        ),
        _ScoreColumn(
            "Time\n(ms)",
            lambda scores: format_significant(round(scores["ms_per_decision"], 3)),
            legends.TIME,
        ),
        _ScoreColumn(
            "Collisions",
            lambda scores: format_percent(scores["collisions"]),
            "Collisions: the percentage of links that used a channel on which a primary user "
            "(the channel's owner) was active.",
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
        title=f"Scores in the second half of the episodes: slots {half + 1} to {slot_count}",
        header=["Agent", "Settled in slot", "Utility", "95% interval", "Feasible"],
        rows=rows,
        note="Settled in slot: the first slot that is feasible in at least "
        f"{_SETTLED_FRACTION:.0%} of the episodes. The other columns cover only the second half of "
        "each episode.",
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
        title=f"Paired differences in utility from {baseline}",
        header=["Agent", "Utility difference", "95% interval", "Seeds won"],
        rows=rows,
        note=legends.legend(
            f"Utility difference: the agent's utility minus that of {baseline}. All agents run the "
            "same episodes, so the difference is taken for each seed and then averaged. If its "
            "interval includes 0, the difference may be only noise.",
            "Seeds won: the number of seeds on which the difference is positive.",
        ),
    )
