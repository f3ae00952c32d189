"""From a recording's bins to a level for each slot and channel."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.scenario.errors import Notes, error_at
from crgym.scenario.limits import MAX_CHANNELS, MAX_TRACE_CELLS
from crgym.scenario.readers.spectrum.hops import Hop, Recording, stretches
from crgym.scenario.readers.spectrum.slots import LEFT_OUT, number_rows

_CHUNK_BINS = 1_000_000
_SLACK = 0.01  # of a bin, for frequencies that were rounded when they were printed


class Levels(NamedTuple):
    """(slots, channels) in dB. NaN where a bin of the channel is unknown."""

    mean_db: Floats32  # of its bins' power
    peak_db: Floats32  # its strongest bin


def channel_levels(
    notes: Notes, recording: Recording, width_hz: float, band_hz: tuple[float, float] | None
) -> Levels:
    lows_hz = _channel_plan(notes, recording, width_hz, band_hz)
    shares = _bins_of_channels(recording.hops, lows_hz, width_hz)
    row_slot = number_rows(notes, recording, np.array([share.size > 0 for share in shares]))
    if (slots := int(row_slot.max()) + 1) * len(lows_hz) > MAX_TRACE_CELLS:
        message = f"that makes {len(lows_hz):,} channels × {slots:,} slots"
        fix = f"the limit is {MAX_TRACE_CELLS:,} cells; set band_hz, or raise channel_width_hz"
        raise error_at(notes.path, None, f"{message}, and {fix}")
    return _gather(recording, row_slot, shares, (slots, len(lows_hz)))


def _channel_plan(
    notes: Notes, recording: Recording, width_hz: float, band_hz: tuple[float, float] | None
) -> Floats:
    """Where each channel begins. Spectrum that was never measured has none."""
    measured, step_hz = stretches(recording.hops), max(hop.step_hz for hop in recording.hops)
    lowest_hz, highest_hz = measured[0][0], measured[-1][1]
    bands = [band_hz] if band_hz else measured
    counts = [math.floor((high - low + _SLACK * step_hz) / width_hz) for low, high in bands]
    if not lowest_hz - step_hz <= bands[0][0] < bands[-1][1] <= highest_hz + step_hz:
        problem = f"it covers {lowest_hz:,.0f} to {highest_hz:,.0f} Hz; keep band_hz within that"
    elif width_hz < 0.999 * step_hz:
        problem = f"its bins are {step_hz:,.0f} Hz wide; make channel_width_hz at least that"
    elif sum(counts) < 1:
        widest_hz = max(high - low for low, high in bands)
        problem = f"the band is {widest_hz:,.0f} Hz wide; make channel_width_hz at most that"
    elif sum(counts) > MAX_CHANNELS:
        fix = "; set band_hz, or raise channel_width_hz" * recording.has_frequencies
        problem = f"that makes {sum(counts):,} channels, and the limit is {MAX_CHANNELS:,}{fix}"
    else:
        grids = [low + width_hz * np.arange(n) for (low, _), n in zip(bands, counts, strict=True)]
        if recording.has_frequencies:
            spans = [f"{g[0] / 1e6:g} to {(g[-1] + width_hz) / 1e6:g}" for g in grids if len(g)]
            notes.how.append(f", {' and '.join(spans[:4])}{' and more' * (len(spans) > 4)} MHz")
        return _only_measured(notes, np.concatenate(grids), width_hz, measured, 0.51 * step_hz)
    raise error_at(notes.path, None, problem)


def _only_measured(
    notes: Notes,
    lows_hz: Floats,
    width_hz: float,
    measured: list[tuple[float, float]],
    slack_hz: float,
) -> Floats:
    starts_hz, ends_hz = np.array(measured).T
    stretch = starts_hz.searchsorted(lows_hz + slack_hz, "right") - 1
    inside = (stretch >= 0) & (lows_hz + width_hz <= ends_hz[stretch] + slack_hz)
    if not inside.any():
        raise error_at(notes.path, None, "nothing within band_hz was measured; move or widen it")
    if missing := len(inside) - inside.sum():
        notes.doubt(f"{missing:,} channels of band_hz were never measured, and are left out")
    return lows_hz[inside]


def _bins_of_channels(hops: list[Hop], lows_hz: Floats, width_hz: float) -> list[Ints]:
    """For each hop (2, n): bins, and the channels that they count for.

    A channel has the bins that are centred in it, or failing those the nearest one.
    """
    sizes = np.array([len(hop.centres_hz) for hop in hops])
    centres_hz = np.concatenate([hop.centres_hz + _SLACK * hop.step_hz for hop in hops])
    channels = lows_hz.searchsorted(centres_hz, "right") - 1
    bins = np.flatnonzero((channels >= 0) & (centres_hz < lows_hz[channels] + width_hz))
    empty = np.setdiff1d(np.arange(len(lows_hz)), channels[bins])
    nearest = [abs(centres_hz - lows_hz[channel] - width_hz / 2).argmin() for channel in empty]
    pairs = np.array([[*nearest], [*empty]], np.int64)
    pairs = np.hstack([np.array([bins, channels[bins]]), pairs])
    pairs = pairs[:, pairs[0].argsort(kind="stable")]
    parts = np.split(pairs, pairs[0].searchsorted(sizes.cumsum()[:-1]), axis=1)
    starts = sizes.cumsum() - sizes
    return [part - [[start], [0]] for part, start in zip(parts, starts, strict=True)]


def _within(lengths: Ints) -> Ints:
    """0, 1, ... up to each length in turn."""
    return np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)


def _gather(
    recording: Recording, row_slot: Ints, shares: list[Ints], shape: tuple[int, int]
) -> Levels:
    """In chunks of rows, so that the indices never take much memory."""
    row_hop, all_db = np.asarray(recording.row_hop), np.asarray(recording.levels)
    row_size = np.array([len(hop.centres_hz) for hop in recording.hops])[row_hop]
    row_start = row_size.cumsum() - row_size
    share_sizes = np.array([share.shape[1] for share in shares])
    (bins, channels), share_start = np.hstack(shares), share_sizes.cumsum() - share_sizes
    power, peak = np.zeros((2, shape[0] * shape[1]), np.float32)
    heard = np.zeros(len(power), np.int32)
    edges = np.unique([*row_start.searchsorted(range(0, len(all_db), _CHUNK_BINS)), len(row_hop)])
    for first, last in pairwise(edges):
        rows = first + np.flatnonzero(row_slot[first:last] != LEFT_OUT)
        lengths = share_sizes[row_hop[rows]]
        share = np.repeat(share_start[row_hop[rows]], lengths) + _within(lengths)
        levels_db = all_db[np.repeat(row_start[rows], lengths) + bins[share]]
        cells = np.repeat(row_slot[rows], lengths) * shape[1] + channels[share]
        powers = 10 ** (np.minimum(levels_db, 300) / 10)
        np.add.at(power, cells, powers)
        np.fmax.at(peak, cells, powers)
        np.add.at(heard, cells, np.int32(1))
    counts = heard.reshape(shape)
    power[(counts < counts.max(axis=0)).ravel()] = np.nan  # a hop is missing from that sweep
    with np.errstate(divide="ignore", invalid="ignore"):
        np.divide(power, heard, out=power, casting="unsafe")
        for part in (power, peak):
            np.log10(part, out=part)
            part *= 10
    return Levels(power.reshape(shape), peak.reshape(shape))
