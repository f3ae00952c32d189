"""Finds the unit of a table's frequencies, and any frequencies that its titles state."""

import re
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.readers.cells import to_float
from crgym.scenario.readers.spectrum.hops import LevelKeys
from crgym.scenario.readers.table import Row

NUMBER_PATTERN = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
"""A regular expression with one group, for a number such as 470, 470,5 or 4.7e8."""

_HZ_PER_UNIT = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_UNIT_BY_LOWER_CASE = {unit.lower(): unit for unit in _HZ_PER_UNIT}
_MAX_RADIO_HZ = 3e11


def find_stated_unit(header: str) -> str | None:
    """Return the unit of frequency in a header, in lower case, or None unless it has exactly one.

    Example:
        >>> from crgym.scenario.readers.spectrum.frequencies import find_stated_unit
        >>> find_stated_unit("frequency [MHz] power spectral density [dB/Hz]")
        'mhz'
    """
    units = set(re.findall(r"(?<![a-z/])[kmg]?hz(?![a-z])", header.lower()))
    return units.pop() if len(units) == 1 else None


def find_stated_hz(titles: list[Row], name: str) -> float | None:
    """Read a frequency from a title line such as RF Explorer's "Start Frequency: 860MHZ".

    Args:
        titles: The rows above the data.
        name: The word before "Frequency", in lower case: "start" or "step".

    Returns:
        The frequency in Hz, or None if no title states it.
    """
    text = "\n".join(",".join(row.cells) for row in titles).lower()
    match = re.search(rf"{name}[ ,]freq\w*\W*{NUMBER_PATTERN}[ ,]?([kmg]?hz)", text)
    if match is None:
        return None
    number, unit = match.groups()
    return (to_float(number) or 0.0) * _HZ_PER_UNIT[_UNIT_BY_LOWER_CASE[unit]]


def hz_per_unit(
    notes: FileNotes, values: Floats, stated_unit: str | None, keys: LevelKeys
) -> float:
    """Find the factor that converts a file's frequencies to Hz.

    The scenario's `frequency_unit` decides, or else the file's header. Failing both, the unit is
    the only one in which the bins fit the channels. For example, 470, 471 and 472 make channels of
    1 MHz only if they are in MHz.

    Args:
        notes: Names the file, and receives the unit.
        values: The file's distinct frequencies in ascending order, with shape (bins,).
        stated_unit: The unit in the header, as `find_stated_unit` returns it.
        keys: The scenario's settings.

    Returns:
        1, 1e3, 1e6 or 1e9.

    Raises:
        ScenarioError: If no unit is given, and none or several fit.
    """
    given_unit = keys.frequency_unit or stated_unit
    unit = _UNIT_BY_LOWER_CASE[given_unit] if given_unit else _infer_unit(notes.path, values, keys)
    notes.interpretation.append(f", with frequencies in {unit}")
    return _HZ_PER_UNIT[unit]


def _infer_unit(path: Path, values: Floats, keys: LevelKeys) -> str:
    """Return the only unit that fits the scenario's channels and band, or refuse the file."""
    step = float(np.median(np.diff(values)))
    units = [unit for unit, scale_hz in _HZ_PER_UNIT.items() if _fits(values, step, scale_hz, keys)]
    if len(units) != 1:
        reason = f"may be in {' or '.join(units)}" if units else "fit the channels in no unit"
        raise error_at(
            path,
            None,
            f"its frequencies, {values[0]:g} to {values[-1]:g} in steps of {step:g}, {reason}; "
            'check channel_width_hz, and set frequency_unit = "hz", "khz", "mhz" or "ghz"',
        )
    return units[0]


def _fits(values: Floats, step: float, scale_hz: float, keys: LevelKeys) -> bool:
    """Return whether, in this unit, a channel spans from one bin to all, and they meet the band."""
    width_hz = keys.channel_width_hz or 0.0
    low_hz, high_hz = keys.band_hz or (0.0, np.inf)
    # The factors 0.999 and 1.001 allow for frequencies that were rounded when they were printed.
    if not 0.999 * step * scale_hz <= width_hz <= 1.001 * (np.ptp(values) + step) * scale_hz:
        return False
    begins_below_top = values[0] * scale_hz < min(high_hz, _MAX_RADIO_HZ)
    return bool(begins_below_top and values[-1] * scale_hz >= low_hz)
