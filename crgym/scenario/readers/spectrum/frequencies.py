"""The unit of a table's frequencies."""

import re
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import Notes, error_at
from crgym.scenario.readers.spectrum.hops import LevelKeys
from crgym.scenario.readers.table import Row, to_float

_HZ_IN = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_UNITS = {name.lower(): name for name in _HZ_IN}
_HIGHEST_HZ = 3e11
NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"


def stated_unit(header: str) -> str | None:
    """The one that a header names. That of "dB/Hz" does not count."""
    found = set(re.findall(r"(?<![a-z/])[kmg]?hz(?![a-z])", header.lower()))
    return found.pop() if len(found) == 1 else None


def stated_hz(titles: list[Row], what: str) -> float | None:
    """From a line such as RF Explorer's "Start Frequency: 860MHZ"."""
    text = "\n".join(",".join(row.cells) for row in titles).lower()
    found = re.search(rf"{what}[ ,]freq\w*\W*{NUMBER}[ ,]?([kmg]?hz)", text)
    return (to_float(found[1]) or 0.0) * _HZ_IN[_UNITS[found[2]]] if found else None


def hz_per_unit(notes: Notes, values: Floats, stated: str | None, keys: LevelKeys) -> float:
    """Unless it is stated, the one unit in which the bins make channels of the given width."""
    if unit := keys.frequency_unit or stated:
        name = _UNITS[unit]
    else:
        name = _only_fitting(notes.path, values, keys)
    notes.how.append(f", with frequencies in {name}")
    return _HZ_IN[name]


def _only_fitting(path: Path, values: Floats, keys: LevelKeys) -> str:
    step, width_hz = float(np.median(np.diff(values))), keys.channel_width_hz or 0.0
    low_hz, high_hz = keys.band_hz or (0.0, np.inf)
    fitting = [
        name
        for name, hz in _HZ_IN.items()
        if 0.999 * step * hz <= width_hz <= 1.001 * (np.ptp(values) + step) * hz
        and values[0] * hz < min(high_hz, _HIGHEST_HZ)
        and values[-1] * hz >= low_hz
    ]
    if len(fitting) != 1:
        reason = f"may be in {' or '.join(fitting)}" if fitting else "fit the channels in no unit"
        raise error_at(
            path,
            None,
            f"its frequencies, {values[0]:g} to {values[-1]:g} in steps of {step:g}, {reason}; "
            'check channel_width_hz, and set frequency_unit = "hz", "khz", "mhz" or "ghz"',
        )
    return fitting[0]
