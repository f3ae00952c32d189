"""Where jobs run: in this process, in workers on this machine, or in workers on a Dask cluster."""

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
from crgym_agents.output.files import Arrays
from crgym_agents.output.progress import announce_compiling
from crgym_agents.runs.cluster import dask_pool
from crgym_agents.runs.jobs import Failure, Job, attempt
from crgym_agents.runs.server import Task
from crgym_agents.runs.worker import Worker, stall_warning


class ExecutorConfig(NamedTuple):
    """How jobs are run. `run_benchmark` describes the fields."""

    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False
    timeout_s: float | None = None
    in_process: bool = False

    def check(self) -> None:
        """Raise ValueError if a field is out of range."""
        if self.workers is not None:
            check_count("workers", self.workers, 1, 4096)
        if self.timeout_s is not None:
            check_number("timeout", self.timeout_s, 1e-3, 1e6)


def execute(
    jobs: Sequence[Job], config: ExecutorConfig
) -> Generator[tuple[Job, Arrays | Failure], None, None]:
    """Yield each job with its result as it ends. After a failure, its name's jobs are dropped."""
    if config.in_process:
        failed: set[str] = set()
        for job in jobs:
            if job.name not in failed:
                yield job, (result := attempt(job.run, job.seed))
                if isinstance(result, Failure):
                    failed.add(job.name)
        return

    pickled: dict[str, bytes] = {}  # once for each agent, so that all its jobs get the same
    for job in {job.name: job for job in jobs}.values():
        try:
            pickled[job.name] = cloudpickle.dumps(job.run)
        except Exception as error:
            fix = "name it as FILE.py:ATTRIBUTE, or pass workers=1"
            yield job, Failure(f"it cannot be copied to a worker ({error}); {fix}")

    with dask_pool(config.scheduler) if config.scheduler else _local_pool(config) as submit:
        waiting, finished = {}, SimpleQueue[Any]()
        for job in (job for job in jobs if job.name in pickled):
            task = Task(job.name, job.seed, pickled[job.name], job.is_user_code, config.timeout_s)
            waiting[future := submit(task)] = job
            future.add_done_callback(finished.put)
        while waiting:
            try:
                future = finished.get(timeout=0.5)  # without a timeout, Windows ignores Ctrl-C
            except Empty:
                continue
            if future in waiting:
                job, result = waiting.pop(future), future.result()
                if isinstance(result, Failure):
                    for other in [other for other in waiting if waiting[other].name == job.name]:
                        other.cancel()
                        del waiting[other]
                yield job, result


@contextmanager
def _local_pool(config: ExecutorConfig) -> Iterator[Callable[[Task], Any]]:
    """Yields a function from a task to its future. Each thread waits on one worker process."""
    count = config.workers or loky.cpu_count()  # which heeds a container's limits
    workers = defaultdict[int, Worker](Worker)  # by thread
    patience_s: dict[str, float] = {}
    has_ended = threading.Event()

    def on_tick(task: Task, taken_s: float, is_compiling: bool) -> None:
        if has_ended.is_set():
            raise CancelledError
        if is_compiling and config.progress:
            announce_compiling()
        if message := stall_warning(task, taken_s, patience_s):
            logging.getLogger("crgym").warning(message)

    def run(task: Task) -> Arrays | Failure:
        return workers[threading.get_ident()].run(task, partial(on_tick, task))

    threads = ThreadPoolExecutor(count)
    try:
        yield lambda task: threads.submit(run, task)
    finally:
        has_ended.set()
        threads.shutdown(cancel_futures=True)
        for worker in workers.values():
            worker.stop()
