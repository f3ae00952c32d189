"""The code that runs inside a worker process. The parent controls it through worker.py.

The server reads pickled `JobRequest`s from stdin. For each, it writes pickled `WorkerEvent`s and
then the result to stdout.

It runs shipped agents itself. For a user's code it acts as a fork server: each job runs in a forked
child, so no job sees the state that another left. Where forking is not safe, the job runs in the
server, and the parent then replaces the server with a new one.
"""

import contextlib
import importlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from crgym.envs.single import CRAllocEnv
from crgym.kernels.compiled import on_compiling
from crgym_agents.runs.input_recorder import SLOW_LIBRARIES, record_inputs
from crgym_agents.runs.jobs import Failure, run_safely
from crgym_agents.runs.store import encode_inputs

CAN_FORK = sys.platform == "linux"
SIGNAL_EXIT_OFFSET = 128
"""If signal N kills a forked job, the server exits with this code plus N, as a shell would."""

_STDIN, _STDOUT, _STDERR = 0, 1, 2  # file descriptors
_PARENT_CHECK_INTERVAL_S = 0.5


class JobRequest(NamedTuple):
    """A job in the form in which it is sent to a worker.

    Attributes:
        name: The job's name, for messages.
        seed: The job's seed.
        pickled_run: The job's function, pickled with cloudpickle.
        is_user_code: Whether the job runs a user's code, and therefore needs a fresh process.
        timeout_s: The time after which the parent stops the job, or None for no limit.
    """

    name: str
    seed: int
    pickled_run: bytes
    is_user_code: bool
    timeout_s: float | None


class WorkerEvent(Enum):
    """The messages, other than results, that the parent receives about a worker."""

    JOB_STARTED = auto()
    COMPILING_STARTED = auto()  # numba's compiling, which does not count toward the timeout
    COMPILING_ENDED = auto()
    DIED = auto()  # added by the parent itself, when the pipe closes


def send(pipe: Any, message: Any) -> None:
    """Write one pickled message to a binary pipe."""
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve(parent_pid: int) -> None:
    """Run the jobs that arrive on stdin, until it closes or the process `parent_pid` ends."""
    # Keep the two pipes for ourselves. An agent reads nothing, and what it prints goes to stderr.
    request_pipe = os.fdopen(os.dup(_STDIN), "rb")
    result_pipe = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(_STDERR, _STDOUT)
    sys.stdout = sys.stderr

    environment = dict(os.environ)
    if os.name == "posix":  # on other systems, the parent's id does not change when it ends
        threading.Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()
    modules_to_preload: list[str] = []
    report_start = partial(send, result_pipe, WorkerEvent.COMPILING_STARTED)
    report_end = partial(send, result_pipe, WorkerEvent.COMPILING_ENDED)
    with on_compiling(report_start, report_end):
        while request_pipe.peek(1):
            request = pickle.load(request_pipe)
            run_job = partial(_run_job, request, result_pipe, environment)
            if request.is_user_code and CAN_FORK:
                _preload(modules_to_preload)
                modules_to_preload = _run_in_fork(run_job)
            else:
                run_job()


def _run_job(request: JobRequest, result_pipe: Any, environment: dict[str, str]) -> None:
    """Run one job, and send its result. For a user's code, the result includes what it read."""
    send(result_pipe, WorkerEvent.JOB_STARTED)
    inputs = record_inputs(environment) if request.is_user_code else {}
    if request.is_user_code and os.name == "posix":
        # The parent notices our death when the pipe closes. So a process that the agent forks must
        # not keep the pipe open, and gets /dev/null (our stdin) in its place.
        os.register_at_fork(after_in_child=lambda: os.dup2(_STDIN, result_pipe.fileno()))
    # Unpickling may run the user's code, so its errors must be caught too.
    result = run_safely(lambda seed: pickle.loads(request.pickled_run)(seed), request.seed)
    if not isinstance(result, Failure):
        result["inputs"] = encode_inputs(inputs.copy())  # a copy, as recording never stops
    send(result_pipe, result)


def _preload(module_names: list[str]) -> None:
    """Start numba and import the given modules, so that the forked children need not do it."""
    env = CRAllocEnv("small")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    for name in module_names:
        with contextlib.suppress(Exception):
            importlib.import_module(name)


def _run_in_fork(run_job: Callable[[], None]) -> list[str]:
    """Run a job in a forked child, and return the modules of slow libraries that it had loaded."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    # Python warns of forking a process that has threads, but our other thread holds no lock.
    with warnings.catch_warnings(action="ignore"):
        child_pid = os.fork()
    if child_pid == 0:
        try:
            _reseed_global_generators()
            run_job()
            sender.send(_loaded_slow_modules())
            for process in multiprocessing.active_children():
                process.kill()
        finally:
            os._exit(0)
    _, wait_status = os.waitpid(child_pid, 0)
    if not receiver.poll():
        # The child died during the job. We exit in the same way, so that the parent can report it.
        exit_code = os.waitstatus_to_exitcode(wait_status)  # -N if signal N killed it
        os._exit(exit_code if exit_code >= 0 else SIGNAL_EXIT_OFFSET - exit_code)
    return receiver.recv()


def _reseed_global_generators() -> None:
    """Seed NumPy's and torch's global generators at random, as they are in a new process."""
    np.random.seed()  # noqa: NPY002 - an agent may use the legacy generator
    if "torch" in sys.modules:
        sys.modules["torch"].seed()


def _loaded_slow_modules() -> list[str]:
    """Return the names of the loaded `SLOW_LIBRARIES`, and of their loaded direct submodules."""
    return [
        name
        for name in list(sys.modules)
        if name.partition(".")[0] in SLOW_LIBRARIES and name.count(".") <= 1
    ]


def _exit_with_parent(parent_pid: int) -> None:
    """Wait until the parent has ended, and then kill this process and its process group."""
    while os.getppid() == parent_pid:
        time.sleep(_PARENT_CHECK_INTERVAL_S)
    os.killpg(0, signal.SIGKILL)
