"""A process that runs one job after another, and can be stopped without harm to any other."""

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

from crgym.kernels.compiled import on_compiling
from crgym_agents.output.files import Arrays
from crgym_agents.runs.work import LEFT_BEHIND, Failure, attempt

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_BOOT = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve({{}})"
)
_READY, _COMPILING, _COMPILED, _DIED = "ready", "compiling", "compiled", "died"


class Worker:
    """It is started anew after a crash, a timeout, or a job that left state behind."""

    def __init__(self, on_compile: Callable[[], object] = lambda: None) -> None:
        self._on_compile = on_compile
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._closed = threading.Lock(), False

    def run(self, pickled: bytes, seed: int, timeout_s: float | None) -> Arrays | Failure:
        """`pickled` is a job's `run`. Time spent starting and compiling is not counted."""
        for _ in range(2):  # the first death may be the machine's doing
            process = self._process or self._start()
            assert process.stdin is not None
            with contextlib.suppress(OSError):
                _send(process.stdin, (pickled, seed))
            if (result := self._result(seed, timeout_s)) is not None:
                if isinstance(result, Failure) or str(result.get(LEFT_BEHIND, "")):
                    self._stop()
                return result
            code = self._stop()
        how = f"signal {-code}" if code < 0 else f"exit code {code}"
        return Failure(
            f"its process died with {how}: a crash, an exit or too little memory (seed {seed})"
        )

    def close(self) -> None:
        """May be called from another thread, to end a job."""
        with self._lock:
            self._closed = True
        self._stop()

    def _start(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise RuntimeError("the run has been stopped")
            # In a session of its own, Ctrl-C is the parent's to handle.
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT.format(os.getpid())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **_ONE_THREAD},
                start_new_session=True,
            )
        assert process.stdin is not None
        self._messages: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=_listen, args=(process.stdout, self._messages), daemon=True).start()
        _send(process.stdin, sys.path)
        if self._messages.get() != _READY:
            raise RuntimeError(f"a worker process could not start (exit code {self._stop()})")
        return process

    def _result(self, seed: int, timeout_s: float | None) -> Arrays | Failure | None:
        """None if the process has died."""
        left_s, compilations = timeout_s, 0
        while True:
            began, is_timed = time.monotonic(), left_s is not None and not compilations
            try:
                message = self._messages.get(timeout=max(left_s or 0, 0) if is_timed else None)
            except Empty:
                return Failure(f"it was stopped at the timeout of {timeout_s:g} s (seed {seed})")
            if left_s is not None and is_timed:
                left_s -= time.monotonic() - began
            if not isinstance(message, str):
                return message
            if message == _DIED:
                return None
            compilations += 1 if message == _COMPILING else -1
            self._on_compile()

    def _stop(self) -> int:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return 0
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)  # with whatever the agent has started
        with contextlib.suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
        return process.wait()


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _listen(pipe: IO[bytes], messages: SimpleQueue[Any]) -> None:
    with pipe, contextlib.suppress(Exception):
        while True:
            messages.put(pickle.load(pipe))
    messages.put(_DIED)


def serve(parent_pid: int) -> None:
    """The worker's side. Its pipes are moved aside, and what agents print goes to stderr."""
    jobs, results = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=_end_with, args=(parent_pid,), daemon=True).start()
        # A forked child that kept the pipe open would hide this process's death.
        os.register_at_fork(after_in_child=lambda: os.dup2(0, results.fileno()))
    _send(results, _READY)
    with on_compiling(lambda: _send(results, _COMPILING), lambda: _send(results, _COMPILED)):
        while jobs.peek(1):
            pickled, seed = pickle.load(jobs)
            _send(results, attempt(lambda each: pickle.loads(pickled)(each), seed))  # noqa: B023


def _end_with(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.5)
    os._exit(1)
