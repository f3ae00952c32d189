"""Measure the wall time from starting Python to the first step, beside that of CartPole-v1.

The first start compiles the kernels. Later starts read them from numba's cache, which lies beside
the package or, if the install is read-only, in the user's cache folder.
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

FIRST_STEP = """
import gymnasium
env = gymnasium.make({env_id!r})
env.reset()
env.step(env.action_space.sample())
"""


def seconds_to_first_step(folder, env_id):
    """Time a new Python process that takes both crgym and the user's cache from `folder`."""
    environment = {**os.environ, "PYTHONPATH": str(folder), "XDG_CACHE_HOME": str(folder / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", FIRST_STEP.format(env_id=env_id)]
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True)
    return time.perf_counter() - began


def measure_starts(label, can_write_install, can_write_user_cache):
    """Print the times of the first start and of later starts, on a fresh copy of crgym."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(crgym.__file__).parent, folder / "crgym", ignore=ignore)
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
    measure_starts("writable install", can_write_install=True, can_write_user_cache=True)
    measure_starts("read-only install", can_write_install=False, can_write_user_cache=True)
    measure_starts("nothing writable", can_write_install=False, can_write_user_cache=False)


if __name__ == "__main__":
    main()
