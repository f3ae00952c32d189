"""Files for the readers' tests, written as the tools and their users write them."""

import warnings
from typing import NamedTuple

import numpy as np

from crgym import Scenario, ScenarioWarning
from crgym.world.rules import rules_of


class Read(NamedTuple):
    scenario: Scenario
    doubts: str  # every warning, a line each

    @property
    def idle(self):
        return rules_of(self.scenario).spectrum.idle

    @property
    def nodes(self):
        return list(self.scenario.topology.nodes)


def load(folder, text):
    (folder / "s.toml").write_text(text, "utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario = Scenario.load(folder / "s.toml")
    assert all(each.category is ScenarioWarning for each in caught), caught[0].message
    return Read(scenario, "\n".join(str(each.message) for each in caught))


def _keys(keys):
    return "".join(f"{key} = {value!r}\n" for key, value in keys.items() if value is not None)


def spectrum(path, key="sweep", **keys):
    return load(path.parent, "[spectrum]\n" + _keys({key: path.name, **keys}))


def network(path, **keys):
    routes = {} if keys.keys() & {"flows", "pairs"} else {"flows": 1, "range_m": 1e9}
    return load(path.parent, "[topology]\n" + _keys({"nodes": path.name, **routes, **keys}))


def row(second, *numbers):
    cells = (n if isinstance(n, str | int) else f"{n:.2f}" for n in numbers)
    return f"2026-01-01, 10:{second // 60 % 60:02}:{second % 60:02}, {', '.join(map(str, cells))}\n"


def rtl_power(low_hz, high_hz, most_bin_hz, crop, level_db, sweeps=2):
    """Its choice of hops and bins, for bins under 1 MHz. `level_db(centres, step)` gives a row."""
    hops = next(n for n in range(1, 999) if int((high_hz - low_hz) // n / (1 - crop)) <= 2_800_000)
    seen_hz = (high_hz - low_hz) // hops
    rate_hz = int(seen_hz / (1 - crop))
    size = next(2**n for n in range(1, 22) if rate_hz / 2**n <= most_bin_hz)
    step_hz, cut = rate_hz / size, int(size * crop / 2)
    half_hz, text = int(rate_hz * int(size * (1 - crop)) / size / 2), ""
    for second in range(sweeps):
        for middle_hz in range(low_hz + seen_hz // 2, low_hz + hops * seen_hz, seen_hz):
            levels = level_db(
                middle_hz + step_hz * (np.arange(cut, size - cut) - size / 2), step_hz
            )
            edges = middle_hz - half_hz, middle_hz + half_hz
            text += row(second, *edges, step_hz, 100, *levels, levels[-1])
    return text


def hackrf_sweep(levels_db, bins):
    """(sweeps, hops × bins) from 2.4 GHz on, in fours of hops ordered +0, +10, +5, +15 MHz."""
    text = ""
    for second, sweep in enumerate(levels_db):
        hops = sweep.reshape(-1, bins)
        for hop in np.arange(len(hops)).reshape(-1, 4)[:, [0, 2, 1, 3]].ravel().tolist():
            low_hz = 2_400_000_000 + 5_000_000 * hop
            text += row(second, low_hz, low_hz + 5_000_000, 5e6 / bins, 4 * bins, *hops[hop])
    return text
