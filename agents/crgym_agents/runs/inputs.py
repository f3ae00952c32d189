"""What a job read: files, folder listings and environment variables.

A user's job starts in a fresh process, so it depends on nothing but its settings and what it reads.
As in a build system, its saved result is valid for as long as those inputs are unchanged.
"""

import hashlib
import importlib.util
import os
import site
import sys
import traceback
from pathlib import Path
from typing import Any, TypeAlias

import crgym
import crgym_agents
from crgym_agents.runs.versions import library_versions

Inputs: TypeAlias = dict[str, str]
"""From "file:PATH", "folder:PATH", "variable:NAME", "library:NAME" or "crgym:" to its state."""

LIBRARIES = ("crgym_agents", "torch", "stable_baselines3", "sb3_contrib", "scipy", "pymoo")
"""Slow to import, and safe to import once for many jobs."""
MISSING = "missing"
_INSTALLED = (*site.getsitepackages(), site.getusersitepackages(), str(Path(os.__file__).parent))
_LARGEST_HASHED_BYTES = 2**26  # a larger file is known by its size and its time
_NOT_HELPERS = ("crgym", "__main__", "__mp_main__")
_FIRST_SEEN: dict[str, str] = {}
_LISTING = ("os.listdir", "os.scandir")  # these and the next are names of Python's audit events
_OTHER_PROGRAMS = ("subprocess.Popen", "os.system", "os.fork", "socket.connect")
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_EXCL | os.O_APPEND


def digest(content: bytes) -> str:
    """Return 16 hexadecimal digits that stand for `content`."""
    return hashlib.sha256(content).hexdigest()[:16]


def worker_environment() -> dict[str, str]:
    """Return the environment variables with which a worker process starts."""
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    return {**os.environ, **dict.fromkeys(threads, "1")}


def state_of(key: str, environment: dict[str, str] | None = None) -> str:
    """Return the present state of one input. Variables are looked up as a worker would see them."""
    kind, _, name = key.partition(":")
    if kind == "crgym":
        return _crgym_digest()
    if kind == "library":
        return library_versions().get(name, MISSING)
    if kind == "variable":  # only a digest is saved, because a value may be a secret
        return digest(repr((environment or worker_environment()).get(name)).encode())
    path = Path(name)
    try:
        if kind == "folder":
            return digest(repr(sorted({*path.iterdir()} - {path / "__pycache__"})).encode())
        if kind != "file" or not path.is_file():
            return MISSING
        if (status := path.stat()).st_size > _LARGEST_HASHED_BYTES:
            return f"{status.st_size} {status.st_mtime_ns}"
        return digest(path.read_bytes())
    except (OSError, ValueError):
        return MISSING


def _crgym_digest() -> str:
    """The version does not cover a clone in which the user has edited an agent or its weights."""
    folders = [Path(package.__path__[0]) for package in (crgym, crgym_agents)]
    files = [path for folder in folders for path in sorted(folder.rglob("[!.]*.*"))]
    used = [path for path in files if path.suffix in (".py", ".json", ".npz")]
    now = digest(b"".join(path.read_bytes() for path in used))
    # After an edit, this process still runs the old code, while new workers run the new.
    return f"{_FIRST_SEEN.setdefault('crgym', now)} {now}"


def common_inputs() -> Inputs:
    """Return the state of what every job depends on: crgym, and the libraries that it uses."""
    libraries = {f"library:{name}": version for name, version in library_versions().items()}
    return {**libraries, "crgym:": state_of("crgym:")}


def file_inputs(*files: Any) -> Inputs:
    """Return the state of each file. None is skipped."""
    return {f"file:{file}": state_of(f"file:{file}") for file in files if file}


def loaded_files() -> list[str]:
    """Return the files of the loaded modules that are a user's own, or in an editable install."""
    modules = [m for name, m in sys.modules.copy().items() if not name.startswith(_NOT_HELPERS)]
    paths = [getattr(module, "__dict__", {}).get("__file__") for module in modules]
    return [path for path in paths if path and not path.startswith(_INSTALLED)]


def record_inputs(environment: dict[str, str]) -> Inputs:
    """Return a dict that grows with all that this process reads, for as long as it lives.

    `environment` holds the variables with which the process started.
    """
    inputs = file_inputs(*loaded_files())
    written: set[str] = set()

    def note(key: str) -> None:
        if key not in inputs and key not in written:
            inputs[key] = MISSING  # finding the state reads the input again, and must not recurse
            inputs[key] = state_of(key, environment)

    def note_file(path: str, is_written: bool = False) -> None:
        if path.startswith(("/proc/", "/sys/", "/dev/")) or path.endswith((".nbi", ".nbc")):
            return  # not data, or numba's cache
        if is_written:  # a scratch file is no input, unless it was read before this
            written.add(f"file:{path}")
        elif path.endswith(f".{sys.implementation.cache_tag}.pyc"):
            note(f"file:{importlib.util.source_from_cache(path)}")
        else:
            note(f"file:{path}")

    def on_event(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            note_file(_absolute(arguments[0]), is_written=bool(arguments[2] & _WRITING))
        elif event == "import" and arguments[1]:  # an extension module
            note_file(_absolute(arguments[1]))
        elif event not in (*_LISTING, *_OTHER_PROGRAMS, "ctypes.dlopen") or _is_library_routine():
            return
        elif event in _OTHER_PROGRAMS:
            inputs["program:"] = "unknown"  # no present state equals this
        elif not isinstance(arguments[0], int):
            kind = "folder" if event in _LISTING else "file"
            note(f"{kind}:{_absolute(arguments[0] or '.')}")

    class RecordingEnviron(type(os.environ)):  # type: ignore[misc]
        def __getitem__(self, name: str) -> str:
            if not _is_library_routine():
                note(f"variable:{name}")
            return super().__getitem__(name)

    os.environ.__class__ = RecordingEnviron
    sys.addaudithook(on_event)
    return inputs


def _is_library_routine() -> bool:
    """Whether the read that is being recorded has nothing to do with the agent.

    importlib lists all of sys.path, and threadpoolctl opens every loaded library. numba copies
    every variable, and so does importing torch.
    """
    is_caller = True  # until we have passed the first frame outside this module and `os`
    for frame, _ in traceback.walk_stack(sys._getframe()):
        module = str(frame.f_globals.get("__name__"))
        package = module.partition(".")[0]
        if package == "threadpoolctl" or (is_caller and package in ("importlib", "numba")):
            return True
        if package in LIBRARIES and frame.f_code.co_name == "<module>":
            return True
        is_caller = is_caller and module in (__name__, "os", "collections.abc")
    return False


def _absolute(path: Any) -> str:
    return str(Path(os.fsdecode(path)).absolute())
