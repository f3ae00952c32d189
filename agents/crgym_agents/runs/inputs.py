"""Describe the inputs of a job, and find their current state.

A job of a user's agent starts in a fresh process, so its result depends only on its settings and on
what it reads. As in a build system, the saved result is valid while those inputs are unchanged.

Each input has a key, and a state that changes when the input does:

| Key             | State                                                          |
|-----------------|----------------------------------------------------------------|
| "file:PATH"     | A digest of the contents, or a large file's size and time      |
| "folder:PATH"   | A digest of the names in the folder                            |
| "variable:NAME" | A digest of the environment variable's value                   |
| "library:NAME"  | The installed version                                          |
| "crgym:"        | A digest of crgym's own source and data                        |
| "program:"      | Never current. The job used another process or the network.    |
"""

import hashlib
import os
import site
import sys
from pathlib import Path
from typing import TypeAlias

import crgym
import crgym_agents
from crgym_agents.runs.versions import library_version, library_versions

Inputs: TypeAlias = dict[str, str]
"""The state of each input, by its key."""

CRGYM_SOURCE = "crgym:"
"""The key of crgym's own source and data."""
MISSING = "missing"
"""The state of an input that does not exist or cannot be read."""

_INSTALL_FOLDERS = (
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(os.__file__).parent),  # the standard library
)
_IGNORED_MODULE_PREFIXES = ("crgym", "__main__", "__mp_main__")
_MAX_HASHED_BYTES = 64 * 2**20
_THREAD_COUNT_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_FIRST_DIGESTS: dict[str, str] = {}  # the digest of crgym when this process first computed it


def digest(content: bytes) -> str:
    """Return the first 16 hexadecimal digits of the SHA-256 hash of `content`."""
    return hashlib.sha256(content).hexdigest()[:16]


def worker_environment() -> dict[str, str]:
    """Return a worker's environment variables: ours, with numerical libraries set to one thread."""
    return {**os.environ, **dict.fromkeys(_THREAD_COUNT_VARIABLES, "1")}


def current_state(key: str, environment: dict[str, str] | None = None) -> str:
    """Return the state that an input has now.

    Args:
        key: The input's key. The module's docstring lists the kinds.
        environment: The environment variables to look in. None means those of a new worker.

    Returns:
        The state, or `MISSING` for a file, folder or library that is not there.
    """
    kind, _, name = key.partition(":")
    if kind == "crgym":
        return _crgym_digest()
    if kind == "library":
        return library_version(name) or MISSING
    if kind == "variable":
        value = (environment or worker_environment()).get(name)
        return digest(repr(value).encode())  # the value itself may be a secret
    try:
        if kind == "folder":
            return _folder_state(Path(name))
        if kind == "file":
            return _file_state(Path(name))
    except (OSError, ValueError):
        pass
    return MISSING


def _folder_state(folder: Path) -> str:
    """Return a digest of the paths in a folder, apart from Python's bytecode cache."""
    paths = sorted(path for path in folder.iterdir() if path.name != "__pycache__")
    return digest(repr(paths).encode())


def _file_state(file: Path) -> str:
    """Return a digest of a file's contents, or its size and modification time if it is large."""
    if not file.is_file():
        return MISSING
    status = file.stat()
    if status.st_size > _MAX_HASHED_BYTES:
        return f"{status.st_size} {status.st_mtime_ns}"
    return digest(file.read_bytes())


def _crgym_digest() -> str:
    """Return a digest of crgym's files, which a user may edit without changing the version."""
    folders = [Path(package.__path__[0]) for package in (crgym, crgym_agents)]
    files = [path for folder in folders for path in sorted(folder.rglob("[!.]*.*"))]
    source_and_data = [path for path in files if path.suffix in (".py", ".json", ".npz")]
    current = digest(b"".join(path.read_bytes() for path in source_and_data))
    # After an edit, this process still runs the old code while new workers run the new code. So
    # the state contains both digests.
    first = _FIRST_DIGESTS.setdefault("crgym", current)
    return f"{first} {current}"


def common_inputs() -> Inputs:
    """Return the inputs of every job: crgym, and the libraries that it uses."""
    libraries = {f"library:{name}": version for name, version in library_versions().items()}
    return {**libraries, CRGYM_SOURCE: current_state(CRGYM_SOURCE)}


def file_inputs(*files: str | Path | None) -> Inputs:
    """Return the given files as inputs, with their current state. None is skipped."""
    return {f"file:{file}": current_state(f"file:{file}") for file in files if file}


def user_module_files() -> list[str]:
    """Return the files of the loaded modules that are the user's own or in an editable install."""
    files = []
    for name, module in sys.modules.copy().items():
        if name.startswith(_IGNORED_MODULE_PREFIXES):
            continue
        # Look in __dict__, because asking a lazy module for an attribute would load it.
        file = getattr(module, "__dict__", {}).get("__file__")
        if file and not file.startswith(_INSTALL_FOLDERS):
            files.append(file)
    return files
