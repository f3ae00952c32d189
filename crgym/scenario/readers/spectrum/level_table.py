"""A table of levels with a row for each slot, and a column for each frequency or channel."""

import re
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import Notes, error_at
from crgym.scenario.readers.header import Split
from crgym.scenario.readers.spectrum.columns import check_width, label_columns
from crgym.scenario.readers.spectrum.frequencies import NUMBER, hz_per_unit, stated_hz, stated_unit
from crgym.scenario.readers.spectrum.hops import (
    Hop,
    LevelKeys,
    Recording,
    hop_through,
    numbers_from,
)
from crgym.scenario.readers.table import SUMMARIES, Row, to_float

_FREQUENCY = re.compile(rf"(?:f(?:req)?[ _]?)?{NUMBER}[ _]?(?:[kmg]?hz)?", re.IGNORECASE)
_FORMS = (
    "give the output of rtl_power, hackrf_sweep or soapy_power, rows of frequency and level, "
    "or a table of slots × frequencies"
)


def read_level_table(
    notes: Notes, table: Split, keys: LevelKeys, each_a_channel: bool
) -> Recording:
    path, width, recording = notes.path, table.width, Recording()
    if not table.sample:
        raise error_at(path, None, f"it holds no sweep; {_FORMS}")
    first = _label_count(notes, table)
    for row in table.rows:
        if row.ends_file_abruptly and len(row.cells) < width and recording.row_hop:
            recording.ends_early = True
        else:
            recording.add(0, row.line, _levels(path, row, first, width))
    centres = None if each_a_channel else _centres_hz(notes, table, first, keys)
    if centres is None:
        recording.hops, recording.has_frequencies = [_unit_bins(width - first)], False
    else:
        recording.hops = [hop_through(centres)]
    notes.how.insert(0, f" from line {table.sample[0].line}")
    notes.how += [f", without its first {first} column{'s' * (first > 1)}"] * bool(first)
    return recording


def _unit_bins(count: int) -> Hop:
    return Hop(np.linspace(0.5, count - 0.5, count), 1.0, 0.0, count)


def _label_count(notes: Notes, table: Split) -> int:
    """How many columns at the left hold an index or a time."""
    names, top = table.header.cells, table.sample[0].cells
    labels = label_columns(notes, table, _counts_up, _FREQUENCY.fullmatch)
    first = min(set(range(table.width)) - labels, default=table.width - 1)
    stray = [c for c in labels if first < c < len(top) and not top[c].startswith("-")]
    if stray or any(re.match(r"freq\D*$", name.lower()) for name in names[1:]):
        message = f"its columns are in an unknown order; {_FORMS}, with any time first"
        raise error_at(notes.path, table.header.line, message)
    if first and not names and (to_float(top[0]) or 0) > 1:
        notes.doubt("column 1 counts up, so it is taken as the time; each row must be a slot")
    return first


def _counts_up(numbers: Floats) -> bool:
    """As levels hardly would: from 0 or more, and evenly or for long."""
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return False
    steps = np.diff(numbers)
    if numbers[0] < 0 or steps.min() <= 0:
        return False
    is_even = np.ptp(steps) < 1e-6 * steps[0] and (len(steps) > 1 or steps[0] == 1)
    return is_even or len(steps) > 8 or numbers[0] > 1e9  # the last is a Unix time


def _levels(path: Path, row: Row, first: int, width: int) -> list[float]:
    check_width(path, row, width, "write nan for an unknown level")
    if row.cells[0].lower() in SUMMARIES:
        raise error_at(path, row.line, "this looks like a summary, not a slot; remove it")
    return numbers_from(path, row, first)


def _centres_hz(notes: Notes, table: Split, first: int, keys: LevelKeys) -> Floats | None:
    """None if the file gives no frequencies."""
    header, count = table.header.cells, table.width - first
    found = [_FREQUENCY.fullmatch(name) for name in header[first:]]
    start_hz, step_hz = stated_hz(table.above, "start"), stated_hz(table.above, "step")
    if start_hz is not None and step_hz and count > 1:  # finer than RF Explorer's header
        return start_hz + step_hz * np.arange(count)
    if count < 2 or not found or not all(found):
        return None
    values = np.array([to_float(match[1]) for match in found if match])
    unit = stated_unit(" ".join(header))
    if values[0] <= 1 and all(np.diff(values) == 1) and not (unit or keys.frequency_unit):
        return None  # channel numbers
    if not (all(np.diff(values) > 0) or all(np.diff(values) < 0)):
        message = "the header's frequencies are in no order; sort the columns, each once"
        raise error_at(notes.path, table.header.line, message)
    return values * hz_per_unit(notes, np.sort(values), unit, keys)
