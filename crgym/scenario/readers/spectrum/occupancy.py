"""A slots × channels table of 0 and 1, with or without a header, an index or a time column."""

from itertools import chain, islice, pairwise
from pathlib import Path
from statistics import mode

import numpy as np

from crgym.kernels.arrays import Flags
from crgym.scenario.errors import Notes, error_at, quoted
from crgym.scenario.limits import MAX_CHANNELS, MAX_OCCUPANCY_MB, MAX_TRACE_CELLS
from crgym.scenario.readers.table import (
    MOST_TITLE_ROWS,
    SPACES,
    Row,
    is_date_or_time,
    name_words,
    read_table,
    to_float,
)

_SAMPLE_ROWS = 250
_LEVELS_FIX = "for levels in dB, set threshold_db or threshold_above_floor_db, and no idle_value"
_LABELS = {
    *("index", "idx", "id", "row", "unnamed", "slot", "timeslot", "step", "sample", "sweep"),
    *("frame", "t", "time", "timestamp", "milliseconds", "date", "datetime", "seconds", "epoch"),
}


def _bit(cell: str) -> int | None:
    value = {"true": 1, "false": 0}.get(cell.lower(), to_float(cell))
    return int(value) if value in (0, 1) else None


def read_occupancy(notes: Notes, idle_value: int) -> Flags:
    """(slots, channels), true where idle."""
    path = notes.path
    separator, all_rows = read_table(path, MAX_OCCUPANCY_MB)
    rows = (row for row in all_rows if not row.is_comment)
    sample = list(islice(rows, _SAMPLE_ROWS))
    if not sample:
        raise error_at(path, None, "it is empty; it needs a row of 0s and 1s for each slot")
    if _holds_levels(sample[-1]):
        raise error_at(path, sample[-1].line, f"these are not 0s and 1s; {_LEVELS_FIX}")
    width = mode(len(row.cells) for row in reversed(sample))
    header, data = _split_off_header(path, sample, width)
    above = sample[: len(sample) - len(data)]
    if separator != SPACES and above and not header and len(above[-1].cells) > max(width, 2):
        message = f"the header names more columns than the {width} that the rows fill"
        raise error_at(path, above[-1].line, f"{message}; fill or remove the empty column")
    labels = _label_columns(header, data, width)
    channels = [column for column in range(width) if column not in labels]
    if not 1 <= len(channels) <= MAX_CHANNELS:
        raise error_at(
            path,
            data[0].line,
            f"it has {len(channels):,} channel columns, and may have 1 to {MAX_CHANNELS:,}; "
            "each row must be a slot, and each column a channel",
        )
    bits, known = bytearray(), {"0": 0, "1": 1}
    for row in chain(data, rows):
        if len(row.cells) != width:
            raise error_at(
                path,
                row.line,
                f"the row has {len(row.cells)} filled cells, where others have {width}; "
                "fill any empty cell with 0 or 1, or remove the row",
            )
        try:
            bits += bytes([known[row.cells[column]] for column in channels])
        except KeyError:
            known |= {row.cells[column]: _checked_bit(path, row, column) for column in channels}
            bits += bytes([known[row.cells[column]] for column in channels])
        if len(bits) > MAX_TRACE_CELLS:
            message = f"the table passes {MAX_TRACE_CELLS:,} cells, the limit; use a part of it"
            raise error_at(path, row.line, message)
    idle = np.frombuffer(bits, np.uint8).reshape(-1, len(channels)) == idle_value
    skipped = ", ".join(str(column + 1) for column in sorted(labels))
    notes.how.append(f" from line {data[0].line}, {idle_value} meaning idle")
    notes.how += [f", without column {skipped} (an index or time)"] * bool(labels)
    return idle


def _holds_levels(row: Row) -> bool:
    numbers = [number for number in map(to_float, row.cells) if number is not None]
    others = [number for number in numbers if number not in (0, 1)]
    return len(others) > max(1, 0.75 * len(numbers))


def _checked_bit(path: Path, row: Row, column: int) -> int:
    cell = row.cells[column]
    if (bit := _bit(cell)) is None:
        found = f"holds {quoted(cell)}" if cell else "is empty"
        raise error_at(path, row.line, f"column {column + 1} {found}; write 0 or 1")
    return bit


def _split_off_header(path: Path, rows: list[Row], width: int) -> tuple[list[str], list[Row]]:
    """A first row with a mistake in it must stay data, so that the mistake is reported."""
    header: list[str] = []
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        cells, below = row.cells, rows[index + 1 : index + 2]
        if _names_channels(cells, below[0].cells[0] if below else "") and len(cells) in (
            width,
            width - 1,
        ):
            header = [""] * (width - len(cells)) + cells  # R leaves the index unnamed
        elif not _is_title(cells, width):
            return header, rows[index:]
    raise error_at(path, rows[0].line, "no row of 0s and 1s follows; each slot needs one")


def _is_title(cells: list[str], width: int) -> bool:
    bits = sum(_bit(cell) is not None for cell in cells)
    has_word = any(cell.isalpha() or " " in cell or ":" in cell for cell in cells)
    return len(cells) != width and (not bits or (has_word and bits < len(cells) / 2))


def _names_channels(cells: list[str], cell_below_first: str) -> bool:
    numbers = [to_float(cell) for cell in cells]
    if all(
        number is None and _bit(cell) is None for cell, number in zip(cells, numbers, strict=True)
    ):
        return True
    lead = next((index for index, number in enumerate(numbers) if number is not None), len(cells))
    tail = [number for number in numbers[lead:] if number is not None]
    if not tail or len(tail) < len(cells) - lead or not all(a < b for a, b in pairwise(tail)):
        return False
    labelled = lead > 0 and all(not cell or is_label_name(cell) for cell in cells[:lead])
    if labelled and (cells[0] or _bit(cell_below_first) is not None or tail[-1] > 1):
        return True
    # Numbered from 0 or 1, or by frequency.
    return len(tail) > 1 and (
        tail[0] > 1 or (len(tail) > 2 and tail[-1] - tail[0] == len(tail) - 1)
    )


def is_label_name(name: str) -> bool:
    words = name_words(name)
    return not words or (
        words[0] in _LABELS and not (words[-1].isdigit() and words[0] != "unnamed")
    )


def _label_columns(header: list[str], data: list[Row], width: int) -> set[int]:
    """By name anywhere, and by content at the left."""
    labels = {
        column
        for column, name in enumerate(header)
        if is_label_name(name) and (name_words(name) or not column)
    }
    full = [row.cells for row in data if len(row.cells) == width]
    for column in range(width - 1):
        if column not in labels and not _counts_up([cells[column] for cells in full]):
            break
        labels.add(column)
    return labels


def _counts_up(cells: list[str]) -> bool:
    if all(map(is_date_or_time, cells)):
        return True
    numbers = [number for number in map(to_float, cells) if number is not None]
    if len(numbers) < max(len(cells), 2) or not all(a <= b for a, b in pairwise(numbers)):
        return False
    others = sum(number not in (0, 1) for number in numbers)
    return others > len(numbers) / 2 or (others > 0 and len(set(numbers)) == len(numbers))
