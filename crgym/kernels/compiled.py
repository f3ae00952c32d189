"""Decorators that compile a function with numba and cache the machine code on disk.

All kernels follow the same rules:

- They allocate no arrays. The caller passes in every array, including outputs and scratch space.
- They do not check array bounds, and a division by zero gives infinity or NaN, as in NumPy.
- They release the GIL.

This is the only module of `crgym` that imports numba. Each use of a private or undocumented part of
numba has a function of its own here, and a test in `tests/kernels/test_compiled.py`.
"""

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

_STAMP_PREFIX = "crgymsource"
"""Marks the cache files that this module has named, and that it may therefore delete."""


def kernel(function: F) -> F:
    """Compile a function that allocates no arrays.

    Args:
        function: A function that numba can compile in nopython mode.

    Returns:
        A function that Python and other kernels can call. It is compiled on its first call.
    """
    return _compile(function)


def inlined(function: F) -> F:
    """Compile a kernel whose code is copied into each kernel that calls it.

    Args:
        function: A small function that an inner loop calls.

    Returns:
        A function that Python and other kernels can call.
    """
    return _compile(function, forceinline=True)


def fast_math_kernel(function: F) -> F:
    """Compile a kernel whose floating-point sums may be reordered, so that they vectorise.

    Args:
        function: A function whose results may differ between CPUs in their last bits.

    Returns:
        A function that Python and other kernels can call.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def fixed_type_kernel(function: F) -> F:
    """Compile a kernel that Python calls very often, and always with the same argument types.

    On each call, numba normally looks up the types of the arguments. For named tuples of arrays,
    that takes longer than a small kernel runs. This decorator looks them up on the first call only.

    Nothing checks the types on later calls, so an array with another dtype or memory layout would
    be misread. Always convert a user's array before you pass it.

    Args:
        function: A function that numba can compile in nopython mode.

    Returns:
        A function that takes positional arguments only. Other kernels cannot call it. Its
        `__wrapped__` is the ordinary kernel.
    """
    dispatcher = _compile(function)
    if _jit_is_disabled():
        return dispatcher
    compiled = None

    @functools.wraps(dispatcher, updated=())
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = _compile_for_arguments(dispatcher, arguments)
        return compiled(*arguments)

    return call  # type: ignore[return-value]


def python_function(compiled: F) -> F:
    """Return the uncompiled Python function behind a kernel.

    This relies on the attribute `py_func` of numba's dispatchers.

    Args:
        compiled: A kernel.

    Returns:
        The function as it was written.
    """
    if _jit_is_disabled():
        return compiled
    return compiled.py_func  # type: ignore[attr-defined]


@contextlib.contextmanager
def on_compiling(
    notify: Callable[[], object], then: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Report each compilation that numba does inside a `with` block.

    Loading a function from the cache does not count. Compilations can be nested, because compiling
    a kernel also compiles the kernels that it calls.

    This relies on the event "numba:compile" of numba's internal package `numba.core`.

    Args:
        notify: Called before each compilation.
        then: Called after each compilation.

    Yields:
        None.
    """

    class CompileListener(event.Listener):
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            then()

    with event.install_listener("numba:compile", CompileListener()):
        yield


def _compile(function: Any, **options: Any) -> Any:
    """Return numba's dispatcher for a function, with a disk cache if a folder is writable."""
    # numba discards cached code only when the function's own file changes. But that code also
    # contains kernels, constants and the field order of named tuples from other files. So the
    # name of the cache depends on every source file that the function could use.
    package = function.__module__.partition(".")[0]
    stamp = _source_stamp(package)
    _add_to_cache_name(function, stamp)
    try:
        dispatcher = _njit_without_runtime(function, cache=True, **options)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return _njit_without_runtime(function, **options)
    if not _jit_is_disabled():
        _delete_outdated_cache_files(_cache_folder(dispatcher), stamp)
    return dispatcher


@functools.cache
def _source_stamp(package: str) -> str:
    """Return a text that changes whenever a source file of the package, or of crgym, changes."""
    digest = hashlib.sha256()
    if package != "crgym":
        digest.update(_source_stamp("crgym").encode())
    for path in _source_files(package):
        with contextlib.suppress(OSError):  # such as an editor's dangling lock file
            digest.update(path.name.encode() + path.read_bytes())
    return f"{_STAMP_PREFIX}{digest.hexdigest()[:16]}"


def _source_files(package: str) -> list[Path]:
    """Return the sorted source files of an imported package, or the one file of a plain module."""
    module = sys.modules[package]
    files: list[Path] = []
    for folder in getattr(module, "__path__", ()):
        files.extend(Path(folder).rglob("*.py"))
    if not files and getattr(module, "__file__", None):
        files.append(Path(str(module.__file__)))
    return sorted(files)


# The functions below rely on private or undocumented parts of numba.


def _njit_without_runtime(function: Any, **options: Any) -> Any:
    """Apply `numba.njit` with the undocumented options `_nrt` and `no_cfunc_wrapper`."""
    # Without numba's runtime (NRT), a kernel cannot allocate arrays. In return, it does not count
    # references to them, which would take most of the time of a small kernel. No kernel is passed
    # as a function pointer, so numba need not compile a C wrapper for that.
    decorator = numba.njit(
        _nrt=False, no_cfunc_wrapper=True, error_model="numpy", nogil=True, **options
    )
    return decorator(function)


def _compile_for_arguments(dispatcher: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Return the code for these arguments' types, from the undocumented `Dispatcher.compile`."""
    signature = tuple(numba.typeof(argument) for argument in arguments)
    return dispatcher.compile(signature)


def _jit_is_disabled() -> bool:
    """Return whether `NUMBA_DISABLE_JIT` is set, which numba keeps in its internal `config`."""
    return bool(numba.config.DISABLE_JIT)


def _add_to_cache_name(function: Any, stamp: str) -> None:
    """Put `stamp` in the names of the cache files, which numba builds from `__qualname__`."""
    function.__qualname__ += f"_{stamp}"


def _cache_folder(dispatcher: Any) -> str:
    """Return the folder of a kernel's cache files, from the undocumented `Dispatcher.stats`."""
    return dispatcher.stats.cache_path


@functools.cache
def _delete_outdated_cache_files(folder: str, stamp: str) -> None:
    """Delete numba's index (.nbi) and code (.nbc) files that carry another source stamp."""
    # Otherwise, each edit or upgrade would leave its compiled code behind for ever.
    with contextlib.suppress(OSError):
        for path in Path(folder).glob(f"*_{_STAMP_PREFIX}*.nb[ci]"):
            if stamp not in path.name:
                path.unlink()
