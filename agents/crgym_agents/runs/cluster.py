"""Run jobs on a Dask cluster.

A Dask worker does not run a job itself, because a thread that hangs cannot be stopped. Each of its
threads passes jobs to a process of its own (worker.py), which it can kill. If a Dask worker is
lost, the scheduler gives its jobs to the others.
"""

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
from crgym_agents.runs.inputs import CRGYM_SOURCE, current_state
from crgym_agents.runs.jobs import JobResult
from crgym_agents.runs.server import JobRequest
from crgym_agents.runs.worker import StallMonitor, Worker

_CONNECT_TIMEOUT_S = 10
# An idle process is stopped after this time, because a client that was killed cannot ask for that.
_IDLE_TIMEOUT_S = 2.0
_CONNECTION_LOST = (concurrent.futures.CancelledError, asyncio.CancelledError, OSError)
# Each thread of a Dask worker keeps its `worker`, `stall_monitor` and `idle_timer` here.
_THREAD_STATE = threading.local()


@contextmanager
def dask_pool(address: str) -> Iterator[Callable[[JobRequest], Any]]:
    """Connect to a Dask scheduler for the duration of a `with` block.

    Args:
        address: The scheduler's address, as in "tcp://127.0.0.1:8786".

    Yields:
        A function that submits a job to the cluster, and returns the future of its result.

    Raises:
        ValueError: If no scheduler answers.
        ConnectionError: If the scheduler is lost, or if the cluster cannot run crgym.
    """
    require_extra("cluster", "--scheduler")
    import distributed

    try:
        # Check the address first, because a Client with a malformed address hangs on exit.
        distributed.comm.resolve_address(address)
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise ValueError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`, "
            "and give the tcp://HOST:PORT that it prints"
        ) from None
    with client:
        if not client.nthreads():
            logging.getLogger("crgym").warning("Waiting for workers to join %s", address)
        try:
            yield partial(client.submit, _run_on_cluster, current_state(CRGYM_SOURCE), pure=False)
        except (Exception, asyncio.CancelledError) as error:
            # An agent's errors come back as results, so any exception is a fault of the cluster.
            raise ConnectionError(_describe_cluster_error(client, address, error)) from error


def _describe_cluster_error(client: Any, address: str, error: BaseException) -> str:
    """Return a message that says whether the scheduler was lost or cannot run the jobs."""
    if client.status != "running" or isinstance(error, _CONNECTION_LOST):
        problem = f"the Dask scheduler at {address} was lost; start it again"
    else:
        cause = error.__cause__ if isinstance(error.__cause__, ImportError) else error
        reason = f"{type(cause).__name__}: {cause}".splitlines()[0]
        problem = (
            f"the Dask cluster at {address} cannot run the jobs ({reason}); its scheduler and "
            f"workers all need crgym {crgym.__version__}"
        )
    return f"{problem}. Finished episodes are kept, and the same command resumes the run"


def _run_on_cluster(client_source_digest: str, request: JobRequest) -> JobResult:
    """Run one job in the process that belongs to this thread of a Dask worker."""
    import distributed

    if client_source_digest != current_state(CRGYM_SOURCE):
        raise RuntimeError(f"a worker was started with other code, of crgym {crgym.__version__}")
    is_cancelled = _cancellation_check()

    def on_poll(elapsed_s: float, is_compiling: bool) -> None:
        if is_cancelled():  # as happens when the client ends or is killed
            raise concurrent.futures.CancelledError
        if warning := _THREAD_STATE.stall_monitor.check(request, elapsed_s):
            distributed.warn(warning)

    if hasattr(_THREAD_STATE, "idle_timer"):
        _THREAD_STATE.idle_timer.cancel()
        _THREAD_STATE.idle_timer.join()
    else:  # this is the thread's first job
        _THREAD_STATE.worker = Worker()
        _THREAD_STATE.stall_monitor = StallMonitor()
    try:
        return _THREAD_STATE.worker.run(request, on_poll)
    finally:
        _THREAD_STATE.idle_timer = threading.Timer(_IDLE_TIMEOUT_S, _THREAD_STATE.worker.stop)
        _THREAD_STATE.idle_timer.start()


def _cancellation_check() -> Callable[[], bool]:
    """Return a function that tells whether the Dask task of this thread has been cancelled.

    This is the only use of a private API of Dask. Dask does not interrupt a running task that is
    cancelled, so we read the task's state from the worker's internal table `state.tasks`.

    Returns:
        A function without arguments, which the task may call for as long as it runs.
    """
    import distributed

    dask_worker = distributed.get_worker()
    dask_task = dask_worker.state.tasks[dask_worker.get_current_task()]
    return lambda: dask_task.state == "cancelled"
