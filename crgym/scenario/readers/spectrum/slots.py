"""Which rows of a recording make one sweep, and so one slot."""

import numpy as np

from crgym.kernels.arrays import Bools, Ints
from crgym.scenario.errors import Notes, error_at
from crgym.scenario.readers.spectrum.hops import Recording, stretches

LEFT_OUT = -1


def number_rows(notes: Notes, recording: Recording, wanted: Bools) -> Ints:
    """Each row's slot, or LEFT_OUT. `wanted` marks the hops that lie in the band.

    A sweep ends when a hop comes again, as timestamps and falling frequencies are both unreliable.
    """
    row_hop = np.asarray(recording.row_hop)
    partial, in_order = _rows_before_first_sweep(notes, recording)
    rows = partial + np.flatnonzero(wanted[row_hop[partial:]])
    if not len(rows):
        raise error_at(notes.path, None, "it holds no whole sweep of the band; record for longer")
    _refuse_appended(notes, recording, rows)
    opener = int(row_hop[rows[0]]) if in_order else None
    starts, seen = [0], set[int]()
    for place, hop in enumerate(row_hop[rows].data):
        if hop in seen or (hop == opener and seen):
            starts.append(place)
            seen.clear()
        seen.add(hop)
    sizes = np.diff([*starts, len(rows)])
    slots = np.full(len(row_hop), LEFT_OUT)
    slots[rows] = np.repeat(np.arange(len(sizes)), sizes)
    if cut := len(sizes) > 1 and sizes[-1] < sizes[-3:].max():
        slots[rows[starts[-1] :]] = LEFT_OUT
    notes.how += [", without its partial first sweep"] * bool(partial)
    notes.how += [", without its partial last sweep"] * bool(cut or recording.ends_early)
    return slots


def _rows_before_first_sweep(notes: Notes, recording: Recording) -> tuple[int, bool]:
    """Also whether the hops keep one order. All tools begin a band at its lowest hop."""
    row_hop, seen = recording.row_hop, set[int]()
    for hop in row_hop:
        if hop in seen:
            break
        seen.add(hop)
    period = len(seen)
    hops = [recording.hops[hop] for hop in row_hop[:period]]
    lows_hz = np.array([hop.low_hz for hop in hops])
    lowest, again = int(lows_hz.argmin()), row_hop[period : 2 * period]
    if not lowest:
        return 0, all(np.diff(again) > 0) if again[:1] == row_hop[:1] else False
    if not again and any(recording.row_is_later[1:]):
        notes.doubt("its one slot does not begin at the lowest hop, so it may join two sweeps")
    if not again or again != row_hop[: len(again)]:
        return 0, False
    # Several bands may be swept in any order, and a band downwards. Then the clock has to tell.
    if lows_hz[0] in [low_hz for low_hz, _ in stretches(hops)] or all(np.diff(lows_hz) < 0):
        is_later = np.asarray(recording.row_is_later)
        at_lowest, at_first = is_later[lowest::period].mean(), is_later[period::period].mean()
        if at_lowest <= at_first:
            return 0, True
    return lowest, True


def _refuse_appended(notes: Notes, recording: Recording, rows: Ints) -> None:
    """One hop is last measured, after several times, before another ever is."""
    hop_of = np.asarray(recording.row_hop)[rows]
    hops, first, counts = np.unique(hop_of, return_index=True, return_counts=True)
    last = len(rows) - 1 - np.unique(hop_of[::-1], return_index=True)[1]
    ends, begins = last.argmin(), first.argmax()
    is_repeated = max(counts[ends], counts[begins]) > 1
    if last[ends] < first[begins] and is_repeated:
        earlier, later = (recording.hops[hops[each]].low_hz / 1e6 for each in (ends, begins))
        raise error_at(
            notes.path,
            recording.row_line[rows[first[first > last[ends]].min()]],
            f"another recording begins here: {earlier:g} MHz is measured only before it, and "
            f"{later:g} MHz only after; pick one with band_hz, or split the file",
        )
