"""Reads a spectrum scan with one frequency and one level in each row, as rtl_power_fftw writes it.

    470.0,-90
    470.5,-60
    470.0,-91     a frequency that comes again begins the next pass
    470.5,-90

A date or a time may precede the frequency, and the frequencies may rise or fall within a pass.
"""

import math
from array import array
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import FileNotes, error_at, quoted
from crgym.scenario.readers.cells import is_date_or_time, name_words, to_float, to_floats, to_level
from crgym.scenario.readers.header import SplitTable
from crgym.scenario.readers.spectrum.frequencies import find_stated_unit, hz_per_unit
from crgym.scenario.readers.spectrum.hops import MAX_LEVEL_DB, Hop, LevelKeys, SpectrumScan
from crgym.scenario.readers.table import Row

# A column of levels rises in about half of its steps. In a column of frequencies, at least about
# two thirds of the steps go one way, so the rising fraction differs from 1/2 by this much or more.
_MIN_TREND = 0.16


class _MonotonicRun(NamedTuple):
    """Consecutive rows whose frequencies keep one direction: a pass, or a hop if hops overlap.

    Attributes:
        line: The line of the first row.
        frequencies: The frequency of each row, in the file's unit.
        levels: The level of each row, in the file's unit.
    """

    line: int
    frequencies: "array[float]"
    levels: "array[float]"


def is_pair_table(table: SplitTable) -> bool:
    """Return whether a table's last two columns are a frequency and a level.

    They are if the header says so, as "t,Frequency,dBm" does. Otherwise the frequencies must mostly
    rise or mostly fall, and only a date or a time may precede them.
    """
    rows = [row for row in table.sample if _parse_pair(row)]
    rising = _rising_fraction(rows)
    if math.isnan(rising):
        return False
    if _names_frequency(table.header.cells):
        return True
    typical_row = rows[len(rows) // 2]
    only_times_precede = all(map(is_date_or_time, typical_row.cells[:-2]))
    if not only_times_precede and not _is_time_frequency_level(table):
        return False
    return abs(rising - 0.5) >= _MIN_TREND


def read_pairs(notes: FileNotes, table: SplitTable, keys: LevelKeys) -> SpectrumScan:
    """Read rows of a frequency and a level.

    Args:
        notes: Names the file, and receives how it was read.
        table: A table for which `is_pair_table` is true.
        keys: The scenario's settings, which give or help to find the unit of the frequencies.

    Returns:
        The scan. Each run of rising, or of falling, frequencies is one of its rows.

    Raises:
        ScenarioError: If a row is not such a pair, the passes have different frequencies, or the
            unit of the frequencies is unclear.
    """
    direction = 1 if _rising_fraction(table.sample) > 0.5 else -1
    scan, grids = _collect_runs(notes.path, _split_into_runs(notes.path, table.rows, direction))
    if _begins_in_mid_pass(scan, grids):
        _drop_first_row(scan, level_count=len(grids[0]))
        grids = grids[1:]
        notes.interpretation.append(", without its partial first pass")
    _check_sorted(notes.path, grids)
    stated_unit = find_stated_unit(" ".join(table.above[-1].cells)) if table.above else None
    scale_hz = hz_per_unit(notes, np.unique(np.concatenate(grids)), stated_unit, keys)
    scan.hops = [Hop.from_centres(grid * scale_hz) for grid in grids]
    return scan


def _parse_pair(row: Row) -> tuple[float, float] | None:
    """Return the frequency and the level at the end of a row, or None if it has no such pair."""
    if len(row.cells) < 2:
        return None
    frequency = to_float(row.cells[-2])
    level = to_level(row.cells[-1])
    if frequency is None or level is None or not 0 <= frequency < math.inf:
        return None
    return frequency, level


def _rising_fraction(rows: list[Row]) -> float:
    """Return the fraction of the changes of frequency that go up, or NaN if there is no change."""
    frequencies = [frequency for frequency, _ in filter(None, map(_parse_pair, rows))]
    are_rising = [after > before for before, after in pairwise(frequencies) if after != before]
    return are_rising.count(True) / len(are_rising) if are_rising else math.nan


def _names_frequency(names: list[str]) -> bool:
    """Return whether the last name but one in a header is like "Frequency (MHz)" or "freq_hz"."""
    return len(names) > 1 and any(word.startswith("freq") for word in name_words(names[-2]))


def _is_time_frequency_level(table: SplitTable) -> bool:
    """Return whether rows like "1700000000,470000000,-90" begin with a time as a plain number.

    The time never falls, and the frequencies are too large to be levels. A first column that moves
    in step with the frequency is not a time, but the other edge of each bin.
    """
    if table.width != 3:
        return False
    times, frequencies, levels = (to_floats(table.column(column)) for column in range(3))
    time_steps = np.diff(times)
    is_time = all(time_steps >= 0) and not np.allclose(time_steps, np.diff(frequencies))
    return is_time and all(frequencies > MAX_LEVEL_DB) and not any(levels > MAX_LEVEL_DB)


def _split_into_runs(path: Path, rows: Iterator[Row], direction: int) -> Iterator[_MonotonicRun]:
    """Yield the runs in which the frequency rises if `direction` is 1, or falls if it is -1."""
    run = None
    width = None
    for row in rows:
        pair = _parse_pair(row)
        if row.lacks_newline and run is not None and _is_cut_off(pair, run):
            continue
        if width is None:
            width = len(row.cells)
        if pair is None or len(row.cells) != width:
            message = f"{quoted(' '.join(row.cells))} is not a frequency and a level"
            raise error_at(path, row.line, f"{message}; write nan for an unknown level")
        frequency, level = pair
        if run is not None and direction * (frequency - run.frequencies[-1]) <= 0:
            yield run
            run = None
        if run is None:
            run = _MonotonicRun(row.line, frequencies=array("d"), levels=array("f"))
        run.frequencies.append(frequency)
        run.levels.append(level)
    if run is not None:
        yield run


def _is_cut_off(pair: tuple[float, float] | None, run: _MonotonicRun) -> bool:
    """Return whether a last row without a newline has lost digits, like "470.5,-9" for -90 dB."""
    if pair is None:
        return True
    _, level = pair
    return max(run.levels) < -10 and -10 <= level <= 0


def _collect_runs(path: Path, runs: Iterator[_MonotonicRun]) -> tuple[SpectrumScan, list[Floats]]:
    """Return a scan without `hops`, and the frequencies of each hop in the file's unit."""
    scan = SpectrumScan()
    grids: list[array[float]] = []
    index_by_first_frequency: dict[float, int] = {}
    for run, next_run in pairwise(chain(runs, [None])):
        assert run is not None
        index = index_by_first_frequency.setdefault(run.frequencies[0], len(grids))
        if index == len(grids):
            grids.append(run.frequencies)
        if run.frequencies == grids[index]:
            scan.add_row(index, run.line, run.levels)
        elif next_run is None and run.frequencies == grids[index][: len(run.frequencies)]:
            scan.is_cut_short = True
        else:
            message = "the pass that begins here has other frequencies than those before it"
            fix = "complete or remove it, and keep one recording in each file"
            raise error_at(path, run.line, f"{message}; {fix}")
    return scan, [np.array(grid) for grid in grids]


def _begins_in_mid_pass(scan: SpectrumScan, grids: list[Floats]) -> bool:
    """Return whether the first run never comes again, and is the end of a longer run."""
    if len(grids) < 2 or scan.row_hop.count(0) != 1:
        return False
    first, *others = grids
    return any(np.array_equal(other[-len(first) :], first) for other in others)


def _drop_first_row(scan: SpectrumScan, level_count: int) -> None:
    """Remove the first row, which is the only row of hop 0, and renumber the other hops."""
    del scan.levels[:level_count]
    del scan.row_line[0]
    del scan.row_has_new_time[0]
    scan.row_hop = array("i", [index - 1 for index in scan.row_hop[1:]])


def _check_sorted(path: Path, grids: list[Floats]) -> None:
    """Refuse a file with a run of only one row, which means that its frequencies jump about."""
    if min(map(len, grids)) < 2:
        raise error_at(path, None, "its frequencies are in no order; sort each pass by frequency")
