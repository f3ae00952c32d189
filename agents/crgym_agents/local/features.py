"""What `local-policy` makes of one link's observation, and the little that it remembers.

Levels count relative to the link's own signal, so that nothing depends on the network's scale.
"""

import numpy as np

from crgym.envs.local.observation import (
    AIRTIME,
    BITS_PER_UNIT,
    FLOW_RATE,
    SCALAR_COUNT,
    TIME,
    WEIGHTS,
)
from crgym.kernels.arrays import Floats32
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import DB_PER_OCTAVE
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM
from crgym_agents.local.choices import NONE, Choices, Constants, Situation

LINK_FEATURES, CHOICE_FEATURES = 16, 12
OUTAGE_STREAK, SINCE_MOVE, LAST_SINR_DB = range(3)
MEMORY = 3
f32 = np.float32


@inlined
def _squash(value: float | np.float32) -> np.float32:
    """Into (-1, 1), keeping sign and order."""
    return f32(value) / (f32(1) + abs(f32(value)))


@inlined
def describe(
    seen: Floats32,
    constants: Constants,
    now: Situation,
    choices: Choices,
    memory: Floats32,
    link: Floats32,
    rows: Floats32,
) -> int:
    """Fill `link`, and a row for each channel in use and for one empty one. Returns how many."""
    singles, own = seen[len(seen) - SCALAR_COUNT :], max(now.own, 0)
    weights = singles[WEIGHTS:TIME]
    count = min(now.idle, now.in_use + 1)
    spare_db = f32(now.alone_db - constants.threshold_db)  # the interference that it can bear
    least_heard_db, least_acknowledged_db, roomy = f32(300), f32(300), 0
    for place in range(now.in_use):
        if place != now.own:
            least_heard_db = min(least_heard_db, choices.heard_db[place])
            least_acknowledged_db = min(least_acknowledged_db, choices.acknowledged_db[place])
            roomy += max(choices.heard_db[place], choices.acknowledged_db[place]) < spare_db
    flow_bits = BITS_PER_UNIT * singles[FLOW_RATE]
    fair_db = f32(DB_PER_OCTAVE * flow_bits / singles[AIRTIME] - constants.threshold_db)
    per_db = f32(singles[AIRTIME] / (DB_PER_OCTAVE * constants.fair_bits))
    margin_db = now.sinr_db - constants.threshold_db
    is_out = margin_db < 0 or not now.sent
    memory[OUTAGE_STREAK] = memory[OUTAGE_STREAK] + 1 if is_out else 0
    own_off = abs(spare_db - choices.heard_db[own] - fair_db) * per_db
    spectrum = constants.spectrum_scale / max(now.in_use, 1) / max(weights[SPECTRUM], 0.25)
    energy = constants.energy_per_bit * flow_bits / max(weights[ENERGY], 0.25)

    link[0], link[1], link[2] = (
        2 * weights[ENERGY] - 1.5,
        2 * weights[FAIRNESS] - 1.5,
        2 * weights[SPECTRUM] - 1.5,
    )
    link[3], link[4] = 2 * singles[TIME] - 1, _squash(10 * singles[TIME]) - 0.5
    link[5], link[6] = is_out, _squash(memory[OUTAGE_STREAK] / 3)
    link[7], link[8] = _squash(margin_db / 4), _squash((margin_db - fair_db) * per_db)
    link[9], link[10] = _squash((spare_db - least_heard_db) / 4), _squash(roomy / 2)
    link[11], link[12] = _squash(3 * (spectrum - 0.85)), _squash(3 * (energy - 0.85))
    link[13], link[14] = 1 / (1 + memory[SINCE_MOVE]), _squash(now.power_db / 2)
    link[15] = _squash((now.sinr_db - memory[LAST_SINR_DB]) / 2)
    memory[LAST_SINR_DB] = now.sinr_db

    for place in range(count):
        out, heard_db, acknowledged_db = (
            rows[place],
            choices.heard_db[place],
            choices.acknowledged_db[place],
        )
        off = (spare_db - heard_db - fair_db) * per_db
        is_used = f32(place < now.in_use)
        is_other = is_used * f32(place != now.own)
        out[0], out[1] = place == now.own, f32(1) - is_used
        out[2] = is_used * _squash((spare_db - heard_db) * f32(0.25))
        out[3] = is_used * f32(heard_db > spare_db)
        out[4], out[5] = is_used * _squash(off), is_used * _squash(off * off)
        out[6] = is_other * _squash(own_off - abs(off))
        out[7] = is_used * _squash((spare_db - acknowledged_db) * f32(0.125))
        out[8] = is_used * _squash((acknowledged_db - least_acknowledged_db) * f32(0.25))
        out[9] = is_other * _squash((acknowledged_db - choices.acknowledged_db[own]) * f32(0.25))
        out[10] = is_used * _squash((heard_db - least_heard_db) * f32(0.25))
        out[11] = is_used * _squash((acknowledged_db - heard_db) * f32(0.125))
    return count


@inlined
def note_choice(now: Situation, place: int, memory: Floats32) -> None:
    memory[SINCE_MOVE] = memory[SINCE_MOVE] + 1 if place == now.own != NONE else 0
