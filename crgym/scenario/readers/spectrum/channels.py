"""Cuts the band of a spectrum scan into channels, and averages the power of the bins in each."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.limits import MAX_CHANNELS, MAX_TRACE_CELLS
from crgym.scenario.readers.spectrum.hops import FrequencyRange, Hop, SpectrumScan, measured_ranges
from crgym.scenario.readers.spectrum.slots import NO_SLOT, assign_slots

_CHUNK_BINS = 1_000_000
_ROUNDING_BINS = 0.01  # allows for frequencies that were rounded when they were printed
_OVERHANG_BINS = 0.51  # how far a channel may reach beyond what was measured
_CLIP_DB = 300  # keeps the power of an infinite level finite in float32
_MAX_NOTED_RANGES = 4


class ChannelLevels(NamedTuple):
    """The level of each channel in each slot.

    Attributes:
        mean_db: The mean power of the channel's bins in dB, with shape (slots, channels). It is
            NaN where any of those bins is unknown.
        peak_db: The power of the strongest known bin in dB, with the same shape. It is minus
            infinity where no bin is known.
    """

    mean_db: Floats32
    peak_db: Floats32


class _BinMap(NamedTuple):
    """Which bins count for which channels, as a list of (bin, channel) pairs that is sorted by hop.

    Attributes:
        bins: For each pair, the index of the bin within its hop, with shape (pairs,).
        channels: For each pair, the index of the channel, with shape (pairs,).
        pair_counts: The number of pairs of each hop, with shape (hops,).
    """

    bins: Ints
    channels: Ints
    pair_counts: Ints


def channel_levels(
    notes: FileNotes, scan: SpectrumScan, width_hz: float, band_hz: tuple[float, float] | None
) -> ChannelLevels:
    """Compute the level of each channel in each slot.

    Args:
        notes: Names the file, and receives the frequencies that were used and any warnings.
        scan: The scan, with its levels in dB.
        width_hz: The width of a channel.
        band_hz: The lowest and highest frequency to use, or None for all that was measured.

    Returns:
        The levels. Spectrum that was never measured has no channels.

    Raises:
        ScenarioError: If the band or the width does not fit the scan, the scan has no whole pass
            or joins two recordings, or the result would be over a limit.
    """
    lows_hz = _plan_channels(notes, scan, width_hz, band_hz)
    bin_map = _map_bins_to_channels(scan.hops, lows_hz, width_hz)
    row_slot = assign_slots(notes, scan, is_hop_in_band=bin_map.pair_counts > 0)
    slot_count = int(row_slot.max()) + 1
    _check_cell_count(notes.path, slot_count, len(lows_hz))
    return _average_bins(scan, row_slot, bin_map, shape=(slot_count, len(lows_hz)))


def _plan_channels(
    notes: FileNotes, scan: SpectrumScan, width_hz: float, band_hz: tuple[float, float] | None
) -> Floats:
    """Return the lower edge of each channel, in ascending order."""
    measured = measured_ranges(scan.hops)
    step_hz = max(hop.step_hz for hop in scan.hops)
    bands = [FrequencyRange(*band_hz)] if band_hz else measured
    counts = [
        math.floor((band.high_hz - band.low_hz + _ROUNDING_BINS * step_hz) / width_hz)
        for band in bands
    ]
    _check_band(notes.path, bands, measured, step_hz)
    _check_width(notes.path, bands, width_hz, step_hz, sum(counts))
    _check_channel_count(notes.path, sum(counts), scan.has_frequencies)
    grids_hz = [
        band.low_hz + width_hz * np.arange(count) for band, count in zip(bands, counts, strict=True)
    ]
    if scan.has_frequencies:
        notes.interpretation.append(_describe_channels(grids_hz, width_hz))
    return _keep_measured(notes, np.concatenate(grids_hz), width_hz, measured, step_hz)


def _check_band(
    path: Path, bands: list[FrequencyRange], measured: list[FrequencyRange], step_hz: float
) -> None:
    """Refuse a band that is reversed, or reaches more than a bin beyond either end of the scan."""
    lowest_hz = measured[0].low_hz
    highest_hz = measured[-1].high_hz
    if not lowest_hz - step_hz <= bands[0].low_hz < bands[-1].high_hz <= highest_hz + step_hz:
        message = f"it covers {lowest_hz:,.0f} to {highest_hz:,.0f} Hz; keep band_hz within that"
        raise error_at(path, None, message)


def _check_width(
    path: Path, bands: list[FrequencyRange], width_hz: float, step_hz: float, channel_count: int
) -> None:
    """Refuse channels that are narrower than a bin, or wider than every band."""
    if width_hz < 0.999 * step_hz:
        message = f"its bins are {step_hz:,.0f} Hz wide; make channel_width_hz at least that"
        raise error_at(path, None, message)
    if channel_count < 1:
        widest_hz = max(band.high_hz - band.low_hz for band in bands)
        message = f"the band is {widest_hz:,.0f} Hz wide; make channel_width_hz at most that"
        raise error_at(path, None, message)


def _check_channel_count(path: Path, count: int, has_frequencies: bool) -> None:
    """Refuse more channels than the limit."""
    if count > MAX_CHANNELS:
        message = f"that makes {count:,} channels, and the limit is {MAX_CHANNELS:,}"
        if has_frequencies:
            message += "; set band_hz, or raise channel_width_hz"
        raise error_at(path, None, message)


def _check_cell_count(path: Path, slot_count: int, channel_count: int) -> None:
    """Refuse more slots × channels than the limit."""
    if slot_count * channel_count > MAX_TRACE_CELLS:
        message = f"that makes {channel_count:,} channels × {slot_count:,} slots"
        fix = f"the limit is {MAX_TRACE_CELLS:,} cells; set band_hz, or raise channel_width_hz"
        raise error_at(path, None, f"{message}, and {fix}")


def _describe_channels(grids_hz: list[Floats], width_hz: float) -> str:
    """Return a phrase such as ", 430 to 432 and 868 to 870 MHz"."""
    ranges = [
        f"{lows_hz[0] / 1e6:g} to {(lows_hz[-1] + width_hz) / 1e6:g}"
        for lows_hz in grids_hz
        if len(lows_hz)
    ]
    if len(ranges) > _MAX_NOTED_RANGES:
        ranges = [*ranges[:_MAX_NOTED_RANGES], "more"]
    return f", {' and '.join(ranges)} MHz"


def _keep_measured(
    notes: FileNotes,
    lows_hz: Floats,
    width_hz: float,
    measured: list[FrequencyRange],
    step_hz: float,
) -> Floats:
    """Return the lower edges of the channels that lie in a measured range, and warn of others."""
    overhang_hz = _OVERHANG_BINS * step_hz
    starts_hz, ends_hz = np.array(measured).T
    range_index = starts_hz.searchsorted(lows_hz + overhang_hz, "right") - 1
    is_measured = (range_index >= 0) & (lows_hz + width_hz <= ends_hz[range_index] + overhang_hz)
    if not is_measured.any():
        raise error_at(notes.path, None, "nothing within band_hz was measured; move or widen it")
    missing_count = np.count_nonzero(~is_measured)
    if missing_count:
        notes.warn(f"{missing_count:,} channels of band_hz were never measured, and are left out")
    return lows_hz[is_measured]


def _map_bins_to_channels(hops: list[Hop], lows_hz: Floats, width_hz: float) -> _BinMap:
    """Give each channel the bins that are centred in it or, if there are none, the nearest bin."""
    # Until the last step, the bins of all hops are numbered end to end.
    centres_hz = np.concatenate([hop.centres_hz + _ROUNDING_BINS * hop.step_hz for hop in hops])
    channel_below = lows_hz.searchsorted(centres_hz, "right") - 1
    bins = np.flatnonzero((channel_below >= 0) & (centres_hz < lows_hz[channel_below] + width_hz))
    channels = channel_below[bins]

    empty_channels = np.setdiff1d(np.arange(len(lows_hz)), channels)
    nearest_bins = [
        abs(centres_hz - lows_hz[channel] - width_hz / 2).argmin() for channel in empty_channels
    ]
    bins = np.concatenate([bins, np.array(nearest_bins, np.int64)])
    channels = np.concatenate([channels, empty_channels])

    order = bins.argsort(kind="stable")
    bins = bins[order]
    hop_starts = _block_starts(_count_bins(hops))
    pair_hop = hop_starts.searchsorted(bins, "right") - 1
    return _BinMap(
        bins=bins - hop_starts[pair_hop],
        channels=channels[order],
        pair_counts=np.bincount(pair_hop, minlength=len(hops)),
    )


def _average_bins(
    scan: SpectrumScan, row_slot: Ints, bin_map: _BinMap, shape: tuple[int, int]
) -> ChannelLevels:
    """Return the mean and the peak power of the bins in each cell of a (slots, channels) array."""
    power = np.zeros(math.prod(shape), np.float32)
    peak = np.zeros_like(power)
    bin_counts = np.zeros(len(power), np.int32)
    for slots, channels, levels_db in _iterate_readings(scan, row_slot, bin_map):
        cells = slots * shape[1] + channels
        bin_powers = 10 ** (np.minimum(levels_db, _CLIP_DB) / 10)
        np.add.at(power, cells, bin_powers)
        np.fmax.at(peak, cells, bin_powers)
        np.add.at(bin_counts, cells, np.int32(1))
    # A channel that has fewer bins in one slot than in another lacks a hop in that pass.
    counts_by_slot = bin_counts.reshape(shape)
    power[(counts_by_slot < counts_by_slot.max(axis=0)).ravel()] = np.nan
    with np.errstate(divide="ignore", invalid="ignore"):  # in place, as the arrays may be large
        np.divide(power, bin_counts, out=power, casting="unsafe")
        for values in (power, peak):
            np.log10(values, out=values)
            values *= 10
    return ChannelLevels(mean_db=power.reshape(shape), peak_db=peak.reshape(shape))


def _iterate_readings(
    scan: SpectrumScan, row_slot: Ints, bin_map: _BinMap
) -> Iterator[tuple[Ints, Ints, Floats32]]:
    """Go through the bins that count for a channel, in chunks of rows to save memory.

    Yields:
        The slot, the channel and the level in dB of each reading in a chunk, as three arrays of
        shape (readings,).
    """
    row_hop = np.asarray(scan.row_hop)
    all_levels_db = np.asarray(scan.levels)
    row_start = _block_starts(_count_bins(scan.hops)[row_hop])  # in `all_levels_db`
    first_pair = _block_starts(bin_map.pair_counts)  # of each hop
    chunk_starts = row_start.searchsorted(range(0, len(all_levels_db), _CHUNK_BINS))
    for start, stop in pairwise(np.unique([*chunk_starts, len(row_hop)])):
        rows = start + np.flatnonzero(row_slot[start:stop] != NO_SLOT)
        # Each row gives one reading for each (bin, channel) pair of its hop.
        counts = bin_map.pair_counts[row_hop[rows]]
        pairs = np.repeat(first_pair[row_hop[rows]], counts) + _indices_in_blocks(counts)
        levels_db = all_levels_db[np.repeat(row_start[rows], counts) + bin_map.bins[pairs]]
        yield np.repeat(row_slot[rows], counts), bin_map.channels[pairs], levels_db


def _count_bins(hops: list[Hop]) -> Ints:
    """Return the number of bins of each hop."""
    return np.array([len(hop.centres_hz) for hop in hops])


def _block_starts(lengths: Ints) -> Ints:
    """Return where blocks begin if they lie end to end: the lengths 2, 3, 1 give 0, 2, 5."""
    return lengths.cumsum() - lengths


def _indices_in_blocks(lengths: Ints) -> Ints:
    """Return each item's index within its block: the lengths 2, 3 give 0, 1, 0, 1, 2."""
    return np.arange(lengths.sum()) - np.repeat(_block_starts(lengths), lengths)
