"""Decorators that compile a function with numba and cache the result on disk."""

import functools
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that allocates nothing: its caller passes every array in."""
    return _compile(function)


def inlined(function: F) -> F:
    """A `kernel` that is merged into its callers, for the helpers of inner loops."""
    return _compile(function, forceinline=True)


def reordered(function: F) -> F:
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


def _compile(function: Any, **options: Any) -> Any:
    # numba drops a cache only when the function's own file changes. With the stamp in its name,
    # it also misses when a kernel that it calls in another file has changed.
    function.__qualname__ += f"_{_source_stamp(function.__module__):08x}"
    # Without numba's runtime there is no reference counting, which would dominate small kernels.
    options.update(error_model="numpy", _nrt=False, nogil=True, no_cfunc_wrapper=True)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**options)(function)


@functools.cache
def _source_stamp(module_name: str) -> int:
    """A checksum of a module and, in turn, of each module whose kernels it imports."""
    module = sys.modules[module_name]
    source = Path(module.__file__ or "")
    stamp = zlib.crc32(source.read_bytes()) if source.is_file() else 0
    imported = {v.py_func.__module__ for v in vars(module).values() if hasattr(v, "py_func")}
    for name in sorted(imported - {module_name}):
        stamp = zlib.crc32(_source_stamp(name).to_bytes(4), stamp)
    return stamp
