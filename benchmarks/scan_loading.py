"""Measure the time and the peak memory that loading a spectrum scan of 25 and of 100 MB takes.

The baseline is one pass of `csv.reader` over the same file.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from reporting import print_check
from timing import read_with_csv_reader

SMALL_MB = 25
LARGE_MB = 100
# The short rows of hackrf_sweep are the worst case. Each row is one hop of the tuner.
HOPS = 1200
BINS_PER_HOP = 5
HOP_WIDTH_HZ = 5_000_000

# This runs in a new process, so that the peak memory is that of loading alone.
LOAD_SCENARIO = """
import resource, sys, time
from crgym import Scenario
began = time.perf_counter()
Scenario.load(sys.argv[1])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - began, peak / (1e6 if sys.platform == "darwin" else 1e3))
"""


def write_scan(path, size_mb):
    """Write a scan in hackrf_sweep's format, repeating one pass over the band until it is full."""
    levels_db = np.random.default_rng(0).normal(-60, 5, (HOPS, BINS_PER_HOP))
    levels_db[::10] += 30  # every tenth hop is busy
    one_pass = ""
    for hop, hop_levels_db in enumerate(levels_db):
        edges_hz = f"{HOP_WIDTH_HZ * hop}, {HOP_WIDTH_HZ * (hop + 1)}"
        cells = ", ".join(f"{level:.2f}" for level in hop_levels_db)
        one_pass += f"2026-01-01, 10:00:00.123456, {edges_hz}, 1000000.00, 20, {cells}\n"
    with path.open("w") as file:
        file.writelines([one_pass] * (size_mb * 10**6 // len(one_pass) + 1))


def measure_loading(scenario_file):
    """Return the time in seconds and the peak memory in MB that loading a scenario takes."""
    output = subprocess.check_output([sys.executable, "-c", LOAD_SCENARIO, scenario_file])
    seconds, peak_mb = output.split()
    return float(seconds), float(peak_mb)


def main():
    with tempfile.TemporaryDirectory() as folder:
        scan_file = Path(folder, "scan.csv")
        scenario_file = Path(folder, "scenario.toml")
        scenario_file.write_text('[spectrum]\nsweep = "scan.csv"\nchannel_width_hz = 5e6\n')
        write_scan(scan_file, SMALL_MB)
        small_s, _ = measure_loading(scenario_file)
        write_scan(scan_file, LARGE_MB)
        large_s, peak_mb = measure_loading(scenario_file)
        began = time.perf_counter()
        read_with_csv_reader(scan_file)
        baseline_s = time.perf_counter() - began

    growth = large_s / small_s
    print(f"{LARGE_MB} MB take {large_s:.1f} s, {large_s / baseline_s:.1f} × csv.reader")
    print_check("Time for 4 × the size", f"{growth:.1f} ×", "about 4 ×", growth < 5)
    print_check(f"Peak memory at {LARGE_MB} MB", f"{peak_mb:.0f} MB", "< 500 MB", peak_mb < 500)


if __name__ == "__main__":
    main()
