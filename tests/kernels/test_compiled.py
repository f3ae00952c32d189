"""The cache of compiled code, and each private part of numba that `compiled.py` relies on."""

import runpy
import sys
from types import ModuleType, SimpleNamespace

import numba
import pytest

from crgym.kernels import compiled
from support import edit

DECODE = """
from crgym import Problem, Scenario, Topology
from crgym.kernels.compiled import on_compiling
compiled = []
with on_compiling(lambda: compiled.append(1)):
    link = Topology([(0, 0), (9, 0)], [(0, 1)], [[0]])
    idle = Problem(link, [5], Scenario.load("small")).decode([1, 1])
    none = Problem(link, [], Scenario.load("small")).decode([1, 1])
print(idle.power_mw[0], none.channels[0], "compiled" if compiled else "cached")
"""


def test_the_cache_is_used_until_something_that_a_kernel_reaches_changes(package_copy):
    package, run = package_copy
    assert run(DECODE) == "30.0 -1 compiled"
    for unrelated in ("rendering/panels.py", "scenario/readers/__init__.py", "model/radio.py"):
        with (package / unrelated).open("a") as file:
            file.write("UNUSED = 1\n")
    assert run(DECODE) == "30.0 -1 cached"
    radio = package / "model/radio.py"
    edit(
        radio,
        "max_power_mw: float\n    noise_mw: float",
        "noise_mw: float\n    max_power_mw: float",
    )
    assert run(DECODE) == "30.0 -1 compiled"
    edit(radio, "NO_CHANNEL = -1", "NO_CHANNEL = -7")
    assert run(DECODE) == "30.0 -7 compiled"


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """A new kernel, compiled for an integer, with the events that its compilation caused."""
    path = tmp_path_factory.mktemp("kernel") / "sample_kernel.py"
    path.write_text("def double(x):\n    return 2 * x\n")
    function = runpy.run_path(str(path), run_name=path.stem)["double"]
    events = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, path.stem, ModuleType(path.stem))
        kernel = compiled.kernel(function)
        with compiled.on_compiling(lambda: events.append("start"), lambda: events.append("end")):
            assert kernel(3) == 6
        yield SimpleNamespace(function=function, kernel=kernel, events=events)


def test_numba_reports_the_start_and_the_end_of_a_compilation(sample):
    assert sample.events == ["start", "end"]


def test_numba_returns_code_that_is_called_without_a_type_lookup(sample):
    for_integers = compiled._compile_for_arguments(sample.kernel, (3,))
    assert for_integers(4) == 8
    assert for_integers(1.5) == 2  # a lookup would have compiled a version for floats, giving 3.0


def test_numba_keeps_the_python_function_of_a_kernel(sample):
    assert compiled.python_function(sample.kernel) is sample.function


def test_numba_compiles_no_c_wrapper_for_a_kernel(sample):
    (code,) = sample.kernel.inspect_llvm().values()
    assert "cpython" in code  # the wrapper that Python calls
    assert "@cfunc." not in code


def test_numba_compiles_kernels_without_its_runtime():
    allocating = compiled.kernel(lambda: len([1]))
    with pytest.raises(Exception, match="NRT required but not enabled"):
        allocating()


def test_numba_leaves_functions_uncompiled_exactly_when_the_jit_is_disabled(monkeypatch):
    assert not compiled._jit_is_disabled()
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert compiled._jit_is_disabled()
    assert compiled.kernel(edit) is edit
