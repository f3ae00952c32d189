"""The inputs of the policy network of `local-policy`, computed from one link's observation.

There are *link features*, which describe the link, and *choice features*, which describe one
channel that it could choose. Interference is measured against what the link can tolerate, so the
features do not depend on the scale of the network. All lie between about -1.5 and 1.

Two terms are used below:

- The *margin* is the SINR minus the SINR threshold, in dB. A link with a negative one is in outage.
- The *rate error* is the link's rate minus the mean rate of its flow, in units of the fairness
  scale. Fairness is best when it is 0.

The order of the features and the factors that scale them are fixed by the trained weights.
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.local.observation import (
    AIRTIME,
    BITS_PER_UNIT,
    DB_PER_UNIT,
    FLOW_RATE,
    MAX_SCALED_DB,
    SCALAR_COUNT,
    TIME,
    WEIGHTS,
)
from crgym.kernels.arrays import Floats32
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import DB_PER_DOUBLING
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM
from crgym_agents.local.choices import NO_CHOICE, Choices, LinkConstants, LinkStatus

# The link features. Measurements are those of the last slot.
LINK_FEATURES = 16
(
    _ENERGY_WEIGHT,  # the three weights of the preference
    _FAIRNESS_WEIGHT,
    _SPECTRUM_WEIGHT,
    _PROGRESS,  # the fraction of the episode that has passed
    _EARLY_PROGRESS,  # the same, on a scale that tells the first slots apart
    _IN_OUTAGE,  # 1 if the link was in outage or silent
    _OUTAGE_LENGTH,  # for how many slots in a row it has been so
    _MARGIN,
    _RATE_ERROR,
    _BEST_OTHER_MARGIN,  # its margin at the minimum power on the quietest other channel in use
    _QUIET_CHANNELS,  # how many other channels in use it could join without harm
    _SPECTRUM_UTILITY,  # an estimate of the spectrum reward, divided by its weight
    _ENERGY_UTILITY,  # an estimate of the energy reward, divided by its weight
    _MOVED_RECENTLY,  # 1 just after a change of channel, and then falling towards 0
    _POWER_ABOVE_MINIMUM,
    _SINR_CHANGE,  # since the slot before
) = range(LINK_FEATURES)

# The choice features. Margins and rate errors are those that the link would have on that channel at
# the minimum power. For an empty channel, all but _IS_EMPTY are 0.
CHOICE_FEATURES = 12
(
    _IS_OWN,  # 1 for the link's own channel
    _IS_EMPTY,
    _CHOICE_MARGIN,
    _CHOICE_IN_OUTAGE,  # 1 if that margin is negative
    _CHOICE_RATE_ERROR,
    _CHOICE_SQUARED_RATE_ERROR,
    _RATE_ERROR_REDUCTION,  # how much smaller the rate error is than on the own channel
    _ACKNOWLEDGEMENT_MARGIN,  # the margin if the acknowledgements were the interference
    _ACKNOWLEDGEMENT_OVER_LEAST,  # the acknowledgements, over the least on other channels in use
    _ACKNOWLEDGEMENT_OVER_OWN,  # the acknowledgements, over those on the own channel
    _INTERFERENCE_OVER_LEAST,  # the interference, over the least on other channels in use
    _ACKNOWLEDGEMENT_OVER_INTERFERENCE,
) = range(CHOICE_FEATURES)

# What a link remembers from slot to slot.
MEMORY_SIZE = 3
(
    OUTAGE_STREAK,  # the number of slots in a row in which it was in outage or silent
    SLOTS_SINCE_MOVE,  # the number of slots since it changed channel
    LAST_SINR_DB,
) = range(MEMORY_SIZE)

_MIN_WEIGHT = 0.25  # keeps a reward over its weight finite
_UTILITY_OFFSET = 0.85  # the estimated utility at which its feature is 0


class _ReferenceLevels(NamedTuple):
    """The levels that a link compares its measurements with.

    Attributes:
        tolerable_db: the most interference, in dB above the noise, that leaves the link out of
            outage at the minimum power.
        fair_margin_db: the margin at which the link's rate equals its flow's mean rate.
        rate_error_per_db: the change in the rate error for each dB of margin.
        least_interference_db: the least interference on the other channels in use.
        least_acknowledgement_db: the least power of acknowledgements on those channels.
        quiet_count: the number of those channels on which both are below `tolerable_db`.
        baseline: the choice that the others are compared with. It is the link's own, if it has one.
    """

    tolerable_db: np.float32
    fair_margin_db: np.float32
    rate_error_per_db: np.float32
    least_interference_db: np.float32
    least_acknowledgement_db: np.float32
    quiet_count: int
    baseline: int


@inlined
def fill_policy_inputs(
    observation: Floats32,
    constants: LinkConstants,
    status: LinkStatus,
    choices: Choices,
    memory: Floats32,
    link_features: Floats32,
    choice_features: Floats32,
) -> int:
    """Compute one link's features, and update its memory.

    Empty channels are all alike, so only the first of them is offered as a choice.

    Args:
        observation: the link's observation vector.
        constants: the radio's constants.
        status: what `list_choices` returned for this observation. A channel must be in use.
        choices: the list that `list_choices` filled in.
        memory: (3,) the link's memory. `OUTAGE_STREAK` and `LAST_SINR_DB` are updated.
        link_features: (16,) receives the link features.
        choice_features: (channels, 12) receives a row for each choice that is offered.

    Returns:
        The number of choices offered: the channels in use, and one empty channel if there is any.
    """
    scalars = observation[-SCALAR_COUNT:]
    levels = _reference_levels(scalars, constants, status, choices)
    _fill_goal_features(scalars, constants, status, link_features)
    _fill_signal_features(constants, status, levels, memory, link_features)
    for choice in range(status.in_use):
        _fill_choice_features(status, choices, levels, choice, choice_features[choice])
    if status.in_use == status.idle:
        return status.in_use
    for feature in range(CHOICE_FEATURES):
        choice_features[status.in_use, feature] = 0
    choice_features[status.in_use, _IS_EMPTY] = 1
    return status.in_use + 1


@inlined
def remember_choice(status: LinkStatus, choice: int, memory: Floats32) -> None:
    """Update the count of slots since the link changed channel, after it has made `choice`."""
    if choice == status.own:
        memory[SLOTS_SINCE_MOVE] += 1
    else:
        memory[SLOTS_SINCE_MOVE] = 0


@inlined
def softsign(value: float | np.float32) -> np.float32:
    """Return x / (1 + |x|), which maps any value into (-1, 1) and keeps its sign and order."""
    return np.float32(value) / (np.float32(1) + abs(np.float32(value)))


@inlined
def _reference_levels(
    scalars: Floats32, constants: LinkConstants, status: LinkStatus, choices: Choices
) -> _ReferenceLevels:
    """Work out the levels that the link compares its measurements with."""
    tolerable_db = np.float32(status.snr_db - constants.threshold_db)
    least_interference_db = np.float32(MAX_SCALED_DB * DB_PER_UNIT)
    least_acknowledgement_db = np.float32(MAX_SCALED_DB * DB_PER_UNIT)
    quiet_count = 0
    for choice in range(status.in_use):
        if choice != status.own:
            interference_db = choices.interference_db[choice]
            acknowledgement_db = choices.acknowledgement_db[choice]
            least_interference_db = min(least_interference_db, interference_db)
            least_acknowledgement_db = min(least_acknowledgement_db, acknowledgement_db)
            if max(interference_db, acknowledgement_db) < tolerable_db:
                quiet_count += 1

    # The rate in bit/s/Hz is about airtime × log2(SINR), or airtime × SINR in dB / DB_PER_DOUBLING.
    airtime = scalars[AIRTIME]
    flow_rate_bits = BITS_PER_UNIT * scalars[FLOW_RATE]
    fair_sinr_db = DB_PER_DOUBLING * flow_rate_bits / airtime
    return _ReferenceLevels(
        tolerable_db=tolerable_db,
        fair_margin_db=np.float32(fair_sinr_db - constants.threshold_db),
        rate_error_per_db=np.float32(airtime / (DB_PER_DOUBLING * constants.fairness_scale_bits)),
        least_interference_db=least_interference_db,
        least_acknowledgement_db=least_acknowledgement_db,
        quiet_count=quiet_count,
        baseline=_baseline_choice(constants, status, choices),
    )


@inlined
def _baseline_choice(constants: LinkConstants, status: LinkStatus, choices: Choices) -> int:
    """Return the link's own choice, or a channel in use to stand in for it if it has none."""
    if status.own != NO_CHOICE:
        return status.own
    baseline = 0
    if constants.has_primary_users:  # links often lose their channel, so it pays to search
        for choice in range(status.in_use):
            if choices.interference_db[choice] < choices.interference_db[baseline]:
                baseline = choice
    return baseline


@inlined
def _fill_goal_features(
    scalars: Floats32, constants: LinkConstants, status: LinkStatus, out: Floats32
) -> None:
    """Fill in the link features about the preference, the time and the estimated rewards."""
    weights = scalars[WEIGHTS:TIME]
    out[_ENERGY_WEIGHT] = 2 * weights[ENERGY] - 1.5
    out[_FAIRNESS_WEIGHT] = 2 * weights[FAIRNESS] - 1.5
    out[_SPECTRUM_WEIGHT] = 2 * weights[SPECTRUM] - 1.5
    out[_PROGRESS] = 2 * scalars[TIME] - 1
    out[_EARLY_PROGRESS] = softsign(10 * scalars[TIME]) - 0.5

    spectrum_reward = constants.spectrum_scale / max(status.network_in_use, 1)
    energy_reward = constants.energy_reward_per_bit * (BITS_PER_UNIT * scalars[FLOW_RATE])
    spectrum_utility = spectrum_reward / max(weights[SPECTRUM], _MIN_WEIGHT)
    energy_utility = energy_reward / max(weights[ENERGY], _MIN_WEIGHT)
    out[_SPECTRUM_UTILITY] = softsign(3 * (spectrum_utility - _UTILITY_OFFSET))
    out[_ENERGY_UTILITY] = softsign(3 * (energy_utility - _UTILITY_OFFSET))


@inlined
def _fill_signal_features(
    constants: LinkConstants,
    status: LinkStatus,
    levels: _ReferenceLevels,
    memory: Floats32,
    out: Floats32,
) -> None:
    """Fill in the link features about the link's signal and its past, and update its memory."""
    margin_db = status.sinr_db - constants.threshold_db
    in_outage = margin_db < 0 or not status.has_sent
    memory[OUTAGE_STREAK] = memory[OUTAGE_STREAK] + 1 if in_outage else 0
    out[_IN_OUTAGE] = in_outage
    out[_OUTAGE_LENGTH] = softsign(memory[OUTAGE_STREAK] / 3)
    out[_MARGIN] = softsign(margin_db / 4)
    out[_RATE_ERROR] = softsign((margin_db - levels.fair_margin_db) * levels.rate_error_per_db)
    out[_BEST_OTHER_MARGIN] = softsign((levels.tolerable_db - levels.least_interference_db) / 4)
    out[_QUIET_CHANNELS] = softsign(levels.quiet_count / 2)
    out[_MOVED_RECENTLY] = 1 / (1 + memory[SLOTS_SINCE_MOVE])
    out[_POWER_ABOVE_MINIMUM] = softsign(status.power_db / 2)
    out[_SINR_CHANGE] = softsign((status.sinr_db - memory[LAST_SINR_DB]) / 2)
    memory[LAST_SINR_DB] = status.sinr_db


@inlined
def _rate_error(levels: _ReferenceLevels, interference_db: np.float32) -> np.float32:
    """Return the link's rate error at the minimum power under the given interference."""
    margin_db = levels.tolerable_db - interference_db
    return (margin_db - levels.fair_margin_db) * levels.rate_error_per_db


@inlined
def _fill_choice_features(
    status: LinkStatus, choices: Choices, levels: _ReferenceLevels, choice: int, out: Floats32
) -> None:
    """Fill in the features of one channel that is in use."""
    own = levels.baseline
    interference_db = choices.interference_db[choice]
    acknowledgement_db = choices.acknowledgement_db[choice]
    rate_error = _rate_error(levels, interference_db)
    own_rate_error = _rate_error(levels, choices.interference_db[own])
    per_4_db, per_8_db = np.float32(1 / 4), np.float32(1 / 8)

    out[_IS_OWN] = choice == status.own
    out[_IS_EMPTY] = 0
    out[_CHOICE_MARGIN] = softsign((levels.tolerable_db - interference_db) * per_4_db)
    out[_CHOICE_IN_OUTAGE] = interference_db > levels.tolerable_db
    out[_CHOICE_RATE_ERROR] = softsign(rate_error)
    out[_CHOICE_SQUARED_RATE_ERROR] = softsign(rate_error * rate_error)
    out[_RATE_ERROR_REDUCTION] = softsign(abs(own_rate_error) - abs(rate_error))
    out[_ACKNOWLEDGEMENT_MARGIN] = softsign((levels.tolerable_db - acknowledgement_db) * per_8_db)
    out[_ACKNOWLEDGEMENT_OVER_LEAST] = softsign(
        (acknowledgement_db - levels.least_acknowledgement_db) * per_4_db
    )
    out[_ACKNOWLEDGEMENT_OVER_OWN] = softsign(
        (acknowledgement_db - choices.acknowledgement_db[own]) * per_4_db
    )
    out[_INTERFERENCE_OVER_LEAST] = softsign(
        (interference_db - levels.least_interference_db) * per_4_db
    )
    out[_ACKNOWLEDGEMENT_OVER_INTERFERENCE] = softsign(
        (acknowledgement_db - interference_db) * per_8_db
    )
