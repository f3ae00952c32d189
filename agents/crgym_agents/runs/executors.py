"""Run jobs in this process, in workers on this machine, or in workers on a Dask cluster."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import cloudpickle
import loky

from crgym_agents.checks import check_count, check_number
from crgym_agents.output.progress import announce_compiling
from crgym_agents.runs.cluster import dask_pool
from crgym_agents.runs.jobs import Failure, Job, JobResult, run_safely
from crgym_agents.runs.server import JobRequest
from crgym_agents.runs.worker import StallMonitor, Worker

_MAX_WORKERS = 4096
_MIN_TIMEOUT_S = 1e-3
_MAX_TIMEOUT_S = 1e6
_WAKE_INTERVAL_S = 0.5  # Windows ignores Ctrl-C during a wait that has no timeout


class ExecutorConfig(NamedTuple):
    """Where and how jobs are run.

    Attributes:
        workers: The number of worker processes on this machine. None means one for each core.
        scheduler: The address of a Dask scheduler, whose cluster replaces the local workers.
        progress: Whether to show a progress bar.
        timeout_s: The time after which a job is stopped and fails, or None for no limit.
        in_process: Whether to run the jobs in the caller's process. If so, `workers`, `scheduler`
            and `timeout_s` have no effect.
    """

    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False
    timeout_s: float | None = None
    in_process: bool = False

    def check(self) -> None:
        """Raise ValueError if a field is out of range."""
        if self.workers is not None:
            check_count("workers", self.workers, 1, _MAX_WORKERS)
        if self.timeout_s is not None:
            check_number("timeout", self.timeout_s, _MIN_TIMEOUT_S, _MAX_TIMEOUT_S)


def execute(
    jobs: Sequence[Job], config: ExecutorConfig
) -> Generator[tuple[Job, JobResult], None, None]:
    """Run jobs, and yield their results as they finish.

    Once a job has failed, the remaining jobs of the same name are dropped. Closing the generator
    stops the workers.

    Args:
        jobs: The jobs, in the order in which they should start.
        config: Where and how to run them.

    Yields:
        A job, and its arrays or its failure.
    """
    if config.in_process:
        yield from _execute_in_process(jobs)
    else:
        yield from _execute_in_workers(jobs, config)


def _execute_in_process(jobs: Sequence[Job]) -> Iterator[tuple[Job, JobResult]]:
    """Run the jobs one after another in this process."""
    failed_names: set[str] = set()
    for job in jobs:
        if job.name in failed_names:
            continue
        result = run_safely(job.run, job.seed)
        if isinstance(result, Failure):
            failed_names.add(job.name)
        yield job, result


def _execute_in_workers(
    jobs: Sequence[Job], config: ExecutorConfig
) -> Iterator[tuple[Job, JobResult]]:
    """Pickle the jobs, and run them in local workers or on a cluster."""
    # Each agent is pickled once, so that all its seeds get the same copy of it.
    pickled_runs: dict[str, bytes] = {}
    one_job_per_name = {job.name: job for job in jobs}
    for name, job in one_job_per_name.items():
        try:
            pickled_runs[name] = cloudpickle.dumps(job.run)
        except Exception as error:
            fix = "name it as FILE.py:ATTRIBUTE, or pass workers=1"
            yield job, Failure(f"it cannot be copied to a worker ({error}); {fix}")

    pool = dask_pool(config.scheduler) if config.scheduler else _local_pool(config)
    with pool as submit:
        pending: dict[Any, Job] = {}
        for job in jobs:
            if job.name in pickled_runs:
                request = JobRequest(
                    name=job.name,
                    seed=job.seed,
                    pickled_run=pickled_runs[job.name],
                    is_user_code=job.is_user_code,
                    timeout_s=config.timeout_s,
                )
                pending[submit(request)] = job
        yield from _as_completed(pending)


def _as_completed(pending: dict[Any, Job]) -> Iterator[tuple[Job, JobResult]]:
    """Yield each job as its future finishes, and cancel the other jobs of an agent that fails."""
    finished = SimpleQueue[Any]()
    for future in pending:
        future.add_done_callback(finished.put)
    while pending:
        try:
            future = finished.get(timeout=_WAKE_INTERVAL_S)
        except Empty:
            continue
        if future not in pending:  # it was cancelled below
            continue
        job = pending.pop(future)
        result = future.result()
        if isinstance(result, Failure):
            same_name = [other for other in pending if pending[other].name == job.name]
            for other in same_name:
                other.cancel()
                del pending[other]
        yield job, result


@contextmanager
def _local_pool(config: ExecutorConfig) -> Iterator[Callable[[JobRequest], Any]]:
    """Yield a function that submits a job to a worker on this machine, and returns its future."""
    worker_count = config.workers or loky.cpu_count()  # loky respects a container's CPU limit
    # Each thread of the pool owns one worker process, and waits for it.
    workers_by_thread = defaultdict[int, Worker](Worker)
    stall_monitor = StallMonitor()
    is_closed = threading.Event()

    def on_poll(request: JobRequest, elapsed_s: float, is_compiling: bool) -> None:
        if is_closed.is_set():
            raise CancelledError
        if is_compiling and config.progress:
            announce_compiling()
        if warning := stall_monitor.check(request, elapsed_s):
            logging.getLogger("crgym").warning(warning)

    def run(request: JobRequest) -> JobResult:
        worker = workers_by_thread[threading.get_ident()]
        return worker.run(request, partial(on_poll, request))

    threads = ThreadPoolExecutor(worker_count)
    try:
        yield lambda request: threads.submit(run, request)
    finally:
        is_closed.set()
        threads.shutdown(cancel_futures=True)
        for worker in workers_by_thread.values():
            worker.stop()
