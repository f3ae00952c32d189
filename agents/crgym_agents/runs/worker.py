"""Start, watch and stop a worker process. The code that runs inside it is in server.py.

docs/development/architecture.md explains why a worker is a plain subprocess, and not part of a
library's pool.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import IO, Any

from crgym_agents.runs import server
from crgym_agents.runs.inputs import worker_environment
from crgym_agents.runs.jobs import Failure, JobResult
from crgym_agents.runs.server import SIGNAL_EXIT_OFFSET, JobRequest, WorkerEvent

_POLL_INTERVAL_S = 0.5
_ATTEMPTS = 2  # the first death of a process may be the machine's fault, and not the agent's
_FIRST_STALL_WARNING_S = 15.0
_STALL_BACKOFF_FACTOR = 3
# The worker's program. Its arguments are our sys.path, and {} is replaced by our process id.
_STARTUP_CODE = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    f"from {server.__name__} import serve; serve({{}})"
)


class Worker:
    """The handle of a process that runs one job at a time.

    The process starts when the first job arrives, and is replaced after each job that fails.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()  # another thread may call `stop`
        self._messages = SimpleQueue[Any]()  # from the current process
        self._job_has_started = False

    def run(self, request: JobRequest, on_poll: Callable[[float, bool], None]) -> JobResult:
        """Run a job and wait for its result. If the process dies, try once more in a new one.

        Args:
            request: The job.
            on_poll: A function that is called at least twice a second, with the seconds that the
                job has run and whether numba is compiling. It may raise an exception to stop the
                job.

        Returns:
            The job's arrays, or a `Failure` if it raised an exception, timed out or died twice.

        Raises:
            RuntimeError: If the process died before it began the job.
        """
        is_single_use = request.is_user_code and not server.CAN_FORK
        exit_code = 0
        for _ in range(_ATTEMPTS):
            result = None
            try:
                self._send(request)
                result = self._wait_for_result(request, on_poll)
            finally:
                if result is None or isinstance(result, Failure) or is_single_use:
                    exit_code = self.stop()
            if result is not None:
                return result
        if not self._job_has_started:
            raise RuntimeError(f"a worker process could not start (exit code {exit_code})")
        return Failure(
            f"its process died with {_describe_exit(exit_code)}: a crash, an exit or too little "
            f"memory (seed {request.seed})"
        )

    def stop(self) -> int:
        """Kill the process and its process group, and return its exit code (0 if there is none)."""
        with self._lock:
            process = self._process
            self._process = None
        if process is None or process.stdin is None:
            return 0
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)
        with contextlib.suppress(OSError):
            process.stdin.close()
        return process.wait()

    def _send(self, request: JobRequest) -> None:
        """Send a job to the process, which is started first if necessary."""
        # A broken pipe means that the process has died, which `_wait_for_result` will notice.
        with self._lock, contextlib.suppress(BrokenPipeError):
            if self._process is None:
                self._process = _start_process()
                self._messages = SimpleQueue[Any]()
                threading.Thread(
                    target=_forward_messages,
                    args=(self._process.stdout, self._messages),
                    daemon=True,
                ).start()
            server.send(self._process.stdin, request)

    def _wait_for_result(
        self, request: JobRequest, on_poll: Callable[[float, bool], None]
    ) -> JobResult | None:
        """Return the job's result, a `Failure` at the timeout, or None if the process dies."""
        self._job_has_started = False
        elapsed_s = 0.0  # without the time for starting the process and for compiling
        compile_depth = 0  # compiling one function may start the compiling of another
        while request.timeout_s is None or elapsed_s < request.timeout_s:
            on_poll(elapsed_s, compile_depth > 0)
            start = time.monotonic()
            message = self._next_message(request.timeout_s)
            if self._job_has_started and compile_depth == 0:
                elapsed_s += time.monotonic() - start
            if message is WorkerEvent.JOB_STARTED:
                self._job_has_started = True
            elif message is WorkerEvent.COMPILING_STARTED:
                compile_depth += 1
            elif message is WorkerEvent.COMPILING_ENDED:
                compile_depth -= 1
            elif message is WorkerEvent.DIED:
                return None
            elif message is not None:
                return message
        return Failure(
            f"it was stopped at the timeout of {request.timeout_s:g} s (seed {request.seed})"
        )

    def _next_message(self, timeout_s: float | None) -> Any:
        """Return the next message, or None if none comes within the poll interval or timeout."""
        wait_s = min(_POLL_INTERVAL_S, timeout_s) if timeout_s else _POLL_INTERVAL_S
        try:
            return self._messages.get(timeout=wait_s)
        except Empty:
            return None


class StallMonitor:
    """Decides when to warn that a job may hang.

    The first warning about an agent comes when one of its jobs has run for 15 s. Each further
    warning needs a job that has run three times as long as at the last warning.
    """

    def __init__(self) -> None:
        self._next_warning_s: dict[str, float] = {}  # by job name

    def check(self, request: JobRequest, elapsed_s: float) -> str | None:
        """Return a warning if one is due for a job that has run for `elapsed_s`, or else None."""
        if elapsed_s <= self._next_warning_s.get(request.name, _FIRST_STALL_WARNING_S):
            return None
        self._next_warning_s[request.name] = _STALL_BACKOFF_FACTOR * elapsed_s
        return (
            f"{request.name} is still running on seed {request.seed} after {elapsed_s:.0f} s. "
            "If it hangs, --timeout ends it."
        )


def _start_process() -> subprocess.Popen[bytes]:
    """Start a Python process that runs `server.serve`, with the same sys.path as ours."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _STARTUP_CODE.format(os.getpid()), *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=worker_environment(),
        start_new_session=True,  # so that Ctrl-C reaches only the parent
    )


def _forward_messages(pipe: IO[bytes], messages: SimpleQueue[Any]) -> None:
    """Put each message from a worker's pipe on a queue, followed by `DIED` when the pipe closes."""
    with pipe, contextlib.suppress(Exception):
        while True:
            messages.put(pickle.load(pipe))
    messages.put(WorkerEvent.DIED)


def _describe_exit(exit_code: int) -> str:
    """Return "signal N" or "exit code N" for the exit code of a worker process."""
    if exit_code > SIGNAL_EXIT_OFFSET:  # a signal killed the forked job
        return f"signal {exit_code - SIGNAL_EXIT_OFFSET}"
    if exit_code < 0:  # a signal killed the server itself
        return f"signal {-exit_code}"
    return f"exit code {exit_code}"
