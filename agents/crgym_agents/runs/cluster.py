"""Runs jobs on a Dask cluster. The scheduler gives a lost worker's jobs to the others."""

import asyncio
import concurrent.futures
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import crgym
from crgym_agents.checks import require_extra
from crgym_agents.output.files import Arrays
from crgym_agents.runs.inputs import state_of
from crgym_agents.runs.jobs import Failure
from crgym_agents.runs.server import Task
from crgym_agents.runs.worker import Worker, stall_warning

_CONNECT_S = 10
_IDLE_S = 2.0  # after which a process ends, because a killed client cannot ask for that
_THREAD = threading.local()  # in a Dask worker: the thread's `worker`, `timer` and `patience_s`


@contextmanager
def dask_pool(address: str) -> Iterator[Callable[[Task], Any]]:
    """Connect to the scheduler at `address`, and yield a function from a task to its future.

    Raises:
        ValueError: if no scheduler answers.
        ConnectionError: if the scheduler is lost, or the cluster cannot run crgym.
    """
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
    with client:
        if not client.nthreads():
            logging.getLogger("crgym").warning("Waiting for workers to join %s", address)
        try:
            yield partial(client.submit, _run_on_cluster, state_of("crgym:"), pure=False)
        except (Exception, asyncio.CancelledError) as error:
            raise _cluster_error(client, address, error) from error


def _cluster_error(client: Any, address: str, error: BaseException) -> ConnectionError:
    """An agent's errors come back as results, so whatever is raised is the cluster's."""
    cause = error.__cause__ if isinstance(error.__cause__, ImportError) else error
    reason = f"{type(cause).__name__}: {cause}".splitlines()[0]
    lost = concurrent.futures.CancelledError | asyncio.CancelledError | OSError
    if client.status != "running" or isinstance(error, lost):
        problem = f"the Dask scheduler at {address} was lost; start it again"
    else:
        problem = (
            f"the Dask cluster at {address} cannot run the jobs ({reason}); its scheduler and "
            f"workers all need crgym {crgym.__version__}"
        )
    return ConnectionError(f"{problem}. Finished episodes are kept, and the same run resumes")


def _run_on_cluster(source_digest: str, task: Task) -> Arrays | Failure:
    """Runs in a Dask worker, and passes the task on to a process that it can kill."""
    import distributed

    if source_digest != state_of("crgym:"):
        raise RuntimeError(f"a worker was started with other code, of crgym {crgym.__version__}")
    dask_worker = distributed.get_worker()
    dask_task = dask_worker.state.tasks[dask_worker.get_current_task()]

    def on_tick(taken_s: float, is_compiling: bool) -> None:
        if dask_task.state == "cancelled":  # its client has ended, or was killed
            raise concurrent.futures.CancelledError
        if message := stall_warning(task, taken_s, _THREAD.patience_s):
            distributed.warn(message)

    if hasattr(_THREAD, "timer"):
        _THREAD.timer.cancel()
        _THREAD.timer.join()
    else:
        _THREAD.worker, _THREAD.patience_s = Worker(), {}
    try:
        return _THREAD.worker.run(task, on_tick)
    finally:
        _THREAD.timer = threading.Timer(_IDLE_S, _THREAD.worker.stop)
        _THREAD.timer.start()
