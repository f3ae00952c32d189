"""What `benchmark`, `sweep`, `suite` and `reproduce` share: playing, saving and reporting."""

import logging
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeAlias

from crgym_agents.output.files import Arrays, write_json
from crgym_agents.output.progress import progress_bar
from crgym_agents.runs.entries import AgentEntry, Rows, folder_for, in_callers_process, settings_of
from crgym_agents.runs.executors import ExecutorConfig, execute
from crgym_agents.runs.folder import OUTPUTS, claim_folder, locked, saved_settings
from crgym_agents.runs.inputs import MISSING, Inputs
from crgym_agents.runs.jobs import Failure, Job
from crgym_agents.runs.store import EpisodeStore, inputs_of
from crgym_agents.runs.versions import library_versions

FORMAT = 1  # of each kind's results file
_GROWING = ("seeds", "splits", "values", "baseline")  # settings that a later run may change

ByModel: TypeAlias = list[list[Arrays]]
"""A row's results: for each of its entries, those of each seed."""


class Condition(NamedTuple):
    """What every agent plays: a benchmark, one value of a sweep, or one split of the suite."""

    name: str  # follows an agent's in messages, as in "on small"
    seeds: Sequence[int]
    run: Callable[..., Arrays]  # takes an agent's spec and a seed

    def jobs(self, entry: AgentEntry) -> list[Job]:
        """Return one agent's job for each seed."""
        name, run = f"{entry.key} {self.name}".strip(), partial(self.run, entry.spec)
        known = entry.is_user_code, entry.fingerprint, entry.inputs
        return [Job(name, seed, run, *known) for seed in self.seeds]


class Experiment(ABC):
    """Plays agents under some conditions, in a folder that may hold earlier agents' results.

    Args:
        rows: the agents that the user named.
        conditions: what each of them plays.
        settings: everything else that the results depend on, as JSON types.
        out: the folder. The default is one in runs/ that is named after the settings.
    """

    kind: ClassVar[str]  # the command's name
    results_file: ClassVar[str]
    other_files: ClassVar[tuple[str, ...]]  # that `summarise` writes
    page: ClassVar[str]  # the function that lays out the report, as "module:function"

    def __init__(
        self, rows: Rows, conditions: Sequence[Condition], settings: dict[str, Any], out: Any
    ) -> None:
        self.rows, self.conditions, self.settings = rows, conditions, settings
        self.folder = Path(out or folder_for(self.kind, {**settings, "baseline": None}, rows))
        self.warnings: list[str] = []
        self.failures: dict[str, dict[str, str]] = {}

    @abstractmethod
    def summarise(self, results: list[dict[str, ByModel]]) -> dict[str, Any]:
        """Return this kind's part of the results file, from each condition's results by label."""

    def labels(self) -> list[str]:
        """Return the labels of the named agents, and of those that the folder already has."""
        return list(_earlier_rows(saved_settings(self.folder), self.rows) | self.rows)

    def run(self, config: ExecutorConfig) -> dict[str, Any]:
        """Play what the folder lacks, write all files, and return the results file's contents."""
        config.check()
        with locked(self.folder):
            fixed = {key: value for key, value in self.settings.items() if key not in _GROWING}
            claim_folder(
                self.folder, self.kind, fixed, (self.results_file, *self.other_files, *OUTPUTS)
            )
            results = self._play(config)
            summary = {
                "format": FORMAT,
                "settings": settings_of(self.rows) | self.settings,
                "versions": library_versions(),
                **self.summarise(results),
                "failures": self.failures,
                "warnings": list(dict.fromkeys(self.warnings)),
            }
            write_json(self.folder / self.results_file, summary)
            self.write_report(self.folder)
        return summary

    @classmethod
    def write_report(cls, folder: Path, summary: dict[str, Any] | None = None) -> Path:
        """Write the report of `summary`, or else of the folder's results, and return its path."""
        from crgym_agents.output.page import write_page  # matplotlib is slow to import

        lay_out = pkgutil.resolve_name(cls.page)
        return write_page(lay_out, folder / cls.results_file, FORMAT, summary)

    def _play(self, config: ExecutorConfig) -> list[dict[str, ByModel]]:
        named, store = self.rows, EpisodeStore(self.folder)
        if config.in_process:
            named = in_callers_process(named)
        record = saved_settings(self.folder)
        rows = _earlier_rows(record, named) | named
        record |= self.settings | settings_of(named)
        record["players"] = {k: [entry.saved() for entry in row] for k, row in rows.items()}
        write_json(self.folder / "run.json", record)

        jobs: list[Job] = []
        entries = {entry.key: entry for row in named.values() for entry in row}
        for condition in self.conditions:
            # Seed by seed, so that an agent that fails does so early.
            for same_seed in zip(*map(condition.jobs, entries.values()), strict=True):
                jobs += same_seed
        done = _run_jobs(jobs, store, config)

        results: list[dict[str, ByModel]] = [{} for _ in self.conditions]
        for label, row in rows.items():
            if label in named:
                self._collect(label, row, lambda job: done.get((job.name, job.seed)), results)
            elif any(store.has(job) for each in self.conditions for job in each.jobs(row[0])):
                self._collect(label, row, store.load, results)
        shown = set(named).union(*results)
        self.rows = {label: row for label, row in rows.items() if label in shown}
        return results

    def _collect(
        self, label: str, row: list[AgentEntry], find: Callable[[Job], Any], results: list[Any]
    ) -> None:
        """Add a row to each condition's `results`, or else note why it cannot be there."""
        versions: Inputs = {}
        for condition, by_label in zip(self.conditions, results, strict=True):
            name, by_model = f"{label} {condition.name}".strip(), []
            for entry in row:
                by_seed = [find(job) for job in condition.jobs(entry)]
                which = f"{entry.description}: " if len(row) > 1 else ""
                if failure := _failure_among(by_seed, versions):
                    self.failures[name] = {**failure._asdict(), "message": which + failure.message}
                    break
                if None in by_seed:
                    self.warnings.append(
                        f"{name} is left out, as it has changed or has not played all of this run; "
                        "name it in --agents to play what is missing"
                    )
                    break
                self.warnings += [f"{label}: {which}{note}" for note in _warnings_of(by_seed)]
                by_model.append(by_seed)
            else:
                by_label[label] = by_model


def _earlier_rows(record: dict[str, Any], named: Rows) -> Rows:
    """Return the rows of a folder's run.json, `record`, that the `named` rows do not replace."""
    contents = [{(entry.key, entry.fingerprint) for entry in row} for row in named.values()]
    keys = {entry.key for row in named.values() for entry in row}
    rows = {}
    for label, saved in record.get("players", {}).items():
        row = [AgentEntry(*fields) for fields in saved]
        # A row gets a new label if its agents are named again, or if it had no label of its own.
        is_relabelled = {(entry.key, entry.fingerprint) for entry in row} in contents
        if not (label in named or label in keys or is_relabelled):
            rows[label] = row
    return rows


def _run_jobs(
    jobs: Sequence[Job], store: EpisodeStore, config: ExecutorConfig
) -> dict[tuple[str, int], Arrays | Failure]:
    """By name and seed. Each new result is saved as it arrives."""
    done: dict[Any, Any] = {(j.name, j.seed): saved for j in jobs if (saved := store.load(j))}
    missing = [job for job in jobs if (job.name, job.seed) not in done]
    if done:
        logging.getLogger("crgym").warning("Reusing %d of %d saved results", len(done), len(jobs))
    with (
        progress_bar("Playing", len(jobs), len(done), config.progress) as advance,
        closing(execute(missing, config)) as finished,
    ):
        for job, result in finished:
            if not isinstance(result, Failure):
                store.save(job, result)
            done[job.name, job.seed] = result
            advance(1)
    return done


def _failure_among(results: Sequence[Any], versions: Inputs) -> Failure | None:
    """A job's failure, or one for a file that differs from `versions`. New files join that."""
    for result in filter(None, results):
        if isinstance(result, Failure):
            return result
        inputs = inputs_of(result)
        # A folder counts if a file was picked from it, as with the newest of some checkpoints.
        files = [key for key in inputs if key.startswith("file:") and inputs[key] != MISSING]
        data = [Path(key.removeprefix("file:")) for key in files if not key.endswith(".py")]
        for key in (*files, *(f"folder:{path.parent}" for path in data)):
            if key in inputs and versions.setdefault(key, inputs[key]) != inputs[key]:
                return Failure(f"{key.partition(':')[2]} changed during the run; score a copy")
    return None


def _warnings_of(by_seed: Sequence[Arrays]) -> list[str]:
    notes = [line for result in by_seed for line in str(result["warnings"]).splitlines()]
    warm_ups = {str(result.get("warm_up")) for result in by_seed}
    if len(warm_ups) > 1 or not all(result.get("repeats", True) for result in by_seed):
        notes.append(
            "it plays the same slots differently each time, so its score will not repeat; draw "
            "all randomness from `seed`, keep state in self, and leave its weights unchanged"
        )
    return notes
