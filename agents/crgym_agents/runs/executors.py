"""Where jobs run. Each place is a `concurrent.futures.Executor`."""

from contextlib import ExitStack
from functools import cache
from typing import Any
from crgym.kernels.compiled import on_compiling
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

import loky

import crgym
from crgym_agents.checks import require_extra

_CONNECT_S = 10
_LIFELONG = ExitStack()
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def core_count() -> int:
    """The cores that this process may use, container limits included."""
    return loky.cpu_count()


@contextmanager
def local_processes(workers: int, on_compile: Callable[[], object]) -> Iterator[Executor]:
    """loky's pool takes classes from a script or notebook, and needs no `__main__` guard."""
    heard, told = loky.backend.get_context().Pipe(duplex=False)
    executor = loky.ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(), told), env=_ONE_THREAD
    )
    threading.Thread(target=lambda: heard.recv() and on_compile(), daemon=True).start()
    try:
        yield executor
    finally:
        told.send(False)
        executor.shutdown(kill_workers=True)


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """The scheduler gives a lost worker's jobs to the others."""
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
        yield client.get_executor(pure=False)


def check_same_release(version: str) -> None:
    if version != crgym.__version__:
        raise RuntimeError(f"a worker has crgym {crgym.__version__}; install {version} there")


def _start_worker(parent_pid: int, parent: Any) -> None:
    _LIFELONG.enter_context(on_compiling(cache(lambda: parent.send(True))))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def end_with_parent() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=end_with_parent, daemon=True).start()
