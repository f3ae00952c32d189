"""A frequency and a level in each row, sweep after sweep, as rtl_power_fftw writes them."""

import math
from array import array
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym.scenario.errors import Notes, error_at, quoted
from crgym.scenario.readers.header import Split
from crgym.scenario.readers.spectrum.frequencies import hz_per_unit, stated_unit
from crgym.scenario.readers.spectrum.hops import MOST_DB, LevelKeys, Recording, hop_through
from crgym.scenario.readers.table import Row, is_date_or_time, name_words, to_float, to_level


class _Run(NamedTuple):
    """Rows of ever higher frequency: a sweep, or one of its hops if those overlap."""

    line: int
    frequencies: "array[float]"
    levels: "array[float]"


def _pair(row: Row) -> tuple[float, float] | None:
    if len(row.cells) < 2:
        return None
    frequency, level = to_float(row.cells[-2]), to_level(row.cells[-1])
    if frequency is None or level is None or not 0 <= frequency < math.inf:
        return None
    return frequency, level


def _rising_share(sample: list[Row]) -> float:
    steps = [b[0] - a[0] for a, b in pairwise(filter(None, map(_pair, sample))) if a[0] != b[0]]
    return sum(step > 0 for step in steps) / len(steps) if steps else math.nan


def are_pairs(table: Split) -> bool:
    """A date or a time may come first. Other columns may, if a header names the frequency."""
    data, names = [row for row in table.sample if _pair(row)], table.header.cells
    if len(data) < 2 or math.isnan(rising := _rising_share(data)):
        return False
    if len(names) > 1 and any(word.startswith("freq") for word in name_words(names[-2])):
        return True
    lead = [cell for cell in data[len(data) // 2].cells[:-2] if not is_date_or_time(cell)]
    return (not lead or (table.width == 3 and _begins_with_time(table))) and abs(
        rising - 0.5
    ) >= 0.16


def _begins_with_time(table: Split) -> bool:
    """Then follow frequencies, which no level in dB reaches, at another pace than a bin's edge."""
    cells = [table.column(column) for column in range(3)]
    time, frequency, level = np.array([list(map(to_float, each)) for each in cells], np.float64)
    is_time = all(np.diff(time) >= 0) and not np.allclose(np.diff(time), np.diff(frequency))
    return is_time and all(frequency > MOST_DB) and not any(level > MOST_DB)


def read_pairs(notes: Notes, table: Split, keys: LevelKeys) -> Recording:
    path, recording = notes.path, Recording()
    runs = _runs(path, table.rows, 1 if _rising_share(table.sample) > 0.5 else -1)
    known: dict[float, tuple[int, array[float]]] = {}  # by the frequency that a run begins with
    for run, following in pairwise(chain(runs, [None])):
        assert run is not None
        index, expected = known.setdefault(run.frequencies[0], (len(known), run.frequencies))
        if run.frequencies == expected:
            recording.add(index, run.line, run.levels)
        elif following is None and run.frequencies == expected[: len(run.frequencies)]:
            recording.ends_early = True
        else:
            message = "the sweep that begins here has other frequencies than those before it"
            fix = "complete or remove it, and keep one recording in each file"
            raise error_at(path, run.line, f"{message}; {fix}")
    grids = [np.array(grid) for _, grid in known.values()]
    if len(grids) > 1 and recording.row_hop.count(0) == 1 and _is_part(grids[0], grids[1:]):
        del recording.levels[: len(grids.pop(0))], recording.row_line[0], recording.row_is_later[0]
        recording.row_hop = array("i", [hop - 1 for hop in recording.row_hop[1:]])
        notes.how.append(", without its partial first sweep")
    if min(map(len, grids)) < 2:
        raise error_at(path, None, "its frequencies are in no order; sort each sweep by frequency")
    everything = np.unique(np.concatenate(grids))
    unit = stated_unit(" ".join(table.above[-1].cells)) if table.above else None
    hz = hz_per_unit(notes, everything, unit, keys)
    recording.hops = [hop_through(grid * hz) for grid in grids]
    return recording


def _is_part(grid: np.ndarray, others: list[np.ndarray]) -> bool:
    return any(np.array_equal(other[-len(grid) :], grid) for other in others)


def _runs(path: Path, rows: Iterator[Row], direction: int) -> Iterator[_Run]:
    run, width = None, 0
    for row in rows:
        if row.ends_file_abruptly and run and _is_cut(row, run):
            continue
        width = width or len(row.cells)
        if (pair := _pair(row)) is None or len(row.cells) != width:
            message = f"{quoted(' '.join(row.cells))} is not a frequency and a level"
            raise error_at(path, row.line, f"{message}; write nan for an unknown level")
        if run is None or direction * (pair[0] - run.frequencies[-1]) <= 0:
            yield from [run] if run else []
            run = _Run(row.line, array("d"), array("f"))
        run.frequencies.append(pair[0])
        run.levels.append(pair[1])
    yield from [run] if run else []


def _is_cut(row: Row, run: _Run) -> bool:
    """A last row without a newline may have lost digits, which would leave a level near 0."""
    pair = _pair(row)
    return pair is None or (max(run.levels) < -10 and -10 <= pair[1] <= 0)
