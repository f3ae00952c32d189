"""Reads measured levels in any of the known forms, and decides which channels are idle."""

from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Bools, Floats32
from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.limits import MAX_SCAN_MB
from crgym.scenario.readers.header import split_header
from crgym.scenario.readers.spectrum.channels import ChannelLevels, channel_levels
from crgym.scenario.readers.spectrum.detector import detect_idle
from crgym.scenario.readers.spectrum.hop_rows import is_hop_row, read_hop_rows
from crgym.scenario.readers.spectrum.hops import MAX_LEVEL_DB, LevelKeys, SpectrumScan
from crgym.scenario.readers.spectrum.level_pairs import is_pair_table, read_pairs
from crgym.scenario.readers.spectrum.level_table import read_level_table
from crgym.scenario.readers.table import read_table

_SAMPLE_LEVELS = 1_000_000


def read_levels(notes: FileNotes, keys: LevelKeys, each_column_a_channel: bool = False) -> Bools:
    """Read a spectrum scan, and detect the idle channels in each pass over the band.

    The file may be the output of rtl_power, hackrf_sweep or soapy_power, rows of a frequency and a
    level, or a table with a row for each slot.

    Args:
        notes: Names the file, and receives how it was read, what was ignored and any warnings.
        keys: The scenario's settings for channels, units and the threshold.
        each_column_a_channel: Whether the file must be a table of slots × channels, as it must
            under the key `trace`. Any frequencies in its header are then ignored.

    Returns:
        An array of shape (slots, channels) that is true where a channel is idle.

    Raises:
        ScenarioError: If the file has a mistake, is over a limit, can be read in two ways, or does
            not fit `keys`.
    """
    scan = _read_scan(notes, keys, each_column_a_channel)
    _convert_to_decibels(notes, scan, keys)
    return detect_idle(notes, _to_channels(notes, scan, keys), keys)


def _read_scan(notes: FileNotes, keys: LevelKeys, each_column_a_channel: bool) -> SpectrumScan:
    """Pass the file to the reader for its form."""
    table = split_header(notes, read_table(notes.path, MAX_SCAN_MB).rows)
    if any(map(is_hop_row, table.sample)):
        if each_column_a_channel:
            raise error_at(notes.path, None, "it is a spectrum scan; use the key sweep, not trace")
        return read_hop_rows(notes, table.rows, keys)
    if not each_column_a_channel and is_pair_table(table):
        return read_pairs(notes, table, keys)
    return read_level_table(notes, table, keys, each_column_a_channel)


def _to_channels(notes: FileNotes, scan: SpectrumScan, keys: LevelKeys) -> ChannelLevels:
    """Return the level of each channel in each slot."""
    if scan.has_frequencies:
        return channel_levels(notes, scan, keys.channel_width_hz or 0.0, keys.band_hz)
    if keys.band_hz:
        raise error_at(notes.path, None, "it names no frequencies; add them, or remove band_hz")
    notes.interpretation.append(", each column a channel")
    return channel_levels(notes, scan, width_hz=1.0, band_hz=None)  # such bins are 1 Hz wide


def _convert_to_decibels(notes: FileNotes, scan: SpectrumScan, keys: LevelKeys) -> None:
    """Check the scan's levels, and convert them in place if they are linear powers."""
    levels = np.asarray(scan.levels)  # a view, not a copy
    unit = keys.level_unit or _detect_level_unit(notes.path, levels, scan.tool)
    if unit == "db":
        if ((levels > MAX_LEVEL_DB) & (levels < np.inf)).any():
            message = f"some levels are above {MAX_LEVEL_DB} dB"
            cause = "a frequency or a time may be among them"
            fix = "put the time first, then the frequency and the level, or remove other columns"
            raise error_at(notes.path, None, f"{message}; {cause}, so {fix}")
        return
    if (levels < 0).any():
        message = "some levels are negative, so not powers; check level_unit"
        raise error_at(notes.path, None, message)
    with np.errstate(divide="ignore"):
        np.log10(levels, out=levels)
    levels *= 10
    notes.interpretation.append(", as linear powers")


def _detect_level_unit(path: Path, levels: Floats32, tool: str) -> str:
    """Return "db" or "linear", or refuse levels that could be either."""
    sample = levels[:: max(1, len(levels) // _SAMPLE_LEVELS)]
    sample = sample[np.isfinite(sample)]
    # These two tools write only decibels, and a power cannot be negative.
    if tool in ("rtl_power", "hackrf_sweep") or not sample.size or (levels < 0).any():
        return "db"
    if np.isin(sample, (0, 1)).all():
        message = "these are 0s and 1s; name the file as trace, with idle_value and no threshold"
        raise error_at(path, None, message)
    median = np.median(sample)
    if 0 < median < 0.01:  # such as the 1e-13 of `soapy_power --linear`
        return "linear"
    if tool == "soapy_power" or median < 1 or sample.max() > MAX_LEVEL_DB:
        message = "no level is negative, so they may be powers and not decibels"
        raise error_at(path, None, f'{message}; set level_unit = "linear" or "db"')
    return "db"  # such as 8.1 and 24.0, from a receiver that is not calibrated
