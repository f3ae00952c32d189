"""`crgym reproduce`, from its settings to its files."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crgym_agents.checks import require_extra
from crgym_agents.output.files import Arrays, write_json
from crgym_agents.reproduction import analysis, methods
from crgym_agents.reproduction.recording import record_episode
from crgym_agents.runs.entries import rows_of
from crgym_agents.runs.experiment import FORMAT, ByModel, Condition, Experiment
from crgym_agents.runs.scenarios import with_episode_length
from crgym_agents.runs.seeds import evaluation_seeds

DEFAULT_SEEDS = 5
MAX_SEED_SLOTS = 20_000  # each takes about 0.2 MB to analyse


class Reproduction(Experiment):
    """The paper's solver and its comparators on `paper`, recorded generation by generation."""

    kind = "reproduce"
    results_file = "reproduction.json"
    other_files = ("table2.json",)
    page = "crgym_agents.reproduction.page:reproduction_page"

    @classmethod
    def plan(cls, seeds: int, slots: int | None, out: Path | None) -> "Reproduction":
        """Check everything that can be checked before a file is written."""
        require_extra("pymoo", "The paper's experiment")
        scenario = with_episode_length("paper", slots)
        if seeds * scenario.slots > MAX_SEED_SLOTS:
            raise ValueError(f"seeds × slots is limited to {MAX_SEED_SLOTS:,}; lower one of them")
        settings = {
            "methods": methods.SPECS,
            "seeds": seeds,
            "first_seed": evaluation_seeds(1)[0],
            "slots": scenario.slots,
            "scenario": scenario.to_dict(),
        }
        condition = Condition(
            "", evaluation_seeds(seeds), partial(record_episode, scenario=scenario)
        )
        return cls(rows_of(methods.SPECS), [condition], settings, out)

    def summarise(self, results: list[dict[str, ByModel]]) -> dict[str, Any]:
        """Write table2.json, and return the findings. Raises ValueError if a method failed."""
        for name, failure in self.failures.items():
            raise ValueError(
                f"{name} failed: {failure['message']}; finished episodes are kept in {self.folder}"
            )
        findings = analysis.analyse({name: _stacked(runs[0]) for name, runs in results[0].items()})
        table = {
            name: {"format": FORMAT, **findings["methods"][name], "paper_percent": paper}
            for name, paper in methods.PAPER_TABLE.items()
        }
        write_json(self.folder / "table2.json", table)
        return findings


def _stacked(by_seed: list[Arrays]) -> Arrays:
    """One method's records, with the seed as each array's first axis."""
    keys = [key for key, values in by_seed[0].items() if values.ndim]
    return {key: np.stack([result[key] for result in by_seed]) for key in keys}
