"""Reads a table of levels with a row for each slot, and a column for each frequency or channel.

    time,470MHz,471MHz,472MHz
    10:00:00,-90,-60,-90
    10:00:01,-90,-90,-55

The header and the label columns at the left, which hold an index or a time, are optional. RF
Explorer's files have this form, below title lines that state the frequencies.
"""

import re
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.readers.cells import SUMMARY_WORDS, to_float, to_floats
from crgym.scenario.readers.header import SplitTable
from crgym.scenario.readers.spectrum.columns import check_width, find_label_columns
from crgym.scenario.readers.spectrum.frequencies import (
    NUMBER_PATTERN,
    find_stated_hz,
    find_stated_unit,
    hz_per_unit,
)
from crgym.scenario.readers.spectrum.hops import Hop, LevelKeys, SpectrumScan, parse_numbers

# The name of a column such as "470.5", "470.5 MHz" or "freq_470". Its one group is the number.
_FREQUENCY_NAME = re.compile(
    rf"(?:f(?:req)?[ _]?)?{NUMBER_PATTERN}[ _]?(?:[kmg]?hz)?", re.IGNORECASE
)
_KNOWN_FORMS = (
    "give the output of rtl_power, hackrf_sweep or soapy_power, rows of frequency and level, "
    "or a table of slots × frequencies"
)
_MIN_UNIX_TIME = 1e9  # September 2001
_MAX_RISES_OF_LEVELS = 8  # a column that rises more often in a row is taken not to hold levels


def read_level_table(
    notes: FileNotes, table: SplitTable, keys: LevelKeys, each_column_a_channel: bool
) -> SpectrumScan:
    """Read a table with a row of levels for each slot.

    Args:
        notes: Names the file, and receives how it was read and any warnings.
        table: The file's rows.
        keys: The scenario's settings, which give or help to find the unit of the frequencies.
        each_column_a_channel: Whether to ignore any frequencies that the file states.

    Returns:
        A scan with a single hop, whose bins are the columns of levels.

    Raises:
        ScenarioError: If the table is empty, has a mistake, or has another shape.
    """
    _check_not_empty(notes.path, table)
    label_count = _count_label_columns(notes, table)
    scan = _read_rows(notes.path, table, label_count)
    centres_hz = None
    if not each_column_a_channel:
        centres_hz = _find_centres_hz(notes, table, label_count, keys)
    if centres_hz is None:
        scan.hops = [_hop_without_frequencies(table.width - label_count)]
        scan.has_frequencies = False
    else:
        scan.hops = [Hop.from_centres(centres_hz)]
    notes.interpretation.insert(0, f" from line {table.sample[0].line}")
    if label_count:
        noun = "column" if label_count == 1 else "columns"
        notes.interpretation.append(f", without its first {label_count} {noun}")
    return scan


def _check_not_empty(path: Path, table: SplitTable) -> None:
    """Refuse a file without rows of data."""
    if not table.sample:
        raise error_at(path, None, f"it holds no spectrum scan; {_KNOWN_FORMS}")


def _hop_without_frequencies(bin_count: int) -> Hop:
    """Return bins of 1 Hz from 0 Hz up, so that channels of 1 Hz get one bin each."""
    centres_hz = np.linspace(0.5, bin_count - 0.5, bin_count)
    return Hop(centres_hz, step_hz=1.0, low_hz=0.0, high_hz=bin_count)


def _count_label_columns(notes: FileNotes, table: SplitTable) -> int:
    """Return how many columns at the left hold an index or a time."""
    labels = find_label_columns(notes, table, _counts_up, _FREQUENCY_NAME.fullmatch)
    count = min(set(range(table.width)) - labels, default=table.width - 1)
    _check_column_order(notes.path, table, [column for column in labels if column > count])
    first_cell = table.sample[0].cells[0]
    if count and not table.header.cells and (to_float(first_cell) or 0) > 1:
        notes.warn("column 1 counts up, so it is taken as the time; each row must be a slot")
    return count


def _check_column_order(path: Path, table: SplitTable, late_labels: list[int]) -> None:
    """Refuse a time after the levels, as in "a,b,time", or a frequency, as in "dBm,Frequency"."""
    cells = table.sample[0].cells
    # A column that begins with a negative number holds levels, whatever its name is.
    has_late_time = any(
        column < len(cells) and not cells[column].startswith("-") for column in late_labels
    )
    has_late_frequency = any(re.match(r"freq\D*$", name.lower()) for name in table.header.cells[1:])
    if has_late_time or has_late_frequency:
        message = f"its columns are in an unknown order; {_KNOWN_FORMS}, with any time first"
        raise error_at(path, table.header.line, message)


def _counts_up(numbers: Floats) -> bool:
    """Return whether a column rises from 0 or more as levels hardly would.

    It must rise in equal steps, as 0, 10, 20 does, or for many rows, or be a Unix time.
    """
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return False
    steps = np.diff(numbers)
    if numbers[0] < 0 or steps.min() <= 0:
        return False
    if len(steps) > _MAX_RISES_OF_LEVELS or numbers[0] > _MIN_UNIX_TIME:
        return True
    if len(steps) == 1:
        return bool(steps[0] == 1)
    return bool(np.ptp(steps) < 1e-6 * steps[0])


def _read_rows(path: Path, table: SplitTable, label_count: int) -> SpectrumScan:
    """Return a scan without `hops`. A short last row without a newline is dropped as cut off."""
    scan = SpectrumScan()
    for row in table.rows:
        if row.lacks_newline and len(row.cells) < table.width and len(scan.row_hop) > 0:
            scan.is_cut_short = True
            continue
        check_width(path, row, table.width, "write nan for an unknown level")
        if row.cells[0].lower() in SUMMARY_WORDS:
            raise error_at(path, row.line, "this looks like a summary, not a slot; remove it")
        scan.add_row(hop_index=0, line=row.line, levels=parse_numbers(path, row, label_count))
    return scan


def _find_centres_hz(
    notes: FileNotes, table: SplitTable, label_count: int, keys: LevelKeys
) -> Floats | None:
    """Return the frequency of each column of levels, or None if the file gives no frequencies."""
    bin_count = table.width - label_count
    if bin_count < 2:
        return None
    # RF Explorer's title lines come first, because its header rounds the frequencies.
    start_hz = find_stated_hz(table.above, "start")
    step_hz = find_stated_hz(table.above, "step")
    if start_hz is not None and step_hz:
        return start_hz + step_hz * np.arange(bin_count)
    values = _parse_frequency_names(table.header.cells[label_count:])
    if values is None:
        return None
    stated_unit = find_stated_unit(" ".join(table.header.cells))
    are_channel_numbers = values[0] <= 1 and all(np.diff(values) == 1)  # "0,1,2" or "1,2,3"
    if are_channel_numbers and not (stated_unit or keys.frequency_unit):
        return None
    _check_sorted(notes.path, table, values)
    return values * hz_per_unit(notes, np.sort(values), stated_unit, keys)


def _parse_frequency_names(names: list[str]) -> Floats | None:
    """Return the numbers in names such as "470MHz", or None unless all names are like that."""
    numbers = []
    for name in names:
        match = _FREQUENCY_NAME.fullmatch(name)
        if match is None:
            return None
        numbers.append(match[1])
    return to_floats(numbers) if numbers else None


def _check_sorted(path: Path, table: SplitTable, frequencies: Floats) -> None:
    """Refuse a header whose frequencies neither rise nor fall throughout."""
    steps = np.diff(frequencies)
    if not (all(steps > 0) or all(steps < 0)):
        message = "the header's frequencies are in no order; sort the columns, each once"
        raise error_at(path, table.header.line, message)
