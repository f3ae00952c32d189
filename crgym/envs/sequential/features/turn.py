"""The whole observation of one step: its arrays, and the kernel that fills them."""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.features.channels import CHANNEL_FEATURES, fill_channel_features
from crgym.envs.sequential.features.mask import fill_mask
from crgym.envs.sequential.features.state import (
    STATE_FEATURES,
    fill_joinable_channels,
    fill_state_features,
)
from crgym.envs.sequential.features.statistics import (
    FeatureScratch,
    measure_impact,
    measure_links,
    measure_totals,
)
from crgym.envs.sequential.features.tuning import (
    OUTLOOK_FEATURES,
    TUNING_FEATURES,
    fill_outlook,
    fill_tuning_features,
)
from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    current_link,
    has_retuning,
    remove_link,
)
from crgym.kernels.arrays import Bools, Floats32
from crgym.kernels.compiled import inlined
from crgym.model.radio import NO_CHANNEL, Network


class TurnObservation(NamedTuple):
    """What the agent sees in one step. In a batch, every array has a further first axis.

    Attributes:
        channels: (channels, CHANNEL_FEATURES) all 0 for a channel that the mask forbids.
        state: (STATE_FEATURES,) the features that are the same for every channel.
        mask: (channels, levels) True where an action is allowed.
        tuning: (channels, TUNING_FEATURES) filled only under retuning.
        outlook: (OUTLOOK_FEATURES,) used only under retuning.
    """

    channels: Floats32
    state: Floats32
    mask: Bools
    tuning: Floats32
    outlook: Floats32


def observation_keys(retuning: bool) -> tuple[str, ...]:
    """Return the fields of `TurnObservation` that the env's observation has as its keys."""
    if retuning:
        return ("channels", "state", "tuning", "outlook")
    return ("channels", "state")


def new_turn_observations(count: int, channel_count: int, level_count: int) -> TurnObservation:
    """Return a zeroed batch of `count` observations."""
    return TurnObservation(
        channels=np.zeros((count, channel_count, CHANNEL_FEATURES), np.float32),
        state=np.zeros((count, STATE_FEATURES), np.float32),
        mask=np.zeros((count, channel_count, level_count), np.bool_),
        tuning=np.zeros((count, channel_count, TUNING_FEATURES), np.float32),
        outlook=np.zeros((count, OUTLOOK_FEATURES), np.float32),
    )


@inlined
def turn_observation_at(batch: TurnObservation, index: int) -> TurnObservation:
    """Return one observation of a batch, as views of the batch's arrays."""
    return TurnObservation(
        channels=batch.channels[index],
        state=batch.state[index],
        mask=batch.mask[index],
        tuning=batch.tuning[index],
        outlook=batch.outlook[index],
    )


@inlined
def observe_turn(
    network: Network,
    task: PlacementTask,
    placement: Placement,
    step: int,
    scratch: FeatureScratch,
    view: TurnObservation,
) -> None:
    """Begin a link's turn: take it off its channel, if it has one, and compute the observation.

    The running rewards and mean rates are those from before the link is taken off.

    Args:
        network: the slot's gains and constants.
        task: the idle channels, the preference, the power levels and the number of passes.
        placement: the partial allocation, which loses the current link.
        step: the number of steps taken in this slot. It determines the current link.
        scratch: working arrays.
        view: receives the observation. The caller must set `view.outlook[EPISODE_LEFT]`, because
            only the caller knows the slot's number.
    """
    link = current_link(placement, step)
    measure_links(network, placement, scratch)
    measure_totals(network, placement, scratch)
    fill_state_features(network, task, placement, step, scratch, view.state)

    previous_channel = placement.channels[link]
    if previous_channel != NO_CHANNEL:
        remove_link(network, placement, link)
        measure_links(network, placement, scratch)

    measure_impact(network, placement, link, scratch)
    joinable_count = fill_mask(
        network, task, placement, link, previous_channel, scratch.impact, view.mask
    )
    fill_joinable_channels(joinable_count, view.state)
    fill_channel_features(
        network, placement, step, previous_channel, scratch, view.mask, view.channels
    )
    if has_retuning(task):
        fill_tuning_features(network, task, placement, link, view.channels, view.tuning)
        fill_outlook(network, task, placement, view.outlook)
