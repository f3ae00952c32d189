"""The handle of a worker process, which plays one job after another. server.py is its other end.

docs/development.md says why this is a plain subprocess, and not a library's pool.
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

from crgym_agents.output.files import Arrays
from crgym_agents.runs import server
from crgym_agents.runs.inputs import worker_environment
from crgym_agents.runs.jobs import Failure
from crgym_agents.runs.server import Message, Task

_TICK_S = 0.5
_STALL_S = 15.0
_BOOT = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    f"from {server.__name__} import serve; serve({{}})"
)


class Worker:
    """Starts its process when it is first needed, and anew after a failure."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def run(self, task: Task, on_tick: Callable[[float, bool], None]) -> Arrays | Failure:
        """Play a job, and return its results or its failure.

        Args:
            task: the job.
            on_tick: is called at least twice a second, with the seconds that the job has taken and
                whether it is compiling. It may raise an exception to end the job.
        """
        for _ in range(2):  # the first death may be the machine's doing
            result = None
            try:
                result = self._wait(self._send(task), task, on_tick)
            finally:
                is_used_up = task.is_user_code and not server.CAN_FORK
                code = self.stop() if is_used_up or not isinstance(result, dict) else 0
            if result is not None:
                return result
        if not self._has_started:
            raise RuntimeError(f"a worker process could not start (exit code {code})")
        signal_number = code - 128 if code > 128 else -code
        how = f"signal {signal_number}" if signal_number > 0 else f"exit code {code}"
        return Failure(
            f"its process died with {how}: a crash, an exit or too little memory (seed {task.seed})"
        )

    def stop(self) -> int:
        """Kill the process, with whatever an agent has started. Returns its exit code."""
        with self._lock:
            process, self._process = self._process, None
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

    def _send(self, task: Task) -> SimpleQueue[Any]:
        """Returns the queue on which the process's messages arrive."""
        with self._lock, contextlib.suppress(BrokenPipeError):  # the queue will tell of a death
            if self._process is None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _BOOT.format(os.getpid()), *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=worker_environment(),
                    start_new_session=True,  # so that Ctrl-C is the parent's to handle
                )
                self._messages = SimpleQueue[Any]()
                pipes = self._process.stdout, self._messages
                threading.Thread(target=_listen, args=pipes, daemon=True).start()
            server.send(self._process.stdin, task)
        return self._messages

    def _wait(
        self, messages: SimpleQueue[Any], task: Task, on_tick: Callable[[float, bool], None]
    ) -> Arrays | Failure | None:
        """None if the process has died. Time spent starting and compiling is not counted."""
        taken_s, self._has_started, compilations = 0.0, False, 0
        while task.timeout_s is None or taken_s < task.timeout_s:
            on_tick(taken_s, compilations > 0)
            began, message = time.monotonic(), None
            with contextlib.suppress(Empty):
                message = messages.get(timeout=min(_TICK_S, task.timeout_s or _TICK_S))
            if self._has_started and not compilations:
                taken_s += time.monotonic() - began
            if message is Message.STARTED:
                self._has_started = True
            elif message is Message.COMPILING:
                compilations += 1
            elif message is Message.COMPILED:
                compilations -= 1
            elif message is not None:
                return None if message is Message.DIED else message
        return Failure(f"it was stopped at the timeout of {task.timeout_s:g} s (seed {task.seed})")


def stall_warning(task: Task, taken_s: float, patience_s: dict[str, float]) -> str | None:
    """Return a warning if a job is slow. `patience_s` then gives its agent three times as long."""
    if taken_s <= patience_s.get(task.name, _STALL_S):
        return None
    patience_s[task.name] = 3 * taken_s
    return (
        f"{task.name} is still running on seed {task.seed} after {taken_s:.0f} s. "
        "If it hangs, --timeout ends it."
    )


def _listen(pipe: IO[bytes], messages: SimpleQueue[Any]) -> None:
    with pipe, contextlib.suppress(Exception):
        while True:
            messages.put(pickle.load(pipe))
    messages.put(Message.DIED)
