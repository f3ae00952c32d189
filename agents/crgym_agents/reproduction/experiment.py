"""The experiment behind `crgym reproduce`."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crgym_agents.checks import require_extra
from crgym_agents.output.files import Arrays, write_json
from crgym_agents.reproduction import analysis, methods
from crgym_agents.reproduction.recording import record_episode
from crgym_agents.runs.entries import build_rows
from crgym_agents.runs.experiment import RESULTS_FORMAT, Condition, ConditionResults, Experiment
from crgym_agents.runs.scenarios import load_checked_scenario
from crgym_agents.runs.seeds import FIRST_EVALUATION_SEED, evaluation_seeds

DEFAULT_SEEDS = 5
MAX_TOTAL_SLOTS = 20_000  # over all seeds; the analysis needs about 0.2 MB of memory for each


class Reproduction(Experiment):
    """The experiment that compares the paper's methods on the scenario `paper`. See `plan`."""

    kind = "reproduce"
    results_file = "reproduction.json"
    other_files = ("table2.json",)
    page_builder = "crgym_agents.reproduction.page:reproduction_page"

    @classmethod
    def plan(cls, seeds: int, slots: int | None, out: Path | None) -> "Reproduction":
        """Check the arguments and build the experiment, without writing any file.

        Args:
            seeds: The number of evaluation seeds.
            slots: The number of slots in an episode. None means the scenario's own.
            out: The output folder. None means one in runs/.

        Returns:
            The experiment, ready to `run`.

        Raises:
            ValueError: If `slots` is invalid, or seeds × slots is more than `MAX_TOTAL_SLOTS`.
        """
        require_extra("pymoo", "The paper's experiment")
        scenario = load_checked_scenario("paper", slots)
        if seeds * scenario.slots > MAX_TOTAL_SLOTS:
            raise ValueError(f"seeds × slots is limited to {MAX_TOTAL_SLOTS:,}; lower one of them")
        settings = {
            "methods": methods.SPECS,
            "seeds": seeds,
            "first_seed": FIRST_EVALUATION_SEED,
            "slots": scenario.slots,
            "scenario": scenario.to_dict(),
        }
        condition = Condition(
            name="", seeds=evaluation_seeds(seeds), run=partial(record_episode, scenario=scenario)
        )
        return cls(build_rows(methods.SPECS), [condition], settings, out)

    def summarise(self, results: list[ConditionResults]) -> dict[str, Any]:
        """Analyse the recorded episodes, and write table2.json.

        Args:
            results: The results of the experiment's one condition.

        Returns:
            What `analysis.analyse` returns.

        Raises:
            ValueError: If a method failed, because the analysis needs all of them.
        """
        if self.failures:
            name, failure = next(iter(self.failures.items()))
            raise ValueError(
                f"{name} failed: {failure['message']}; finished episodes are kept in {self.folder}"
            )
        [by_method] = results
        # Each method's row has exactly one entry.
        recordings = {name: _stack_seeds(by_seed) for name, [by_seed] in by_method.items()}
        findings = analysis.analyse(recordings)
        table_two = {
            name: {"format": RESULTS_FORMAT, **findings["methods"][name], "paper_percent": percent}
            for name, percent in methods.PAPER_TABLE.items()
        }
        write_json(self.folder / "table2.json", table_two)
        return findings


def _stack_seeds(by_seed: list[Arrays]) -> Arrays:
    """Stack one method's arrays along a new first axis, leaving out single values like warnings."""
    keys = [key for key, values in by_seed[0].items() if values.ndim > 0]
    return {key: np.stack([result[key] for result in by_seed]) for key in keys}
