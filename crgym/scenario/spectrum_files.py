"""Resolve the `[spectrum]` section of a scenario file, by reading the recording that it names."""

from pathlib import Path
from typing import Any

from crgym.kernels.arrays import Bools
from crgym.scenario.base64_arrays import pack_idle
from crgym.scenario.errors import FileNotes, notes_to_fields
from crgym.scenario.file_keys import SpectrumKeys, find_data_file, refuse_unused_keys
from crgym.scenario.readers.spectrum.levels import read_levels
from crgym.scenario.readers.spectrum.occupancy import read_occupancy
from crgym.scenario.sections import MARKOV_CHAIN_KEYS

# These apply only to a spectrum scan, which the key `sweep` names.
_SCAN_KEYS = ("channel_width_hz", "band_hz", "frequency_unit", "sweep_tool")
# These apply to any power levels: those of a scan, or of a `trace` that holds levels.
_LEVEL_KEYS = ("threshold_db", "threshold_above_floor_db", "level_unit")


def resolve_spectrum(
    given: dict[str, Any], keys: SpectrumKeys, base: dict[str, Any], folder: Path
) -> dict[str, Any]:
    """Turn a file's `[spectrum]` section into the fields of a `SpectrumSection`.

    Args:
        given: The ordinary fields that the file sets in this section.
        keys: The file-only keys that it sets there.
        base: The base preset's section. It is not used if the file names a recording.
        folder: The scenario file's folder, where relative paths start.

    Returns:
        The whole section, not yet validated.

    Raises:
        ValueError: If a key is missing or has no effect, or the recording cannot be read.
    """
    key_values = vars(keys)
    if keys.sweep is None:
        refuse_unused_keys(key_values, _SCAN_KEYS, "without sweep; add that, or remove this")
    if keys.trace is None:
        refuse_unused_keys(key_values, ["idle_value"], "without trace; add that, or remove this")
    if keys.trace is None and keys.sweep is None:
        reason = "without sweep or trace; add one, or remove this"
        refuse_unused_keys(key_values, _LEVEL_KEYS, reason)
        return {**base, **given}

    reason = "beside a recording, which sets the channels; remove it"
    refuse_unused_keys(given, ["channels", *MARKOV_CHAIN_KEYS], reason)
    if keys.threshold_db is not None:
        reason = "beside threshold_db; keep one"
        refuse_unused_keys(key_values, ["threshold_above_floor_db"], reason)
    idle, notes = _read_recording(keys, folder)
    channel_count = idle.shape[1]
    return {
        **given,
        "channels": channel_count,
        "min_idle": 0,
        "max_idle": channel_count,
        "idle_bits": pack_idle(idle),
        **notes_to_fields([notes]),
    }


def _read_recording(keys: SpectrumKeys, folder: Path) -> tuple[Bools, FileNotes]:
    """Return the (slots, channels) idle flags of the trace or the scan, and notes on its file."""
    if keys.trace is not None:
        refuse_unused_keys(vars(keys), ["sweep"], "beside trace; keep one of the two")
        notes = FileNotes(find_data_file(folder, "trace", keys.trace))
        return _read_trace(notes, keys), notes
    if keys.channel_width_hz is None:
        raise ValueError("sweep needs channel_width_hz, such as 200e3")
    notes = FileNotes(find_data_file(folder, "sweep", keys.sweep or ""))
    return read_levels(notes, keys), notes


def _read_trace(notes: FileNotes, keys: SpectrumKeys) -> Bools:
    """Read a trace as power levels if a key for levels is set, and otherwise as 0s and 1s."""
    if any(getattr(keys, key) is not None for key in _LEVEL_KEYS):
        if keys.idle_value is not None:
            notes.warn("idle_value has no effect on levels, as low ones are idle; remove it")
        return read_levels(notes, keys, each_column_a_channel=True)
    if keys.idle_value is None:
        raise ValueError(
            "trace needs idle_value: 1 if a 1 marks an idle channel, or 0 if a 0 does; "
            "for levels in dB, set threshold_db instead"
        )
    return read_occupancy(notes, keys.idle_value)
