"""The further inputs that `local-policy` has where primary users have positions.

There, a link often loses its channel alone, and must join another or open an empty one. The number
of channels in use then keeps rising, unless the links also vacate channels. These features serve
both decisions. `features` has the other inputs, and defines the *margin*.

The order of the features and the factors that scale them are fixed by the trained weights.
"""

import numpy as np

from crgym.kernels.arrays import Floats32
from crgym.kernels.compiled import inlined
from crgym_agents.local.choices import (
    BUSY_SLOTS,
    NO_CHOICE,
    Choices,
    LinkConstants,
    LinkStatus,
)
from crgym_agents.local.features import softsign

PRIMARY_LINK_FEATURES = 4
(
    _HAS_LOST_CHANNEL,  # 1 if the link may no longer use its channel
    _IS_ALONE,  # 1 if no other link sent on its channel
    _BEST_MUTUAL_MARGIN,  # the highest _MUTUAL_MARGIN of the other channels in use
    _OWN_FROM_LAST,  # the _FROM_LAST of its own channel
) = range(PRIMARY_LINK_FEATURES)

# Unlike the other choice features, these describe the empty channel too.
PRIMARY_CHOICE_FEATURES = 5
(
    _WAS_BUSY,  # rises with the slots in which it was busy here, a sign of a transmitter nearby
    _MUTUAL_MARGIN,  # the margin under the interference or the acknowledgements, if those are more
    _OVER_BEST_MUTUAL_MARGIN,  # that margin, less the highest of the other channels in use
    _FROM_LAST,  # 1 / (1 + the number of channels in use with a higher id), the same for all links
    _RANK,  # the fraction of the channels in use that have a lower id
) = range(PRIMARY_CHOICE_FEATURES)

_NO_MARGIN_DB = -300.0  # stands for the best margin if no other channel is in use


@inlined
def fill_primary_inputs(
    constants: LinkConstants,
    status: LinkStatus,
    choices: Choices,
    history: Floats32,
    link_features: Floats32,
    choice_features: Floats32,
) -> None:
    """Compute one link's further features.

    Args:
        constants: the radio's constants.
        status: what `list_choices` returned. A channel must be in use.
        choices: the list that `list_choices` filled in.
        history: the link's sensing history.
        link_features: (4,) receives the link features.
        choice_features: (channels, 5) receives a row for each choice that is offered.
    """
    best_margin_db = _NO_MARGIN_DB
    for choice in range(status.in_use):
        if choice != status.own:
            margin_db = _mutual_margin_db(constants, status, choices, choice)
            best_margin_db = max(best_margin_db, margin_db)

    for choice in range(min(status.in_use + 1, status.idle)):
        channel, out = choices.channel[choice], choice_features[choice]
        margin_db = _mutual_margin_db(constants, status, choices, choice)
        lower_count = _count_used_below(choices, channel)
        higher_count = status.network_in_use - lower_count - (choices.used[channel] > 0)
        out[_WAS_BUSY] = softsign(history[BUSY_SLOTS, channel])
        out[_MUTUAL_MARGIN] = softsign(margin_db / 4)
        out[_OVER_BEST_MUTUAL_MARGIN] = softsign((margin_db - best_margin_db) / 4)
        out[_FROM_LAST] = np.float32(1) / np.float32(1 + higher_count)
        out[_RANK] = np.float32(lower_count) / np.float32(status.network_in_use)

    has_own = status.own != NO_CHOICE
    link_features[_HAS_LOST_CHANNEL] = not has_own
    link_features[_IS_ALONE] = status.is_alone
    link_features[_BEST_MUTUAL_MARGIN] = softsign(best_margin_db / 4)
    link_features[_OWN_FROM_LAST] = choice_features[status.own, _FROM_LAST] if has_own else 0


@inlined
def _mutual_margin_db(
    constants: LinkConstants, status: LinkStatus, choices: Choices, choice: int
) -> float:
    """Return the margin at the minimum power, under the stronger of a channel's two levels."""
    level_db = max(choices.interference_db[choice], choices.acknowledgement_db[choice])
    return status.snr_db - constants.threshold_db - level_db


@inlined
def _count_used_below(choices: Choices, channel: int) -> int:
    """Return the number of channels in use whose id is lower than `channel`."""
    count = 0
    for lower in range(channel):
        count += choices.used[lower] > 0
    return count
