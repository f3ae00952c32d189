"""Reads the output of rtl_power, hackrf_sweep and soapy_power, which has one row for each hop.

    date,       time,     hz_low,   hz_high,  hz_step,    samples, dB,     dB,     ...
    2026-01-01, 10:00:00, 88000000, 90000000, 1000000.00, 4096,    -60.00, -20.00, ...

The files have no header. The three tools share this layout, but they place their bins differently
between hz_low and hz_high, so the tool has to be detected.
"""

from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.readers.cells import to_float, to_level
from crgym.scenario.readers.spectrum.hops import Hop, LevelKeys, SpectrumScan, parse_numbers
from crgym.scenario.readers.table import Row

_LAYOUT = "each row must be: date, time, hz_low, hz_high, hz_step, samples, dB, dB, ..."
_NUMBERS_BEFORE_LEVELS = 4  # hz_low, hz_high, hz_step and samples
_HACKRF_SPAN_HZ = 5e6
_MIN_STEP_HZ = 1e-3
_MAX_FREQUENCY_HZ = 1e13


class _HopFormat(NamedTuple):
    """What all rows of one hop have in common: three frequencies, and the number of levels."""

    low_hz: float
    high_hz: float
    step_hz: float
    level_count: int

    @property
    def span_hz(self) -> float:
        """The stated width of the hop."""
        return self.high_hz - self.low_hz


def is_hop_row(row: Row) -> bool:
    """Return whether a row has a plausible hz_low, hz_high and hz_step, and at least one level."""
    first = _count_time_cells(row)
    if len(row.cells) <= first + _NUMBERS_BEFORE_LEVELS:
        return False
    low_hz, high_hz, step_hz = (to_float(cell) or 0.0 for cell in row.cells[first : first + 3])
    return low_hz >= 0 and high_hz > 1000 and 0 < step_hz <= 1.01 * (high_hz - low_hz)


def read_hop_rows(notes: FileNotes, rows: Iterator[Row], keys: LevelKeys) -> SpectrumScan:
    """Read rows that each hold one hop.

    Args:
        notes: Names the file, and receives the tool's name, or a warning if that is unknown.
        rows: The rows of data. There must be at least one.
        keys: The scenario's settings. Its `sweep_tool` overrides the detected tool.

    Returns:
        The scan, without a last row that was cut off when the recording was stopped.

    Raises:
        ScenarioError: If a row is damaged, or a hop's bins change within the file.
    """
    path = notes.path
    scan = SpectrumScan()
    formats: list[_HopFormat] = []  # of each hop in `scan.hops`
    index_by_low_hz: dict[float, int] = {}
    previous_timestamp: list[str] = []
    for row, next_row in pairwise(chain(rows, [None])):
        assert row is not None
        first = _count_time_cells(row)
        if next_row is None and formats and _is_cut_off(row, formats, index_by_low_hz):
            scan.is_cut_short = True
            break
        low_hz, high_hz, step_hz, samples, *levels = _parse_row(path, row, first)
        index = index_by_low_hz.setdefault(low_hz, len(formats))
        if index == len(formats):
            formats.append(_HopFormat(low_hz, high_hz, step_hz, level_count=len(levels)))
            _check_frequencies(path, row, formats[index])
            if index == 0:
                scan.tool = keys.sweep_tool or _detect_tool(row, formats[index], samples)
            scan.hops.append(_place_bins(scan.tool, row, formats[index]))
        elif (low_hz, high_hz, step_hz, len(levels)) != formats[index]:
            _refuse_changed_hop(path, row, low_hz, len(levels), formats[index].level_count)
        bin_count = len(scan.hops[index].centres_hz)  # fewer than the levels, for rtl_power
        timestamp = row.cells[:first]
        scan.add_row(index, row.line, levels[:bin_count], timestamp != previous_timestamp)
        previous_timestamp = timestamp
    _note_tool(notes, scan, keys)
    return scan


def _count_time_cells(row: Row) -> int:
    """Return 2 for a date and a time, or 1 if a spreadsheet has joined them: "1/1/2026 10:00"."""
    return 1 if ":" in row.cells[0] else 2


def _parse_row(path: Path, row: Row, first: int) -> list[float]:
    """Return a row's numbers, which begin in column `first`, and refuse a row without levels."""
    if len(row.cells) <= first + _NUMBERS_BEFORE_LEVELS:
        raise error_at(path, row.line, f"the row is too short; {_LAYOUT}")
    return parse_numbers(path, row, first)


def _is_cut_off(row: Row, formats: list[_HopFormat], index_by_low_hz: dict[float, int]) -> bool:
    """Return whether the recording was stopped while this last row was being written."""
    first = _count_time_cells(row)
    low_hz = to_float(row.cell(first)) or 0.0
    hop_format = formats[index_by_low_hz.get(low_hz, -1)]  # for an unknown hop, the newest one's
    level_cells = row.cells[first + _NUMBERS_BEFORE_LEVELS :]
    if len(level_cells) < hop_format.level_count:
        return True
    return row.lacks_newline and _is_last_level_cut_off(level_cells)


def _is_last_level_cut_off(cells: list[str]) -> bool:
    """Return whether levels end like "-60.25,-6", "-60.25,-61." or "-60.25,-"."""
    *earlier, last = cells
    if not last[-1].isdigit():  # "nan" and "-inf" are complete
        return to_level(last) is None or last[-1] in ".,"
    decimals = {_count_decimals(cell) for cell in earlier if cell[-1:].isdigit()}
    return len(decimals) == 1 and _count_decimals(last) < min(decimals)


def _count_decimals(cell: str) -> int:
    """Return the number of characters after the decimal mark."""
    _, _, decimals = cell.replace(",", ".").partition(".")
    return len(decimals)


def _check_frequencies(path: Path, row: Row, hop: _HopFormat) -> None:
    """Refuse a hop whose frequencies are impossible, or do not match its number of levels."""
    are_edges_valid = 0 <= hop.low_hz < hop.high_hz < _MAX_FREQUENCY_HZ
    if not (are_edges_valid and _MIN_STEP_HZ < hop.step_hz < _MAX_FREQUENCY_HZ):
        raise error_at(path, row.line, f"its frequencies make no sense; {_LAYOUT}")
    expected = hop.span_hz / hop.step_hz
    if abs(hop.level_count - expected) > max(3.5, 0.05 * expected):  # rtl_power has up to 3 extra
        raise error_at(
            path,
            row.line,
            f"it has {hop.level_count} levels, but about {expected:,.0f} bins fit between hz_low "
            "and hz_high; use the file as the recording tool wrote it",
        )


def _refuse_changed_hop(path: Path, row: Row, low_hz: float, count: int, expected: int) -> None:
    """Refuse a row that begins at the frequency of an earlier hop, but has other bins."""
    raise error_at(
        path,
        row.line,
        f"the hop at {low_hz:,.0f} Hz has other bins than before ({count} values, "
        f"not {expected}); remove a damaged row, or keep one recording in each file",
    )


def _detect_tool(row: Row, hop: _HopFormat, samples: float) -> str:
    """Return the tool that wrote this first row, or "" if the row does not show it.

    rtl_power prints more levels than there are steps from hz_low to hz_high. hackrf_sweep's hops
    are 5 MHz wide. soapy_power prints hz_low as "88000000.0", and the other two as "88000000".
    """
    has_integer_hz = row.cells[_count_time_cells(row)].isdigit()
    step_rounding_hz = 0.005 if has_integer_hz else 0.0  # rtl_power rounds the step to 0.01 Hz
    if hop.level_count > hop.span_hz / (hop.step_hz + step_rounding_hz) + 0.5:
        return "rtl_power"
    signs_of_hackrf = [
        hop.span_hz == _HACKRF_SPAN_HZ,
        samples == 4 * hop.level_count,  # each of its rows holds a quarter of one FFT
        has_integer_hz,
    ]
    if signs_of_hackrf.count(True) >= 2:
        return "hackrf_sweep"
    return "" if has_integer_hz else "soapy_power"


def _place_bins(tool: str, row: Row, hop: _HopFormat) -> Hop:
    """Return the hop with its bins at the frequencies where this tool measures them."""
    if tool == "rtl_power":
        return _place_rtl_power_bins(row, hop)
    # soapy_power centres its first bin on hz_low, and hackrf_sweep's first bin begins there.
    first_hz = hop.low_hz if tool == "soapy_power" else hop.low_hz + hop.step_hz / 2
    centres_hz = first_hz + hop.step_hz * np.arange(hop.level_count)
    return Hop(centres_hz, hop.step_hz, low_hz=hop.low_hz, high_hz=hop.high_hz)


def _place_rtl_power_bins(row: Row, hop: _HopFormat) -> Hop:
    """Return a hop of rtl_power.

    It prints an even number of FFT bins around the middle of the hop, and then the last one again.
    With cropping (option -c), there are up to two more bins than the stated span holds.
    """
    count = hop.level_count
    step_hz = hop.step_hz
    repeats_last = row.cells[-1] == row.cells[-2] or count == round(hop.span_hz / step_hz) + 1
    if count > 1 and repeats_last:
        count -= 1
    if count > 100:
        # Over so many bins the rounding of the printed step would add up, so the span bounds it.
        step_hz = min(max(step_hz, hop.span_hz / count), (hop.span_hz + 2) / (count - 2))
    covered_hz = count * step_hz if count > 1 else 0.0  # a single bin lies in the middle
    first_hz = hop.low_hz + (hop.span_hz - covered_hz) / 2
    centres_hz = first_hz + step_hz * np.arange(count)
    return Hop(centres_hz, step_hz, low_hz=hop.low_hz, high_hz=hop.high_hz)


def _note_tool(notes: FileNotes, scan: SpectrumScan, keys: LevelKeys) -> None:
    """Note the tool. If it is unknown, warn where an error of half a bin would matter."""
    if scan.tool:
        notes.interpretation.append(f", from {scan.tool}")
    elif scan.hops[0].step_hz > (keys.channel_width_hz or 0) / 4:
        notes.warn(
            "its rows do not tell which tool wrote them, so each first bin is taken to begin at "
            'hz_low; set sweep_tool = "hackrf_sweep" if so, or "soapy_power" if it is centred there'
        )
