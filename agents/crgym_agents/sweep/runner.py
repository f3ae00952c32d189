"""A sweep, from its settings to its files."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym import Scenario, ScenarioWarning
from crgym.scenario.scenario import doubts_of
from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.episodes import heat_of
from crgym_agents.benchmark.metrics import SLOT_COLUMNS, slot_rows, summarise
from crgym_agents.benchmark.runner import check_baseline, check_size, episode_settings
from crgym_agents.output.files import write_csv, write_json, write_records
from crgym_agents.runs.contest import Contest
from crgym_agents.runs.jobs import Where
from crgym_agents.runs.players import Agents, folder_for, rows_of, settings_of
from crgym_agents.runs.preferences import checked_preferences
from crgym_agents.runs.scenarios import playable
from crgym_agents.runs.seeds import evaluation_seeds
from crgym_agents.runs.versions import library_versions
from crgym_agents.sweep.scenarios import read_variation, scenario_at
from crgym_agents.sweep.tables import records

FORMAT = 1
RESULTS = "sweep.json"
DEFAULT_AGENTS = ("greedy", "moea", "anneal", "policy")


@dataclass(frozen=True)
class Sweep:
    contest: Contest
    settings: dict[str, Any]
    doubts: list[str]

    @classmethod
    def plan(
        cls,
        variation: str,
        agents: Agents | None,
        base: Scenario,
        seeds: int,
        slots: int | None,
        out: Path | None,
        preferences: ArrayLike | None,
        baseline: str | None,
    ) -> "Sweep":
        """Check everything that can be checked before a file is written."""
        (key, values), weights = read_variation(variation), checked_preferences(preferences)
        base = base.replace(slots=slots or base.slots)
        rows = rows_of(DEFAULT_AGENTS if agents is None else agents)
        slots_in_all = int(sum(values)) if key == "slots" else len(values) * base.slots
        check_size(rows, seeds, len(weights) * slots_in_all)
        heats = []
        with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as met:
            for value in values:
                try:
                    scenario = playable(scenario_at(base, key, value), None)
                    heats.append(heat_of(scenario, weights, seeds, f"at {value}"))
                except ValueError as error:
                    raise ValueError(f"at {key}={value}: {error}") from None
        settings = {"vary": key, "values": values, **episode_settings(base, seeds, weights)}
        contest = Contest(rows, heats, out or folder_for("sweep", settings, rows))
        if baseline is not None:
            check_baseline(baseline, contest.rows)
        doubts = [*doubts_of(base), *(str(each.message) for each in met or ())]
        return cls(contest, {**settings, "baseline": baseline}, list(dict.fromkeys(doubts)))

    def run(self, where: Where) -> dict[str, Any]:
        folder, rows, settings = self.contest.folder, self.contest.rows, self.settings
        results = self.contest.run("sweep", settings, (RESULTS, "sweep.csv", "slots.csv"), where)
        weights, seeds = np.array(settings["preferences"]), evaluation_seeds(settings["seeds"])
        by_value = list(zip(settings["values"], results.by_heat, strict=True))
        variation = f"{settings['vary']}={','.join(map(str, settings['values']))}"
        summary = {
            "format": FORMAT,
            "settings": settings_of(rows) | settings,
            "versions": library_versions(),
            "points": [
                {"value": value, "agents": {k: summarise(v, weights) for k, v in played.items()}}
                for value, played in by_value
            ],
            "failures": results.failures,
            "warnings": [*self.doubts, *results.warnings],
            "command": repeating_command(settings, folder, rows, "sweep", "--vary", variation),
        }
        slots = (
            [value, *row]
            for value, played in by_value
            for row in slot_rows(played, rows, seeds, weights)
        )
        write_csv(folder / "slots.csv", ("value", *SLOT_COLUMNS), slots)
        write_records(folder / "sweep.csv", records(summary))
        write_json(folder / RESULTS, summary)
        write_report(folder)
        return summary


def write_report(folder: Path) -> Path:
    from crgym_agents.output.page import write_page  # matplotlib is slow to import
    from crgym_agents.sweep.page import sweep_page

    return write_page(sweep_page, folder / RESULTS, FORMAT)
