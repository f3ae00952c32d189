"""The form that every spectrum scan is read into: rows of levels, each of which covers one hop."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, cast

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass as checked_dataclass

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import error_at, quoted
from crgym.scenario.readers.cells import to_level
from crgym.scenario.readers.table import Row
from crgym.world.fields import CONFIG, Number

MAX_LEVEL_DB = 200
"""No measured level is higher, so a larger number is probably a frequency or a time."""

_GAP_STEPS = 1.6  # neighbouring bins that are more steps apart than this have a gap between them


@checked_dataclass(frozen=True, kw_only=True, config=CONFIG)
class LevelKeys:
    """The keys under `[spectrum]` that say how to read measured levels. None means not given.

    Attributes:
        channel_width_hz: The width of the channels that the band is cut into.
        band_hz: The lowest and highest frequency to use. The default is all that was measured.
        threshold_db: The level above which a channel is busy, in the file's own decibels.
        threshold_above_floor_db: The same, but relative to the estimated noise floor.
        level_unit: Whether the levels are in decibels or are linear powers.
        frequency_unit: The unit of a table's frequencies.
        sweep_tool: The program that wrote the file, for when its rows do not show that.
    """

    channel_width_hz: Annotated[Number, Field(ge=1, le=1e12)] | None = None
    band_hz: tuple[Number, Number] | None = None
    threshold_db: Number | None = None
    threshold_above_floor_db: Number | None = None
    level_unit: Literal["db", "linear"] | None = None
    frequency_unit: Literal["hz", "khz", "mhz", "ghz"] | None = None
    sweep_tool: Literal["rtl_power", "hackrf_sweep", "soapy_power"] | None = None


class Hop(NamedTuple):
    """The bins that a receiver measures at once.

    Attributes:
        centres_hz: The centre frequency of each bin, with shape (bins,), in the file's order.
        step_hz: The distance between neighbouring bins.
        low_hz: The lower edge of the hop.
        high_hz: The upper edge of the hop.
    """

    centres_hz: Floats
    step_hz: float
    low_hz: float
    high_hz: float

    @classmethod
    def from_centres(cls, centres_hz: Floats) -> "Hop":
        """Return the hop with these bins. As in rtl_power, its edge is the lowest bin's centre."""
        step_hz = float(np.median(abs(np.diff(centres_hz))))
        return cls(centres_hz, step_hz, low_hz=centres_hz.min(), high_hz=centres_hz.max() + step_hz)


class FrequencyRange(NamedTuple):
    """An interval of the spectrum, from `low_hz` to `high_hz`."""

    low_hz: float
    high_hz: float


@dataclass
class SpectrumScan:
    """Measured levels, as rows that each cover one hop.

    A file can hold hundreds of millions of levels, so they are kept in compact `array` objects.

    Attributes:
        hops: The distinct hops, in the order of their first appearance.
        row_hop: For each row, the index of its hop in `hops`.
        row_line: For each row, its line in the file.
        row_has_new_time: For each row, 1 if its timestamp differs from that of the row before.
        levels: The levels of all rows, end to end, with NaN for an unknown one. They are in the
            file's own unit until `read_levels` converts them to dB.
        tool: The program that wrote the file, or "" if that is unknown.
        has_frequencies: False if the file names no frequencies, so that each bin is a channel.
        is_cut_short: Whether an incomplete last row was dropped.
    """

    hops: list[Hop] = field(default_factory=list)
    row_hop: "array[int]" = field(default_factory=lambda: array("i"))
    row_line: "array[int]" = field(default_factory=lambda: array("i"))
    row_has_new_time: "array[int]" = field(default_factory=lambda: array("b"))
    levels: "array[float]" = field(default_factory=lambda: array("f"))
    tool: str = ""
    has_frequencies: bool = True
    is_cut_short: bool = False

    def add_row(
        self, hop_index: int, line: int, levels: Sequence[float], has_new_time: bool = False
    ) -> None:
        """Append a row, which has one level for each bin of its hop."""
        self.row_hop.append(hop_index)
        self.row_line.append(line)
        self.row_has_new_time.append(has_new_time)
        # One bin of minus infinity is zero power, but a whole row of them measured nothing.
        is_blank = levels[0] == -np.inf and levels.count(-np.inf) == len(levels)
        self.levels.extend([np.nan] * len(levels) if is_blank else levels)


def measured_ranges(hops: Sequence[Hop]) -> list[FrequencyRange]:
    """Return the parts of the spectrum that the hops cover without a gap, from low to high."""
    pieces = [(piece, hop.step_hz) for hop in hops for piece in _split_at_gaps(hop)]
    ranges: list[FrequencyRange] = []
    for piece, step_hz in sorted(pieces):
        # The stated edges of two neighbouring cropped hops may be almost a bin apart.
        if ranges and piece.low_hz - ranges[-1].high_hz < 0.99 * step_hz + 2:
            ranges[-1] = FrequencyRange(ranges[-1].low_hz, max(ranges[-1].high_hz, piece.high_hz))
        else:
            ranges.append(piece)
    return ranges


def parse_numbers(path: Path, row: Row, first: int) -> list[float]:
    """Return a row's numbers from column `first` on, or raise a `ScenarioError` at other text."""
    try:
        return list(map(float, row.cells[first:]))  # the usual case, and the fast one
    except ValueError:
        numbers = list(map(to_level, row.cells[first:]))
    if None in numbers:
        column = first + numbers.index(None)
        found = f"holds {quoted(row.cells[column])}" if row.cells[column] else "is empty"
        message = f"column {column + 1} {found}; write a number, or nan for an unknown level"
        raise error_at(path, row.line, message)
    return cast("list[float]", numbers)


def _split_at_gaps(hop: Hop) -> list[FrequencyRange]:
    """Return the ranges within one hop. The columns "433,434,435,868,869" cover two."""
    centres_hz = np.sort(hop.centres_hz)
    before_gaps = np.flatnonzero(np.diff(centres_hz) > _GAP_STEPS * hop.step_hz)
    lows_hz = [hop.low_hz, *centres_hz[before_gaps + 1]]
    highs_hz = [*(centres_hz[before_gaps] + hop.step_hz), hop.high_hz]
    return list(map(FrequencyRange, lows_hz, highs_hz))
