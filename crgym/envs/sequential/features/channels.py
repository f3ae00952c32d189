"""The observation's key `channels`: what the current link would gain and cost on each channel.

Every feature assumes that the link sends at the minimum power. A channel's *load* is the number of
links on it. `scaling` explains the constants inside `squash`.
"""

from crgym.envs.sequential.features.scaling import squash
from crgym.envs.sequential.features.statistics import (
    MEAN_RATE_MBPS,
    RATE_LOSS_MBPS,
    UNFAIRNESS_CHANGE,
    WORST_SINR,
    FeatureScratch,
    link_rate_mbps,
)
from crgym.envs.sequential.placement import Placement, current_link
from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import fast_math_kernel, inlined
from crgym.kernels.simd_math import log2
from crgym.model.radio import Network

OFFERED = 0  # 1 if the mask allows some power on the channel; otherwise all features are 0
IS_EMPTY = 1  # 1 if no link is on the channel
IS_PREVIOUS = 2  # 1 if the link was on the channel in the previous pass
RELATIVE_LOAD = 3  # the load, relative to the mean load of the channels in use
LIGHTEST_LOAD = 4  # 0 unless it has the lowest load in use; then the lower the load, the higher
OWN_SINR_MARGIN = 5  # the link's SINR there, relative to the SINR threshold
WORST_SINR_MARGIN = 6  # the same for the worst of the links that are already there
NET_RATE = 7  # the link's rate, less what the others lose, less the mean rate of all links
RATE_ABOVE_FLOW_MEAN = 8  # the link's rate, less the mean rate of its flow
OTHERS_UNFAIRNESS = 9  # the change in the fairness objective that the others' lower rates cause
TOTAL_UNFAIRNESS = 10  # the same, plus the link's own squared distance from its flow's mean
BLOCKED_LINKS = 11  # in the first pass, how many of the remaining links would lose the channel
# On an empty channel, BLOCKED_LINKS also counts the links that primary users keep off it.
CHANNEL_FEATURES = 12


@inlined
def fill_channel_features(
    network: Network,
    placement: Placement,
    step: int,
    previous_channel: int,
    scratch: FeatureScratch,
    mask: Bools,
    features: Floats32,
) -> None:
    """Compute the features of every channel. Call `measure_impact` and `fill_mask` first.

    Args:
        network: the slot's gains and constants.
        placement: the partial allocation, in which the current link has no channel.
        step: the number of steps taken in this slot.
        previous_channel: the current link's channel in the previous pass, or NO_CHANNEL.
        scratch: the statistics of the placement.
        mask: (channels, levels) the action mask.
        features: (channels, CHANNEL_FEATURES) receives the result.
    """
    link_count = len(placement.order)
    link = current_link(placement, step)
    is_first_pass = step < link_count
    used_count, total_load, lightest_load = _summarise_loads(placement.load, link_count)
    if is_first_pass:
        _fill_sensitivities(network, placement, link, scratch.sensitivity_per_mw)
    for channel in range(len(placement.load)):
        out = features[channel]
        for feature in range(CHANNEL_FEATURES):
            out[feature] = 0.0
        if not _allows_any_level(mask, channel):
            continue
        load = placement.load[channel]
        out[OFFERED] = 1.0
        out[IS_EMPTY] = load == 0
        out[IS_PREVIOUS] = channel == previous_channel
        out[RELATIVE_LOAD] = squash(load * used_count / max(total_load, 1) - 1.0)
        if load == lightest_load:
            out[LIGHTEST_LOAD] = squash(2.0 / load)
        _fill_sinr_and_rate_features(network, placement, link, channel, scratch, out)
        if is_first_pass:
            blocked = _count_blocked_links(
                placement.interference_mw[channel],
                network.gain[link],
                network.radio.min_power_mw,
                scratch.sensitivity_per_mw,
            )
            if load == 0 and not network.channels_alike:
                # To open a channel is to accept the links that primary users keep off it.
                blocked += _count_lost_to_noise(
                    placement.interference_mw[channel], scratch.sensitivity_per_mw
                )
            out[BLOCKED_LINKS] = squash(blocked / 5)


@inlined
def _fill_sinr_and_rate_features(
    network: Network,
    placement: Placement,
    link: int,
    channel: int,
    scratch: FeatureScratch,
    out: Floats32,
) -> None:
    """Write the features from OWN_SINR_MARGIN to TOTAL_UNFAIRNESS into one channel's row."""
    radio = network.radio
    impact = scratch.impact[channel]
    sinr = network.gain[link, link] * radio.min_power_mw / placement.interference_mw[channel, link]
    rate_mbps = link_rate_mbps(network, link, channel, sinr)
    net_rate_mbps = rate_mbps - impact[RATE_LOSS_MBPS] - scratch.totals[MEAN_RATE_MBPS]
    flow_mean_mbps = scratch.flow_mean_mbps[link]  # 0 while no link of the flow transmits
    above_mean_mbps = rate_mbps - flow_mean_mbps if flow_mean_mbps else 0.0
    total_unfairness = impact[UNFAIRNESS_CHANGE] + above_mean_mbps * above_mean_mbps

    out[OWN_SINR_MARGIN] = squash(log2(sinr / radio.min_sinr) / 3)
    out[WORST_SINR_MARGIN] = squash(log2(impact[WORST_SINR] / radio.min_sinr) / 3)
    out[NET_RATE] = squash(net_rate_mbps / (2 * radio.bandwidth_mhz))
    out[RATE_ABOVE_FLOW_MEAN] = squash(above_mean_mbps / radio.bandwidth_mhz)
    out[OTHERS_UNFAIRNESS] = squash(impact[UNFAIRNESS_CHANGE] / radio.fairness_scale)
    out[TOTAL_UNFAIRNESS] = squash(total_unfairness / (4 * radio.fairness_scale))


@inlined
def _allows_any_level(mask: Bools, channel: int) -> bool:
    """Return whether the mask allows some power level on a channel."""
    any_allowed = False
    for level in range(mask.shape[1]):
        any_allowed |= mask[channel, level]
    return any_allowed


@inlined
def _summarise_loads(loads: Ints, link_count: int) -> tuple[int, int, int]:
    """Return the number of channels in use, their total load, and the lowest load among them."""
    used_count = total_load = 0
    lightest_load = link_count
    for load in loads:
        if load > 0:
            used_count += 1
            total_load += load
            lightest_load = min(lightest_load, load)
    return used_count, total_load, lightest_load


@inlined
def _fill_sensitivities(
    network: Network, placement: Placement, link: int, sensitivity_per_mw: Floats
) -> None:
    """Write 1 / the tolerated interference of the links that come after `link`, and 0 elsewhere."""
    radio = network.radio
    for other in range(len(sensitivity_per_mw)):
        is_waiting = placement.power_mw[other] == 0 and other != link
        tolerated_mw = network.gain[other, other] * radio.min_power_mw / radio.min_sinr
        sensitivity_per_mw[other] = 1 / tolerated_mw if is_waiting else 0.0


@fast_math_kernel
def _count_blocked_links(
    interference_mw: Floats, gain: Floats, power_mw: float, sensitivity_per_mw: Floats
) -> float:
    """Return how many waiting links would lose a channel to a new sender, counting fractions.

    For each link, interference × sensitivity is the fraction of its tolerance that is used up. At
    1, it can no longer use the channel at the minimum power. The result is the total rise in these
    fractions.
    """
    blocked = 0.0
    for link in range(len(gain)):
        after = (interference_mw[link] + gain[link] * power_mw) * sensitivity_per_mw[link]
        before = interference_mw[link] * sensitivity_per_mw[link]
        blocked += min(after, 1.0) - min(before, 1.0)
    return blocked


@fast_math_kernel
def _count_lost_to_noise(noise_mw: Floats, sensitivity_per_mw: Floats) -> float:
    """Return how many waiting links cannot use an empty channel, counting fractions."""
    lost = 0.0
    for link in range(len(noise_mw)):
        lost += min(noise_mw[link] * sensitivity_per_mw[link], 1.0)
    return lost
