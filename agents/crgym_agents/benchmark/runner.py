"""The benchmark, from its settings to its files."""

import os
import sys
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym import Scenario
from crgym.envs.base import ScenarioLike
from crgym.kernels.arrays import Floats
from crgym.scenario.errors import did_you_mean
from crgym.scenario.scenario import warnings_of
from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.episodes import condition_for
from crgym_agents.benchmark.metrics import SLOT_COLUMNS, slot_rows, summarise
from crgym_agents.checks import check_count
from crgym_agents.output.files import write_csv
from crgym_agents.runs.entries import Agents, Rows, rows_of
from crgym_agents.runs.executors import ExecutorConfig
from crgym_agents.runs.experiment import ByModel, Experiment
from crgym_agents.runs.preferences import checked_preferences
from crgym_agents.runs.scenarios import with_episode_length
from crgym_agents.runs.seeds import evaluation_seeds

DEFAULT_SEEDS = 20
MAX_SEEDS = 10_000
MAX_ROWS = 20_000_000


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
    """Compare agents on the same episodes, as `crgym benchmark` does.

    Args:
        agents: a list of names, `module:attribute`s and model paths. Or a dict from your own labels
            to those, or to agents, solvers and their classes. A list under one label is one
            method's training seeds. The default is the main shipped agents.
        scenario: a preset's name, a scenario file or a `Scenario`.
        seeds: how many evaluation seeds to play.
        slots: the slots in an episode. The default is the scenario's.
        out: the folder for the results. The default is one in runs/.
        workers: how many processes play. The default is one for each core. With 1 and no timeout,
            agents play in this process, for debugging. They are then not isolated, and one that
            crashes, exits or hangs takes the run with it.
        scheduler: the address of a Dask scheduler, to play on its cluster.
        progress: whether to show a progress bar.
        timeout: the most seconds for one agent on one seed.
        preferences: (n, 3) weights, in place of the seven.
        baseline: the label of the agent that the others are paired with.

    Returns:
        The contents of summary.json. An agent that fails is listed under "failures", with a
        `RuntimeWarning`.

    Raises:
        ValueError: if an argument is wrong, or `out` holds a run with other settings.
    """
    benchmark = Benchmark.plan(agents, scenario, seeds, slots, out, preferences, baseline)
    doubt_count = len(benchmark.warnings)  # loading the scenario has warned of these
    in_process = workers == 1 and not timeout and not scheduler
    summary = benchmark.run(ExecutorConfig(workers, scheduler, progress, timeout, in_process))
    failed = [f"{name} failed: {each['message']}" for name, each in summary["failures"].items()]
    for message in (*summary["warnings"][doubt_count:], *failed):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    print(f"Results are in {benchmark.folder}", file=sys.stderr)
    return summary


class Benchmark(Experiment):
    """Agents on the same episodes of one scenario."""

    kind = "benchmark"
    results_file = "summary.json"
    other_files = ("slots.csv",)
    page = "crgym_agents.benchmark.page:benchmark_page"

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
        """Check the arguments of `run_benchmark` before any file is written."""
        loaded, weights = with_episode_length(scenario, slots), checked_preferences(preferences)
        rows = rows_of(default_agents(loaded) if agents is None else agents)
        check_size(rows, seeds, len(weights) * loaded.slots)
        settings = {**episode_settings(loaded, seeds, weights), "baseline": baseline}
        benchmark = cls(rows, [condition_for(loaded, weights, seeds)], settings, out)
        check_baseline(baseline, benchmark.labels())
        benchmark.warnings += warnings_of(loaded)
        return benchmark

    def summarise(self, results: list[dict[str, ByModel]]) -> dict[str, Any]:
        """Write slots.csv, and return each agent's scores and the command that repeats the run."""
        weights, [played] = np.array(self.settings["preferences"]), results
        slots = slot_rows(played, self.rows, evaluation_seeds(self.settings["seeds"]), weights)
        write_csv(self.folder / "slots.csv", SLOT_COLUMNS, slots)
        return {
            "agents": {label: summarise(by_model, weights) for label, by_model in played.items()},
            "command": repeating_command(self.settings, self.folder, self.rows),
        }


def check_size(rows: Rows, seeds: int, decisions_per_seed: int) -> None:
    check_count("seeds", seeds, 1, MAX_SEEDS)
    if (count := sum(map(len, rows.values())) * seeds * decisions_per_seed) > MAX_ROWS:
        raise ValueError(
            f"that makes {count:,} decisions, and the limit is {MAX_ROWS:,}; "
            "lower --seeds or --slots"
        )


def check_baseline(baseline: str | None, labels: Collection[str]) -> None:
    if baseline is not None and baseline not in labels:
        hint = did_you_mean(baseline, list(labels))
        raise ValueError(f"the baseline {baseline!r} is not among the agents; {hint}")


def episode_settings(scenario: Scenario, seeds: int, preferences: Floats) -> dict[str, Any]:
    return {
        "seeds": seeds,
        "first_seed": evaluation_seeds(1)[0],
        "slots": scenario.slots,
        "preferences": preferences.tolist(),
        "scenario": scenario.to_dict(),
    }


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
