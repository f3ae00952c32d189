"""The benchmark, from its settings to its files."""

import os
import sys
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from crgym import Scenario
from crgym.envs.base import ScenarioLike
from crgym.scenario.scenario import doubts_of
from crgym_agents.benchmark.command import repeating_command
from crgym_agents.benchmark.episodes import play_seed
from crgym_agents.benchmark.metrics import SLOT_COLUMNS, slot_rows, summarise
from crgym_agents.checks import check_count
from crgym_agents.output.files import write_csv, write_json
from crgym_agents.runs.folder import claim
from crgym_agents.runs.jobs import Where
from crgym_agents.runs.players import Agents, Players, run_watched
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.scenarios import playable
from crgym_agents.runs.seeds import evaluation_seeds
from crgym_agents.runs.versions import library_versions
from crgym_agents.runs.work import Job

FORMAT = 1
DEFAULT_SEEDS = 20
MAX_SEEDS = 10_000
MAX_ROWS = 20_000_000
RESULTS = "summary.json"
_OUTPUTS = (RESULTS, "slots.csv", "report.html", "episodes", "figures")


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
    players: Players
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
        players = Players.of(default_agents(loaded) if agents is None else agents)
        check_count("seeds", seeds, 1, MAX_SEEDS)
        if (rows := len(players.specs) * seeds * len(PREFERENCES) * loaded.slots) > MAX_ROWS:
            raise ValueError(
                f"that makes {rows:,} decisions, and the limit is {MAX_ROWS:,}; "
                "lower --seeds or --slots"
            )
        settings = {
            **players.settings(),
            "seeds": seeds,
            "first_seed": evaluation_seeds(1)[0],
            "slots": loaded.slots,
            "preferences": PREFERENCES.tolist(),
            "scenario": loaded.to_dict(),
        }
        folder = Path(out or players.default_folder("benchmark", settings))
        return cls(
            players, loaded, settings, folder, repeating_command(settings, folder, players.specs)
        )

    def run(self, where: Where) -> dict[str, Any]:
        where.check()
        claim(self.folder, "benchmark", self.settings, _OUTPUTS)
        seeds = evaluation_seeds(self.settings["seeds"])
        jobs = [
            Job(
                name,
                seed,
                partial(play_seed, self.players.copies[name], self.scenario, planned=mark),
                mark,
            )
            for seed in seeds
            for name, mark in self.players.fingerprints.items()
        ]
        results, failures, notes = run_watched(jobs, self.folder, where)
        summary = {
            "format": FORMAT,
            "settings": self.settings,
            "versions": library_versions(),
            "agents": {name: summarise(by_seed) for name, by_seed in results.items()},
            "failures": {name: failure._asdict() for name, failure in failures.items()},
            "warnings": [*doubts_of(self.scenario), *notes],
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
