"""The rows that rtl_power, hackrf_sweep and soapy_power write, one for each hop:

date, time, hz_low, hz_high, hz_step, samples, dB, dB, ...
"""

from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym.scenario.errors import Notes, error_at
from crgym.scenario.readers.spectrum.hops import Hop, LevelKeys, Recording, numbers_from
from crgym.scenario.readers.table import Row, to_float, to_level

_LAYOUT = "each row must be: date, time, hz_low, hz_high, hz_step, samples, dB, dB, ..."
_HACKRF_SPAN_HZ = 5e6


class _Shape(NamedTuple):
    """What all rows of one hop have in common."""

    high_hz: float
    step_hz: float
    printed: int  # levels


def is_hop_row(row: Row) -> bool:
    first = _first_number(row)
    numbers = [to_float(cell) or 0.0 for cell in row.cells[first : first + 3]]
    if len(row.cells) < first + 5:
        return False
    low_hz, high_hz, step_hz = numbers
    return low_hz >= 0 and high_hz > 1000 and 0 < step_hz <= 1.01 * (high_hz - low_hz)


def read_hop_rows(notes: Notes, rows: Iterator[Row], keys: LevelKeys) -> Recording:
    path, recording = notes.path, Recording()
    hop_at: dict[float, int] = {}
    shapes: list[_Shape] = []
    bins: list[int] = []
    stamp: list[str] = []
    for row, following in pairwise(chain(rows, [None])):
        assert row is not None
        first = _first_number(row)
        if following is None and shapes and _is_cut(row, first, shapes, hop_at):
            recording.ends_early = True
            break
        if len(row.cells) < first + 5:
            raise error_at(path, row.line, f"the row is too short; {_LAYOUT}")
        low_hz, high_hz, step_hz, samples, *levels = numbers_from(path, row, first)
        index = hop_at.setdefault(low_hz, len(shapes))
        if index == len(shapes):
            shapes.append(_Shape(high_hz, step_hz, len(levels)))
            _check_hop(path, row, low_hz, shapes[index])
            if not index:
                tool = _tool(row.cells[first], low_hz, shapes[index], samples)
                recording.tool = keys.sweep_tool or tool
            recording.hops.append(_hop(recording.tool, low_hz, shapes[index], row.cells))
            bins.append(len(recording.hops[index].centres_hz))
        if (high_hz, step_hz, len(levels)) != shapes[index]:
            raise error_at(
                path,
                row.line,
                f"the hop at {low_hz:,.0f} Hz has other bins than before ({len(levels)} values, "
                f"not {shapes[index].printed}); remove a damaged row, or keep one recording in "
                "each file",
            )
        before, stamp = stamp, row.cells[:first]
        recording.add(index, row.line, levels[: bins[index]], stamp != before)
    if not recording.tool and recording.hops[0].step_hz > (keys.channel_width_hz or 0) / 4:
        notes.doubt(
            "its rows do not tell which tool wrote them, so each first bin is taken to begin at "
            'hz_low; set sweep_tool = "hackrf_sweep" if so, or "soapy_power" if it is centred there'
        )
    return recording


def _first_number(row: Row) -> int:
    """A spreadsheet may have joined the date and the time."""
    return 1 if ":" in row.cells[0] else 2


def _is_cut(row: Row, first: int, shapes: list[_Shape], hop_at: dict[float, int]) -> bool:
    """Whether the recording stopped in the middle of this row, or even of its last number."""
    low_hz = to_float(row.cells[first]) if len(row.cells) > first else None
    expected = shapes[hop_at.get(low_hz or 0.0, -1)].printed
    if len(row.cells) - first - 4 < expected:
        return True
    if not row.ends_file_abruptly:
        return False
    *earlier, last = row.cells[first + 4 :]
    decimals = {
        len(cell.replace(",", ".").partition(".")[2]) for cell in earlier if cell[-1:].isdigit()
    }
    if not last[-1].isdigit():
        return to_level(last) is None or last[-1] in ".,"
    return len(decimals) == 1 and len(last.replace(",", ".").partition(".")[2]) < min(decimals)


def _check_hop(path: Path, row: Row, low_hz: float, shape: _Shape) -> None:
    high_hz, step_hz, printed = shape
    if not (0 <= low_hz < high_hz < 1e13 and 1e-3 < step_hz < 1e13):
        raise error_at(path, row.line, f"its frequencies make no sense; {_LAYOUT}")
    fitting = (high_hz - low_hz) / step_hz
    if abs(printed - fitting) > max(3.5, 0.05 * fitting):
        raise error_at(
            path,
            row.line,
            f"it has {printed} levels, but about {fitting:,.0f} bins fit between hz_low and "
            "hz_high; use the file as the recording tool wrote it",
        )


def _tool(low_text: str, low_hz: float, shape: _Shape, samples: float) -> str:
    span_hz, whole_hz = shape.high_hz - low_hz, low_text.isdigit()
    # Only rtl_power prints more levels than fit. It rounds the step to 0.01 Hz.
    if shape.printed > span_hz / (shape.step_hz + 0.005 * whole_hz) + 0.5:
        return "rtl_power"
    one_fft = samples == 4 * shape.printed  # of which hackrf_sweep prints a quarter in each row
    if (span_hz == _HACKRF_SPAN_HZ) + one_fft + whole_hz >= 2:
        return "hackrf_sweep"
    return "" if whole_hz else "soapy_power"


def _hop(tool: str, low_hz: float, shape: _Shape, cells: list[str]) -> Hop:
    high_hz, step_hz, count = shape
    span_hz = high_hz - low_hz
    if tool == "rtl_power":
        # Its FFT bins come in an even number about the hop's middle, and then the last one again.
        # Cropping leaves up to two more than the stated span holds.
        count -= count > 1 and (cells[-1] == cells[-2] or count == round(span_hz / step_hz) + 1)
        if count > 100:  # the rounding of the step would add up
            step_hz = min(max(step_hz, span_hz / count), (span_hz + 2) / (count - 2))
        first_hz = low_hz + (span_hz - count * step_hz * (count > 1)) / 2
    else:
        first_hz = low_hz + step_hz / 2 * (tool != "soapy_power")
    return Hop(first_hz + step_hz * np.arange(count), step_hz, low_hz, high_hz)
