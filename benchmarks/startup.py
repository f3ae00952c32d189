"""Measure the wall time to the first step, and the time that the first `crgym benchmark` compiles.

The first start compiles the kernels. Later starts read them from numba's cache, which lies beside
the package or, if the install is read-only, in the user's cache folder.

The peer of the first step is CartPole-v1. The peer of the benchmark is the same command with
numba's own `njit(cache=True)` behind each kernel. Pass `step` or `benchmark` to measure only one.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from reporting import print_check

import crgym
import crgym_agents

FIRST_STEP = """
import gymnasium
env = gymnasium.make({env_id!r})
env.reset()
env.step(env.action_space.sample())
"""
BENCHMARK = ["-m", "crgym_agents", "benchmark", "--seeds", "2", "--slots", "2", "--workers", "2"]
# Appended to a copy of crgym/kernels/compiled.py, this replaces crgym's dispatcher with numba's.
PLAIN_NUMBA = """
def Kernel(function, targetoptions):
    return numba.jit(cache=True, **targetoptions)(function)
"""


def copy_package(package, folder):
    """Copy a package into `folder`, without its compiled code."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(package.__file__).parent, folder / package.__name__, ignore=ignore)


def seconds_to_run(folder, arguments):
    """Time a new Python process that takes both crgym and the user's cache from `folder`."""
    environment = {**os.environ, "PYTHONPATH": str(folder), "XDG_CACHE_HOME": str(folder / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, *arguments]
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def seconds_to_first_step(folder, env_id):
    """Time a new Python process that takes one step in an env."""
    return seconds_to_run(folder, ["-c", FIRST_STEP.format(env_id=env_id)])


def seconds_compiling_benchmark(with_plain_numba):
    """Return how much longer the first benchmark takes than the second, on a fresh copy."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_package(crgym, folder)
        copy_package(crgym_agents, folder)
        if with_plain_numba:
            with (folder / "crgym/kernels/compiled.py").open("a") as file:
                file.write(PLAIN_NUMBA)
        cold_s = seconds_to_run(folder, [*BENCHMARK, "--out", "cold"])
        warm_s = seconds_to_run(folder, [*BENCHMARK, "--out", "warm"])
    return cold_s - warm_s


def measure_first_benchmark():
    """Print the time that the first benchmark spends compiling, beside that with plain numba."""
    own_s = seconds_compiling_benchmark(with_plain_numba=False)
    plain_s = seconds_compiling_benchmark(with_plain_numba=True)
    ratio = own_s / plain_s
    measured = f"{ratio:.2f} × plain numba's ({own_s:.0f} and {plain_s:.0f} s)"
    print_check("Compiling in the first benchmark, two workers", measured, "≤ 0.5 ×", ratio <= 0.5)


def measure_starts(label, can_write_install, can_write_user_cache):
    """Print the times of the first start and of later starts, on a fresh copy of crgym."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_package(crgym, folder)
        # Permissions do not stop root from writing, but a file in place of the cache folder does.
        if not can_write_install:
            for init_file in folder.rglob("__init__.py"):
                init_file.with_name("__pycache__").touch()
        if not can_write_user_cache:
            (folder / "cache").touch()

        cold_s = seconds_to_first_step(folder, "crgym:CRAlloc-v0")
        print_check(f"First start, {label}", f"{cold_s:.1f} s", "≤ 15 s", cold_s <= 15)
        if can_write_install or can_write_user_cache:
            warm_s = min(seconds_to_first_step(folder, "crgym:CRAlloc-v0") for _ in range(3))
            cartpole_s = min(seconds_to_first_step(folder, "CartPole-v1") for _ in range(3))
            measured = f"{warm_s:.2f} s, {warm_s / cartpole_s:.1f} × CartPole's"
            print_check(f"Later starts, {label}", measured, "≤ 1.5 s", warm_s <= 1.5)


def main():
    parts = sys.argv[1:] or ["step", "benchmark"]
    if "step" in parts:
        measure_starts("writable install", can_write_install=True, can_write_user_cache=True)
        measure_starts("read-only install", can_write_install=False, can_write_user_cache=True)
        measure_starts("nothing writable", can_write_install=False, can_write_user_cache=False)
    if "benchmark" in parts:
        measure_first_benchmark()


if __name__ == "__main__":
    main()
