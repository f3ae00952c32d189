"""Runs independent jobs, one per player and seed, and saves each result as it arrives."""

import hashlib
import logging
import traceback
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import crgym
from crgym_agents.runs.executors import (
    check_same_release,
    core_count,
    dask_cluster,
    local_processes,
)
from crgym_agents.output.files import Arrays, read_arrays, write_arrays
from crgym_agents.checks import check_count
from crgym_agents.output.progress import progress_bar, say_compiling
from crgym.kernels.compiled import on_compiling


class Job(NamedTuple):
    name: str
    seed: int
    run: Callable[[], Arrays]
    fingerprint: str = ""  # of the user's code or weights behind it


class Failure(NamedTuple):
    message: str
    traceback: str = ""


class Outcome(NamedTuple):
    results: dict[str, list[Arrays]]  # in seed order, for players whose jobs all succeeded
    failures: dict[str, Failure]  # the first of each other player


Finished = Generator[tuple[Job, Arrays | Failure], None, None]


class Where(NamedTuple):
    """How jobs are run. None of this bears on their results."""

    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False


def run_jobs(jobs: Sequence[Job], folder: Path, where: Where) -> Outcome:
    """Jobs whose results are already in `folder` are not run again."""
    workers = core_count() if where.workers is None else where.workers
    check_count("workers", workers, 1, 4096)
    done: dict[tuple[str, int], Arrays | Failure] = {}
    for job in jobs:
        if saved := _read_saved(folder, job):
            done[job.name, job.seed] = saved
    todo = [job for job in jobs if (job.name, job.seed) not in done]
    if done:
        logging.getLogger("crgym").warning(
            "Reusing %d of %d results from %s", len(done), len(jobs), folder
        )
    notify = say_compiling if where.progress else lambda: None
    finished = (
        _run_on_cluster(todo, where.scheduler) if where.scheduler else _run_locally(todo, workers, notify)
    )
    with (
        progress_bar("Playing", len(jobs), len(done), where.progress) as advance,
        closing(finished),
        on_compiling(notify),
    ):
        for job, result in finished:
            if not isinstance(result, Failure):
                write_arrays(_path(folder, job), {**result, "fingerprint": job.fingerprint})
            done[job.name, job.seed] = result
            advance(1)
    outcome = Outcome({}, {})
    for job in jobs:
        result = done[job.name, job.seed]
        if isinstance(result, Failure):
            outcome.failures.setdefault(job.name, result)
        else:
            outcome.results.setdefault(job.name, []).append(result)
    for name in outcome.failures:
        outcome.results.pop(name, None)
    return outcome


def stack_seeds(by_seed: Sequence[Arrays]) -> Arrays:
    """One player's results, with the seed as each array's first axis."""
    return {key: np.stack([result[key] for result in by_seed]) for key in by_seed[0]}


def _path(folder: Path, job: Job) -> Path:
    name_code = hashlib.sha256(job.name.encode()).hexdigest()[:12]  # a name may be any text
    return folder / "episodes" / f"{name_code}-{job.seed}.npz"


def _read_saved(folder: Path, job: Job) -> Arrays | None:
    try:
        saved = read_arrays(_path(folder, job))
    except (FileNotFoundError, ValueError):  # a damaged episode is simply played again
        return None
    if saved.pop("fingerprint", np.array("")).item() != job.fingerprint:
        raise ValueError(
            f"{folder} holds results of {job.name} from before it changed; "
            "choose another --out, or delete that folder"
        )
    return saved


def _attempt(job: Job, version: str = crgym.__version__) -> Arrays | Failure:
    try:
        check_same_release(version)
        with threadpool_limits(1):
            return job.run()
    except (Exception, SystemExit) as error:
        message = f"{type(error).__name__}: {error} (seed {job.seed})"
        return Failure(message, traceback.format_exc())


def _run_on(executor: Executor, jobs: Sequence[Job]) -> Finished:
    futures = {executor.submit(_attempt, job, crgym.__version__): job for job in jobs}
    for future in as_completed(futures):
        error = (
            CancelledError("the scheduler dropped it") if future.cancelled() else future.exception()
        )
        if isinstance(error, BrokenExecutor):
            raise error
        failure = error and Failure(f"{type(error).__name__}: {error}")
        yield futures[future], failure or future.result()


def _run_on_cluster(jobs: Sequence[Job], address: str) -> Finished:
    with dask_cluster(address) as executor:
        yield from _run_on(executor, jobs)


def _run_locally(jobs: Sequence[Job], workers: int, on_compile: Callable[[], None]) -> Finished:
    if workers == 1 or not jobs:
        yield from ((job, _attempt(job)) for job in jobs)
        return
    left = {(job.name, job.seed): job for job in jobs}
    # A process that dies breaks the whole pool. Running each player apart then shows whose it was.
    for name in (None, *dict.fromkeys(job.name for job in jobs)):
        group = [job for job in left.values() if name in (None, job.name)]
        if not group:
            continue
        try:
            with local_processes(min(workers, len(group)), on_compile) as executor:
                for job, result in _run_on(executor, group):
                    yield left.pop((job.name, job.seed)), result
        except BrokenExecutor:
            crash = Failure("its process died (a crash, an exit or too little memory)")
            yield from ((job, crash) for job in left.values() if job.name == name)
