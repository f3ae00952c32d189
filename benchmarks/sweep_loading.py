"""Time and peak memory to load sweep files of 25 and 100 MB, beside one pass of `csv.reader`."""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import report

LOAD = """
import resource, sys, time
from crgym import Scenario
began = time.perf_counter()
Scenario.load(sys.argv[1])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - began, peak / (1e6 if sys.platform == "darwin" else 1e3))
"""

# hackrf_sweep's short rows are the worst case: 1,200 hops of five bins.
levels = np.random.default_rng(0).normal(-60, 5, (1200, 5))
levels[::10] += 30
sweep = "".join(
    f"2026-01-01, 10:00:00.123456, {5_000_000 * hop}, {5_000_000 * (hop + 1)}, 1000000.00, 20, "
    + ", ".join(f"{level:.2f}" for level in row)
    + "\n"
    for hop, row in enumerate(levels)
)
seconds = {}
with tempfile.TemporaryDirectory() as name:
    data, scenario = Path(name) / "sweep.csv", Path(name) / "s.toml"
    scenario.write_text('[spectrum]\nsweep = "sweep.csv"\nchannel_width_hz = 5e6\n')
    for size_mb in (25, 100):
        with data.open("w") as file:
            file.writelines([sweep] * (size_mb * 10**6 // len(sweep) + 1))
        output = subprocess.check_output([sys.executable, "-c", LOAD, scenario])
        seconds[size_mb], peak_mb = map(float, output.split())
    began = time.perf_counter()
    with data.open() as file:
        sum(1 for _ in csv.reader(file))
    peer_s = time.perf_counter() - began

growth = seconds[100] / seconds[25]
print(f"100 MB take {seconds[100]:.1f} s, {seconds[100] / peer_s:.1f} × csv.reader")
report("Time for 4 × the size", f"{growth:.1f} ×", "about 4 ×", growth < 5)
report("Peak memory at 100 MB", f"{peak_mb:.0f} MB", "< 500 MB", peak_mb < 500)
