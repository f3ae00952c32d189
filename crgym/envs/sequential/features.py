"""What a link-by-link agent sees when it is a link's turn. docs/sequential.md lists the features.

Nothing here depends on a channel's name or on the size of the network.
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.placement import Placement, PlacementTask, lift
from crgym.kernels.arrays import Bools, Floats, Floats32
from crgym.kernels.compiled import fast_math_kernel, inlined, kernel
from crgym.kernels.simd_math import log2
from crgym.model.radio import (
    ENERGY,
    FAIRNESS,
    NO_CHANNEL,
    SAFETY_MARGIN,
    SPECTRUM,
    Network,
    effective_bandwidth_mhz,
)
from crgym.model.reward import feasible_reward

CHANNEL_FEATURES, STATE_FEATURES = 12, 24
TUNING_FEATURES, OUTLOOK_FEATURES = 3, 3  # only under retuning
UTILITY, PREFERENCE = 0, slice(1, 4)  # places among the state's features, as are these:
FIRST_PASS_DONE, SLOT_DONE, LATER_PASS, PASS_DONE = range(14, 18)
EPISODE_LEFT = 2  # a place in the outlook


class TurnObservation(NamedTuple):
    channels: Floats32  # (channels, CHANNEL_FEATURES), all 0 where a channel is not offered
    state: Floats32  # (STATE_FEATURES,)
    mask: Bools  # (channels, levels)
    tuning: Floats32  # (channels, TUNING_FEATURES)
    outlook: Floats32  # (OUTLOOK_FEATURES,)


class FeatureScratch(NamedTuple):
    signal_mw: Floats  # (L,) 0 for a link that is not on the air
    interference_mw: Floats  # (L,) on the link's own channel
    rate_mbps: Floats  # (L,)
    target_mbps: Floats  # (L,) the mean rate of the link's flow
    lost_mbps: Floats  # (L,) if the newcomer joins the link's channel at P_min
    frailty: Floats  # (L,) 1 / the interference that a link yet to come can bear; 0 once placed
    sums: Floats  # (channels, 4) indexed by the four names below
    standing: Floats  # (4,) of the links on the air, indexed by the next four


_LOST_MBPS, _SPREAD, _WORST_SINR, _ALLOWED_MW = range(4)
_ENERGY_REWARD, _FAIRNESS_REWARD, _MEAN_MBPS, _OUTAGES = range(4)


def observed_parts(retuning: bool) -> tuple[str, ...]:
    """The fields of a `TurnObservation` that are the observation's keys."""
    return ("channels", "state", "tuning", "outlook") if retuning else ("channels", "state")


def new_turn_observations(count: int, channel_count: int, level_count: int) -> TurnObservation:
    return TurnObservation(
        np.zeros((count, channel_count, CHANNEL_FEATURES), np.float32),
        np.zeros((count, STATE_FEATURES), np.float32),
        np.zeros((count, channel_count, level_count), np.bool_),
        np.zeros((count, channel_count, TUNING_FEATURES), np.float32),
        np.zeros((count, OUTLOOK_FEATURES), np.float32),
    )


def new_feature_scratch(link_count: int, channel_count: int) -> FeatureScratch:
    per_link = [np.zeros(link_count) for _ in range(6)]
    return FeatureScratch._make([*per_link, np.zeros((channel_count, 4)), np.zeros(4)])


@inlined
def turn_observation_at(batch: TurnObservation, index: int) -> TurnObservation:
    return TurnObservation(
        batch.channels[index],
        batch.state[index],
        batch.mask[index],
        batch.tuning[index],
        batch.outlook[index],
    )


@inlined
def _squash(value: float) -> float:
    """Into (-1, 1), keeping sign and order."""
    return value / (1.0 + abs(value))


@inlined
def _rate_mbps(network: Network, link: int, channel: int, sinr: float) -> float:
    return effective_bandwidth_mhz(network, link, channel) * log2(1.0 + sinr)


@inlined
def _measure(network: Network, placement: Placement, scratch: FeatureScratch) -> None:
    channels = placement.channels
    for link in range(len(channels)):
        signal_mw = network.gain[link, link] * placement.power_mw[link]
        scratch.signal_mw[link] = signal_mw if channels[link] != NO_CHANNEL else 0.0
        scratch.interference_mw[link] = placement.interference_mw[max(channels[link], 0), link]
    for link in range(len(channels)):
        sinr = scratch.signal_mw[link] / scratch.interference_mw[link]
        scratch.rate_mbps[link] = _rate_mbps(network, link, channels[link], sinr)


@inlined
def _take_stock(network: Network, placement: Placement, scratch: FeatureScratch) -> None:
    """Equations (11) and (12) over the links that are on the air."""
    total_mbps = total_mw = spread = 0.0
    total_count = 0
    for flow in range(len(network.flow_start) - 1):
        members = network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]
        flow_mbps = squares = 0.0
        count = 0
        for link in members:
            flow_mbps += scratch.rate_mbps[link]
            squares += scratch.rate_mbps[link] * scratch.rate_mbps[link]
            total_mw += placement.power_mw[link]
            count += scratch.signal_mw[link] > 0
        mean_mbps = flow_mbps / max(count, 1)
        for link in members:
            scratch.target_mbps[link] = mean_mbps
        spread += max(squares - flow_mbps * mean_mbps, 0.0)
        total_mbps += flow_mbps
        total_count += count
    energy = 1000 * total_mbps / total_mw if total_mw else 0.0
    on_air = outages = 0
    for link in range(len(placement.channels)):
        on_air += scratch.signal_mw[link] > 0
        below = scratch.signal_mw[link] < network.radio.min_sinr * scratch.interference_mw[link]
        outages += below & (placement.power_mw[link] > 0)
    standing = scratch.standing
    standing[_ENERGY_REWARD], standing[_FAIRNESS_REWARD], _ = feasible_reward(
        network.radio, max(on_air, 1), energy, spread, 0.0
    )
    standing[_MEAN_MBPS], standing[_OUTAGES] = total_mbps / max(total_count, 1), outages


@inlined
def _weigh_harm(network: Network, placement: Placement, link: int, scratch: FeatureScratch) -> None:
    """What `link` would do to the links on each channel."""
    gain, power_mw, sums = network.gain[link], network.radio.min_power_mw, scratch.sums
    for other in range(len(gain)):
        sinr = scratch.signal_mw[other] / (scratch.interference_mw[other] + gain[other] * power_mw)
        after_mbps = _rate_mbps(network, other, placement.channels[other], sinr)
        scratch.lost_mbps[other] = scratch.rate_mbps[other] - after_mbps
    for channel in range(len(sums)):
        sums[channel, _LOST_MBPS] = sums[channel, _SPREAD] = 0.0
        sums[channel, _WORST_SINR] = sums[channel, _ALLOWED_MW] = 1e30
    bearable = 1 / (network.radio.min_sinr * SAFETY_MARGIN)
    for other in range(len(gain)):
        if placement.channels[other] == NO_CHANNEL:
            continue
        row = sums[placement.channels[other]]
        signal_mw, interference_mw = scratch.signal_mw[other], scratch.interference_mw[other]
        lost_mbps = scratch.lost_mbps[other]
        ahead_mbps = scratch.rate_mbps[other] - scratch.target_mbps[other]
        row[_LOST_MBPS] += lost_mbps
        row[_SPREAD] += lost_mbps * (lost_mbps - 2 * ahead_mbps)
        row[_WORST_SINR] = min(
            row[_WORST_SINR], signal_mw / (interference_mw + gain[other] * power_mw)
        )
        row[_ALLOWED_MW] = min(
            row[_ALLOWED_MW], (signal_mw * bearable - interference_mw) / gain[other]
        )


@inlined
def _fill_mask(
    network: Network,
    task: PlacementTask,
    placement: Placement,
    link: int,
    left: int,
    sums: Floats,
    mask: Bools,
) -> int:
    """Allow what keeps (6). Returns how many channels in use that allows.

    Empty channels are alike, so one is offered. Under retuning they differ, and all are.
    """
    all_empty = len(task.stay_idle) > 0
    empty = left if left != NO_CHANNEL and placement.load[left] == 0 else NO_CHANNEL
    needed_per_heard = network.radio.min_sinr * SAFETY_MARGIN / network.gain[link, link]
    shared = allowed = idle_count = 0
    for channel in range(len(mask)):
        used = placement.load[channel] > 0
        if empty == NO_CHANNEL and task.idle[channel] and not used:
            empty = channel
        offered, fits = used | (channel == empty) | (all_empty & task.idle[channel]), False
        needed_mw = needed_per_heard * placement.interference_mw[channel, link]
        for level in range(len(task.levels_mw)):
            power_mw = task.levels_mw[level]
            mask[channel, level] = (
                offered & (needed_mw <= power_mw) & (power_mw <= sums[channel, _ALLOWED_MW])
            )
            fits |= mask[channel, level]
        allowed += fits
        shared += fits & used
        idle_count += task.idle[channel]
    if not allowed:  # a mask that is all False would make MaskablePPO sample at random
        for channel in range(len(mask)):
            for level in range(len(task.levels_mw)):
                mask[channel, level] = (
                    placement.load[channel] > 0 or channel == empty or not idle_count
                )
    return shared


@fast_math_kernel
def _room_taken(interference_mw: Floats, gain: Floats, power_mw: float, frailty: Floats) -> float:
    """How many of the links yet to come would lose this channel, counting fractions."""
    taken = 0.0
    for link in range(len(gain)):
        after = (interference_mw[link] + gain[link] * power_mw) * frailty[link]
        taken += min(after, 1.0) - min(interference_mw[link] * frailty[link], 1.0)
    return taken


@inlined
def _fill_channels(
    network: Network,
    placement: Placement,
    step: int,
    left: int,
    scratch: FeatureScratch,
    view: TurnObservation,
) -> None:
    radio, count = network.radio, len(placement.order)
    link, unit_mbps = placement.order[step % count], radio.bandwidth_mhz
    used = on_air = 0
    lightest = count
    for load in placement.load:
        used, on_air = used + (load > 0), on_air + load
        lightest = min(lightest, load if load else count)
    for other in range(count if step < count else 0):
        waiting = placement.power_mw[other] == 0 and other != link
        bearable_mw = network.gain[other, other] * radio.min_power_mw / radio.min_sinr
        scratch.frailty[other] = 1 / bearable_mw if waiting else 0.0
    for channel in range(len(placement.load)):
        out, offered = view.channels[channel], False
        for level in range(view.mask.shape[1]):
            offered |= view.mask[channel, level]
        for feature in range(CHANNEL_FEATURES):
            out[feature] = 0.0
        if not offered:
            continue
        load, sums, interference_mw = (
            placement.load[channel],
            scratch.sums[channel],
            placement.interference_mw[channel],
        )
        sinr = network.gain[link, link] * radio.min_power_mw / interference_mw[link]
        rate_mbps = _rate_mbps(network, link, channel, sinr)
        ahead_mbps = rate_mbps - scratch.target_mbps[link] if scratch.target_mbps[link] else 0.0
        out[0], out[1], out[2] = 1.0, load == 0, channel == left
        out[3] = _squash(load * used / max(on_air, 1) - 1.0)
        out[4] = _squash(2.0 / load) if load == lightest else 0.0
        out[5] = _squash(log2(sinr / radio.min_sinr) / 3)
        out[6] = _squash(log2(sums[_WORST_SINR] / radio.min_sinr) / 3)
        out[7] = _squash(
            (rate_mbps - sums[_LOST_MBPS] - scratch.standing[_MEAN_MBPS]) / (2 * unit_mbps)
        )
        out[8] = _squash(ahead_mbps / unit_mbps)
        out[9] = _squash(sums[_SPREAD] / radio.fairness_scale)
        out[10] = _squash((sums[_SPREAD] + ahead_mbps * ahead_mbps) / (4 * radio.fairness_scale))
        if step < count:
            taken = _room_taken(
                interference_mw, network.gain[link], radio.min_power_mw, scratch.frailty
            )
            out[11] = _squash(taken / 5)


@inlined
def _weighted(reward: float, weight: float) -> float:
    return min(reward / weight, 2.0) if weight > 0 else 2.0


@inlined
def _fill_state(
    network: Network,
    task: PlacementTask,
    placement: Placement,
    step: int,
    scratch: FeatureScratch,
    out: Floats32,
) -> None:
    radio, count, weights = network.radio, len(placement.order), task.preference
    link = placement.order[step % count]
    used = idle_count = 0
    for channel in range(len(task.idle)):
        used, idle_count = used + (placement.load[channel] > 0), idle_count + task.idle[channel]
    energy, fairness, _, outages = scratch.standing
    spectrum = radio.spectrum_scale / max(used, 1)
    terms = (
        _weighted(energy, weights[ENERGY]),
        _weighted(fairness, weights[FAIRNESS]),
        _weighted(spectrum, weights[SPECTRUM]),
    )
    least = min(terms)
    out[UTILITY] = 0.5 * (-outages / count if outages else least)
    for part in range(3):
        out[1 + part], out[4 + part] = weights[part], _squash(8 * (terms[part] - least))
    out[7], out[8], out[9] = _squash(2 * (energy - 0.8)), fairness, _squash(2 * (spectrum - 0.8))
    out[10] = terms[SPECTRUM] - 1.0
    out[11] = _squash(4 * (_weighted(radio.spectrum_scale / (used + 1), weights[SPECTRUM]) - 0.8))
    out[12], out[13] = _squash((idle_count - used) / 3), _squash(outages)
    out[FIRST_PASS_DONE], out[SLOT_DONE] = min(step / count, 1.0), step / (count * task.passes)
    out[LATER_PASS], out[PASS_DONE] = step >= count, step % count / count
    out[18] = _squash(placement.crowding[0] / 3 - 2)
    solo_sinr = network.gain[link, link] * radio.min_power_mw / radio.noise_mw
    out[19] = _squash(log2(solo_sinr / radio.min_sinr) / 2 - 7.5)
    out[20] = _squash(scratch.target_mbps[link] / radio.bandwidth_mhz - 3)
    out[21] = _squash(placement.power_mw[link] / radio.min_power_mw - 1) if step >= count else 0.0
    out[22] = _squash(10 * (terms[ENERGY] - terms[FAIRNESS]))


@inlined
def _fill_tuning(
    network: Network, task: PlacementTask, placement: Placement, link: int, view: TurnObservation
) -> None:
    tuning, count = view.tuning, len(placement.channels)
    for channel in range(len(tuning)):
        tuning[channel, 1] = 0.0
    kept = lasting = 0.0
    for other, channel in enumerate(placement.channels):
        last = network.last_channel[other]
        if channel != NO_CHANNEL:
            kept, lasting = kept + (channel == last), lasting + 2 * task.stay_idle[channel] - 1
        elif last >= 0 and other != link:
            tuning[last, 1] += 1
    for channel in range(len(tuning)):
        offered = view.channels[channel, 0]
        tuning[channel, 0] = offered * (channel == network.last_channel[link])
        tuning[channel, 1] = offered * _squash(tuning[channel, 1] / 3)
        tuning[channel, 2] = offered * _squash(10 * (task.stay_idle[channel] - 0.9))
    view.outlook[0], view.outlook[1] = kept / count, min(lasting / count, 1.0)


@kernel
def observe_turn(
    network: Network,
    task: PlacementTask,
    placement: Placement,
    step: int,
    scratch: FeatureScratch,
    view: TurnObservation,
) -> None:
    """Lift the link whose turn it is, if it is placed, and describe its choices in `view`."""
    link = placement.order[step % len(placement.order)]
    _measure(network, placement, scratch)
    _take_stock(network, placement, scratch)
    _fill_state(network, task, placement, step, scratch, view.state)
    left = placement.channels[link]
    if left != NO_CHANNEL:
        lift(network, placement, link)
        _measure(network, placement, scratch)
    _weigh_harm(network, placement, link, scratch)
    shared = _fill_mask(network, task, placement, link, left, scratch.sums, view.mask)
    view.state[23] = _squash(shared / 3)
    _fill_channels(network, placement, step, left, scratch, view)
    if len(task.stay_idle):
        _fill_tuning(network, task, placement, link, view)
