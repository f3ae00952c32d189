"""From a power sweep to idle channels, by an energy detector."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Flags, Floats32, Ints
from crgym.scenario.errors import error_at
from crgym.scenario.limits import MAX_CHANNELS, MAX_TRACE_CELLS
from crgym.scenario.readers.sweep_rows import Recording, read_rows

DEFAULT_MARGIN_DB = 3.0
_FLOOR_PERCENTILE = 20
_CHUNK_BINS = 1_000_000


def read_sweep(
    path: Path,
    width_hz: float,
    band_hz: tuple[float, float] | None,
    threshold_db: float | None,
    margin_db: float,
) -> tuple[Flags, str]:
    """(sweeps, channels), true where idle; and a phrase that says how the file was understood."""
    recording = read_rows(path)
    low_hz, count = _channel_plan(path, recording, width_hz, band_hz)
    levels_db = _channel_levels(recording, low_hz, width_hz, count)
    stride = max(1, levels_db.size // _CHUNK_BINS)
    measured = levels_db[::stride][np.isfinite(levels_db[::stride])]
    if threshold_db is not None:
        rule = f"{threshold_db:g} dB"
    elif measured.size:
        floor_db = float(np.percentile(measured, _FLOOR_PERCENTILE))
        threshold_db = floor_db + margin_db
        rule = f"{threshold_db:.1f} dB ({margin_db:g} dB over the noise floor)"
    else:
        raise error_at(
            path, None, "it has no finite level to take a noise floor from; set threshold_db"
        )
    band = f"{low_hz / 1e6:g} to {(low_hz + count * width_hz) / 1e6:g} MHz"
    how = f"{path.name}, {band}, busy above {rule}"
    return (
        levels_db <= threshold_db,
        how + ", without its partial last sweep" * recording.ends_early,
    )


def _channel_plan(
    path: Path, recording: Recording, width_hz: float, band_hz: tuple[float, float] | None
) -> tuple[float, int]:
    """Where the first channel starts, and how many whole channels fit."""
    hops = recording.hops
    covered = min(hop.low_hz for hop in hops), max(hop.high_hz for hop in hops)
    step_hz = max(hop.step_hz for hop in hops)
    low_hz, high_hz = band_hz or covered
    count = math.floor((high_hz - low_hz + min(step_hz, width_hz) / 100) / width_hz)
    if not covered[0] - step_hz <= low_hz < high_hz <= covered[1] + step_hz:
        problem = f"it covers {covered[0]:,.0f} to {covered[1]:,.0f} Hz; keep band_hz within that"
    elif width_hz < 0.999 * step_hz:
        problem = f"its bins are {step_hz:,.0f} Hz wide; make channel_width_hz at least that"
    elif count < 1:
        problem = f"the band is {high_hz - low_hz:,.0f} Hz wide; make channel_width_hz at most that"
    elif count > MAX_CHANNELS or count * recording.sweeps > MAX_TRACE_CELLS:
        problem = (
            f"that makes {count:,} channels × {recording.sweeps:,} slots, and the limits are "
            f"{MAX_CHANNELS:,} channels and {MAX_TRACE_CELLS:,} cells; set band_hz, or raise "
            "channel_width_hz"
        )
    else:
        return low_hz, count
    raise error_at(path, None, problem)


def _within(lengths: Ints) -> Ints:
    """0, 1, ... up to each length in turn."""
    return np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)


def _channel_levels(recording: Recording, low_hz: float, width_hz: float, count: int) -> Floats32:
    """The mean power of the bins centred in each channel, in dB. NaN if any of them is unknown."""
    starts_hz, _, steps_hz, bins, _ = np.array(recording.hops).T
    row_hop, row_sweep = np.asarray(recording.row_hop), np.asarray(recording.row_sweep)
    row_bins = bins.astype(np.int64)[row_hop]
    row_end, all_levels_db = row_bins.cumsum(), np.asarray(recording.levels_db)
    power = np.zeros((recording.sweeps, count), np.float32)
    heard = np.zeros(power.shape, np.int32)
    edges = np.unique([0, *row_end.searchsorted(range(0, row_end[-1], _CHUNK_BINS)), len(row_end)])
    for first, last in pairwise(edges):
        lengths = row_bins[first:last]
        hop, sweep = (np.repeat(part[first:last], lengths) for part in (row_hop, row_sweep))
        centre_hz = starts_hz[hop] + (_within(lengths) + 0.5) * steps_hz[hop]
        channel = np.floor((centre_hz - low_hz) / width_hz).astype(np.int64)
        levels_db = all_levels_db[row_end[first] - lengths[0] : row_end[last - 1]]
        kept = (channel >= 0) & (channel < count) & (sweep < recording.sweeps)
        cell = sweep[kept] * np.int64(count) + channel[kept]
        np.add.at(power.reshape(-1), cell, 10 ** (np.minimum(levels_db[kept], 300) / 10))
        np.add.at(heard.reshape(-1), cell, np.int32(1))
    power[heard < heard.max(axis=0)] = np.nan  # a hop is missing from that sweep
    with np.errstate(divide="ignore", invalid="ignore"):
        np.log10(np.divide(power, heard, out=power, casting="unsafe"), out=power)
    power *= 10
    return power
