"""`run_benchmark`, and the experiment behind it and behind `crgym benchmark`."""

from __future__ import annotations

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
from crgym.scenario.scenario import scenario_warnings
from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.episodes import benchmark_condition
from crgym_agents.benchmark.metrics import SLOT_COLUMNS, score_agent, slot_rows
from crgym_agents.checks import check_count
from crgym_agents.output.files import write_csv
from crgym_agents.runs.entries import AgentRows, Agents, build_rows
from crgym_agents.runs.executors import ExecutorConfig
from crgym_agents.runs.experiment import ConditionResults, Experiment
from crgym_agents.runs.preferences import checked_preferences
from crgym_agents.runs.scenarios import load_checked_scenario
from crgym_agents.runs.seeds import FIRST_EVALUATION_SEED, evaluation_seeds

DEFAULT_SEEDS = 20
MAX_SEEDS = 10_000
MAX_DECISIONS = 20_000_000  # each decision is one row of slots.csv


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

    Each agent runs one episode for each evaluation seed and each preference. The folder `out` gets
    summary.json, slots.csv, report.html with its figures, table.csv and table.tex, and its path is
    printed to stderr. Episodes are saved as they finish, so a later call with the same folder runs
    only those that are missing or out of date, and keeps the earlier agents in its results.

    Args:
        agents: The agents to compare. None means the main shipped agents. Otherwise give one of:

            - A list of specs, or one string of specs separated by commas. A spec is a shipped name
              ("moea"), your own code ("agent.py:Mine" or "package.module:Mine") or the path of a
              trained model. It may have a label and options, as in "base=moea(delta=1)".
            - A dict from labels to specs, or to agents and solvers, their classes, or functions
              that build them. A list under one label holds the training seeds of one method, and
              is reported as one agent.
        scenario: A preset's name, a scenario file or a `Scenario`.
        seeds: The number of evaluation seeds, from 1 to 10,000. They start at 1,000,000,000.
        slots: The number of slots in an episode. None means the scenario's own.
        out: The folder for the results. None means a folder in runs/ that is named after the
            settings and the agents.
        workers: The number of worker processes. None means one for each core. With 1, and neither
            `timeout` nor `scheduler`, the agents run in this process, so you can debug them. They
            are then not isolated: an agent that crashes or hangs does so for the whole run.
        scheduler: The address of a Dask scheduler, to run on its cluster and not on this machine.
        progress: Whether to show a progress bar.
        timeout: The time in seconds that one agent may take for one seed under all preferences, not
            counting numba's compiling. An agent that takes longer fails. None means no limit.
        preferences: The weights of energy efficiency, fairness and spectrum utilization, of shape
            (n, 3). None means seven: (1, 1, 1) and the permutations of (2, 1, 1) and (2, 2, 1).
        baseline: The label of the agent with which the report compares the others, seed by seed.
            None means "moea" if it is among the agents, and otherwise the first agent.

    Returns:
        The contents of summary.json, a dict with these keys:

        - "agents": the scores of each agent that finished, by label (see below).
        - "failures": the "message" and "traceback" of each agent that failed, by label.
        - "warnings": a list of warnings about the scenario and the agents.
        - "settings": the labels, seeds, slots, preferences, baseline and the whole scenario.
        - "command": a shell command or Python code that repeats the run.
        - "versions", "format": the versions of the libraries, and of this layout.

        An agent's scores are means over its models, seeds, preferences and slots:

        - "utility": the main score, `crgym.utility` of each slot's reward. Higher is better.
        - "feasible": the fraction of slots in which no link was in outage.
        - "objectives": energy efficiency in Mbit/J, fairness in (Mbit/s)² and links per channel,
          over the feasible slots only. It is None if no slot was feasible.
        - "sum_rate_mbps", "jain_index", "slowest_flow_mbps": measures of the delivered rates.
        - "utility_ci", and likewise for each score above: the 95% interval, [low, high].
          "objectives_ci" has three. With only one seed to count, "utility_ci" tells nothing about
          other seeds, and the other intervals are None.
        - "hypervolume": the hypervolume of the preferences' mean reward vectors.
        - "outage", "collisions": the fraction of links in outage, and on a busy channel.
        - "idle_channels": the number of channels that are idle for at least one link.
        - "ms_per_decision": the time to decide one slot, in milliseconds.
        - "local": whether each link decided for itself.
        - "utility_by_seed", "utility_by_model", "utility_by_slot", "feasible_by_slot",
          "outage_by_slot", "reward_by_preference": lists with one mean for each of those.
        - "late_utility_by_seed", "late_utility_by_model": the same for an episode's second half.

    Raises:
        ValueError: If an argument is invalid, if `out` holds a run with other settings or from
            another release, or if no scheduler answers. An agent that fails while it runs raises
            nothing: it is listed under "failures", and the others go on.
        ConnectionError: If the Dask scheduler is lost, or its cluster cannot run crgym.

    Warns:
        RuntimeWarning: For each agent that fails, and for each warning about an agent.

    Example:
        >>> import tempfile
        >>> from crgym_agents.benchmark import run_benchmark
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     summary = run_benchmark("greedy", "small", seeds=2, slots=2, out=folder, workers=1)
        >>> scores = summary["agents"]["greedy"]
        >>> round(scores["utility"], 2), scores["feasible"]
        (0.63, 1.0)
        >>> summary["command"]
        'crgym benchmark --scenario small --agents greedy --seeds 2 --slots 2'
    """
    benchmark = Benchmark.plan(
        agents, scenario, seeds, slots, out=out, preferences=preferences, baseline=baseline
    )
    # The first warnings are the scenario's, which were already shown when it was loaded.
    scenario_warning_count = len(benchmark.warnings)
    config = ExecutorConfig(
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        timeout_s=timeout,
        in_process=workers == 1 and not timeout and not scheduler,
    )
    summary = benchmark.run(config)
    for message in summary["warnings"][scenario_warning_count:]:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    for label, failure in summary["failures"].items():
        warnings.warn(f"{label} failed: {failure['message']}", RuntimeWarning, stacklevel=2)
    print(f"Results are in {benchmark.folder}", file=sys.stderr)
    return summary


class Benchmark(Experiment):
    """The experiment in which agents run the same episodes of one scenario. See `plan`."""

    kind = "benchmark"
    results_file = "summary.json"
    other_files = ("slots.csv",)
    page_builder = "crgym_agents.benchmark.page:benchmark_page"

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
    ) -> Benchmark:
        """Check the arguments and build the benchmark, without writing any file.

        Args:
            agents: The agents, as `run_benchmark` takes them. None means the main shipped ones.
            scenario: A preset's name, a scenario file or a `Scenario`.
            seeds: The number of evaluation seeds.
            slots: The number of slots in an episode. None means the scenario's own.
            out: The output folder. None means one in runs/.
            preferences: Weights of shape (n, 3). None means the seven default ones.
            baseline: The label of the agent that the others are paired with.

        Returns:
            The benchmark, ready to `run`.

        Raises:
            ValueError: If an argument is invalid.
        """
        loaded = load_checked_scenario(scenario, slots)
        weights = checked_preferences(preferences)
        rows = build_rows(_default_agents(loaded) if agents is None else agents)
        check_size(rows, seeds, decisions_per_seed=len(weights) * loaded.slots)
        settings = {**episode_settings(loaded, seeds, weights), "baseline": baseline}
        benchmark = cls(rows, [benchmark_condition(loaded, weights, seeds)], settings, out)
        check_baseline(baseline, benchmark.labels())
        benchmark.warnings += scenario_warnings(loaded)
        return benchmark

    def summarise(self, results: list[ConditionResults]) -> dict[str, Any]:
        """Write slots.csv, and return each agent's scores and the command that repeats the run."""
        [by_label] = results  # a benchmark has one condition
        weights = np.array(self.settings["preferences"])
        seeds = evaluation_seeds(self.settings["seeds"])
        csv_rows = slot_rows(by_label, self.rows, seeds, weights)
        write_csv(self.folder / "slots.csv", SLOT_COLUMNS, csv_rows)
        return {
            "agents": {label: score_agent(row, weights) for label, row in by_label.items()},
            "command": repeating_command(self.settings, self.folder, self.rows),
        }


def check_size(rows: AgentRows, seed_count: int, decisions_per_seed: int) -> None:
    """Refuse a run that is too large.

    Args:
        rows: The agents.
        seed_count: The number of evaluation seeds.
        decisions_per_seed: The number of slots that one agent runs for one seed, over all
            preferences and conditions.

    Raises:
        ValueError: If the seeds are out of range, or the run has more than `MAX_DECISIONS`.
    """
    check_count("seeds", seed_count, 1, MAX_SEEDS)
    entry_count = sum(len(row) for row in rows.values())
    decision_count = entry_count * seed_count * decisions_per_seed
    if decision_count > MAX_DECISIONS:
        raise ValueError(
            f"that makes {decision_count:,} decisions, and the limit is {MAX_DECISIONS:,}; "
            "lower --seeds or --slots"
        )


def check_baseline(baseline: str | None, labels: Collection[str]) -> None:
    """Raise ValueError if a baseline is given that is not one of the agents' labels."""
    if baseline is not None and baseline not in labels:
        hint = did_you_mean(baseline, list(labels))
        raise ValueError(f"the baseline {baseline!r} is not among the agents; {hint}")


def episode_settings(scenario: Scenario, seed_count: int, preferences: Floats) -> dict[str, Any]:
    """Return the settings that decide which episodes are run, as JSON types."""
    return {
        "seeds": seed_count,
        "first_seed": FIRST_EVALUATION_SEED,
        "slots": scenario.slots,
        "preferences": preferences.tolist(),
        "scenario": scenario.to_dict(),
    }


def _default_agents(scenario: Scenario) -> list[str]:
    """Return the main shipped agents that can run in a scenario."""
    agents = ["random", "greedy", "moea", "anneal", "policy", "policy-untrained"]
    paper = Scenario.load("paper")
    is_like_paper = scenario.topology == paper.topology and scenario.spectrum == paper.spectrum
    if is_like_paper and scenario.primary_users is None:
        agents.append("ppo")  # it was trained on this one network, and sees only the idle count
    return [*agents, "local-random", "least-interference", "local-policy"]
