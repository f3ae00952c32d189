"""Decorators that compile a function with numba and cache the machine code on disk.

All kernels follow the same rules:

- They allocate no arrays. The caller passes in every array, including outputs and scratch space.
- They do not check array bounds, and a division by zero gives infinity or NaN, as in NumPy.
- They release the GIL.
- They are not recursive.

Only this module, `dispatcher.py` and `callees.py` import numba. The tests in `tests/kernels` cover
each use of a private or undocumented part of it.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
from numba.core import event

from crgym.kernels.dispatcher import WAITING_EVENT, Kernel

F = TypeVar("F", bound=Callable[..., Any])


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
    """Compile an inlined kernel whose floating-point sums may be reordered, so that they vectorise.

    The same holds for the copies that it gets of the kernels that it calls.

    Args:
        function: A function whose results may differ between CPUs in their last bits.

    Returns:
        A function that Python and other kernels can call.
    """
    return _compile(function, fastmath={"reassoc", "contract"}, forceinline=True)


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

    Waiting for another process to compile a kernel counts, but loading one from the cache does not.
    Compilations can be nested, because compiling a kernel also compiles the kernels that it calls.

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

    with (
        event.install_listener("numba:compile", CompileListener()),
        event.install_listener(WAITING_EVENT, CompileListener()),
    ):
        yield


def _compile(function: Any, **options: Any) -> Any:
    """Return a function's dispatcher, with the undocumented `_nrt` and `no_cfunc_wrapper`."""
    if _jit_is_disabled():
        return function
    # Without numba's runtime (NRT), a kernel cannot allocate arrays. In return, it does not count
    # references to them, which would take most of the time of a small kernel. No kernel is passed
    # as a function pointer, so numba need not compile a C wrapper for that.
    options.update(
        nopython=True, _nrt=False, no_cfunc_wrapper=True, error_model="numpy", nogil=True
    )
    return Kernel(function, targetoptions=options)


def _compile_for_arguments(dispatcher: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Return the code for these arguments' types, from the undocumented `Dispatcher.compile`."""
    signature = tuple(numba.typeof(argument) for argument in arguments)
    return dispatcher.compile(signature)


def _jit_is_disabled() -> bool:
    """Return whether `NUMBA_DISABLE_JIT` is set, which numba keeps in its internal `config`."""
    return bool(numba.config.DISABLE_JIT)
