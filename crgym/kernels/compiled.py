"""Decorators that compile a function with numba and cache the result on disk."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_STAMP_MARK = "crgymsource"


def kernel(function: F) -> F:
    """Compile a function that allocates nothing: its caller passes every array in."""
    return _compile(function)


def inlined(function: F) -> F:
    """A `kernel` that is merged into its callers, for the helpers of inner loops."""
    return _compile(function, forceinline=True)


def fast_math_kernel(function: F) -> F:
    """A `kernel` whose sums may be reordered, so that they vectorise. Last bits vary by CPU."""
    return _compile(function, fastmath={"reassoc", "contract"})


def entry_point(function: F) -> F:
    """A `kernel` that Python calls in every step, and always with the same types.

    numba takes longer to work out the arguments' types than such a kernel takes to run, so they are
    worked out once. Nothing checks them later: never pass a user's array unconverted.
    """
    dispatcher = _compile(function)
    compiled = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return dispatcher if numba.config.DISABLE_JIT else call  # type: ignore[return-value]


@contextlib.contextmanager
def on_compiling(
    notify: Callable[[], object], then: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Call `notify` whenever a function is about to be compiled, and not read from the cache."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            then()

    with event.install_listener("numba:compile", Listener()):
        yield


def _compile(function: Any, **options: Any) -> Any:
    # numba drops a cache only when the function's own file changes, though kernels, constants and
    # the field order of named tuples from other files are compiled in too. So the cache is named
    # after every source file that the function could reach.
    stamp = _source_stamp(function.__module__.partition(".")[0])
    function.__qualname__ += f"_{stamp}"
    # Without numba's runtime there is no reference counting, which would dominate small kernels.
    options.update(error_model="numpy", _nrt=False, nogil=True, no_cfunc_wrapper=True)
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        _drop_outdated(dispatcher.stats.cache_path, stamp)
    return dispatcher


@functools.cache
def _source_stamp(package: str) -> str:
    """A digest of all of a package's source, and of crgym's."""
    digest = hashlib.sha256(b"" if package == "crgym" else _source_stamp("crgym").encode())
    module = sys.modules[package]
    files = [path for top in getattr(module, "__path__", ()) for path in Path(top).rglob("*.py")]
    for path in sorted(files or [Path(getattr(module, "__file__", None) or "")]):
        with contextlib.suppress(OSError):  # such as an editor's dangling lock file
            digest.update(path.name.encode() + path.read_bytes())
    return f"{_STAMP_MARK}{digest.hexdigest()[:16]}"


@functools.cache
def _drop_outdated(cache_folder: str, stamp: str) -> None:
    """Each edit or upgrade would otherwise leave its compiled code behind for good."""
    with contextlib.suppress(OSError):
        for path in Path(cache_folder).glob(f"*_{_STAMP_MARK}*.nb[ci]"):
            if stamp not in path.name:
                path.unlink()
