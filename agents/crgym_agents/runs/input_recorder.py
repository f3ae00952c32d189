"""Record the files, folders and environment variables that a job reads. See inputs.py for why.

Files and folders are seen through Python's audit hooks (`sys.addaudithook`). There is no audit
event for reading a variable, so `os.environ` is given a subclass that reports each read. Neither
can be undone, so recording is only for a process that ends with its job.
"""

import importlib.util
import inspect
import os
import sys
import traceback
from pathlib import Path
from typing import Any

from crgym.kernels.dispatcher import Kernel
from crgym_agents.runs.inputs import MISSING, Inputs, current_state, file_inputs, user_module_files

SLOW_LIBRARIES = ("crgym_agents", "torch", "stable_baselines3", "sb3_contrib", "scipy", "pymoo")
"""The packages that are slow to import, and that a worker may import once for many jobs."""

_LISTING_EVENTS = ("os.listdir", "os.scandir")
_OTHER_PROGRAM_EVENTS = ("subprocess.Popen", "os.system", "os.fork", "socket.connect")
_WRITE_FLAGS = os.O_WRONLY | os.O_TRUNC | os.O_EXCL | os.O_APPEND
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
_NUMBA_CACHE_SUFFIXES = (".nbi", ".nbc")


def record_inputs(environment: dict[str, str]) -> Inputs:
    """Start recording everything that this process reads, for as long as it lives.

    Args:
        environment: The environment variables with which the process started.

    Returns:
        A dict that starts with the user's loaded modules, and gains each input when it is first
        read.
    """
    recorder = _InputRecorder(environment)

    class RecordingEnviron(type(os.environ)):  # type: ignore[misc]
        def __getitem__(self, name: str) -> str:
            if not _is_library_housekeeping():
                recorder.add(f"variable:{name}")
            return super().__getitem__(name)

    os.environ.__class__ = RecordingEnviron
    sys.addaudithook(recorder.on_audit_event)
    return recorder.inputs


class _InputRecorder:
    """Collects in `inputs` the state that each input has when it is first read."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.inputs = file_inputs(*user_module_files())
        self._environment = environment
        self._output_keys: set[str] = set()

    def add(self, key: str) -> None:
        """Record an input, unless it is already known or is a file that the job wrote."""
        if key in self.inputs or key in self._output_keys:
            return
        # Finding the state reads the input, which calls this method again. Add the key first, so
        # that the second call returns at once.
        self.inputs[key] = MISSING
        self.inputs[key] = current_state(key, self._environment)

    def on_audit_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Record the input that an audit event reads, if it reads one."""
        if event == "open":
            path, _mode, flags = arguments
            if not isinstance(path, int):  # an int is the descriptor of a file that is open already
                self._add_file(_absolute(path), is_written=bool(flags & _WRITE_FLAGS))
        elif event == "import":
            extension_file = arguments[1]  # None for a Python module, which causes an "open" event
            if extension_file:
                self._add_file(_absolute(extension_file), is_written=False)
        elif event in _LISTING_EVENTS:
            self._add_unless_housekeeping("folder", arguments[0])
        elif event == "ctypes.dlopen":
            self._add_unless_housekeeping("file", arguments[0])
        elif event in _OTHER_PROGRAM_EVENTS and not _is_library_housekeeping():
            self.inputs["program:"] = "unknown"  # no current state equals this

    def _add_file(self, path: str, is_written: bool) -> None:
        """Record a file that was opened. A file that is written before it is read is an output."""
        if path.startswith(_SYSTEM_FOLDERS) or path.endswith(_NUMBA_CACHE_SUFFIXES):
            return
        if _is_compiling_kernel():
            return
        if is_written:
            self._output_keys.add(f"file:{path}")
        elif path.endswith(f".{sys.implementation.cache_tag}.pyc"):
            self.add(f"file:{importlib.util.source_from_cache(path)}")
        else:
            self.add(f"file:{path}")

    def _add_unless_housekeeping(self, kind: str, path: Any) -> None:
        """Record a listed folder or a loaded shared library, if it was the agent that asked."""
        if isinstance(path, int) or _is_library_housekeeping() or _is_compiling_kernel():
            return
        self.add(f"{kind}:{_absolute(path or '.')}")


def _is_compiling_kernel() -> bool:
    """Tell from the call stack whether crgym is loading or compiling one of its kernels."""
    frames = traceback.walk_stack(inspect.currentframe())
    return any(frame.f_globals.get("__name__") == Kernel.__module__ for frame, _ in frames)


def _is_library_housekeeping() -> bool:
    """Tell from the call stack whether the current read has nothing to do with the agent.

    Returns:
        True for the reads of importlib, which lists every folder of sys.path; of threadpoolctl,
        which opens every loaded library; of numba, which copies every environment variable; and for
        reads during the import of one of the `SLOW_LIBRARIES`, such as torch.
    """
    # The reader is the innermost frame outside this module and the implementation of `os.environ`.
    has_passed_reader = False
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        module = str(frame.f_globals.get("__name__"))
        package = module.partition(".")[0]
        if package == "threadpoolctl":
            return True
        if package in ("importlib", "numba") and not has_passed_reader:
            return True
        if package in SLOW_LIBRARIES and frame.f_code.co_name == "<module>":
            return True
        if module not in (__name__, "os", "collections.abc"):
            has_passed_reader = True
    return False


def _absolute(path: Any) -> str:
    """Return a path, given as text, bytes or a path object, as absolute text."""
    return str(Path(os.fsdecode(path)).absolute())
