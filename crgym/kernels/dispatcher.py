"""The object behind each kernel, which compiles it on its first call or loads it from the cache.

This whole module relies on numba's internal package `numba.core`.
"""

import contextlib
import functools
import gc
import inspect
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import caching, event, registry, sigutils, targetconfig, types
from numba.core.compiler_lock import global_compiler_lock

from crgym.kernels import callees
from crgym.kernels.cache_files import CacheEntry, delete_outdated_files, locked
from crgym.kernels.digest import kernel_digest, short_hash

WAITING_EVENT = "crgym:wait"
"""The numba event that lasts while this process waits for another one to compile a kernel."""

_COMPILER_DIGEST = short_hash(
    [numba.__version__, inspect.getsource(callees), inspect.getsource(sys.modules[__name__])]
)


class Kernel(registry.CPUDispatcher):
    """numba's dispatcher, with a cache that cannot be stale, and cheaper calls between kernels.

    Only a call from Python produces machine code and cache files. That code contains all the
    kernels that this one calls.
    """

    @property
    def _numba_type_(self) -> Any:
        """What numba sees when it compiles a function that calls this kernel."""
        # A callee inherits `fastmath`. It is compiled once for each value, so that one caller
        # cannot change the rounding in another.
        caller = targetconfig.ConfigStack.top_or_none()
        inherits = caller is not None and "fastmath" not in self.targetoptions
        fast_math = frozenset(caller.fastmath.flags if inherits and caller.fastmath else ())
        return types.Dispatcher(_callee(self, kernel_digest(self), fast_math))

    @global_compiler_lock
    def compile(self, signature: Any) -> Callable[..., Any]:
        """Return the machine code for a tuple of argument types, from the cache if it is there."""
        argument_types, _ = sigutils.normalize_signature(signature)
        if tuple(argument_types) in self.overloads:
            return super().compile(signature)
        entry = self._open_cache(argument_types)
        with contextlib.ExitStack() as stack:
            stack.enter_context(_garbage_collection_paused())
            if entry is not None and not (entry.folder / f"{entry.stem}.1.nbc").exists():
                # Callees take no lock. So a process holds one at most, and none can deadlock.
                stack.enter_context(locked(entry, lambda: event.trigger_event(WAITING_EVENT)))
                delete_outdated_files(entry)
            return super().compile(signature)

    def _open_cache(self, argument_types: Any) -> CacheEntry | None:
        """Point numba at the cache files for these types. Return None if there can be no cache."""
        try:
            cache = caching.FunctionCache(self.py_func)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            self._cache = caching.NullCache()
            return None
        entry = CacheEntry(
            folder=Path(cache.cache_path),
            source=Path(inspect.getfile(self.py_func)),
            kernel=self.py_func.__name__,
            platform=short_hash([sys.version_info[:2], self.targetctx.codegen().magic_tuple()]),
            version=short_hash([_COMPILER_DIGEST, kernel_digest(self)]),
            signature=short_hash([_describe_type(each) for each in argument_types]),
        )
        cache._cache_file = caching.IndexDataCacheFile(cache.cache_path, entry.stem, entry.version)
        self._cache = cache
        return entry


@functools.cache
def _callee(kernel: Kernel, digest: str, fast_math: frozenset[str]) -> callees.Callee:
    """Return the form of a kernel that other kernels call, for one digest and one `fastmath`."""
    original = kernel.py_func
    function = FunctionType(
        original.__code__, original.__globals__, None, original.__defaults__, original.__closure__
    )
    function.__kwdefaults__ = original.__kwdefaults__
    # The linker takes functions of the same name for the same code, also across cache files.
    function.__qualname__ += f"_{digest}"
    # numba would take both options from whichever caller it happens to compile first.
    options = {"fastmath": set(fast_math) or False, "forceinline": False, **kernel.targetoptions}
    return callees.Callee(function, options)


def _describe_type(numba_type: Any) -> Any:
    """Return nested lists that identify a type. Its name omits the fields of named tuples."""
    if isinstance(numba_type, types.containers.BaseTuple):
        items = [_describe_type(item) for item in numba_type]
        python_class = getattr(numba_type, "instance_class", tuple)
        return [repr(python_class), getattr(numba_type, "fields", None), items]
    return str(numba_type)


@contextlib.contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """Pause Python's collector of reference cycles, which takes a tenth of the time to compile."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
