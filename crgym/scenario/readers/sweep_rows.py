"""The rows that rtl_power, hackrf_sweep and soapy_power write, one for each hop:

date, time, hz_low, hz_high, hz_step, samples, dB, dB, ...
"""

import math
from array import array
from collections.abc import Iterator
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from crgym.scenario.errors import error_at, quoted
from crgym.scenario.limits import MAX_SWEEP_MB
from crgym.scenario.readers.table import MOST_TITLE_ROWS, Row, read_table, to_float

_LAYOUT = "each row must be: date, time, hz_low, hz_high, hz_step, samples, dB, dB, ..."


class Hop(NamedTuple):
    low_hz: float
    high_hz: float
    step_hz: float
    bins: int  # those inside the hop; rtl_power repeats the last, and cropping can add one
    printed: int  # values in each of its rows


class Recording(NamedTuple):
    hops: list[Hop]
    row_hop: "array[int]"
    row_sweep: "array[int]"
    levels_db: "array[float]"  # each row's bins, end to end; NaN where unknown
    sweeps: int  # whole ones; rows of a partial last sweep have this as their number
    ends_early: bool


def read_rows(path: Path) -> Recording:
    hops: list[Hop] = []
    hop_at: dict[float, int] = {}
    row_hop, row_sweep, levels_db = array("i"), array("i"), array("f")
    sweep, seen, cut_short = 0, set[int](), False
    for row, is_last in _data_rows(path):
        first = _first_number(row)
        if is_last and hops and _is_cut(row, first, hops, hop_at):
            cut_short = True
            break
        low_hz, high_hz, step_hz, _, *levels = _numbers(path, row, first)
        index = hop_at.setdefault(low_hz, len(hops))
        if index == len(hops):
            hops.append(_new_hop(path, row, low_hz, high_hz, step_hz, len(levels)))
        hop = hops[index]
        if (high_hz, step_hz, len(levels)) != (hop.high_hz, hop.step_hz, hop.printed):
            raise error_at(
                path,
                row.line,
                f"the hop at {low_hz:,.0f} Hz has other bins than before ({len(levels)} values, "
                f"not {hop.printed}); remove a damaged row, or keep one recording in each file",
            )
        if index in seen:  # timestamps and the order of hops are both unreliable
            sweep += 1
            seen.clear()
        seen.add(index)
        row_hop.append(index)
        row_sweep.append(sweep)
        levels_db.extend(levels[: hop.bins])
    if not hops:
        raise error_at(path, None, f"it holds no sweep; {_LAYOUT}")
    whole = len(seen) == len(hops) or sweep == 0
    return Recording(hops, row_hop, row_sweep, levels_db, sweep + whole, cut_short or not whole)


def _data_rows(path: Path) -> Iterator[tuple[Row, bool]]:
    def is_title(row: Row) -> bool:
        return row.line <= MOST_TITLE_ROWS and sum(to_float(c) is not None for c in row.cells) < 4

    rows = dropwhile(
        is_title, (row for row in read_table(path, MAX_SWEEP_MB).rows if not row.is_comment)
    )
    row = next(rows, None)
    while row:
        following = next(rows, None)
        yield row, following is None
        row = following


def _first_number(row: Row) -> int:
    """A spreadsheet may have joined the date and the time."""
    return 1 if ":" in row.cells[0] else 2


def _is_cut(row: Row, first: int, hops: list[Hop], hop_at: dict[float, int]) -> bool:
    """Whether the recording stopped in the middle of this row, or even of its last number."""
    low_hz = to_float(row.cells[first]) if len(row.cells) > first else None
    expected = hops[hop_at.get(low_hz or 0.0, -1)].printed
    if len(row.cells) - first - 4 < expected:
        return True
    if not row.ends_file_abruptly:
        return False
    *earlier, last = row.cells[first + 4 :]
    decimals = {
        len(cell.replace(",", ".").partition(".")[2]) for cell in earlier if cell[-1:].isdigit()
    }
    if not last[-1].isdigit():
        return _level(last) is None or last[-1] in ".,"
    return len(decimals) == 1 and len(last.replace(",", ".").partition(".")[2]) < min(decimals)


def _level(cell: str) -> float | None:
    """Windows prints -1.#J or -nan(ind) for a value that is not a number."""
    return math.nan if "#" in cell or "nan" in cell.lower() else to_float(cell)


def _numbers(path: Path, row: Row, first: int) -> list[float]:
    cells = row.cells[first:]
    if len(cells) < 5:
        raise error_at(path, row.line, f"the row is too short; {_LAYOUT}")
    try:
        return list(map(float, cells))
    except ValueError:
        numbers = list(map(_level, cells))
    if None in numbers:
        column = numbers.index(None)
        found = f"holds {quoted(cells[column])}" if cells[column] else "is empty"
        message = (
            f"column {first + column + 1} {found}; write a number, or nan for an unknown level"
        )
        raise error_at(path, row.line, message)
    return numbers  # type: ignore[return-value]


def _new_hop(
    path: Path, row: Row, low_hz: float, high_hz: float, step_hz: float, printed: int
) -> Hop:
    if not (0 <= low_hz < high_hz < 1e13 and 0 < step_hz < 1e13):
        raise error_at(path, row.line, f"its frequencies make no sense; {_LAYOUT}")
    fitting = (high_hz - low_hz) / step_hz
    if abs(printed - fitting) > max(3, 0.05 * fitting):
        raise error_at(
            path,
            row.line,
            f"it has {printed} levels, but about {fitting:,.0f} bins fit between hz_low and "
            "hz_high; use the file as the recording tool wrote it",
        )
    return Hop(low_hz, high_hz, step_hz, min(printed, max(1, round(fitting))), printed)
