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


def test_the_cache_is_used_until_anything_that_a_kernel_imports_changes(package_copy):
    package, run = package_copy
    assert [run(DECODE), run(DECODE)] == ["30.0 -1 compiled", "30.0 -1 cached"]
    file_count, radio = len(list(package.rglob("*.nbi"))), package / "model/radio.py"
    edit(
        radio,
        "max_power_mw: float\n    noise_mw: float",
        "noise_mw: float\n    max_power_mw: float",
    )
    assert run(DECODE) == "30.0 -1 compiled"
    edit(radio, "NO_CHANNEL = -1", "NO_CHANNEL = -7")
    assert run(DECODE) == "30.0 -7 compiled"
    assert len(list(package.rglob("*.nbi"))) == file_count
