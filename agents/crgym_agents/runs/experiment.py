"""The base class of `crgym benchmark`, `sweep`, `suite` and `reproduce`.

An experiment evaluates each agent in each condition on each seed. It saves every result in its
folder, so a later run there computes only what is missing, and keeps the agents of earlier runs in
its tables. The package's docstring defines the terms entry, row, condition and job.
"""

import logging
import os
import pkgutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeAlias

from crgym_agents.output.files import Arrays, write_json
from crgym_agents.output.progress import progress_bar
from crgym_agents.registry import REGISTRY
from crgym_agents.runs.entries import (
    AgentEntry,
    AgentRows,
    agent_settings,
    earlier_rows,
    rows_for_in_process_run,
)
from crgym_agents.runs.executors import ExecutorConfig, execute
from crgym_agents.runs.folder import (
    COMMON_OUTPUTS,
    claim_folder,
    default_folder,
    locked,
    saved_settings,
)
from crgym_agents.runs.inputs import Inputs
from crgym_agents.runs.jobs import Failure, Job, JobResult
from crgym_agents.runs.result_checks import agent_warnings, first_failure
from crgym_agents.runs.store import EpisodeStore
from crgym_agents.runs.versions import library_versions

RESULTS_FORMAT = 1
"""The format number of every experiment's results file."""
# A later run in the same folder may change these settings, and no others.
_CHANGEABLE_SETTINGS = ("seeds", "splits", "values", "baseline")

Summary: TypeAlias = dict[str, Any]
"""The contents of an experiment's results file, such as summary.json."""
RowResults: TypeAlias = list[list[Arrays]]
"""The results of one row's jobs in one condition, indexed by entry and then by seed."""
ConditionResults: TypeAlias = dict[str, RowResults]
"""The results of all rows in one condition, by label."""


class Condition(NamedTuple):
    """One setting in which every agent runs.

    A benchmark has one condition. A sweep has one for each value, and the suite for each split.

    Attributes:
        name: The words that follow an agent's name in messages, such as "on small". It may be
            empty if there is only one condition.
        seeds: The seeds, each of which makes one job for each agent.
        run: A function that takes an agent's spec and a seed, runs the agent, and returns named
            arrays.
    """

    name: str
    seeds: Sequence[int]
    run: Callable[..., Arrays]

    def jobs(self, entry: AgentEntry) -> list[Job]:
        """Return the jobs of one entry, in the order of the seeds."""
        return [
            Job(
                name=f"{entry.key} {self.name}".strip(),
                seed=seed,
                run=partial(self.run, entry.spec),
                is_user_code=entry.is_user_code,
                fingerprint=entry.fingerprint,
                inputs=entry.inputs,
            )
            for seed in self.seeds
        ]


class Experiment(ABC):
    """Evaluates agents in some conditions, and writes their results and a report to a folder.

    A subclass sets the four class attributes and implements `summarise`.

    Args:
        rows: The agents that the user named.
        conditions: The conditions in which each agent runs.
        settings: Everything else that the results depend on, as JSON types.
        out: The folder. None means a folder in runs/ that is named after the settings and agents.

    Attributes:
        kind: The name of the command (class attribute).
        results_file: The name of the JSON file with the summary (class attribute).
        other_files: The files and folders that `summarise` writes (class attribute).
        page_builder: The function that turns the summary into the report's `Page` (class
            attribute). It is text, "module:function", so that matplotlib is imported late.
        rows: The agents. After the jobs have run, this includes those kept from earlier runs.
        conditions: The conditions.
        settings: The settings.
        folder: The output folder.
        warnings: The warnings so far.
        failures: The "message" and "traceback" of each failure. A key is the agent's label and the
            condition's name, in one string.
    """

    kind: ClassVar[str]
    results_file: ClassVar[str]
    other_files: ClassVar[tuple[str, ...]]
    page_builder: ClassVar[str]

    def __init__(
        self,
        rows: AgentRows,
        conditions: Sequence[Condition],
        settings: dict[str, Any],
        out: str | os.PathLike[str] | None,
    ) -> None:
        self.rows = rows
        self.conditions = conditions
        self.settings = settings
        self.folder = Path(out or self._default_folder())
        self.warnings: list[str] = []
        self.failures: dict[str, dict[str, str]] = {}

    @abstractmethod
    def summarise(self, results: list[ConditionResults]) -> dict[str, Any]:
        """Write `other_files`, and return the part of the summary that is special to this kind.

        Args:
            results: The results of each condition, in the order of `conditions`. A row is absent
                from a condition in which it failed or has results missing.

        Returns:
            The items to add to the summary, as JSON types.
        """

    def labels(self) -> list[str]:
        """Return the labels of the agents that the folder already has, and of the named ones."""
        return list(earlier_rows(saved_settings(self.folder), self.rows) | self.rows)

    def run(self, config: ExecutorConfig) -> Summary:
        """Run the jobs that have no valid saved result, and write all files.

        Args:
            config: Where and how to run the jobs.

        Returns:
            The contents of the results file. Agents that failed are listed under "failures".

        Raises:
            ValueError: If `config` is out of range, or the folder holds a run with other settings.
        """
        config.check()
        fixed_settings = {
            key: value for key, value in self.settings.items() if key not in _CHANGEABLE_SETTINGS
        }
        outputs = (self.results_file, *self.other_files, *COMMON_OUTPUTS)
        with locked(self.folder):
            claim_folder(self.folder, self.kind, fixed_settings, outputs)
            results = self._play_and_collect(config)
            summary = {
                "format": RESULTS_FORMAT,
                "settings": agent_settings(self.rows) | self.settings,
                "versions": library_versions(),
                **self.summarise(results),
                "failures": self.failures,
                "warnings": list(dict.fromkeys(self.warnings)),  # without repeats, in order
            }
            write_json(self.folder / self.results_file, summary)
            self.write_report(self.folder)
        return summary

    @classmethod
    def write_report(cls, folder: Path, summary: Summary | None = None) -> Path:
        """Write report.html, its figures, table.tex and table.csv.

        Args:
            folder: The folder of a finished run.
            summary: The results to show. None means those in the folder's results file.

        Returns:
            The path of report.html.
        """
        from crgym_agents.output.page import write_page  # matplotlib is slow to import

        build_page = pkgutil.resolve_name(cls.page_builder)
        return write_page(build_page, folder / cls.results_file, RESULTS_FORMAT, summary)

    def _default_folder(self) -> Path:
        """Return a folder in runs/ that is named after the settings and the agents."""
        agents = []
        for label, row in self.rows.items():
            for entry in row:
                # A run with Python objects gets a new folder each time, so that it overwrites none.
                # Only an agent that was given as text or as a path has its spec as its key.
                is_object = entry.key != entry.spec_text
                version = uuid.uuid4().hex if is_object else entry.fingerprint
                agents.append([label, entry.key, version])
        # The baseline changes only the report, so it does not change the folder.
        return default_folder(self.kind, [{**self.settings, "baseline": None}, agents])

    def _play_and_collect(self, config: ExecutorConfig) -> list[ConditionResults]:
        """Evaluate the named agents, and return their results with those of the earlier agents."""
        store = EpisodeStore(self.folder)
        named_rows = rows_for_in_process_run(self.rows) if config.in_process else self.rows
        all_rows = self._update_run_record(named_rows)
        finished = _load_or_run(self._jobs(named_rows), store, config)

        def finished_result(job: Job) -> JobResult | None:
            return finished.get((job.name, job.seed))

        results: list[ConditionResults] = [{} for _ in self.conditions]
        self.rows = {}
        for label, row in all_rows.items():
            if label in named_rows:
                self._collect_row(label, row, finished_result, results)
            elif self._was_ever_played(row[0], store):  # else it is left out without a warning
                self._collect_row(label, row, store.load, results)
            # An earlier run's row stays only if it is complete in some condition.
            if label in named_rows or any(label in by_label for by_label in results):
                self.rows[label] = row
        return results

    def _update_run_record(self, named_rows: AgentRows) -> AgentRows:
        """Add this run's settings and agents to run.json, and return all rows that it now has."""
        record = saved_settings(self.folder)
        all_rows = earlier_rows(record, named_rows) | named_rows
        record |= self.settings | agent_settings(named_rows)
        record["players"] = {
            label: [entry.saved_fields() for entry in row] for label, row in all_rows.items()
        }
        write_json(self.folder / "run.json", record)
        return all_rows

    def _jobs(self, rows: AgentRows) -> list[Job]:
        """Return all jobs, by condition, then seed, then agent. So a broken agent fails early."""
        # An agent that is in several rows runs only once.
        entries = {entry.key: entry for row in rows.values() for entry in row}
        ordered_entries = _variants_last(list(entries.values()))
        jobs: list[Job] = []
        for condition in self.conditions:
            jobs_by_entry = [condition.jobs(entry) for entry in ordered_entries]
            for jobs_of_one_seed in zip(*jobs_by_entry, strict=True):
                jobs += jobs_of_one_seed
        return jobs

    def _was_ever_played(self, entry: AgentEntry, store: EpisodeStore) -> bool:
        """Return whether any job of an entry has a saved result, valid or not."""
        return any(store.has(job) for each in self.conditions for job in each.jobs(entry))

    def _collect_row(
        self,
        label: str,
        row: list[AgentEntry],
        find_result: Callable[[Job], JobResult | None],
        results: list[ConditionResults],
    ) -> None:
        """Add a row to the `results` of each condition in which all its jobs succeeded."""
        seen_inputs: Inputs = {}  # a file must have had the same contents in all jobs of the row
        for condition, by_label in zip(self.conditions, results, strict=True):
            found = [[find_result(job) for job in condition.jobs(entry)] for entry in row]
            row_results = self._validate_row(label, row, condition, found, seen_inputs)
            if row_results is not None:
                by_label[label] = row_results

    def _validate_row(
        self,
        label: str,
        row: list[AgentEntry],
        condition: Condition,
        found: list[list[Any]],
        seen_inputs: Inputs,
    ) -> RowResults | None:
        """Return `found` if each job in it succeeded. If not, record the reason and return None."""
        name = f"{label} {condition.name}".strip()
        for entry, by_seed in zip(row, found, strict=True):
            prefix = f"{entry.description}: " if len(row) > 1 else ""
            failure = first_failure(by_seed, seen_inputs)
            if failure is not None:
                self.failures[name] = {
                    "message": prefix + failure.message,
                    "traceback": failure.traceback,
                }
                return None
            if None in by_seed:
                self.warnings.append(
                    f"{name} is left out, as it has changed or lacks some episodes of this run; "
                    "name it in --agents to evaluate what is missing"
                )
                return None
            self.warnings += [f"{label}: {prefix}{warning}" for warning in agent_warnings(by_seed)]
        return found


def _variants_last(entries: list[AgentEntry]) -> list[AgentEntry]:
    """Move each shipped agent to the end if an earlier one comes from the same module."""
    # Such agents share their kernels. In a first run, the worker of the later one would only wait
    # for those to compile, when it could compile another agent's.
    seen_modules = set()
    first_of_module, variants = [], []
    for entry in entries:
        registration = REGISTRY.get(entry.key.partition("(")[0])
        module = registration.target.partition(":")[0] if registration else entry.key
        if module in seen_modules:
            variants.append(entry)
        else:
            first_of_module.append(entry)
        seen_modules.add(module)
    return first_of_module + variants


def _load_or_run(
    jobs: Sequence[Job], store: EpisodeStore, config: ExecutorConfig
) -> dict[tuple[str, int], JobResult]:
    """Return the jobs' results by name and seed. Each new result is saved as soon as it arrives."""
    results: dict[tuple[str, int], JobResult] = {}
    missing = []
    for job in jobs:
        saved = store.load(job)
        if saved:
            results[job.name, job.seed] = saved
        else:
            missing.append(job)
    if results:
        logger = logging.getLogger("crgym")
        logger.warning("Reusing %d of %d saved results", len(results), len(jobs))
    with (
        progress_bar("Running", len(jobs), len(results), config.progress) as advance,
        closing(execute(missing, config)) as finished,
    ):
        for job, result in finished:
            if not isinstance(result, Failure):
                store.save(job, result)
            results[job.name, job.seed] = result
            advance(1)
    return results
