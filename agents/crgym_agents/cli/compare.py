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
        help="The agents to evaluate, separated by commas. Each is a name from `crgym list`, the "
        "path of a trained model, or your own class as FILE.py:CLASS or MODULE:CLASS. You "
        'can add a label and options, as in "fast=moea(generations=20)". The option may be '
        "repeated.",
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
    """Compare agents on the same episodes.

    An agent chooses a channel and a power for every link in each slot (time
    step). It earns three rewards: for energy efficiency, for fairness and for
    spectrum utilization. A preference gives each reward a weight, and the
    utility combines the weighted rewards into one score.

    Each agent runs one episode for each seed and each preference. The command
    prints the mean scores with a legend, and writes report.html, summary.json,
    CSV files and figures. If you stop it, or add agents or seeds, the same
    command with the same --out runs only the missing episodes.

    Examples:
        crgym benchmark --agents greedy,moea --seeds 10 --out results
        crgym benchmark --scenario random --agents moea,my_agent.py:MyAgent
    """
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
            metavar="KEY=VALUES",
            help="The numeric field to vary and its values, as in radio.max_power_mw=10,30,100.",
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
    """Compare agents at several values of one scenario field.

    A sweep is a parameter study: it runs `crgym benchmark` at each value. It
    prints each agent's utility, which is the one score that combines the
    rewards for energy efficiency, fairness and spectrum utilization. It also
    writes report.html, with curves of the scores against the value.

    To keep the values comparable, the reward scales stay fixed, and random
    networks are used even if they are too hard to solve. Scores can therefore
    differ from those of `crgym benchmark`.

    Example:
        crgym sweep --vary sinr_threshold_db=5,10,15 --agents greedy,moea
    """  # noqa: DOC501
    if len(vary) > 1:
        raise ValueError(
            "a sweep varies one field; run one sweep for each value of the other, given with --set"
        )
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
        typer.Option(
            help=f"The splits to run, separated by commas. They are: {', '.join(SPLITS)}.",
            show_default="all",
        ),
    ] = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="The time limit for one agent on 25 slots, or on 2 slots of the split `large`. "
            "An agent that exceeds it is stopped and reported as failed.",
            show_default="no limit",
        ),
    ] = None,
) -> None:
    """Measure how close agents come to the best known solutions.

    The suite is a fixed set of test problems. Each problem is one slot (time
    step) of one network, and comes with the best allocations that are known for
    it. The problems are grouped into splits: standard (55 links), scarce (few
    idle channels), small (5 to 20 links), fading (random path gains) and large
    (550 links).

    The main score is the relative utility: the agent's utility divided by the
    best known utility. The utility combines the rewards for energy efficiency,
    fairness and spectrum utilization. Decentralised agents need several slots
    to settle, so they cannot run here.

    Example:
        crgym suite --agents greedy,moea --splits standard,small
    """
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
        print_line(
            f"{name} improved on a best known allocation in {count} of the slots. "
            f"Its allocations are in {better_points}"
        )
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
    """Repeat the experiment of the paper that crgym is based on.

    The paper is by Chuang, Chiu and Chuang (IEEE Systems Journal, 2021). This
    command compares its multiobjective evolutionary algorithm, `moea`, with the
    paper's other methods. It prints the paper's Table II beside the new
    results, and writes report.html with new versions of Figures 3 to 6.

    Two further tables show how much of the gain comes from low transmit power,
    and whether the paper's prediction step helps. The command needs the `pymoo`
    extra of crgym.

    Example:
        crgym reproduce --seeds 2 --slots 15 --out reproduction
    """
    plan = experiment.Reproduction.plan(seeds, slots, out)
    summary = _run_experiment(plan, workers, scheduler, timeout)
    for table in all_tables(summary):
        print_table(table)
    _print_report_path(plan.folder)


def report(
    folders: Annotated[
        list[Path], typer.Argument(help="The output folders of one or more finished runs.")
    ],
    *,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            help="The labels of the agents to show, separated by commas.", show_default="all"
        ),
    ] = None,
    baseline: Baseline = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder for the report.",
            show_default="the folder of a single run, or else a folder in runs/",
        ),
    ] = None,
) -> None:
    """Rebuild the report of a finished run, or merge several benchmarks.

    With one folder, the command writes report.html, the tables and the figures
    again from the saved results. No agent is run. The folder may come from
    `crgym benchmark`, `sweep`, `suite` or `reproduce`.

    With several folders, it writes one report with the agents of all of them.
    They must be benchmarks with the same scenario, seeds and preferences, from
    the same release of crgym. The options also apply only to benchmarks.

    Examples:
        crgym report results
        crgym report results other-results --baseline moea --out comparison
    """  # noqa: DOC501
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
        "give the output folder of `benchmark`, `sweep`, `suite` or `reproduce`"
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
