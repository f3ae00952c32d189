"""How soon `crgym train policy` passes `moea`, for three training seeds. About ten minutes.

Each default run is scored on `random`: at its first checkpoint, and at its end.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from crgym_agents.benchmark import run_benchmark

with tempfile.TemporaryDirectory() as name:
    folder, agents = Path(name), {"moea": "moea"}
    for seed in range(3):
        out, early = folder / f"seed{seed}", folder / f"early{seed}"
        command = ["-m", "crgym_agents", "train", "policy", "--seed", str(seed), "--out", str(out)]
        began = time.monotonic()
        training = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
        while not (out / "model.npz").exists() and training.poll() is None:
            time.sleep(0.2)
        shutil.copytree(out, early)
        early_s = time.monotonic() - began
        training.wait()
        for path, seconds in ((early, early_s), (out, time.monotonic() - began)):
            steps = json.loads((path / "model.json").read_text())["steps"]
            agents[f"seed {seed}, {seconds:.0f} s, {steps:,} steps"] = path
    results = run_benchmark(agents, "random", out=folder / "benchmark")["agents"]

for label, entry in results.items():
    ratio = entry["utility"] / results["moea"]["utility"]
    print(f"{label}: {entry['utility']:.3f}, {ratio:.2f} × moea")
