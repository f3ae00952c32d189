"""Where jobs run: in this process, in workers on this machine, or in workers on a Dask cluster."""

import asyncio
import logging
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeAlias

import cloudpickle

import crgym
from crgym_agents.checks import require_extra
from crgym_agents.output.files import Arrays
from crgym_agents.runs.work import Failure, Job, attempt, failure_of
from crgym_agents.runs.worker import Worker

_CONNECT_S = 10
_TICK_S = 0.5
_ON_CLUSTER: dict[tuple[str, int], Worker] = {}  # by run and thread, in a worker of Dask's


class Running(NamedTuple):
    """Reported now and then, between the results."""

    jobs: list[Job]


Events: TypeAlias = Generator[tuple[Job, Arrays | Failure] | Running, None, None]
"""After a failure, that player's further jobs may be left out."""


def in_this_process(jobs: Sequence[Job]) -> Events:
    failed = set()
    for job in jobs:
        if job.name not in failed:
            result = attempt(job.run, job.seed)
            failed |= {job.name} if isinstance(result, Failure) else set()
            yield job, result


def _pickled(jobs: Sequence[Job]) -> dict[str, bytes | Failure]:
    """Once for each player, so that all its jobs get it as it is now."""
    found: dict[str, bytes | Failure] = {}
    for job in jobs:
        try:
            found[job.name] = found.get(job.name) or cloudpickle.dumps(job.run)
        except Exception as error:
            failure = failure_of(error, job.seed)
            fix = "name it as FILE.py:ATTRIBUTE, or pass workers=1"
            message = f"it cannot be copied to a worker ({error}); {fix}"
            found[job.name] = failure._replace(message=message)
    return found


def in_workers(
    jobs: Sequence[Job], count: int, timeout_s: float | None, on_compile: Callable[[], object]
) -> Events:
    pickled, running = _pickled(jobs), dict[int, Job]()
    workers, free = [Worker(on_compile) for _ in jobs[:count]], SimpleQueue[Worker]()
    for worker in workers:
        free.put(worker)

    def run(job: Job) -> Arrays | Failure:
        if isinstance(payload := pickled[job.name], Failure):
            return payload
        worker, running[id(job)] = free.get(), job
        try:
            if isinstance(result := worker.run(payload, job.seed, timeout_s), Failure):
                pickled[job.name] = result
            return result
        finally:
            del running[id(job)]
            free.put(worker)

    with ThreadPoolExecutor(max(len(workers), 1)) as threads:
        try:
            finished = SimpleQueue[Any]()
            for job in jobs:
                threads.submit(run, job).add_done_callback(partial(_put, finished, job))
            for _ in jobs:
                while (item := _next(finished)) is None:
                    yield Running(list(running.values()))
                yield item[0], item[1].result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            for worker in workers:
                worker.close()


def _put(finished: SimpleQueue[Any], job: Job, future: Any) -> None:
    finished.put((job, future))


def _next(finished: SimpleQueue[Any]) -> Any:
    try:
        return finished.get(timeout=_TICK_S)
    except Empty:
        return None


def on_cluster(jobs: Sequence[Job], address: str, timeout_s: float | None) -> Events:
    """The scheduler gives a lost worker's jobs to the others."""
    with _connect(address) as client:
        pickled, finished, waiting = _pickled(jobs), SimpleQueue[Any](), {}
        for job in jobs:
            if isinstance(payload := pickled[job.name], Failure):
                yield job, payload
                continue
            arguments = crgym.__version__, client.id, payload, job.seed, timeout_s
            future = client.submit(_run_on_cluster, *arguments, pure=False)
            waiting[future.key] = job, future
            future.add_done_callback(lambda done: finished.put(done.key))
        while waiting:
            try:
                key = _next(finished)
                busy = client.run(_executing, on_error="ignore") if key is None else {}
                result = waiting[key][1].result() if key in waiting else None
            except (Exception, asyncio.CancelledError) as error:
                raise _cluster_error(client, address, error) from error
            if result is None:
                keys = {each for keys in busy.values() for each in keys}
                yield Running([waiting[each][0] for each in keys & waiting.keys()])
                continue
            job, _ = waiting.pop(key)
            if isinstance(result, Failure):  # dropping a future cancels it
                waiting = {k: pair for k, pair in waiting.items() if pair[0].name != job.name}
            yield job, result


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    require_extra("cluster", "--scheduler")
    import distributed

    try:
        distributed.comm.resolve_address(address)  # a Client with a malformed one hangs on exit
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise ValueError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`, "
            "and give the tcp://HOST:PORT that it prints"
        ) from None
    if not client.nthreads():
        logging.getLogger("crgym").warning("Waiting for workers to join %s", address)
    with client:
        try:
            yield client
        finally:
            if client.status == "running":
                with suppress(Exception):
                    client.run(_end_run, client.id, on_error="ignore")


def _cluster_error(client: Any, address: str, error: BaseException) -> ConnectionError:
    """An agent's errors come back as results, so whatever is raised is the cluster's."""
    cause = error.__cause__ if isinstance(error.__cause__, ImportError) else error
    reason = f"{type(cause).__name__}: {str(cause).strip().splitlines()[0] if str(cause) else ''}"
    if client.status != "running" or isinstance(
        error, CancelledError | asyncio.CancelledError | OSError
    ):
        problem = f"the Dask scheduler at {address} was lost; start it again"
    else:
        problem = (
            f"the Dask cluster at {address} cannot run the jobs ({reason}); its scheduler and "
            f"workers all need crgym {crgym.__version__}"
        )
    return ConnectionError(f"{problem}. Finished episodes are kept, and the same run resumes")


def _executing(dask_worker: Any) -> list[str]:
    return [task.key for task in dask_worker.state.executing]


def _run_on_cluster(
    version: str, run_id: str, pickled: bytes, seed: int, timeout_s: float | None
) -> Arrays | Failure:
    if version != crgym.__version__:
        raise RuntimeError(f"a worker has crgym {crgym.__version__}")
    worker = _ON_CLUSTER.setdefault((run_id, threading.get_ident()), Worker())
    return worker.run(pickled, seed, timeout_s)


def _end_run(run_id: str) -> None:
    for key in [key for key in list(_ON_CLUSTER) if key[0] == run_id]:
        _ON_CLUSTER.pop(key).close()
