"""A table of levels with a row for each slot, and a column for each frequency or channel."""

import re
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from statistics import mode

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import Notes, error_at, quoted
from crgym.scenario.readers.spectrum.frequencies import NUMBER, hz_per_unit, stated_hz, stated_unit
from crgym.scenario.readers.spectrum.hops import Hop, LevelKeys, Recording, hop_through, to_level
from crgym.scenario.readers.spectrum.occupancy import is_label_name
from crgym.scenario.readers.table import SUMMARIES, Row, is_date_or_time, name_words, to_float

_FREQUENCY = re.compile(rf"(?:f(?:req)?[ _]?)?{NUMBER}[ _]?(?:[kmg]?hz)?", re.IGNORECASE)
_FORMS = (
    "give the output of rtl_power, hackrf_sweep or soapy_power, rows of frequency and level, "
    "or a table of slots × frequencies"
)


def read_level_table(
    notes: Notes, sample: list[Row], rest: Iterator[Row], keys: LevelKeys, each_a_channel: bool
) -> Recording:
    path, rows = notes.path, [row for row in sample if not row.is_comment]
    widths = [len(row.cells) for row in reversed(rows) if to_level(row.cells[-1]) is not None]
    width = mode(widths or [len(row.cells) for row in rows] or [0])
    start = next((i for i, row in enumerate(rows) if _is_data(row, rows[i + 1 :], width)), None)
    if start is None:
        raise error_at(path, None, f"it holds no sweep; {_FORMS}")
    data, above = rows[start:], [row for row in sample if row.line < rows[start].line]
    header = _header(path, above, width)
    first = _label_count(notes, header, [row for row in data if len(row.cells) == width], width)
    recording = Recording()
    for row in chain(data, rest):
        if row.ends_file_abruptly and len(row.cells) < width and recording.row_hop:
            recording.ends_early = True
        elif not row.is_comment:
            recording.add(0, row.line, _levels(path, row, first, width))
    centres = None if each_a_channel else _centres_hz(notes, above, header, first, width, keys)
    if centres is None:
        recording.hops, recording.has_frequencies = [_unit_bins(width - first)], False
    else:
        if centres[0] > centres[-1]:
            levels = np.asarray(recording.levels).reshape(-1, len(centres))
            levels[:] = levels[:, ::-1].copy()
        recording.hops = [hop_through(np.sort(centres))]
    notes.how.insert(0, f" from line {data[0].line}")
    notes.how += [f", without its first {first} column{'s' * (first > 1)}"] * bool(first)
    return recording


def _header(path: Path, above: list[Row], width: int) -> list[str]:
    """Of the last two rows above the data, the one with more frequencies: units may follow it."""
    rows = sorted(above[-2:], key=lambda row: sum(map(bool, map(_FREQUENCY.fullmatch, row.cells))))
    for row in reversed(rows):
        if len(row.cells) in (width, width - 1) and len(row.cells) > 1:
            if any(re.match(r"freq\D*$", cell.lower()) for cell in row.cells[1:]):
                raise error_at(path, row.line, f"its columns are in an unknown order; {_FORMS}")
            return [""] * (width - len(row.cells)) + row.cells  # R leaves the index unnamed
        if len(row.cells) > max(width, 2) and _FREQUENCY.fullmatch(row.cells[-1]):
            message = f"the header names more columns than the {width} that the rows fill"
            raise error_at(path, row.line, f"{message}; fill or remove the empty column")
    return []


def _unit_bins(count: int) -> Hop:
    return Hop(np.linspace(0.5, count - 0.5, count), 1.0, 0.0, count)


def _is_data(row: Row, below: list[Row], width: int) -> bool:
    """Neither a title, nor a header of names, channel numbers or frequencies."""
    numbers = [number for number in map(to_level, row.cells) if number is not None]
    has_words = any(cell[:1].isalpha() and to_level(cell) is None for cell in row.cells[:1])
    if not numbers or (has_words and len(row.cells) != width):
        return False
    if (
        len(numbers) < len(row.cells)
        and is_label_name(row.cells[0])
        and not np.less(numbers, 0).any()
    ):
        return not row.cells[0] and len(numbers) < width - 1
    steps = np.diff(numbers) if np.isfinite(numbers).all() else np.zeros(1)
    if not (below and len(steps) and min(numbers) >= 0 and (all(steps > 0) or all(steps < 0))):
        return True
    next_levels = [to_level(cell) or 0.0 for cell in below[0].cells[-len(numbers) :]]
    is_even = len(steps) > 1 and np.ptp(steps) <= 0.02 * abs(steps[0])
    return not (is_even or max(next_levels) < min(numbers) / 2)


def _label_count(notes: Notes, header: list[str], data: list[Row], width: int) -> int:
    """How many columns at the left hold an index or a time."""
    for column in range(width - 1):
        cells, name = [row.cells[column] for row in data], header[column] if header else None
        if any(word.startswith("freq") for word in name_words(name or "")) and _counts_up(cells):
            message = "its frequencies run down a column; turn the table, so that a row is a slot"
            raise error_at(notes.path, data[0].line, message)
        if all(map(is_date_or_time, cells)) or (
            name is not None and (name or not column) and is_label_name(name)
        ):
            continue
        if not _counts_up(cells) or column:
            return column
        if (to_float(cells[0]) or 0) > 1 and not header:
            notes.doubt("column 1 counts up, so it is taken as the time; each row must be a slot")
    return width - 1


def _counts_up(cells: list[str]) -> bool:
    """As levels hardly would: from 0 or more, and evenly or for long."""
    numbers = [number for number in map(to_float, cells) if number is not None]
    if len(numbers) < max(len(cells), 2) or not all(
        0 <= a < b < np.inf for a, b in pairwise(numbers)
    ):
        return False
    steps = np.diff(numbers)
    return len(steps) > 8 or (np.ptp(steps) < 1e-6 * steps[0] and (len(steps) > 1 or steps[0] == 1))


def _levels(path: Path, row: Row, first: int, width: int) -> list[float]:
    if len(row.cells) != width:
        message = f"the row has {len(row.cells)} filled cells, where others have {width}"
        raise error_at(path, row.line, f"{message}; write nan for an unknown level")
    if row.cells[0].lower() in SUMMARIES:
        raise error_at(path, row.line, "this looks like a summary, not a slot; remove it")
    try:
        return list(map(float, row.cells[first:]))
    except ValueError:
        levels = list(map(to_level, row.cells[first:]))
    if None in levels:
        column = first + levels.index(None)
        found = f"holds {quoted(row.cells[column])}" if row.cells[column] else "is empty"
        message = f"column {column + 1} {found}; write a number, or nan for an unknown level"
        raise error_at(path, row.line, message)
    return levels  # type: ignore[return-value]


def _centres_hz(
    notes: Notes, above: list[Row], header: list[str], first: int, width: int, keys: LevelKeys
) -> Floats | None:
    """None if the file gives no frequencies."""
    count, found = width - first, [_FREQUENCY.fullmatch(name) for name in header[first:]]
    start_hz, step_hz = stated_hz(above, "start"), stated_hz(above, "step")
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
        raise error_at(notes.path, above[-1].line, message)
    return values * hz_per_unit(notes, np.sort(values), unit, keys)
