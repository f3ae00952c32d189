"""The observation's keys `tuning` and `outlook`, which exist only under retuning.

Under retuning, a link loses part of its rate in a slot in which it changes channel. So it pays to
keep the channel of the last slot, and to choose channels that are likely to stay idle. `scaling`
explains the constants inside `squash`.
"""

from crgym.envs.sequential.features.channels import OFFERED
from crgym.envs.sequential.features.scaling import squash
from crgym.envs.sequential.placement import Placement, PlacementTask
from crgym.kernels.arrays import Floats32
from crgym.kernels.compiled import inlined
from crgym.model.radio import NO_CHANNEL, Network

# The columns of `tuning`, which has a row for each channel. All are 0 if it is not offered.
IS_LAST_CHANNEL = 0  # 1 if the current link is tuned to it from an earlier slot
TUNED_LINKS = 1  # how many other links are tuned to it and have no channel in this slot yet
STAY_IDLE = 2  # the probability that it is still idle in the next slot
TUNING_FEATURES = 3

# The entries of `outlook`.
KEPT_FRACTION = 0  # the fraction of all links that are placed on the channel they were tuned to
STABILITY = 1  # the sum of 2 × P(its channel stays idle) - 1 over the placed links, divided by L
EPISODE_LEFT = 2  # the fraction of the episode that follows this slot
OUTLOOK_FEATURES = 3


@inlined
def fill_tuning_features(
    network: Network,
    task: PlacementTask,
    placement: Placement,
    link: int,
    channel_features: Floats32,
    tuning: Floats32,
) -> None:
    """Compute `tuning`.

    Args:
        network: the slot, with the channel that each link is tuned to.
        task: holds each channel's probability of staying idle.
        placement: the partial allocation, in which `link` has no channel.
        link: the current link.
        channel_features: (channels, CHANNEL_FEATURES) which tell the channels that are offered.
        tuning: (channels, TUNING_FEATURES) receives the result.
    """
    # The column TUNED_LINKS first collects the plain counts, which the last loop then scales.
    for channel in range(len(tuning)):
        tuning[channel, TUNED_LINKS] = 0.0
    for other, channel in enumerate(placement.channels):
        last_channel = network.last_channel[other]
        if channel == NO_CHANNEL and last_channel >= 0 and other != link:
            tuning[last_channel, TUNED_LINKS] += 1
    for channel in range(len(tuning)):
        offered = channel_features[channel, OFFERED]  # 1.0 or 0.0
        tuning[channel, IS_LAST_CHANNEL] = offered if channel == network.last_channel[link] else 0.0
        tuning[channel, TUNED_LINKS] = offered * squash(tuning[channel, TUNED_LINKS] / 3)
        tuning[channel, STAY_IDLE] = offered * squash(10 * (task.stay_idle[channel] - 0.9))


@inlined
def fill_outlook(
    network: Network, task: PlacementTask, placement: Placement, outlook: Floats32
) -> None:
    """Write KEPT_FRACTION and STABILITY into `outlook`, and leave EPISODE_LEFT as it is."""
    link_count = len(placement.channels)
    kept_count = 0
    stability = 0.0
    for link, channel in enumerate(placement.channels):
        if channel == NO_CHANNEL:
            continue
        if channel == network.last_channel[link]:
            kept_count += 1
        stability = stability + 2 * task.stay_idle[channel] - 1
    outlook[KEPT_FRACTION] = kept_count / link_count
    outlook[STABILITY] = min(stability / link_count, 1.0)
