"""`crgym reproduce`, from its settings to its files."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from crgym import Scenario
from crgym_agents.checks import require_extra
from crgym_agents.output.files import write_json
from crgym_agents.reproduction import analysis, methods
from crgym_agents.reproduction.recording import record_episode
from crgym_agents.runs.folder import claim_growing, default_folder
from crgym_agents.runs.jobs import Where, run_jobs, stack_seeds
from crgym_agents.runs.scenarios import playable
from crgym_agents.runs.seeds import evaluation_seeds
from crgym_agents.runs.versions import library_versions
from crgym_agents.runs.work import Job

FORMAT = 1
DEFAULT_SEEDS = 5
MAX_SEED_SLOTS = 20_000  # each takes about 0.2 MB to analyse
RESULTS = "reproduction.json"


@dataclass(frozen=True)
class Reproduction:
    scenario: Scenario
    settings: dict[str, Any]
    folder: Path

    @classmethod
    def plan(cls, seeds: int, slots: int | None, out: Path | None) -> "Reproduction":
        require_extra("pymoo", "The paper's experiment")
        scenario = playable("paper", slots)
        if seeds * scenario.slots > MAX_SEED_SLOTS:
            raise ValueError(f"seeds × slots is limited to {MAX_SEED_SLOTS:,}; lower one of them")
        settings = {
            "methods": methods.SPECS,
            "seeds": seeds,
            "first_seed": evaluation_seeds(1)[0],
            "slots": scenario.slots,
            "scenario": scenario.to_dict(),
        }
        return cls(scenario, settings, out or default_folder("reproduce", settings))

    def run(self, where: Where) -> dict[str, Any]:
        where.check()
        claim_growing(self.folder, "reproduce", self.settings, ("table2.json", RESULTS))
        jobs = [
            Job(name, seed, partial(record_episode, spec, self.scenario))
            for seed in evaluation_seeds(self.settings["seeds"])
            for name, spec in methods.SPECS.items()
        ]
        results, failures = run_jobs(jobs, self.folder, where)
        for name, failure in failures.items():
            raise ValueError(
                f"{name} failed: {failure.message}; finished episodes are kept in {self.folder}"
            )
        findings = {
            "format": FORMAT,
            "settings": self.settings,
            "versions": library_versions(),
            **analysis.analyse({name: stack_seeds(by_seed) for name, by_seed in results.items()}),
        }
        table = {
            name: {"format": FORMAT, **findings["methods"][name], "paper_percent": paper}
            for name, paper in methods.PAPER_TABLE.items()
        }
        write_json(self.folder / "table2.json", table)
        write_json(self.folder / RESULTS, findings)
        write_report(self.folder)
        return findings


def write_report(folder: Path) -> Path:
    from crgym_agents.output.page import write_page  # matplotlib is slow to import
    from crgym_agents.reproduction.page import reproduction_page

    return write_page(reproduction_page, folder / RESULTS, FORMAT)
