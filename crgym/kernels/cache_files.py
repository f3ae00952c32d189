"""The names of the files that hold compiled kernels, their locks, and the deletion of old ones."""

import contextlib
import errno
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, NamedTuple

if sys.platform != "win32":
    import fcntl

_MARK = "crgymsource"
"""Marks the cache files that crgym has named, and that it may therefore delete."""

_MAX_WAIT_S = 120.0  # the holder of a lock may have been suspended, as by Ctrl-Z
_POLL_INTERVAL_S = 0.05


class CacheEntry(NamedTuple):
    """One kernel, compiled for one tuple of argument types.

    Attributes:
        folder: The folder of the cache files. It serves one folder of source files.
        source: The file that defines the kernel.
        kernel: The kernel's name.
        platform: A digest of the CPU and the Python version. Platforms can share a folder.
        version: A digest of the kernel and all that it reaches.
        signature: A digest of the argument types.
    """

    folder: Path
    source: Path
    kernel: str
    platform: str
    version: str
    signature: str

    @property
    def prefix(self) -> str:
        """The start of the file names, which is the same for all versions and signatures."""
        return f"{self.source.stem}.{self.kernel}.{_MARK}{self.platform}"

    @property
    def stem(self) -> str:
        """The name of the entry's files, without their suffixes."""
        return f"{self.prefix}.{self.version}.{self.signature}"


def delete_outdated_files(entry: CacheEntry) -> None:
    """Delete the files of this kernel's other versions, and of kernels that no longer exist."""
    # Otherwise, each edit or upgrade would leave its compiled code behind for ever.
    for path in entry.folder.glob(f"*.*{_MARK}*"):
        with contextlib.suppress(OSError):  # another process may be deleting it too
            if _is_outdated(path.name, entry):
                path.unlink()


def _is_outdated(file_name: str, entry: CacheEntry) -> bool:
    """Return whether a file in the entry's folder is of no more use."""
    if ".tmp." in file_name:  # numba is still writing it
        return False
    if file_name.startswith(entry.prefix):
        return entry.version not in file_name
    module, kernel, *_ = file_name.split(".")
    source = entry.source.with_stem(module)
    return not source.exists() or f"def {kernel}(".encode() not in source.read_bytes()


@contextlib.contextmanager
def locked(
    entry: CacheEntry, while_waiting: Callable[[], AbstractContextManager[object]]
) -> Iterator[None]:
    """Wait until no other process compiles this entry, and make others wait during the block.

    The lock only saves work. So the block also runs if the wait is too long, or if the system has
    no such locks, like Windows. The system releases a POSIX record lock when its process ends, and
    a forked child does not inherit it.

    Args:
        entry: What the block compiles.
        while_waiting: Returns a context, which is entered only if there is a wait.

    Yields:
        None.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            file = stack.enter_context((entry.folder / f"{entry.stem}.lock").open("ab"))
            if not _try_lock(file):
                with while_waiting():
                    deadline = time.monotonic() + _MAX_WAIT_S
                    while not _try_lock(file) and time.monotonic() < deadline:
                        time.sleep(_POLL_INTERVAL_S)
        yield


def _try_lock(file: IO[bytes]) -> bool:
    """Lock a file if that is possible. Return False only if another process holds its lock."""
    if sys.platform != "win32":
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
