"""Groups the rows of a spectrum scan into passes over the band. Each pass becomes one slot.

A pass ends when a hop comes again. Timestamps and falling frequencies are both unreliable signs:
hackrf_sweep stamps each USB transfer, and writes its hops in the order +0, +10, +5, +15 MHz.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Ints
from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.readers.spectrum.hops import Hop, SpectrumScan, measured_ranges

NO_SLOT = -1
"""The slot of a row that is left out."""


class _FirstPass(NamedTuple):
    """How a scan begins.

    Attributes:
        row: The row at which the first whole pass begins.
        has_fixed_order: Whether the next pass takes its hops in the same order.
    """

    row: int
    has_fixed_order: bool


def assign_slots(notes: FileNotes, scan: SpectrumScan, is_hop_in_band: Bools) -> Ints:
    """Find the slot of each row of a scan.

    Args:
        notes: Names the file, and receives which partial passes were left out, and any warning.
        scan: The scan.
        is_hop_in_band: Whether each hop has a bin in some channel, with shape (hops,).

    Returns:
        Each row's slot, counted from 0, with shape (rows,). It is `NO_SLOT` for a row outside the
        band, and for the rows of a partial first or last pass.

    Raises:
        ScenarioError: If there is no whole pass, or the file joins recordings of different bands.
    """
    row_hop = np.asarray(scan.row_hop)
    first_pass = _find_first_pass(notes, scan)
    rows = first_pass.row + np.flatnonzero(is_hop_in_band[row_hop[first_pass.row :]])
    _check_one_recording(notes.path, scan, rows)

    starts = _find_pass_starts(row_hop[rows], first_pass.has_fixed_order)
    lengths = np.diff([*starts, len(rows)])
    row_slot = np.full(len(row_hop), NO_SLOT)
    row_slot[rows] = np.repeat(np.arange(len(lengths)), lengths)
    is_last_pass_partial = lengths[-1] < lengths[-3:].max()  # shorter than one of the two before
    if is_last_pass_partial:
        row_slot[rows[starts[-1] :]] = NO_SLOT

    if first_pass.row > 0:
        notes.interpretation.append(", without its partial first pass")
    if is_last_pass_partial or scan.is_cut_short:
        notes.interpretation.append(", without its partial last pass")
    return row_slot


def _find_pass_starts(hop_indices: Ints, has_fixed_order: bool) -> list[int]:
    """Return the indices at which a pass begins: the hops 0, 1, 2, 0, 1, 2 give [0, 3].

    If the order is fixed, the first hop always begins a pass, even if the pass before lacked it.
    """
    opening_hop = int(hop_indices[0]) if has_fixed_order else None
    starts = [0]
    seen: set[int] = set()
    for index, hop in enumerate(hop_indices.data):  # `.data` yields plain ints, without a copy
        if hop in seen or (hop == opening_hop and seen):
            starts.append(index)
            seen.clear()
        seen.add(hop)
    return starts


def _find_first_pass(notes: FileNotes, scan: SpectrumScan) -> _FirstPass:
    """Return where the first whole pass begins, given that tools begin a band at its lowest hop.

    A file whose hops are at 92, 94, 90, 92, 94, 90 MHz begins in the middle of a pass, so its first
    two rows are skipped.
    """
    period = _count_rows_before_repeat(scan)
    first_cycle = scan.row_hop[:period]
    second_cycle = scan.row_hop[period : 2 * period]
    hops = [scan.hops[index] for index in first_cycle]
    lowest_row = int(np.argmin([hop.low_hz for hop in hops]))
    if lowest_row == 0:
        # Hops are numbered as they first appear, so in the same order their indices rise.
        is_same_order = second_cycle[:1] == first_cycle[:1] and all(np.diff(second_cycle) > 0)
        return _FirstPass(row=0, has_fixed_order=is_same_order)
    if not second_cycle:
        if any(scan.row_has_new_time[1:]):
            notes.warn("its one slot does not begin at the lowest hop, so it may join two passes")
        return _FirstPass(row=0, has_fixed_order=False)
    if second_cycle != first_cycle[: len(second_cycle)]:
        return _FirstPass(row=0, has_fixed_order=False)
    if _may_begin_pass(hops) and not _does_time_change_at(scan, lowest_row, period):
        return _FirstPass(row=0, has_fixed_order=True)
    return _FirstPass(row=lowest_row, has_fixed_order=True)


def _count_rows_before_repeat(scan: SpectrumScan) -> int:
    """Return the number of rows before the first one whose hop has already appeared."""
    seen: set[int] = set()
    for hop in scan.row_hop:
        if hop in seen:
            break
        seen.add(hop)
    return len(seen)


def _may_begin_pass(hops: list[Hop]) -> bool:
    """Return whether a pass may begin with the first of these hops, although it is not the lowest.

    It may if it begins a band of its own, as in a scan of 868 MHz and then 433 MHz, or if the scan
    runs downwards.
    """
    lows_hz = [hop.low_hz for hop in hops]
    band_starts_hz = [band.low_hz for band in measured_ranges(hops)]
    return lows_hz[0] in band_starts_hz or all(np.diff(lows_hz) < 0)


def _does_time_change_at(scan: SpectrumScan, row: int, period: int) -> bool:
    """Return whether the timestamp changes more often at this row's hop than at the first hop."""
    has_new_time = np.asarray(scan.row_has_new_time)
    return bool(has_new_time[row::period].mean() > has_new_time[period::period].mean())


def _check_one_recording(path: Path, scan: SpectrumScan, rows: Ints) -> None:
    """Refuse a scan if none of its `rows` is left, or if they are two recordings end to end."""
    if not len(rows):
        raise error_at(path, None, "it holds no whole pass over the band; record for longer")
    hop_indices = np.asarray(scan.row_hop)[rows]
    # For each distinct hop: its first and last index in `rows`, and its number of rows.
    hops, first_seen, counts = np.unique(hop_indices, return_index=True, return_counts=True)
    _, from_end = np.unique(hop_indices[::-1], return_index=True)
    last_seen = len(rows) - 1 - from_end
    # In 434, 434, 430, 430 MHz, one hop ends before another begins. That is also so in a file with
    # a single pass, but there neither hop is repeated.
    ends_first = last_seen.argmin()
    begins_last = first_seen.argmax()
    is_repeated = counts[ends_first] > 1 or counts[begins_last] > 1
    if last_seen[ends_first] < first_seen[begins_last] and is_repeated:
        earlier_mhz = scan.hops[hops[ends_first]].low_hz / 1e6
        later_mhz = scan.hops[hops[begins_last]].low_hz / 1e6
        boundary = first_seen[first_seen > last_seen[ends_first]].min()
        raise error_at(
            path,
            scan.row_line[rows[boundary]],
            f"another recording begins here: {earlier_mhz:g} MHz is measured only before it, and "
            f"{later_mhz:g} MHz only after; pick one with band_hz, or split the file",
        )
