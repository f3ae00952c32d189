"""From measured levels, in whichever form, to idle channels."""

import numpy as np

from crgym.kernels.arrays import Bools
from crgym.scenario.errors import Notes, error_at
from crgym.scenario.limits import MAX_SWEEP_MB
from crgym.scenario.readers.header import split_header
from crgym.scenario.readers.spectrum.channels import channel_levels
from crgym.scenario.readers.spectrum.detector import detect_idle
from crgym.scenario.readers.spectrum.hop_rows import is_hop_row, read_hop_rows
from crgym.scenario.readers.spectrum.hops import MOST_DB, LevelKeys, Recording
from crgym.scenario.readers.spectrum.level_pairs import are_pairs, read_pairs
from crgym.scenario.readers.spectrum.level_table import read_level_table
from crgym.scenario.readers.table import read_table

_SAMPLE_CELLS = 1_000_000


def read_levels(notes: Notes, keys: LevelKeys, each_column_a_channel: bool = False) -> Bools:
    """(slots, channels), true where idle."""
    table = split_header(notes, read_table(notes.path, MAX_SWEEP_MB).rows)
    if any(map(is_hop_row, table.sample)):
        if each_column_a_channel:
            raise error_at(notes.path, None, "this is a sweep; name it as sweep, not as trace")
        recording = read_hop_rows(notes, table.rows, keys)
        notes.how += [f", from {recording.tool}"] * bool(recording.tool)
    elif not each_column_a_channel and are_pairs(table):
        recording = read_pairs(notes, table, keys)
    else:
        recording = read_level_table(notes, table, keys, each_column_a_channel)
    _into_decibels(notes, recording, keys)
    if recording.has_frequencies:
        levels = channel_levels(notes, recording, keys.channel_width_hz or 0.0, keys.band_hz)
    elif keys.band_hz:
        raise error_at(notes.path, None, "it names no frequencies; add them, or remove band_hz")
    else:
        notes.how.append(", each column a channel")
        levels = channel_levels(notes, recording, 1.0, None)
    return detect_idle(notes, levels, keys)


def _into_decibels(notes: Notes, recording: Recording, keys: LevelKeys) -> None:
    levels = np.asarray(recording.levels)
    if (keys.level_unit or _level_unit(notes, levels, recording.tool)) == "db":
        if ((levels > MOST_DB) & (levels < np.inf)).any():
            message = f"some levels are above {MOST_DB} dB; a frequency or a time may be among them"
            fix = "put the time first, then the frequency and the level, or remove other columns"
            raise error_at(notes.path, None, f"{message}, so {fix}")
        return
    if (levels < 0).any():
        raise error_at(
            notes.path, None, "some levels are negative, so not powers; check level_unit"
        )
    with np.errstate(divide="ignore"):
        np.log10(levels, out=levels)
    levels *= 10
    notes.how.append(", as linear powers")


def _level_unit(notes: Notes, levels: np.ndarray, tool: str) -> str:
    """Any negative level is in decibels, and so is all that rtl_power and hackrf_sweep write."""
    finite = levels[:: max(1, len(levels) // _SAMPLE_CELLS)]
    finite = finite[np.isfinite(finite)]
    if tool in ("rtl_power", "hackrf_sweep") or not finite.size or (levels < 0).any():
        return "db"
    if np.isin(finite, (0, 1)).all():
        message = "these are 0s and 1s; name the file as trace, with idle_value and no threshold"
        raise error_at(notes.path, None, message)
    if 0 < np.median(finite) < 0.01:
        return "linear"
    if tool == "soapy_power" or np.median(finite) < 1 or finite.max() > MOST_DB:
        message = "no level is negative, so they may be powers and not decibels"
        raise error_at(notes.path, None, f'{message}; set level_unit = "linear" or "db"')
    return "db"
