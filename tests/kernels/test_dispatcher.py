"""When a kernel is compiled again, what its callees cost, and how processes share the work."""

import gc
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from crgym.kernels import cache_files, compiled
from crgym.kernels.digest import kernel_digest

SOURCE = """
import enum, math, typing
import numpy as np
import settings
from crgym.kernels.compiled import fast_math_kernel, inlined, kernel

TABLE = np.array([10, 20])
UNUSED = 5

class Pair(typing.NamedTuple):
    first: int
    second: int

class Level(enum.IntEnum):
    LOW = 100

@inlined
def helper(x, step=3):
    return x * step + TABLE[1] + settings.OFFSET + Level.LOW + math.floor(0.5)

@kernel
def outer(x):
    return helper(Pair(x, 0).first)

@inlined
def add(x, y):
    return x + y

@fast_math_kernel
def fast(x):
    return add(x, x)

@kernel
def exact(x):
    return add(x, x)
"""
HOLD_LOCK = """
import fcntl, sys
file = open(sys.argv[1], "ab")
fcntl.lockf(file, fcntl.LOCK_EX)
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """A function that imports `SOURCE` afresh, with one text replaced, and returns its globals."""
    settings = ModuleType("settings")
    settings.OFFSET = 1000
    monkeypatch.setitem(sys.modules, "settings", settings)

    def run(old="", new=""):
        module = ModuleType("sample")
        monkeypatch.setitem(sys.modules, "sample", module)
        path = tmp_path / "sample.py"
        path.write_text(SOURCE.replace(old, new))
        exec(compile(path.read_text(), path, "exec"), vars(module))
        return module

    return run


def cache_files_of(kernel, pattern="*.nbc"):
    return list(Path(kernel.stats.cache_path).glob(pattern))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[10, 20]", "[10, 21]"),
        ("x * step", "x + step"),
        ("step=3", "step=4"),
        ("0.5", "1.5"),
        ("math.floor", "math.ceil"),
        ("LOW = 100", "LOW = 101"),
        ("first: int\n    second: int", "second: int\n    first: int"),
        ("@inlined", "@fast_math_kernel"),
    ],
)
def test_the_digest_changes_with_anything_that_a_kernel_reaches(load, old, new):
    assert kernel_digest(load().outer) != kernel_digest(load(old, new).outer)


@pytest.mark.parametrize(("old", "new"), [("UNUSED = 5", "\nUNUSED = 6"), ("x + y", "x - y")])
def test_the_digest_ignores_what_a_kernel_does_not_reach(load, old, new):
    assert kernel_digest(load().outer) == kernel_digest(load(old, new).outer)


def test_a_value_that_the_digest_cannot_follow_is_refused(load):
    with pytest.raises(TypeError, match="a kernel cannot use"):
        load("np.array([10, 20])", "object()").outer(1)


def test_a_changed_constant_of_another_module_replaces_the_cache_file(load):
    assert load().outer(1) == 1123
    sys.modules["settings"].OFFSET = 2000
    outer = load().outer
    assert outer(1) == 2123
    assert len(cache_files_of(outer)) == 1  # and the callee has none


def test_the_files_of_a_removed_kernel_are_deleted(load):
    load().exact(1.0)
    renamed = load("def exact", "def renamed").renamed
    renamed(1.0)
    assert [path.name.split(".")[1] for path in cache_files_of(renamed)] == ["renamed"]


def test_a_callee_has_fast_math_only_inside_a_fast_math_kernel(load):
    module = load()
    module.fast(1.0)
    module.exact(1.0)
    assert "reassoc" in "".join(module.fast.inspect_llvm().values())
    assert "reassoc" not in "".join(module.exact.inspect_llvm().values())


def test_garbage_collection_resumes_after_a_failed_compilation(load):
    with pytest.raises(Exception, match="nopython"):
        load().exact(None)
    assert gc.isenabled()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no POSIX locks")
@pytest.mark.parametrize("holder_is_killed", [True, False])
def test_a_kernel_waits_for_a_lock_but_not_for_ever(load, monkeypatch, holder_is_killed):
    first = load().exact
    first(1.0)
    cache_files_of(first)[0].unlink()
    if not holder_is_killed:
        monkeypatch.setattr(cache_files, "_MAX_WAIT_S", 0.01)
    command = [sys.executable, "-c", HOLD_LOCK, *cache_files_of(first, "*.lock")]
    events = []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()

        def on_start():
            events.append("start")
            if holder_is_killed:
                holder.kill()

        with compiled.on_compiling(on_start, lambda: events.append("end")):
            assert load().exact(1.0) == 2.0
    assert events[:3] == ["start", "end", "start"]  # the wait, and then the compilation
