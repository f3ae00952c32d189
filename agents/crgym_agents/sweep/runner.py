"""The experiment behind `crgym sweep`."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym import Scenario, ScenarioWarning
from crgym.kernels.arrays import Floats
from crgym.scenario.scenario import scenario_warnings
from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.episodes import benchmark_condition
from crgym_agents.benchmark.metrics import SLOT_COLUMNS, score_agent, slot_rows
from crgym_agents.benchmark.runner import check_baseline, check_size, episode_settings
from crgym_agents.output.files import write_csv, write_records
from crgym_agents.runs.entries import Agents, build_rows
from crgym_agents.runs.experiment import Condition, ConditionResults, Experiment
from crgym_agents.runs.preferences import checked_preferences
from crgym_agents.runs.scenarios import load_checked_scenario
from crgym_agents.runs.seeds import evaluation_seeds
from crgym_agents.sweep.scenarios import parse_variation, scenario_at
from crgym_agents.sweep.tables import score_records

DEFAULT_AGENTS = ("greedy", "moea", "anneal", "policy")


class Sweep(Experiment):
    """The experiment that runs a benchmark at each value of one scenario field. See `plan`."""

    kind = "sweep"
    results_file = "sweep.json"
    other_files = ("sweep.csv", "slots.csv")
    page_builder = "crgym_agents.sweep.page:sweep_page"

    @classmethod
    def plan(
        cls,
        variation: str,
        agents: Agents | None,
        base: Scenario,
        seeds: int,
        slots: int | None,
        *,
        out: Path | None,
        preferences: ArrayLike | None,
        baseline: str | None,
    ) -> "Sweep":
        """Check the arguments and build the sweep, without writing any file.

        Args:
            variation: The field and its values, as in "radio.sinr_threshold_db=5,10,15".
            agents: The agents, as `run_benchmark` takes them. None means `DEFAULT_AGENTS`.
            base: The scenario whose field is varied.
            seeds: The number of evaluation seeds.
            slots: The number of slots in an episode. None means the scenario's own.
            out: The output folder. None means one in runs/.
            preferences: Weights of shape (n, 3). None means the seven default ones.
            baseline: The label of the agent that the others are paired with.

        Returns:
            The sweep, ready to `run`.

        Raises:
            ValueError: If an argument is invalid, or the scenario is invalid at one of the values.
        """
        key, values = parse_variation(variation)
        weights = checked_preferences(preferences)
        base = base.replace(slots=slots or base.slots)
        rows = build_rows(DEFAULT_AGENTS if agents is None else agents)
        total_slots = int(sum(values)) if key == "slots" else len(values) * base.slots
        check_size(rows, seeds, decisions_per_seed=len(weights) * total_slots)
        conditions, value_warnings = _build_conditions(base, key, values, weights, seeds)
        settings = {
            "vary": key,
            "values": values,
            **episode_settings(base, seeds, weights),
            "baseline": baseline,
        }
        sweep = cls(rows, conditions, settings, out)
        check_baseline(baseline, sweep.labels())
        sweep.warnings += [*scenario_warnings(base), *value_warnings]
        return sweep

    def summarise(self, results: list[ConditionResults]) -> dict[str, Any]:
        """Write the CSV files, and return each value's scores and the command to repeat the run."""
        settings = self.settings
        weights = np.array(settings["preferences"])
        seeds = evaluation_seeds(settings["seeds"])
        results_by_value = dict(zip(settings["values"], results, strict=True))
        points = []
        for value, by_label in results_by_value.items():
            agents = {label: score_agent(row, weights) for label, row in by_label.items()}
            points.append({"value": value, "agents": agents})

        csv_rows = (
            [value, *cells]
            for value, by_label in results_by_value.items()
            for cells in slot_rows(by_label, self.rows, seeds, weights)
        )
        write_csv(self.folder / "slots.csv", ("value", *SLOT_COLUMNS), csv_rows)
        records = score_records({"settings": settings, "points": points})
        write_records(self.folder / "sweep.csv", records)

        variation = f"{settings['vary']}={','.join(map(str, settings['values']))}"
        command = repeating_command(
            settings, self.folder, self.rows, subcommand=("sweep", "--vary", variation)
        )
        return {"points": points, "command": command}


def _build_conditions(
    base: Scenario, key: str, values: Sequence[float], preferences: Floats, seed_count: int
) -> tuple[list[Condition], list[str]]:
    """Return a condition for each value, and the warnings that their scenarios raised."""
    conditions = []
    with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught:
        for value in values:
            try:
                scenario = load_checked_scenario(scenario_at(base, key, value), slots=None)
                condition = benchmark_condition(scenario, preferences, seed_count, f"at {value}")
            except ValueError as error:
                raise ValueError(f"at {key}={value}: {error}") from None
            conditions.append(condition)
    return conditions, [str(warning.message) for warning in caught or ()]
