"""The observation's key `state`: the features that are the same for every channel.

A *running* reward counts only the links that are placed so far. A *weighted* reward is a running
reward divided by its weight in the preference, and the Chebyshev utility is the lowest of the
three. `scaling` explains the constants inside `squash`.
"""

from crgym.envs.sequential.features.scaling import squash
from crgym.envs.sequential.features.statistics import (
    ENERGY_REWARD,
    FAIRNESS_REWARD,
    OUTAGE_COUNT,
    FeatureScratch,
)
from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    count_idle_channels,
    current_link,
)
from crgym.kernels.arrays import Floats, Floats32
from crgym.kernels.compiled import inlined
from crgym.kernels.simd_math import log2
from crgym.model.radio import ENERGY, FAIRNESS, SPECTRUM, Network

UTILITY = 0  # half the running Chebyshev utility
FIRST_WEIGHT = 1  # three features: the preference's weights of energy, fairness and spectrum
FIRST_SURPLUS = 4  # three features: how far each weighted reward is above the lowest of them
RUNNING_ENERGY = 7  # the running energy reward
RUNNING_FAIRNESS = 8  # the running fairness reward
RUNNING_SPECTRUM = 9  # the spectrum reward, if no further channel is used
WEIGHTED_SPECTRUM = 10  # the weighted spectrum reward, if no further channel is used
NEXT_WEIGHTED_SPECTRUM = 11  # the weighted spectrum reward, if one more channel is used
EMPTY_CHANNELS = 12  # the number of idle channels that no link uses
OUTAGES = 13  # the number of placed links that are in outage
FIRST_PASS_DONE = 14  # the fraction of the first pass that is done
SLOT_DONE = 15  # the fraction of the slot's steps that is done
LATER_PASS = 16  # 1 after the first pass
PASS_DONE = 17  # the fraction of this pass that is done
MEAN_CONFLICTS = 18  # how many links the average link conflicts with
SNR_MARGIN = 19  # the current link's SNR at minimum power, relative to the SINR threshold
FLOW_MEAN_RATE = 20  # the mean rate of the current link's flow
PREVIOUS_POWER = 21  # the current link's power in the previous pass; 0 in the first pass
ENERGY_LEAD = 22  # the weighted energy reward, less the weighted fairness reward
JOINABLE_CHANNELS = 23  # the number of channels in use that the link can join without an outage
STATE_FEATURES = 24

PREFERENCE = slice(FIRST_WEIGHT, FIRST_WEIGHT + 3)

_MAX_WEIGHTED_REWARD = 2.0
_USUAL_REWARD = 0.8  # the centre of the features that are rewards


@inlined
def fill_state_features(
    network: Network,
    task: PlacementTask,
    placement: Placement,
    step: int,
    scratch: FeatureScratch,
    out: Floats32,
) -> None:
    """Compute all state features but JOINABLE_CHANNELS. Call `measure_totals` first.

    Args:
        network: the slot's gains and constants.
        task: the idle channels, the preference and the number of passes.
        placement: the partial allocation. In a later pass, it still holds the current link.
        step: the number of steps taken in this slot.
        scratch: the statistics of the placement.
        out: (STATE_FEATURES,) receives the result.
    """
    radio = network.radio
    link_count = len(placement.order)
    link = current_link(placement, step)
    is_later_pass = step >= link_count
    used_count = 0
    for load in placement.load:
        if load > 0:
            used_count += 1

    _fill_reward_features(network, task.preference, used_count, scratch.totals, out)
    out[EMPTY_CHANNELS] = squash((count_idle_channels(task) - used_count) / 3)
    out[OUTAGES] = squash(scratch.totals[OUTAGE_COUNT])
    out[MEAN_CONFLICTS] = squash(placement.mean_conflicts[0] / 3 - 2)

    out[FIRST_PASS_DONE] = min(step / link_count, 1.0)
    out[SLOT_DONE] = step / (link_count * task.passes)
    out[LATER_PASS] = is_later_pass
    out[PASS_DONE] = (step % link_count) / link_count

    snr = network.gain[link, link] * radio.min_power_mw / radio.noise_mw
    out[SNR_MARGIN] = squash(log2(snr / radio.min_sinr) / 2 - 7.5)
    out[FLOW_MEAN_RATE] = squash(scratch.flow_mean_mbps[link] / radio.bandwidth_mhz - 3)
    if is_later_pass:
        out[PREVIOUS_POWER] = squash(placement.power_mw[link] / radio.min_power_mw - 1)
    else:
        out[PREVIOUS_POWER] = 0.0


@inlined
def fill_joinable_channels(joinable_count: int, out: Floats32) -> None:
    """Write JOINABLE_CHANNELS, the one state feature that needs the result of `fill_mask`."""
    out[JOINABLE_CHANNELS] = squash(joinable_count / 3)


@inlined
def _fill_reward_features(
    network: Network, weights: Floats, used_count: int, totals: Floats, out: Floats32
) -> None:
    """Write the features from UTILITY to NEXT_WEIGHTED_SPECTRUM, and ENERGY_LEAD."""
    energy = totals[ENERGY_REWARD]
    fairness = totals[FAIRNESS_REWARD]
    spectrum = network.radio.spectrum_scale / max(used_count, 1)
    next_spectrum = network.radio.spectrum_scale / (used_count + 1)
    weighted = (
        _weighted_reward(energy, weights[ENERGY]),
        _weighted_reward(fairness, weights[FAIRNESS]),
        _weighted_reward(spectrum, weights[SPECTRUM]),
    )
    next_weighted_spectrum = _weighted_reward(next_spectrum, weights[SPECTRUM])
    lowest = min(weighted)
    outages = totals[OUTAGE_COUNT]
    utility = -outages / len(network.airtime) if outages else lowest

    out[UTILITY] = utility / _MAX_WEIGHTED_REWARD
    for objective in range(3):
        out[FIRST_WEIGHT + objective] = weights[objective]
        out[FIRST_SURPLUS + objective] = squash(8 * (weighted[objective] - lowest))
    out[RUNNING_ENERGY] = squash(2 * (energy - _USUAL_REWARD))
    out[RUNNING_FAIRNESS] = fairness
    out[RUNNING_SPECTRUM] = squash(2 * (spectrum - _USUAL_REWARD))
    out[WEIGHTED_SPECTRUM] = weighted[SPECTRUM] - 1.0
    out[NEXT_WEIGHTED_SPECTRUM] = squash(4 * (next_weighted_spectrum - _USUAL_REWARD))
    out[ENERGY_LEAD] = squash(10 * (weighted[ENERGY] - weighted[FAIRNESS]))


@inlined
def _weighted_reward(reward: float, weight: float) -> float:
    """Return reward / weight with a cap. An objective whose weight is 0 gets the cap."""
    if weight > 0:
        return min(reward / weight, _MAX_WEIGHTED_REWARD)
    return _MAX_WEIGHTED_REWARD
