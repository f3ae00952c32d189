"""The worker process. It plays shipped agents itself, and is a fork server for users' code.

No user's code ever runs in the server, so each forked job starts from a fresh state. Where forking
is not safe, the job runs in the server, and worker.py then replaces the server.
"""

import contextlib
import importlib
import json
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
from crgym_agents.runs.inputs import LIBRARIES, record_inputs
from crgym_agents.runs.jobs import Failure, attempt

CAN_FORK = sys.platform == "linux"


class Task(NamedTuple):
    """A job as it is sent to a worker."""

    name: str
    seed: int
    pickled_run: bytes
    is_user_code: bool
    timeout_s: float | None


class Message(Enum):
    """What a worker's pipe carries beside results."""

    STARTED = auto()
    COMPILING = auto()
    COMPILED = auto()
    DIED = auto()


def send(pipe: Any, message: Any) -> None:
    """Write one pickled message to a binary pipe."""
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve(parent_pid: int) -> None:
    """Answer the tasks on stdin until the parent ends. What agents print goes to stderr."""
    tasks, results = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout, environment = sys.stderr, dict(os.environ)
    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=_end_with, args=(parent_pid,), daemon=True).start()
    libraries: list[str] = []
    tell = partial(send, results)
    with on_compiling(partial(tell, Message.COMPILING), partial(tell, Message.COMPILED)):
        while tasks.peek(1):
            task = pickle.load(tasks)
            play = partial(_play, task, results, environment)
            if task.is_user_code and CAN_FORK:
                _preload(libraries)
                libraries = _in_a_fork(play)
            else:
                play()


def _play(task: Task, results: Any, environment: dict[str, str]) -> None:
    send(results, Message.STARTED)
    inputs = record_inputs(environment) if task.is_user_code else {}
    if task.is_user_code and os.name == "posix":
        # A process that the agent forks must not keep the pipe open, or it would hide a death.
        os.register_at_fork(after_in_child=lambda: os.dup2(0, results.fileno()))
    result = attempt(lambda seed: pickle.loads(task.pickled_run)(seed), task.seed)
    if not isinstance(result, Failure):
        result["inputs"] = np.array(json.dumps(inputs.copy()).encode())
    send(results, result)


def _preload(libraries: list[str]) -> None:
    """Start numba, and import the libraries that the last job needed, once for all forks."""
    env = CRAllocEnv("small")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    for name in libraries:
        with contextlib.suppress(Exception):
            importlib.import_module(name)


def _in_a_fork(play: Callable[[], None]) -> list[str]:
    """Call `play` in a child, and return the slow libraries that it had. A crash ends us too."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    with warnings.catch_warnings(action="ignore"):  # our only other thread holds no lock
        child = os.fork()
    if child == 0:
        try:
            np.random.seed()  # noqa: NPY002 - a new process would not repeat the server's numbers
            if "torch" in sys.modules:
                sys.modules["torch"].seed()
            play()
            names = [name for name in list(sys.modules) if name.count(".") < 2]
            sender.send([name for name in names if name.partition(".")[0] in LIBRARIES])
            for process in multiprocessing.active_children():
                process.kill()
        finally:
            os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if not receiver.poll():  # the child died before it had finished
        os._exit(code if code >= 0 else 128 - code)  # a signal is reported as a shell would
    return receiver.recv()


def _end_with(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.5)
    os.killpg(0, signal.SIGKILL)
