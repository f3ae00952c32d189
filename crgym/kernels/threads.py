"""Threads that run kernels side by side. That is possible because kernels release the GIL.

numba's parallel mode is not used, because its threading layers are unsafe after a fork or beside
torch. Nor is `concurrent.futures`, whose futures take too long for jobs of 100 microseconds.
"""

import os
import threading
import weakref
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, TypeAlias

Job: TypeAlias = Callable[[], object]
_Outcomes: TypeAlias = SimpleQueue[BaseException | None]  # for each job, its exception or None
_Requests: TypeAlias = SimpleQueue[tuple[Job, _Outcomes] | None]  # None ends the thread


class ThreadPool:
    """Runs several jobs at once, each on a thread of its own.

    The threads start when they are first needed, and end when the pool is closed or garbage
    collected. A copy of the pool starts its own, and so does the pool in a forked process.
    """

    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._process_id = os.getpid()

    def run(self, jobs: Sequence[Job]) -> None:
        """Run the first job on the calling thread and the others beside it, and wait for them all.

        If jobs raise exceptions, one of these is raised here, after all jobs have ended.

        Args:
            jobs: Functions without arguments. Their results are dropped.
        """
        if self._process_id != os.getpid():  # threads do not survive a fork
            self._workers = []
            self._process_id = os.getpid()
        while len(self._workers) < len(jobs) - 1:
            self._workers.append(_Worker())
        # With a queue for each call, no later call can get the outcomes of an interrupted one.
        outcomes: _Outcomes = SimpleQueue()
        for worker, job in zip(self._workers, jobs[1:], strict=False):
            worker.requests.put((job, outcomes))
        try:
            jobs[0]()
        finally:
            errors = [outcomes.get() for _ in jobs[1:]]
        for error in errors:
            if error is not None:
                raise error

    def close(self) -> None:
        """End the threads, and wait until they are gone."""
        while self._workers:
            self._workers.pop().stop()

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadPool, ()


class _Worker:
    """A thread that serves a queue of requests, until this object is stopped or collected."""

    def __init__(self) -> None:
        self.requests: _Requests = SimpleQueue()
        self._thread = threading.Thread(
            target=_serve, args=(self.requests,), name="crgym", daemon=True
        )
        self._thread.start()
        # Not at exit, because a user's own exit handler may still step an environment.
        weakref.finalize(self, self.requests.put, None).atexit = False

    def stop(self) -> None:
        """End the thread, and wait until it is gone."""
        self.requests.put(None)
        self._thread.join()


def _serve(requests: _Requests) -> None:
    """Run each requested job and report its outcome, until the request is None."""
    for job, outcomes in iter(requests.get, None):
        try:
            job()
        except BaseException as error:  # the thread that waits for the job raises it
            outcomes.put(error)
        else:
            outcomes.put(None)
        del job, outcomes  # they may refer to the pool's owner, which could then not be collected
