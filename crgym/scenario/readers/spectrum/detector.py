"""Decides which channels are busy, by energy detection: a level above a threshold is busy.

The receivers are not calibrated, so by default the threshold comes from the recording itself:

    threshold = noise floor + margin

The noise floor is the 20th percentile of all channel levels. The margin is four standard deviations
of the noise, but at least 3 dB and at most 17 dB.
"""

from pathlib import Path

import numpy as np

from crgym.kernels.arrays import Bools, Floats32, Ints
from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.readers.spectrum.channels import ChannelLevels
from crgym.scenario.readers.spectrum.hops import LevelKeys

_FLOOR_PERCENTILE = 20
_MARGIN_STDS = 4.0  # Gaussian noise gets this far above that percentile about once in 1,000 times
_MIN_MARGIN_DB = 3.0
_MAX_MARGIN_DB = 17.0  # enough for a single FFT bin without averaging, which is the noisiest level
_SAMPLE_CELLS = 1_000_000
# For two independent Gaussian draws a and b, |a - b| is below this many standard deviations with a
# probability of 1/3.
_DIFFERENCE_TERCILE_STDS = 0.609
# The floor may be a signal if over this fraction of the levels lie at least this far below it.
_FAR_BELOW_FRACTION = 0.02
_FAR_BELOW_DB = 10


def detect_idle(notes: FileNotes, levels: ChannelLevels, keys: LevelKeys) -> Bools:
    """Compare the level of each channel in each slot with a threshold.

    Args:
        notes: Names the file, and receives the threshold and any warnings.
        levels: The levels, in the file's own decibels.
        keys: The scenario's settings, which may give the threshold or the margin.

    Returns:
        An array of shape (slots, channels) that is true where a channel is idle. A channel whose
        level is unknown is busy.

    Raises:
        ScenarioError: If the noise floor is needed, and no level is finite.
    """
    mean_db = levels.mean_db
    unknown_count = np.count_nonzero(np.isnan(mean_db))
    if unknown_count:
        notes.warn(
            f"{unknown_count:,} of {mean_db.size:,} cells (slots × channels) were not measured, "
            "and count as busy"
        )
    if keys.threshold_db is not None:
        notes.interpretation.append(f", busy above {keys.threshold_db:g} dB")
        return mean_db <= keys.threshold_db

    sample_slots = np.arange(0, len(mean_db), max(1, mean_db.size // _SAMPLE_CELLS))
    sample_db = _finite_levels(notes.path, mean_db[sample_slots])
    floor_db = float(np.percentile(sample_db, _FLOOR_PERCENTILE))
    margin_db = keys.threshold_above_floor_db
    if margin_db is None:
        margin_db = _default_margin_db(mean_db, sample_slots)
    threshold_db = floor_db + margin_db
    idle = mean_db <= threshold_db
    if keys.threshold_above_floor_db is None:
        # The mean of a wide channel would hide a narrow carrier, so one strong bin is enough.
        idle &= levels.peak_db <= floor_db + _MAX_MARGIN_DB
    notes.interpretation.append(
        f", busy above {threshold_db:.1f} dB ({margin_db:g} dB over the noise floor)"
    )

    is_ever_busy = np.count_nonzero(idle) + unknown_count < idle.size
    _warn_if_floor_may_be_signal(notes, sample_db, floor_db, margin_db, bool(is_ever_busy))
    return idle


def _finite_levels(path: Path, levels_db: Floats32) -> Floats32:
    """Return the finite levels as a flat array, and refuse a recording that has none."""
    finite_db = levels_db[np.isfinite(levels_db)]
    if not finite_db.size:
        message = "it has no finite level to take a noise floor from; set threshold_db"
        raise error_at(path, None, message)
    return finite_db


def _warn_if_floor_may_be_signal(
    notes: FileNotes, sample_db: Floats32, floor_db: float, margin_db: float, is_ever_busy: bool
) -> None:
    """Warn of signs that the band is nearly always busy, so that the percentile is not noise."""
    is_far_below = sample_db < floor_db - max(margin_db, _FAR_BELOW_DB)
    if not is_ever_busy:
        reason = "no channel is ever measured as busy"
    elif is_far_below.mean() > _FAR_BELOW_FRACTION:
        reason = "many levels lie far below it"
    else:
        return
    notes.warn(
        f"the noise floor of {floor_db:.1f} dB may be a signal, as {reason}; "
        "set threshold_db, in the file's own decibels"
    )


def _default_margin_db(mean_db: Floats32, sample_slots: Ints) -> float:
    """Return the margin that suits the noise of these levels, rounded to 0.1 dB."""
    margin_db = _MARGIN_STDS * _estimate_noise_std_db(mean_db, sample_slots)
    return round(min(max(margin_db, _MIN_MARGIN_DB), _MAX_MARGIN_DB), 1)


def _estimate_noise_std_db(mean_db: Floats32, sample_slots: Ints) -> float:
    """Return the standard deviation of the noise, or 0 if there are too few levels to tell.

    It comes from the differences between neighbouring levels, because signals and an uneven floor
    hardly affect the small ones among those. There is one estimate from neighbouring channels, and
    one from consecutive slots. Signals can only raise either, so the lower one is used.
    """
    sample_db = mean_db[sample_slots]
    slots_with_next = sample_slots[sample_slots < len(mean_db) - 1]
    with np.errstate(invalid="ignore"):  # the difference of two infinite levels is NaN
        channel_differences_db = [sample_db[:, lag:] - sample_db[:, :-lag] for lag in (1, 2)]
        slot_differences_db = mean_db[slots_with_next + 1] - mean_db[slots_with_next]
    std_db = _std_from_differences(np.hstack(channel_differences_db))
    std_over_time_db = _std_from_differences(slot_differences_db)
    if std_over_time_db > 0:  # slots that are copies of each other say nothing about the noise
        std_db = min(std_db, std_over_time_db)
    return std_db if std_db < np.inf else 0.0


def _std_from_differences(differences_db: Floats32) -> float:
    """Estimate the noise's standard deviation, or return infinity if no difference is finite."""
    sizes_db = abs(differences_db[np.isfinite(differences_db)])
    if not sizes_db.size:
        return np.inf
    tercile_db = np.quantile(sizes_db, 1 / 3, method="lower")
    safety_factor = 1 + 3 / np.sqrt(sizes_db.size)  # about two standard errors of the estimate
    return float(tercile_db / _DIFFERENCE_TERCILE_STDS * safety_factor)
