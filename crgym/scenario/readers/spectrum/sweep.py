"""From measured levels, in whichever form, to idle channels."""

from itertools import chain, islice

import numpy as np

from crgym.kernels.arrays import Flags
from crgym.scenario.errors import Notes, error_at
from crgym.scenario.limits import MAX_SWEEP_MB
from crgym.scenario.readers.spectrum.channels import channel_levels
from crgym.scenario.readers.spectrum.detector import detect_idle
from crgym.scenario.readers.spectrum.hop_rows import is_hop_row, read_hop_rows
from crgym.scenario.readers.spectrum.hops import LevelKeys, Recording
from crgym.scenario.readers.spectrum.level_pairs import are_pairs, read_pairs
from crgym.scenario.readers.spectrum.level_table import read_level_table
from crgym.scenario.readers.table import Row, read_table

_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 1_000_000
_MOST_DB = 200


def read_levels(notes: Notes, keys: LevelKeys, each_column_a_channel: bool = False) -> Flags:
    """(slots, channels), true where idle."""
    rest = read_table(notes.path, MAX_SWEEP_MB).rows
    sample: list[Row] = []
    for row in islice(rest, _SAMPLE_ROWS):
        sample.append(row)
        if len(sample) > 3 and len(sample) * len(row.cells) > _SAMPLE_CELLS:
            break
    if any(is_hop_row(row) for row in sample if not row.is_comment):
        if each_column_a_channel:
            raise error_at(notes.path, None, "this is a sweep; name it as sweep, not as trace")
        rows = (row for row in chain(sample, rest) if not row.is_comment)
        recording = read_hop_rows(notes, rows, keys)
        notes.how += [f", from {recording.tool}"] * bool(recording.tool)
    elif not each_column_a_channel and are_pairs(sample):
        recording = read_pairs(notes, sample, rest, keys)
    else:
        recording = read_level_table(notes, sample, rest, keys, each_column_a_channel)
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
        if ((levels > _MOST_DB) & (levels < np.inf)).any():
            message = f"some levels are above {_MOST_DB} dB; is one column a frequency or a time?"
            raise error_at(notes.path, None, f"{message} Name it in a header, or remove it")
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
    if tool == "soapy_power" or np.median(finite) < 1 or finite.max() > _MOST_DB:
        message = "no level is negative, so they may be powers and not decibels"
        raise error_at(notes.path, None, f'{message}; set level_unit = "linear" or "db"')
    return "db"
