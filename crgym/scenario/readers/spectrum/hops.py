"""What every kind of sweep file is read into: rows of levels, each of them for one hop."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass as checked_dataclass

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import error_at, quoted
from crgym.scenario.readers.table import Row, to_level
from crgym.world.fields import CONFIG, Number

MOST_DB = 200  # no level is higher


@checked_dataclass(frozen=True, kw_only=True, config=CONFIG)
class LevelKeys:
    """The keys of a scenario file that say how to read levels."""

    channel_width_hz: Annotated[Number, Field(ge=1, le=1e12)] | None = None
    band_hz: tuple[Number, Number] | None = None
    threshold_db: Number | None = None
    threshold_above_floor_db: Number | None = None
    level_unit: Literal["db", "linear"] | None = None
    frequency_unit: Literal["hz", "khz", "mhz", "ghz"] | None = None
    sweep_tool: Literal["rtl_power", "hackrf_sweep", "soapy_power"] | None = None


class Hop(NamedTuple):
    """Frequencies that are measured together."""

    centres_hz: Floats  # of its bins, in the file's order
    step_hz: float
    low_hz: float
    high_hz: float


def hop_through(centres_hz: Floats) -> Hop:
    """As with rtl_power, the band begins at the first bin's centre."""
    step_hz = float(np.median(abs(np.diff(centres_hz))))
    return Hop(centres_hz, step_hz, centres_hz.min(), centres_hz.max() + step_hz)


def stretches(hops: Sequence[Hop]) -> list[tuple[float, float]]:
    """The parts of the spectrum that are measured without a gap, ascending."""
    pieces = []
    for centres_hz, step_hz, low_hz, high_hz in hops:
        centres_hz = np.sort(centres_hz)
        gaps = np.flatnonzero(np.diff(centres_hz) > 1.6 * step_hz)
        lows, highs = [low_hz, *centres_hz[gaps + 1]], [*centres_hz[gaps] + step_hz, high_hz]
        pieces += [(low, high, step_hz) for low, high in zip(lows, highs, strict=True)]
    joined: list[tuple[float, float]] = []
    for low_hz, high_hz, step_hz in sorted(pieces):
        # A cropped hop's stated edges lie up to a bin apart from the next one's.
        if joined and low_hz - joined[-1][1] < 0.99 * step_hz + 2:
            joined[-1] = joined[-1][0], max(joined[-1][1], high_hz)
        else:
            joined.append((low_hz, high_hz))
    return joined


@dataclass
class Recording:
    hops: list[Hop] = field(default_factory=list)
    row_hop: "array[int]" = field(default_factory=lambda: array("i"))
    row_line: "array[int]" = field(default_factory=lambda: array("i"))
    row_is_later: "array[int]" = field(default_factory=lambda: array("b"))  # by its timestamp
    levels: "array[float]" = field(default_factory=lambda: array("f"))  # the rows, end to end
    tool: str = ""  # that wrote it, where the rows tell
    has_frequencies: bool = True  # or else each bin is a channel
    ends_early: bool = False

    def add(self, hop: int, line: int, levels: Sequence[float], is_later: bool = False) -> None:
        """NaN stands for a level that is unknown."""
        self.row_hop.append(hop)
        self.row_line.append(line)
        self.row_is_later.append(is_later)
        # One bin of minus infinity is zero power, but a whole row of it measured nothing.
        is_blank = levels[0] == -np.inf and levels.count(-np.inf) == len(levels)
        self.levels.extend([np.nan] * len(levels) if is_blank else levels)


def numbers_from(path: Path, row: Row, first: int) -> list[float]:
    """A row's numbers, from the column `first` on."""
    try:
        return list(map(float, row.cells[first:]))
    except ValueError:
        numbers = list(map(to_level, row.cells[first:]))
    if None in numbers:
        column = first + numbers.index(None)
        found = f"holds {quoted(row.cells[column])}" if row.cells[column] else "is empty"
        message = f"column {column + 1} {found}; write a number, or nan for an unknown level"
        raise error_at(path, row.line, message)
    return numbers  # type: ignore[return-value]
