"""The commands that compare agents."""

from typing import Annotated, Any

import typer

from crgym_agents.benchmark.runner import DEFAULT_SEEDS, Benchmark
from crgym_agents.benchmark.tables import benchmark_table
from crgym_agents.cli.options import Folder, ScenarioName, Seeds, Slots, Workers
from crgym_agents.cli.output import complain, resumable, say, show


def benchmark(
    scenario: ScenarioName = "paper",
    agents: Annotated[
        str | None,
        typer.Option(
            help="Names, module:attribute or model paths, separated by commas.",
            show_default="the main shipped agents",
        ),
    ] = None,
    seeds: Seeds = DEFAULT_SEEDS,
    slots: Slots = None,
    out: Folder = None,
    workers: Workers = None,
) -> None:
    """Compare agents on the same episodes."""
    plan = Benchmark.plan(agents, scenario, seeds, slots, out)
    with resumable(plan.folder):
        summary = plan.run(workers, progress=True)
    show(benchmark_table(summary))
    say(f"Results are in {plan.folder}")
    _exit_on_failures(summary)


def _exit_on_failures(summary: dict[str, Any]) -> None:
    for name, failure in summary["failures"].items():
        complain(f"{name} failed: {failure['message']}")
    if summary["failures"]:
        raise typer.Exit(1)
