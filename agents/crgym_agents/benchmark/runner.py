"""The benchmark, from its settings to its files."""

import os
import sys
import uuid
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from crgym import Scenario
from crgym.envs.base import ScenarioLike
from crgym.scenario.scenario import doubts_of
from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.episodes import check_repeatable, play_seed
from crgym_agents.benchmark.metrics import SLOT_COLUMNS, slot_rows, summarise
from crgym_agents.checks import check_count
from crgym_agents.loading import AgentSpec, pinned, split_specs
from crgym_agents.output.files import write_csv, write_json
from crgym_agents.runs.folder import claim, default_folder
from crgym_agents.runs.identity import fingerprint
from crgym_agents.runs.jobs import Where, run_jobs
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.scenarios import playable
from crgym_agents.runs.seeds import evaluation_seeds
from crgym_agents.runs.versions import library_versions
from crgym_agents.runs.work import WARNINGS, Failure, Job

FORMAT = 1
DEFAULT_SEEDS = 20
MAX_SEEDS = 10_000
MAX_ROWS = 20_000_000
RESULTS = "summary.json"
_OUTPUTS = (RESULTS, "slots.csv", "report.html", "episodes", "figures")

Agents = str | Sequence[str | Path] | Mapping[str, AgentSpec]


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
) -> dict[str, Any]:
    """What `crgym benchmark` does. Returns the contents of summary.json.

    `agents` lists names, `module:attribute`s and model paths, or maps your own names to those or to
    agents, solvers and their classes. An agent that fails is listed under "failures", with a
    warning. `timeout` is the most seconds for one agent on one seed.

    `workers=1` without a timeout plays in this process, for debugging. Only then does an agent that
    crashes, exits or hangs take the run with it.
    """
    plan = Benchmark.plan(agents, scenario, seeds, slots, out)
    summary = plan.run(Where(workers, scheduler, progress, timeout, workers == 1 and not timeout))
    failed = [f"{name} failed: {each['message']}" for name, each in summary["failures"].items()]
    for message in (*summary["warnings"][len(doubts_of(plan.scenario)) :], *failed):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    print(f"Results are in {plan.folder}", file=sys.stderr)
    return summary


@dataclass(frozen=True)
class Benchmark:
    agents: dict[str, AgentSpec]
    fingerprints: dict[str, str]
    scenario: Scenario
    settings: dict[str, Any]
    folder: Path
    command: str

    @classmethod
    def plan(
        cls,
        agents: Agents | None,
        scenario: ScenarioLike,
        seeds: int,
        slots: int | None,
        out: str | os.PathLike[str] | None,
    ) -> "Benchmark":
        """Check everything that can be checked before a file is written."""
        loaded = playable(scenario, slots)
        named = _named(default_agents(loaded) if agents is None else agents)
        check_count("seeds", seeds, 1, MAX_SEEDS)
        if (rows := len(named) * seeds * len(PREFERENCES) * loaded.slots) > MAX_ROWS:
            raise ValueError(
                f"that makes {rows:,} decisions, and the limit is {MAX_ROWS:,}; "
                "lower --seeds or --slots"
            )
        copies = {name: pinned(spec) for name, spec in named.items()}
        fingerprints = {name: fingerprint(spec) for name, spec in copies.items()}
        settings = {
            "agents": list(named),
            "specs": [_describe(spec) for spec in named.values()],
            "seeds": seeds,
            "first_seed": evaluation_seeds(1)[0],
            "slots": loaded.slots,
            "preferences": PREFERENCES.tolist(),
            "scenario": loaded.to_dict(),
        }
        # A Python object may have changed unseen, so such a run resumes only when `out` asks.
        is_text = all(isinstance(spec, str | Path) for spec in named.values())
        identity = [settings, fingerprints, "" if is_text else uuid.uuid4().hex]
        folder = out or default_folder("benchmark", identity)
        command = repeating_command(settings, Path(folder), named)
        return cls(copies, fingerprints, loaded, settings, Path(folder), command)

    def run(self, where: Where) -> dict[str, Any]:
        where.check()
        claim(self.folder, "benchmark", self.settings, _OUTPUTS)
        seeds = evaluation_seeds(self.settings["seeds"])
        jobs = [
            Job(
                name, seed, partial(play_seed, self.agents[name], self.scenario, planned=mark), mark
            )
            for seed in seeds
            for name, mark in self.fingerprints.items()
        ]
        results, failures = run_jobs(jobs, self.folder, where)
        notes = doubts_of(self.scenario)
        for name, by_seed in list(results.items()):
            try:
                found = check_repeatable(by_seed)
            except ValueError as error:
                failures[name] = Failure(str(error))
                del results[name]
                continue
            found += [line for each in by_seed for line in str(each[WARNINGS]).splitlines()]
            notes += [f"{name}: {note}" for note in dict.fromkeys(found)]
        summary = {
            "format": FORMAT,
            "settings": self.settings,
            "versions": library_versions(),
            "agents": {name: summarise(by_seed) for name, by_seed in results.items()},
            "failures": {name: failure._asdict() for name, failure in failures.items()},
            "warnings": notes,
            "command": self.command,
        }
        rows = (
            row
            for name, by_seed in results.items()
            for seed, played in zip(seeds, by_seed, strict=True)
            for row in slot_rows(name, seed, played)
        )
        write_csv(self.folder / "slots.csv", SLOT_COLUMNS, rows)
        write_json(self.folder / RESULTS, summary)
        write_report(self.folder)
        return summary


def write_report(folder: Path) -> Path:
    from crgym_agents.benchmark.page import benchmark_page  # matplotlib is slow to import
    from crgym_agents.output.page import write_page

    return write_page(benchmark_page, folder / RESULTS, FORMAT)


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


def _named(agents: Agents) -> dict[str, AgentSpec]:
    if not isinstance(agents, Mapping):
        names = split_specs(agents) if isinstance(agents, str) else [*map(_describe, agents)]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"the agent {repeated[0]} is listed twice; list each once")
        agents = dict(zip(names, names if isinstance(agents, str) else agents, strict=True))
    if not agents:
        raise ValueError("no agent was given; `crgym list` shows the shipped ones")
    return dict(agents)


def _describe(spec: AgentSpec) -> str:
    if isinstance(spec, str | Path):
        return str(spec)
    return getattr(spec, "__qualname__", type(spec).__qualname__)
