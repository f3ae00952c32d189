"""Runs independent jobs, one per player and seed, and saves each result as it arrives."""

import logging
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import loky
import numpy as np

import crgym
from crgym.kernels.compiled import on_compiling
from crgym_agents.checks import check_count, check_number
from crgym_agents.output.files import Arrays, read_arrays, write_arrays
from crgym_agents.output.progress import progress_bar, say_compiling
from crgym_agents.runs.executors import Running, in_this_process, in_workers, on_cluster
from crgym_agents.runs.identity import digest
from crgym_agents.runs.work import Failure, Job

_STALL_S = 15.0


class Outcome(NamedTuple):
    results: dict[str, list[Arrays]]  # in seed order, for players whose jobs all succeeded
    failures: dict[str, Failure]  # one of each other player


class Where(NamedTuple):
    """How jobs are run. None of this bears on their results."""

    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False
    timeout_s: float | None = None
    in_process: bool = False

    def check(self) -> None:
        if self.workers is not None:
            check_count("workers", self.workers, 1, 4096)
        if self.timeout_s is not None:
            check_number("timeout", self.timeout_s, 1e-3, 1e6)


def run_jobs(jobs: Sequence[Job], folder: Path, where: Where) -> Outcome:
    """Jobs whose results are already in `folder` are not run again."""
    done: dict[tuple[str, int], Arrays | Failure] = {}
    for job in jobs:
        if saved := read_saved(folder, job):
            done[job.name, job.seed] = saved
    todo = [job for job in jobs if (job.name, job.seed) not in done]
    if done:
        logging.getLogger("crgym").warning(
            "Reusing %d of %d results from %s", len(done), len(jobs), folder
        )
    stalls = _Stalls()

    def on_compile() -> None:
        stalls.forgive()
        if where.progress:
            say_compiling()

    if where.scheduler:
        events = on_cluster(todo, where.scheduler, where.timeout_s)
    elif where.in_process:
        events = in_this_process(todo)
    else:  # loky counts the cores that this process may use, container limits included
        events = in_workers(todo, where.workers or loky.cpu_count(), where.timeout_s, on_compile)
    with (
        progress_bar("Playing", len(jobs), len(done), where.progress) as advance,
        closing(events),
        on_compiling(on_compile),
    ):
        for event in events:
            if isinstance(event, Running):
                stalls.report(event.jobs)
                continue
            job, result = event
            if not isinstance(result, Failure):
                _save(folder, job, result)
            done[job.name, job.seed] = result
            stalls.note_finished(job)
            advance(1)
    return _by_player(jobs, done)


def _by_player(jobs: Sequence[Job], done: dict[tuple[str, int], Arrays | Failure]) -> Outcome:
    outcome = Outcome({}, {})
    for job in jobs:
        if isinstance(result := done.get((job.name, job.seed)), Failure):
            outcome.failures.setdefault(job.name, result)
        elif result is not None:
            outcome.results.setdefault(job.name, []).append(result)
    for name in outcome.failures:
        outcome.results.pop(name, None)
    return outcome


class _Stalls:
    """Names a job that takes far longer than its player's others did, ever more rarely."""

    def __init__(self) -> None:
        self._since: dict[tuple[str, int], float] = {}
        self._patience_s: dict[str, float] = {}

    def forgive(self) -> None:
        self._since = {}

    def note_finished(self, job: Job) -> None:
        took_s = time.monotonic() - self._since.pop((job.name, job.seed), time.monotonic())
        self._patience_s[job.name] = max(self._patience_s.get(job.name, _STALL_S), 3 * took_s)

    def report(self, running: Sequence[Job]) -> None:
        for job in running:
            taken_s = time.monotonic() - self._since.setdefault(
                (job.name, job.seed), time.monotonic()
            )
            if taken_s > self._patience_s.get(job.name, _STALL_S):
                self._patience_s[job.name] = 3 * taken_s
                logging.getLogger("crgym").warning(
                    "%s is still running on seed %d after %.0f s. If it hangs, --timeout ends it.",
                    *(job.name, job.seed, taken_s),
                )


def stack_seeds(by_seed: Sequence[Arrays]) -> Arrays:
    """One player's results, with the seed as each array's first axis."""
    return {key: np.stack([result[key] for result in by_seed]) for key in by_seed[0]}


def _path(folder: Path, job: Job) -> Path:
    name_code = digest(job.name.encode())[:12]  # a name may be any text
    return folder / "episodes" / f"{name_code}-{job.seed}.npz"


def _seal(job: Job, arrays: Arrays) -> str:
    """The archive's own checksums miss an array that damage has dropped from its directory."""
    return digest(repr([crgym.__version__, job.name, job.seed, sorted(arrays)]).encode())


def _save(folder: Path, job: Job, result: Arrays) -> None:
    arrays = {**result, "fingerprint": np.array(job.fingerprint)}
    write_arrays(_path(folder, job), {**arrays, "seal": _seal(job, arrays)})


def read_saved(folder: Path, job: Job) -> Arrays | None:
    """None for an episode that is missing, damaged or of an agent that has changed since."""
    try:
        saved = read_arrays(_path(folder, job))
    except (FileNotFoundError, ValueError):
        return None
    if str(saved.pop("seal", "")) != _seal(job, saved):
        return None
    return saved if saved.pop("fingerprint").item() == job.fingerprint else None
