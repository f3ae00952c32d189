"""The commands that compare agents: `benchmark`, `sweep`, `suite`, `reproduce` and `report`."""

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
    Overrides,
    Preferences,
    ScenarioName,
    Scheduler,
    Seeds,
    Slots,
    Timeout,
    Workers,
    parse_preferences,
)
from crgym_agents.cli.printing import explain_interruption, print_error, print_line, print_table
from crgym_agents.overrides import load_with_overrides
from crgym_agents.reproduction import experiment
from crgym_agents.reproduction.tables import all_tables
from crgym_agents.runs.executors import ExecutorConfig
from crgym_agents.runs.experiment import Experiment
from crgym_agents.runs.folder import locked
from crgym_agents.specs import split_specs
from crgym_agents.suite.runner import Suite
from crgym_agents.suite.slots import SPLITS
from crgym_agents.suite.tables import split_tables
from crgym_agents.sweep.runner import Sweep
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
    *,
    scenario: ScenarioName = "paper",
    agents: AgentSpecs = None,
    seeds: Seeds = DEFAULT_SEEDS,
    slots: Slots = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    overrides: Overrides = None,
    preferences: Preferences = None,
    baseline: Baseline = None,
) -> None:
    """Compare agents on the same episodes."""
    plan = Benchmark.plan(
        scenario=load_with_overrides(scenario, overrides),
        preferences=parse_preferences(preferences),
        agents=_split_agents(agents),
        seeds=seeds,
        slots=slots,
        out=out,
        baseline=baseline,
    )
    summary = _run_experiment(plan, workers, scheduler, timeout)
    _print_benchmark_tables(summary, baseline)
    _print_outcome(summary, plan.folder)


def sweep(
    *,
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
    overrides: Overrides = None,
    preferences: Preferences = None,
    baseline: Baseline = None,
) -> None:
    """Compare agents at each value of one of the scenario's fields."""
    if len(vary) > 1:
        raise ValueError("a sweep varies one field; fix the other with --set, in a run for each")
    plan = Sweep.plan(
        variation=vary[0],
        base=load_with_overrides(scenario, overrides),
        preferences=parse_preferences(preferences),
        agents=_split_agents(agents),
        seeds=seeds,
        slots=slots,
        out=out,
        baseline=baseline,
    )
    summary = _run_experiment(plan, workers, scheduler, timeout)
    tables = [utility_table(summary)]
    if baseline:
        tables += paired_tables(summary)
    for table in tables:
        print_table(table)
    _print_outcome(summary, plan.folder)


def suite(
    *,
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
    split_names = None if splits is None else splits.replace(",", " ").split()
    plan = Suite.plan(_split_agents(agents), split_names, out)
    summary = _run_experiment(plan, workers, scheduler, timeout)
    for table in split_tables(summary):
        print_table(table)
    slots_beaten = Counter[str]()
    for split in summary["splits"].values():
        # Adding counters drops the agents whose count is 0.
        slots_beaten += Counter(
            {name: scores["slots_beaten"] for name, scores in split["agents"].items()}
        )
    better_points = plan.folder / "better"
    for name, count in slots_beaten.items():
        print_line(f"{name} beat a best-known point in {count} of the slots: see {better_points}")
    _print_outcome(summary, plan.folder)


def reproduce(
    *,
    seeds: Seeds = experiment.DEFAULT_SEEDS,
    slots: Slots = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
) -> None:
    """Run the paper's experiment: Table II, Figures 3 to 6, and two ablations."""
    plan = experiment.Reproduction.plan(seeds, slots, out)
    summary = _run_experiment(plan, workers, scheduler, timeout)
    for table in all_tables(summary):
        print_table(table)
    _print_report_path(plan.folder)


def report(
    folders: Annotated[list[Path], typer.Argument(help="The folders of finished runs.")],
    *,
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
        summary, page = compare(folders, _split_agents(agents), baseline, out)
        _print_benchmark_tables(summary, baseline)
        print_line(f"Wrote {page}")
        return
    folder = folders[0]
    for experiment_class in (Benchmark, Sweep, Suite, experiment.Reproduction):
        if (folder / experiment_class.results_file).is_file():
            with locked(folder):
                print_line(f"Wrote {experiment_class.write_report(folder)}")
            return
    raise ValueError(
        f"{folder} holds no finished run; "
        "give the --out of `benchmark`, `sweep`, `suite` or `reproduce`"
    )


def _split_agents(texts: list[str] | None) -> list[str] | None:
    """Split the values of `--agents` into one spec for each agent. None stays None."""
    if texts is None:
        return None
    return [spec for text in texts for spec in split_specs(text)]


def _run_experiment(
    plan: Experiment, workers: int | None, scheduler: str | None, timeout_s: float | None
) -> dict[str, Any]:
    """Run an experiment with a progress bar, and return its summary."""
    config = ExecutorConfig(
        workers=workers, scheduler=scheduler, progress=True, timeout_s=timeout_s
    )
    with explain_interruption(plan.folder):
        return plan.run(config)


def _print_benchmark_tables(summary: dict[str, Any], baseline: str | None) -> None:
    """Print a benchmark's main table, and the paired differences if a baseline was named."""
    print_table(benchmark_table(summary))
    if baseline and len(summary["agents"]) > 1:
        print_table(paired_table(summary["agents"], summary["settings"]["seeds"], baseline))


def _print_outcome(summary: dict[str, Any], folder: Path) -> None:
    """Print a run's folder, warnings and failures, and exit with status 1 if an agent failed."""
    _print_report_path(folder)
    for message in summary["warnings"]:
        warnings.warn(message, stacklevel=1)
    for name, failure in summary["failures"].items():
        print_error(f"{name} failed: {failure['message']}")
    if summary["failures"]:
        raise typer.Exit(1)


def _print_report_path(folder: Path) -> None:
    """Say where a run's results and its report are."""
    print_line(f"Results are in {folder}. To read them, open {folder / 'report.html'}")
