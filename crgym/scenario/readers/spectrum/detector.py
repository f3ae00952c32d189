"""An energy detector for levels that are not calibrated."""

import numpy as np

from crgym.kernels.arrays import Bools, Floats32
from crgym.scenario.errors import Notes, error_at
from crgym.scenario.readers.spectrum.channels import Levels
from crgym.scenario.readers.spectrum.hops import LevelKeys

_FLOOR_PERCENTILE = 20
_SPREADS = 4.0  # from that percentile, Gaussian noise goes so far once in 1,000 times
_LEAST_MARGIN_DB = 3.0
_MOST_MARGIN_DB = 17.0  # enough for a single FFT bin, the noisiest level there is
_SAMPLE_CELLS = 1_000_000
_THIRD_OF_GAPS = 0.609  # a third of the gaps between two Gaussian draws are below this many spreads


def detect_idle(notes: Notes, levels: Levels, keys: LevelKeys) -> Bools:
    mean_db = levels.mean_db
    if unknown := int(np.isnan(mean_db).sum()):
        notes.doubt(
            f"{unknown:,} of {mean_db.size:,} cells (slots × channels) were not measured, and "
            "count as busy"
        )
    if keys.threshold_db is not None:
        notes.how.append(f", busy above {keys.threshold_db:g} dB")
        return mean_db <= keys.threshold_db
    sampled = np.arange(0, len(mean_db), max(1, mean_db.size // _SAMPLE_CELLS))
    measured = mean_db[sampled][np.isfinite(mean_db[sampled])]
    if not measured.size:
        message = "it has no finite level to take a noise floor from; set threshold_db"
        raise error_at(notes.path, None, message)
    floor_db, margin_db = (
        float(np.percentile(measured, _FLOOR_PERCENTILE)),
        keys.threshold_above_floor_db,
    )
    if by_default := margin_db is None:
        spreads_db = _SPREADS * _noise_spread_db(mean_db, sampled)
        margin_db = round(min(max(spreads_db, _LEAST_MARGIN_DB), _MOST_MARGIN_DB), 1)
    assert margin_db is not None
    idle = mean_db <= floor_db + margin_db
    if by_default:  # the mean of a wide channel would drown a narrow carrier
        idle &= levels.peak_db <= floor_db + _MOST_MARGIN_DB
    notes.how.append(
        f", busy above {floor_db + margin_db:.1f} dB ({margin_db:g} dB over the noise floor)"
    )
    if idle.sum() + unknown == idle.size:
        reason = "no channel is ever measured as busy"
    elif (measured < floor_db - max(margin_db, 10)).mean() > 0.02:
        reason = "many levels lie far below it"
    else:
        return idle
    notes.doubt(
        f"the noise floor of {floor_db:.1f} dB may be a signal, as {reason}; "
        "set threshold_db, in the file's own decibels"
    )
    return idle


def _noise_spread_db(mean_db: Floats32, sampled: np.ndarray) -> float:
    """From the small gaps between neighbours, which signals and an uneven floor hardly touch.

    Either way of pairing can only overstate the spread, so the lesser counts.
    """
    rows, earlier = mean_db[sampled], sampled[sampled < len(mean_db) - 1]
    with np.errstate(invalid="ignore"):
        across = _spread_db(np.hstack([rows[:, lag:] - rows[:, :-lag] for lag in (1, 2)]))
        along = _spread_db(mean_db[earlier + 1] - mean_db[earlier])
    spread_db = min(across, along or np.inf)  # copies of one sweep say nothing of its noise
    return spread_db if spread_db < np.inf else 0.0


def _spread_db(gaps_db: Floats32) -> float:
    gaps_db = abs(gaps_db[np.isfinite(gaps_db)])
    if not gaps_db.size:
        return np.inf
    caution = 1 + 3 / np.sqrt(gaps_db.size)  # about two standard errors
    return float(np.quantile(gaps_db, 1 / 3, method="lower") / _THIRD_OF_GAPS * caution)
