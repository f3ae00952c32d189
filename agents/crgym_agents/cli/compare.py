"""The commands that compare agents."""

import warnings
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from crgym_agents.benchmark import runner
from crgym_agents.benchmark.runner import DEFAULT_SEEDS, Benchmark
from crgym_agents.benchmark.tables import benchmark_table
from crgym_agents.cli.options import Folder, ScenarioName, Scheduler, Seeds, Slots, Timeout, Workers
from crgym_agents.cli.output import complain, resumable, say, show
from crgym_agents.loading import split_specs
from crgym_agents.reproduction import experiment
from crgym_agents.reproduction.tables import all_tables
from crgym_agents.runs.jobs import Where
from crgym_agents.suite import runner as suite_runner
from crgym_agents.suite.slots import SPLITS
from crgym_agents.suite.tables import split_tables

AgentSpecs = Annotated[
    list[str] | None,
    typer.Option(
        help="Names, module:attribute or model paths, separated by commas. May be repeated.",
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
) -> None:
    """Compare agents on the same episodes."""
    plan = Benchmark.plan(_specs(agents), scenario, seeds, slots, out)
    with resumable(plan.folder):
        summary = plan.run(Where(workers, scheduler, progress=True, timeout_s=timeout))
    show(benchmark_table(summary))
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
    with resumable(plan.folder):
        summary = plan.run(Where(workers, scheduler, progress=True, timeout_s=timeout))
    for table in split_tables(summary):
        show(table)
    beaten = Counter[str]()
    for split in summary["splits"].values():
        beaten += Counter({name: entry["slots_beaten"] for name, entry in split["agents"].items()})
    for name, count in beaten.items():
        say(f"{name} beat a best-known point in {count} of the slots: see {plan.folder / 'better'}")
    _conclude(summary, plan.folder)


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
        findings = plan.run(Where(workers, scheduler, progress=True, timeout_s=timeout))
    for table in all_tables(findings):
        show(table)
    _point_to_report(plan.folder)


def report(folder: Annotated[Path, typer.Argument(help="A finished run's folder.")]) -> None:
    """Draw a run's report and figures again, from its saved results."""
    for kind in (runner, suite_runner, experiment):
        if (folder / kind.RESULTS).is_file():
            say(f"Wrote {kind.write_report(folder)}")
            return
    raise ValueError(
        f"{folder} holds no finished run; give the --out of `benchmark`, `suite` or `reproduce`"
    )


def _point_to_report(folder: Path) -> None:
    say(f"Results are in {folder}. To read them, open {folder / 'report.html'}")
