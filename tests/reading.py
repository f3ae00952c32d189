"""Helpers for the readers' tests: they load a file through a scenario, and imitate SDR tools."""

import warnings
from typing import NamedTuple

import numpy as np

from crgym import Scenario, ScenarioWarning
from crgym.world.rules import get_rules

RTL_MAX_RATE_HZ = 2_800_000
HACKRF_HOP_HZ = 5_000_000


class LoadedScenario(NamedTuple):
    """A scenario, and the warnings that loading it gave, one on each line."""

    scenario: Scenario
    warnings: str

    @property
    def idle(self):
        return get_rules(self.scenario).spectrum.idle

    @property
    def nodes(self):
        return list(self.scenario.topology.nodes)


def _load_section(folder, section, keys):
    """Write a scenario file with one section, without the keys that are None, and load it."""
    lines = [f"{key} = {value!r}\n" for key, value in keys.items() if value is not None]
    (folder / "s.toml").write_text(f"[{section}]\n" + "".join(lines), "utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario = Scenario.load(folder / "s.toml")
    for warning in caught:
        assert warning.category is ScenarioWarning, warning.message
    return LoadedScenario(scenario, "\n".join(str(warning.message) for warning in caught))


def spectrum(path, key="sweep", **keys):
    """Load a scenario that names `path` under `key`, which is "sweep" or "trace"."""
    return _load_section(path.parent, "spectrum", {key: path.name, **keys})


def network(path, **keys):
    """Load a scenario with the nodes in `path`. It has one random flow unless routes are given."""
    routes = {} if keys.keys() & {"flows", "pairs"} else {"flows": 1, "range_m": 1e9}
    return _load_section(path.parent, "topology", {"nodes": path.name, **routes, **keys})


def row(second, *numbers):
    """Return one line of a scan: a timestamp, and then the numbers, floats with two decimals."""
    cells = [str(cell) if isinstance(cell, str | int) else f"{cell:.2f}" for cell in numbers]
    return f"2026-01-01, 10:{second // 60 % 60:02}:{second % 60:02}, {', '.join(cells)}\n"


def rtl_power(low_hz, high_hz, max_bin_hz, crop, level_db, passes=2):
    """Return what rtl_power writes, with its own choice of hops and bins, for bins under 1 MHz.

    `crop` is the fraction of each FFT that is discarded. `level_db(centres_hz, step_hz)` gives
    the levels of one row.
    """
    band_hz = high_hz - low_hz
    hops = next(n for n in range(1, 999) if int(band_hz // n / (1 - crop)) <= RTL_MAX_RATE_HZ)
    hop_hz = band_hz // hops
    rate_hz = int(hop_hz / (1 - crop))
    fft_size = next(2**n for n in range(1, 22) if rate_hz / 2**n <= max_bin_hz)
    step_hz = rate_hz / fft_size
    cropped_bins = int(fft_size * crop / 2)  # at each end
    offsets_hz = step_hz * (np.arange(cropped_bins, fft_size - cropped_bins) - fft_size / 2)
    half_span_hz = int(rate_hz * int(fft_size * (1 - crop)) / fft_size / 2)
    text = ""
    for second in range(passes):
        for middle_hz in range(low_hz + hop_hz // 2, low_hz + hops * hop_hz, hop_hz):
            levels = level_db(middle_hz + offsets_hz, step_hz)
            edges_hz = middle_hz - half_span_hz, middle_hz + half_span_hz
            text += row(second, *edges_hz, step_hz, 100, *levels, levels[-1])
    return text


def hackrf_sweep(levels_db, bins):
    """Return what hackrf_sweep writes from 2.4 GHz up, for levels of shape (passes, hops × bins).

    It takes its hops in groups of four, in the order +0, +10, +5, +15 MHz.
    """
    text = ""
    for second, pass_db in enumerate(levels_db):
        hops_db = pass_db.reshape(-1, bins)
        order = np.arange(len(hops_db)).reshape(-1, 4)[:, [0, 2, 1, 3]].ravel()
        for hop in order.tolist():
            low_hz = 2_400_000_000 + HACKRF_HOP_HZ * hop
            edges_hz = low_hz, low_hz + HACKRF_HOP_HZ
            text += row(second, *edges_hz, HACKRF_HOP_HZ / bins, 4 * bins, *hops_db[hop])
    return text
