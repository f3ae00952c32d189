"""Wall time from starting Python to the first step, beside the same for CartPole-v1."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import report

import crgym

CODE = "import gymnasium as g; e = g.make({!r}); e.reset(); e.step(e.action_space.sample())"


def seconds(folder, env_id, cache):
    environment = {**os.environ, "PYTHONPATH": str(folder), "XDG_CACHE_HOME": str(cache)}
    environment.pop("NUMBA_CACHE_DIR", None)
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", CODE.format(env_id)], cwd=folder, env=environment, check=True
    )
    return time.perf_counter() - began


for kind in ("writable install", "read-only install", "nothing writable"):
    with tempfile.TemporaryDirectory() as name:
        folder, cache = Path(name), Path(name) / "cache"
        skip = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(crgym.__file__).parent, folder / "crgym", ignore=skip)
        # A file where a cache folder would go stops even root, as permissions would not.
        if kind != "writable install":
            for package in folder.rglob("__init__.py"):
                package.with_name("__pycache__").touch()
        if kind == "nothing writable":
            cache.touch()
        cold = seconds(folder, "crgym:CRAlloc-v0", cache)
        report(f"First start, {kind}", f"{cold:.1f} s", "≤ 15 s", cold <= 15)
        if kind != "nothing writable":
            warm = min(seconds(folder, "crgym:CRAlloc-v0", cache) for _ in range(3))
            peer = min(seconds(folder, "CartPole-v1", cache) for _ in range(3))
            measured = f"{warm:.2f} s, {warm / peer:.1f} × CartPole's"
            report(f"Later starts, {kind}", measured, "≤ 1.5 s", warm <= 1.5)
