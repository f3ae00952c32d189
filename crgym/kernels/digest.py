"""Digests of everything that numba builds into a kernel's machine code.

numba freezes the global values that a kernel reads, and copies in the kernels that it calls. The
digest follows the same references, so it does not matter which file defines or re-exports a value.
"""

import dis
import enum
import functools
import hashlib
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("builtins", "math", "numpy", "operator", "_operator")
"""The packages whose functions numba replaces with its own, so that their names identify them."""


def short_hash(description: object) -> str:
    """Return 16 hexadecimal digits that depend on `repr(description)`."""
    return hashlib.sha256(repr(description).encode()).hexdigest()[:16]


def kernel_digest(kernel: Any) -> str:
    """Return a digest of a kernel's code and options, and of all values and kernels it reaches.

    Args:
        kernel: A numba dispatcher. It must not call itself, directly or through other kernels.

    Returns:
        A text that is the same in each process, until one of those things changes.

    Raises:
        TypeError: If the kernel reads a value whose changes the digest could miss.
    """
    return _describe(kernel, {})


def _describe(value: Any, digests: dict[Any, str]) -> Any:
    """Return nested lists that identify a value. `digests` holds the kernels seen so far."""
    if hasattr(value, "py_func"):
        if value not in digests:
            digests[value] = short_hash(_describe_kernel(value, digests))
        return digests[value]
    if isinstance(value, np.ndarray | np.generic):
        content = hashlib.sha256(value.tobytes()).hexdigest()
        return [str(value.dtype), value.shape, value.strides, content]
    if isinstance(value, tuple):
        return [_describe(item, digests) for item in (type(value), *value)]
    if isinstance(value, enum.Enum):
        return [value.name, _describe(type(value), digests)]
    if isinstance(value, None | int | float | complex | str | bytes | slice | np.dtype):
        return repr(value)
    return _describe_callable(value, digests)


def _describe_callable(value: Any, digests: dict[Any, str]) -> Any:
    """Return nested lists that identify a named tuple class, an enum or a library's function."""
    if isinstance(value, enum.EnumType):
        members: Any = value.__members__.items()
        return [(name, _describe(member.value, digests)) for name, member in members]
    if isinstance(value, type) and hasattr(value, "_fields"):
        defaults = _describe(value.__new__.__defaults__, digests)
        return [value.__module__, value.__qualname__, value._fields, defaults]
    module = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
    if callable(value) and str(module).partition(".")[0] in _LIBRARIES:
        return [module, value.__name__]
    raise TypeError(
        f"a kernel cannot use {value!r}, as its cache would miss changes to it; use numbers, "
        "arrays, tuples, enums, other kernels, or functions of math and NumPy"
    )


def _describe_kernel(kernel: Any, digests: dict[Any, str]) -> list[Any]:
    """Return nested lists that identify a kernel."""
    function = kernel.py_func
    code_digest, dotted_names = _read_code(function.__code__)
    values = [_look_up(function, dotted_name) for dotted_name in dotted_names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__defaults__, tuple((function.__kwdefaults__ or {}).items())]
    # The order of a set, such as that of the option `fastmath`, differs between processes.
    options = {
        name: sorted(option) if isinstance(option, set) else option
        for name, option in kernel.targetoptions.items()
    }
    return [code_digest, options, [_describe(value, digests) for value in values]]


def _look_up(function: Any, dotted_name: list[str]) -> Any:
    """Return the global value that a function reads, such as `np.pi` for ["np", "pi", "real"]."""
    name, *attributes = dotted_name
    if name not in function.__globals__:
        return function.__builtins__.get(name)  # numba reports a name that is undefined
    value = function.__globals__[name]
    while attributes and isinstance(value, ModuleType):
        value = getattr(value, attributes.pop(0))
    return value


@functools.cache
def _read_code(code: CodeType) -> tuple[str, list[list[str]]]:
    """Return a digest of bytecode, and each global name in it with the attributes that follow."""
    parts = []
    dotted_names = []
    for block in _nested_code(code):
        constants = [_describe_constant(constant) for constant in block.co_consts]
        arguments = (block.co_argcount, block.co_kwonlyargcount, block.co_flags, block.co_varnames)
        parts.append([block.co_code, block.co_exceptiontable, block.co_names, constants, arguments])
        dotted_names += _global_names(block)
    return short_hash(parts), dotted_names


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _describe_constant(constant: Any) -> str:
    """Return a literal as text. For nested code, leave out its address, which is in its `repr`."""
    return "code" if isinstance(constant, CodeType) else repr(constant)


def _global_names(code: CodeType) -> list[list[str]]:
    """Return each global name that the code loads, with the attributes that directly follow it."""
    dotted_names = []
    is_in_name = False
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            dotted_names.append([instruction.argval])
            is_in_name = True
        elif is_in_name and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            dotted_names[-1].append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            is_in_name = False
    return dotted_names
