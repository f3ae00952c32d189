"""A frequency and a level in each row, sweep after sweep, as rtl_power_fftw writes them."""

import math
from array import array
from collections.abc import Iterator
from itertools import chain, dropwhile, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym.scenario.errors import Notes, error_at, quoted
from crgym.scenario.readers.spectrum.frequencies import hz_per_unit, stated_unit
from crgym.scenario.readers.spectrum.hops import LevelKeys, Recording, hop_through, to_level
from crgym.scenario.readers.table import Row, is_date_or_time, name_words, to_float


class _Run(NamedTuple):
    """Rows of ever higher frequency: a sweep, or one of its hops if those overlap."""

    line: int
    frequencies: "array[float]"
    levels: "array[float]"


def _pair(row: Row) -> tuple[float, float] | None:
    if len(row.cells) < 2 or row.is_comment:
        return None
    frequency, level = to_float(row.cells[-2]), to_level(row.cells[-1])
    if frequency is None or level is None or not 0 <= frequency < math.inf:
        return None
    return frequency, level


def _is_title(row: Row) -> bool:
    """A first row with a mistake in it must stay data, so that the mistake is reported."""
    numbers = [to_float(cell) for cell in row.cells[-2:]]
    return row.is_comment or (numbers[0] is None and (numbers[-1] or 0) >= 0)


def _header(sample: list[Row]) -> list[str]:
    """The last line above the data."""
    start = next((index for index, row in enumerate(sample) if _pair(row)), 0)
    return sample[start - 1].cells if start else []


def _rising_share(sample: list[Row]) -> float:
    steps = [b[0] - a[0] for a, b in pairwise(filter(None, map(_pair, sample))) if a[0] != b[0]]
    return sum(step > 0 for step in steps) / len(steps) if steps else math.nan


def are_pairs(sample: list[Row]) -> bool:
    """A date or a time may come first. Other columns may, if a header names the frequency."""
    data, header = [row for row in sample if _pair(row)], _header(sample)
    if len(data) < 2 or math.isnan(_rising_share(sample)):
        return False
    cells = data[len(data) // 2].cells
    if len(header) == len(cells) and any(w.startswith("freq") for w in name_words(header[-2])):
        return True
    return all(map(is_date_or_time, cells[:-2])) and abs(_rising_share(sample) - 0.5) >= 0.16


def read_pairs(notes: Notes, sample: list[Row], rest: Iterator[Row], keys: LevelKeys) -> Recording:
    path, recording = notes.path, Recording()
    rows = dropwhile(_is_title, chain(sample, rest))
    runs = _runs(path, rows, 1 if _rising_share(sample) > 0.5 else -1)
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
    if grids[0][0] > grids[0][1]:
        _turn_around(recording, grids)
    everything = np.unique(np.concatenate(grids))
    hz = hz_per_unit(notes, everything, stated_unit(" ".join(_header(sample))), keys)
    recording.hops = [hop_through(np.sort(grid) * hz) for grid in grids]
    return recording


def _is_part(grid: np.ndarray, others: list[np.ndarray]) -> bool:
    return any(np.array_equal(other[-len(grid) :], grid) for other in others)


def _turn_around(recording: Recording, grids: list[np.ndarray]) -> None:
    start = 0
    for hop in recording.row_hop:
        end = start + len(grids[hop])
        recording.levels[start:end] = recording.levels[start:end][::-1]
        start = end


def _runs(path: Path, rows: Iterator[Row], direction: int) -> Iterator[_Run]:
    run, width = None, 0
    for row in rows:
        if row.is_comment or (row.ends_file_abruptly and run and _is_cut(row, run)):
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
