"""A sweep, from its settings to its files."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym import Scenario, ScenarioWarning
from crgym.scenario.scenario import warnings_of
from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.episodes import condition_for
from crgym_agents.benchmark.metrics import SLOT_COLUMNS, slot_rows, summarise
from crgym_agents.benchmark.runner import check_baseline, check_size, episode_settings
from crgym_agents.output.files import write_csv, write_records
from crgym_agents.runs.entries import Agents, rows_of
from crgym_agents.runs.experiment import ByModel, Experiment
from crgym_agents.runs.preferences import checked_preferences
from crgym_agents.runs.scenarios import with_episode_length
from crgym_agents.runs.seeds import evaluation_seeds
from crgym_agents.sweep.scenarios import read_variation, scenario_at
from crgym_agents.sweep.tables import records

DEFAULT_AGENTS = ("greedy", "moea", "anneal", "policy")


class Sweep(Experiment):
    """A benchmark at each value of one of the scenario's fields."""

    kind = "sweep"
    results_file = "sweep.json"
    other_files = ("sweep.csv", "slots.csv")
    page = "crgym_agents.sweep.page:sweep_page"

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
        conditions = []
        with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as met:
            for value in values:
                try:
                    scenario = with_episode_length(scenario_at(base, key, value), None)
                    conditions.append(condition_for(scenario, weights, seeds, f"at {value}"))
                except ValueError as error:
                    raise ValueError(f"at {key}={value}: {error}") from None
        settings = {"vary": key, "values": values, **episode_settings(base, seeds, weights)}
        sweep = cls(rows, conditions, {**settings, "baseline": baseline}, out)
        check_baseline(baseline, sweep.labels())
        sweep.warnings += [*warnings_of(base), *(str(each.message) for each in met or ())]
        return sweep

    def summarise(self, results: list[dict[str, ByModel]]) -> dict[str, Any]:
        """Write the CSV files, and return the scores at each value and the repeating command."""
        folder, rows, settings = self.folder, self.rows, self.settings
        weights, seeds = np.array(settings["preferences"]), evaluation_seeds(settings["seeds"])
        by_value = list(zip(settings["values"], results, strict=True))
        points = [
            {"value": value, "agents": {k: summarise(v, weights) for k, v in played.items()}}
            for value, played in by_value
        ]
        slots = (
            [value, *row]
            for value, played in by_value
            for row in slot_rows(played, rows, seeds, weights)
        )
        write_csv(folder / "slots.csv", ("value", *SLOT_COLUMNS), slots)
        write_records(folder / "sweep.csv", records({"settings": settings, "points": points}))
        variation = f"{settings['vary']}={','.join(map(str, settings['values']))}"
        command = repeating_command(settings, folder, rows, "sweep", "--vary", variation)
        return {"points": points, "command": command}
