"""The benchmark, from its settings to its files."""

import os
import sys
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym import Scenario
from crgym.envs.base import ScenarioLike
from crgym.kernels.arrays import Floats
from crgym.scenario.errors import suggestion
from crgym.scenario.scenario import doubts_of
from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.episodes import heat_of
from crgym_agents.benchmark.metrics import SLOT_COLUMNS, slot_rows, summarise
from crgym_agents.checks import check_count
from crgym_agents.output.files import write_csv, write_json
from crgym_agents.runs.contest import Contest
from crgym_agents.runs.jobs import Where
from crgym_agents.runs.players import Agents, Rows, folder_for, rows_of, settings_of
from crgym_agents.runs.preferences import checked_preferences
from crgym_agents.runs.scenarios import playable
from crgym_agents.runs.seeds import evaluation_seeds
from crgym_agents.runs.versions import library_versions

FORMAT = 1
DEFAULT_SEEDS = 20
MAX_SEEDS = 10_000
MAX_ROWS = 20_000_000
RESULTS = "summary.json"


def run_benchmark(
    agents: Agents | None = None,
    scenario: ScenarioLike = "paper",
    *,
    seeds: int = DEFAULT_SEEDS,
    slots: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    timeout: float | None = None,
    preferences: ArrayLike | None = None,
    baseline: str | None = None,
) -> dict[str, Any]:
    """What `crgym benchmark` does. Returns the contents of summary.json.

    `agents` lists names, `module:attribute`s and model paths, or maps your own names to those or to
    agents, solvers and their classes. A list under one name is one method's training seeds. An
    agent that fails is listed under "failures", with a warning. `timeout` is the most seconds for
    one agent on one seed. `preferences` replaces the seven, and `baseline` names the agent that the
    others are paired with.

    `workers=1` without a timeout plays in this process, for debugging. Only then does an agent that
    crashes, exits or hangs take the run with it.
    """
    plan = Benchmark.plan(agents, scenario, seeds, slots, out, preferences, baseline)
    summary = plan.run(Where(workers, scheduler, progress, timeout, workers == 1 and not timeout))
    failed = [f"{name} failed: {each['message']}" for name, each in summary["failures"].items()]
    for message in (*summary["warnings"][len(doubts_of(plan.scenario)) :], *failed):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    print(f"Results are in {plan.contest.folder}", file=sys.stderr)
    return summary


@dataclass(frozen=True)
class Benchmark:
    contest: Contest
    scenario: Scenario
    settings: dict[str, Any]

    @classmethod
    def plan(
        cls,
        agents: Agents | None,
        scenario: ScenarioLike,
        seeds: int,
        slots: int | None,
        out: str | os.PathLike[str] | None,
        preferences: ArrayLike | None = None,
        baseline: str | None = None,
    ) -> "Benchmark":
        """Check everything that can be checked before a file is written."""
        loaded, weights = playable(scenario, slots), checked_preferences(preferences)
        rows = rows_of(default_agents(loaded) if agents is None else agents)
        check_size(rows, seeds, len(weights) * loaded.slots)
        settings = episode_settings(loaded, seeds, weights)
        folder = Path(out or folder_for("benchmark", settings, rows))
        contest = Contest(rows, [heat_of(loaded, weights, seeds)], folder)
        if baseline is not None:
            check_baseline(baseline, contest.rows)
        return cls(contest, loaded, {**settings, "baseline": baseline})

    def run(self, where: Where) -> dict[str, Any]:
        folder, rows = self.contest.folder, self.contest.rows
        results = self.contest.run("benchmark", self.settings, (RESULTS, "slots.csv"), where)
        weights, [played] = np.array(self.settings["preferences"]), results.by_heat
        summary = {
            "format": FORMAT,
            "settings": settings_of(rows) | self.settings,
            "versions": library_versions(),
            "agents": {label: summarise(by_model, weights) for label, by_model in played.items()},
            "failures": results.failures,
            "warnings": [*doubts_of(self.scenario), *results.warnings],
            "command": repeating_command(self.settings, folder, rows),
        }
        seeds = evaluation_seeds(self.settings["seeds"])
        write_csv(folder / "slots.csv", SLOT_COLUMNS, slot_rows(played, rows, seeds, weights))
        write_json(folder / RESULTS, summary)
        write_report(folder)
        return summary


def check_size(rows: Rows, seeds: int, decisions_per_seed: int) -> None:
    check_count("seeds", seeds, 1, MAX_SEEDS)
    if (count := sum(map(len, rows.values())) * seeds * decisions_per_seed) > MAX_ROWS:
        raise ValueError(
            f"that makes {count:,} decisions, and the limit is {MAX_ROWS:,}; "
            "lower --seeds or --slots"
        )


def check_baseline(baseline: str, labels: Collection[str]) -> None:
    if baseline not in labels:
        hint = suggestion(baseline, list(labels))
        raise ValueError(f"the baseline {baseline!r} is not among the agents; {hint}")


def episode_settings(scenario: Scenario, seeds: int, preferences: Floats) -> dict[str, Any]:
    return {
        "seeds": seeds,
        "first_seed": evaluation_seeds(1)[0],
        "slots": scenario.slots,
        "preferences": preferences.tolist(),
        "scenario": scenario.to_dict(),
    }


def write_report(folder: Path, summary: dict[str, Any] | None = None) -> Path:
    """Of `summary`, or else of the one in the folder."""
    from crgym_agents.benchmark.page import benchmark_page  # matplotlib is slow to import
    from crgym_agents.output.page import write_page

    return write_page(benchmark_page, folder / RESULTS, FORMAT, summary)


def default_agents(scenario: Scenario) -> list[str]:
    paper = Scenario.load("paper")
    knows_network = (scenario.topology, scenario.spectrum) == (paper.topology, paper.spectrum)
    general = ["random", "greedy", "moea", "anneal", "policy", "policy-untrained"]
    return [
        *general,
        *["ppo"] * knows_network,
        "local-random",
        "least-interference",
        "local-policy",
    ]
