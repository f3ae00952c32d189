"""The commands that compare agents."""

import warnings
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from crgym_agents.benchmark.comparison import compare
from crgym_agents.benchmark.runner import DEFAULT_SEEDS, Benchmark
from crgym_agents.benchmark.tables import benchmark_table, paired_table
from crgym_agents.cli.options import (
    Baseline,
    Folder,
    Preferences,
    ScenarioName,
    Scheduler,
    Seeds,
    Settings,
    Slots,
    Timeout,
    Workers,
    parse_preferences,
)
from crgym_agents.cli.output import complain, resumable, say, show
from crgym_agents.overrides import load_with_overrides
from crgym_agents.reproduction import experiment
from crgym_agents.reproduction.tables import all_tables
from crgym_agents.runs.executors import ExecutorConfig
from crgym_agents.runs.folder import locked
from crgym_agents.specs import split_specs
from crgym_agents.suite import runner as suite_runner
from crgym_agents.suite.slots import SPLITS
from crgym_agents.suite.tables import split_tables
from crgym_agents.sweep import runner as sweep_runner
from crgym_agents.sweep.tables import paired_tables, utility_table

AgentSpecs = Annotated[
    list[str] | None,
    typer.Option(
        help="Names, module:attribute or model paths, separated by commas, each perhaps as "
        "label=agent(option=value). May be repeated.",
        show_default="the main shipped agents",
    ),
]


def benchmark(
    scenario: ScenarioName = "paper",
    agents: AgentSpecs = None,
    seeds: Seeds = DEFAULT_SEEDS,
    slots: Slots = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    settings: Settings = None,
    preferences: Preferences = None,
    baseline: Baseline = None,
) -> None:
    """Compare agents on the same episodes."""
    loaded, weights = load_with_overrides(scenario, settings), parse_preferences(preferences)
    plan = Benchmark.plan(_specs(agents), loaded, seeds, slots, out, weights, baseline)
    with resumable(plan.folder):
        summary = plan.run(ExecutorConfig(workers, scheduler, progress=True, timeout_s=timeout))
    _show_benchmark(summary, baseline)
    _conclude(summary, plan.folder)


def _show_benchmark(summary: dict[str, Any], baseline: str | None) -> None:
    show(benchmark_table(summary))
    if baseline and len(summary["agents"]) > 1:
        show(paired_table(summary["agents"], summary["settings"]["seeds"], baseline))


def sweep(
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES", help="A field and its values: radio.sinr_threshold_db=5,10,15"
        ),
    ],
    scenario: ScenarioName = "paper",
    agents: AgentSpecs = None,
    seeds: Seeds = DEFAULT_SEEDS,
    slots: Slots = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    settings: Settings = None,
    preferences: Preferences = None,
    baseline: Baseline = None,
) -> None:
    """Compare agents at each value of one of the scenario's fields."""
    if len(vary) > 1:
        raise ValueError("a sweep varies one field; fix the other with --set, in a run for each")
    base, weights = load_with_overrides(scenario, settings), parse_preferences(preferences)
    plan = sweep_runner.Sweep.plan(
        vary[0], _specs(agents), base, seeds, slots, out, weights, baseline
    )
    with resumable(plan.folder):
        summary = plan.run(ExecutorConfig(workers, scheduler, progress=True, timeout_s=timeout))
    for table in (utility_table(summary), *(paired_tables(summary) if baseline else ())):
        show(table)
    _conclude(summary, plan.folder)


def suite(
    agents: AgentSpecs = None,
    splits: Annotated[
        str | None,
        typer.Option(help=f"Some of {', '.join(SPLITS)}, separated by commas.", show_default="all"),
    ] = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
) -> None:
    """Score agents on fixed slots, as a share of the best known."""
    names = None if splits is None else splits.replace(",", " ").split()
    plan = suite_runner.Suite.plan(_specs(agents), names, out)
    folder = plan.folder
    with resumable(folder):
        summary = plan.run(ExecutorConfig(workers, scheduler, progress=True, timeout_s=timeout))
    for table in split_tables(summary):
        show(table)
    beaten = Counter[str]()
    for split in summary["splits"].values():
        beaten += Counter({name: entry["slots_beaten"] for name, entry in split["agents"].items()})
    for name, count in beaten.items():
        say(f"{name} beat a best-known point in {count} of the slots: see {folder / 'better'}")
    _conclude(summary, folder)


def _specs(texts: list[str] | None) -> list[str] | None:
    return texts and [spec for text in texts for spec in split_specs(text)]


def _conclude(summary: dict[str, Any], folder: Path) -> None:
    _point_to_report(folder)
    for message in summary["warnings"]:
        warnings.warn(message, stacklevel=1)
    for name, failure in summary["failures"].items():
        complain(f"{name} failed: {failure['message']}")
    if summary["failures"]:
        raise typer.Exit(1)


def reproduce(
    seeds: Seeds = experiment.DEFAULT_SEEDS,
    slots: Slots = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
) -> None:
    """Run the paper's experiment: Table II, Figures 3 to 6, and two ablations."""
    plan = experiment.Reproduction.plan(seeds, slots, out)
    with resumable(plan.folder):
        findings = plan.run(ExecutorConfig(workers, scheduler, progress=True, timeout_s=timeout))
    for table in all_tables(findings):
        show(table)
    _point_to_report(plan.folder)


def report(
    folders: Annotated[list[Path], typer.Argument(help="The folders of finished runs.")],
    agents: Annotated[
        list[str] | None,
        typer.Option(help="The labels to show, separated by commas.", show_default="all"),
    ] = None,
    baseline: Baseline = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The output folder.", show_default="the run's own, or one in runs/"),
    ] = None,
) -> None:
    """Draw a run's report and tables again, or compare benchmarks of the same episodes."""
    if len(folders) > 1 or agents or baseline or out:
        summary, page = compare(folders, _specs(agents), baseline, out)
        _show_benchmark(summary, baseline)
        say(f"Wrote {page}")
        return
    for kind in (Benchmark, sweep_runner.Sweep, suite_runner.Suite, experiment.Reproduction):
        if (folders[0] / kind.results_file).is_file():
            with locked(folders[0]):
                say(f"Wrote {kind.write_report(folders[0])}")
            return
    raise ValueError(
        f"{folders[0]} holds no finished run; "
        "give the --out of `benchmark`, `sweep`, `suite` or `reproduce`"
    )


def _point_to_report(folder: Path) -> None:
    say(f"Results are in {folder}. To read them, open {folder / 'report.html'}")
