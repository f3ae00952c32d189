"""The powers that serve a preference best, once every link has its channel.

Newton steps on each link's log power climb w ln r_energy + (1 - w) ln r_fairness, while w shifts
toward the reward that sets the utility. Every step ends above γ, or is taken back.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2
from crgym.model.radio import ENERGY, FAIRNESS, Network, effective_bandwidth_mhz
from crgym.model.reward import feasible_reward
from crgym_agents.packing.power_control import (
    FITS,
    STRICT_MARGIN,
    Group,
    PowerConstraints,
    new_group,
    run_power_control,
)

LEAST_WEIGHT = 1e-9  # in place of a preference's 0

_DAMPING = 0.7  # as all links step at once
_LONGEST_STEP = 0.9  # in ln mW
_LONGEST_SHIFT = 0.3  # of w
_ON_THRESHOLD = 1.01
_BITS_PER_NAT = 1 / np.log(2)


class PowerScratch(NamedTuple):
    """Scratch space. A place is a link's index in `now`, where each channel's links adjoin."""

    start: Ints  # (channels + 1,) each channel's first place
    now: Group
    tried: Group
    width_mhz: Floats  # (L,) by place, as are the next two
    slope: Floats  # of the aim against the log SINR, over the link's need
    curvature: Floats  # likewise, over its square
    rate_mbps: Floats  # (L,) by link, as are the next two
    ahead_mbps: Floats  # of its flows' means, summed
    flow_count: Floats


def new_power_scratch(network: Network, channel_count: int) -> PowerScratch:
    count = len(network.gain)
    start, groups = np.zeros(channel_count + 1, np.int64), (new_group(count), new_group(count))
    flow_count = np.bincount(network.flow_links).astype(np.float64)
    return PowerScratch._make([start, *groups, *np.zeros((5, count)), flow_count])


@inlined
def _sort_by_channel(network: Network, ranks: Ints, power_mw: Floats, space: PowerScratch) -> None:
    start = space.start
    for channel in range(len(start)):
        start[channel] = 0
    for rank in ranks:
        start[rank] += 1
    for channel in range(1, len(start)):
        start[channel] += start[channel - 1]
    for link, rank in enumerate(ranks):
        start[rank] -= 1
        space.now.links[start[rank]], space.now.power_mw[start[rank]] = link, power_mw[link]
        space.width_mhz[start[rank]] = effective_bandwidth_mhz(network, link, rank)


@kernel
def _reach_threshold(
    constraints: PowerConstraints, space: PowerScratch, channel: int, group: Group
) -> bool:
    """Raise a channel's powers in `group` until all reach γ, if they can."""
    first, end = space.start[channel], space.start[channel + 1]
    links = space.now.links[first:end]
    need_mw, power_mw = group.need_mw[first:end], group.power_mw[first:end]
    for place in range(len(links)):
        need_mw[place] = constraints.floor_mw[np.uint64(links[place])]
    for sender in range(len(links)):
        row = constraints.coupling[np.uint64(links[sender])]
        for place in range(len(links)):
            need_mw[place] += row[np.uint64(links[place])] * power_mw[sender]
    return run_power_control(constraints, links, len(links), need_mw, power_mw) == FITS


@inlined
def _totals(network: Network, space: PowerScratch) -> tuple[float, float, float]:
    """The two sums of (11), and (12)."""
    now, rate_mbps = space.now, space.rate_mbps
    total_mbps = total_mw = spread = 0.0
    for place, link in enumerate(now.links):
        sinr = STRICT_MARGIN * network.radio.min_sinr * now.power_mw[place] / now.need_mw[place]
        rate_mbps[link], space.ahead_mbps[link] = space.width_mhz[place] * log2(1 + sinr), 0.0
        total_mbps += space.flow_count[link] * rate_mbps[link]
        total_mw += space.flow_count[link] * now.power_mw[place]
    for flow in range(len(network.flow_start) - 1):
        members = network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]
        mean_mbps = 0.0
        for link in members:
            mean_mbps += rate_mbps[link]
        mean_mbps /= len(members)
        for link in members:
            space.ahead_mbps[link] += rate_mbps[link] - mean_mbps
            spread += (rate_mbps[link] - mean_mbps) * (rate_mbps[link] - mean_mbps)
    return total_mbps, total_mw, spread


@inlined
def _differentiate(
    network: Network, space: PowerScratch, per_mbps: float, per_mw: float, per_spread: float
) -> None:
    now = space.now
    for place, link in enumerate(now.links):
        power_mw, need_mw, flows = now.power_mw[place], now.need_mw[place], space.flow_count[link]
        signal = STRICT_MARGIN * network.radio.min_sinr * power_mw
        gain_mbps = _BITS_PER_NAT * space.width_mhz[place] * signal / (signal + need_mw)
        slope = (per_mbps * flows - 2 * per_spread * space.ahead_mbps[link]) * gain_mbps
        if power_mw < _ON_THRESHOLD * need_mw:  # what it hears, it must answer with power
            slope = max(slope, per_mw * flows * power_mw)
        space.slope[place] = slope / need_mw
        space.curvature[place] = 2 * per_spread * flows * (gain_mbps / need_mw) ** 2


@inlined
def _step(constraints: PowerConstraints, space: PowerScratch, channel: int, per_mw: float) -> None:
    now, tried_mw = space.now, space.tried.power_mw
    first, end, least_mw = space.start[channel], space.start[channel + 1], np.inf
    for sender in range(first, end):
        link, power_mw, need_mw = now.links[sender], now.power_mw[sender], now.need_mw[sender]
        row, harm, bend = constraints.coupling[np.uint64(link)], 0.0, 0.0
        for place in range(first, end):
            coupling = row[np.uint64(now.links[place])]
            harm += space.slope[place] * coupling
            bend += space.curvature[place] * coupling * coupling
        price = per_mw * space.flow_count[link] * power_mw
        slope = space.slope[sender] * need_mw - harm * power_mw - price
        curvature = space.curvature[sender] * need_mw**2 + bend * power_mw**2 + price
        step = min(max(_DAMPING * slope / curvature, -_LONGEST_STEP), _LONGEST_STEP)
        wanted_mw = power_mw * (2 + step) / (2 - step)
        tried_mw[sender] = min(max(wanted_mw, constraints.min_mw), constraints.max_mw)
        least_mw = min(least_mw, tried_mw[sender])
    if per_mw:  # turning a whole channel down hardly costs rate, but single steps never find that
        for place in range(first, end):
            tried_mw[place] = max(
                tried_mw[place] * constraints.min_mw / least_mw, constraints.min_mw
            )
    if _reach_threshold(constraints, space, channel, space.tried):
        for place in range(first, end):
            now.power_mw[place], now.need_mw[place] = tried_mw[place], space.tried.need_mw[place]


@kernel
def allocate_powers(
    network: Network,
    constraints: PowerConstraints,
    preference: Floats,
    ranks: Ints,
    power_mw: Floats,
    space: PowerScratch,
    energy_weight: float,
    steps: int,
) -> tuple[float, float]:
    """Improve `power_mw`, under constraints with the margin SAFE.

    Returns the utility without its spectrum term, or 0 if no powers reach γ; and w, to go on from.
    """
    now, channel_count, best = space.now, len(space.start) - 1, 0.0
    _sort_by_channel(network, ranks, power_mw, space)
    for channel in range(channel_count):
        if not _reach_threshold(constraints, space, channel, now):
            for place in range(space.start[channel], space.start[channel + 1]):
                now.power_mw[place] = constraints.min_mw
            if not _reach_threshold(constraints, space, channel, now):
                return 0.0, energy_weight
    for step in range(steps + 1):
        total_mbps, total_mw, spread = _totals(network, space)
        energy, fairness, _ = feasible_reward(
            network.radio, len(ranks), 1000 * total_mbps / total_mw, spread, 0.0
        )
        energy /= max(preference[ENERGY], LEAST_WEIGHT)
        fairness /= max(preference[FAIRNESS], LEAST_WEIGHT)
        if min(energy, fairness) > best:
            best = min(energy, fairness)
            for place, link in enumerate(now.links):
                power_mw[link] = now.power_mw[place]
        if step == steps:
            break
        shift = (fairness - energy) / (fairness + energy)
        shift = min(max(shift, -_LONGEST_SHIFT), _LONGEST_SHIFT)
        energy_weight = min(max(energy_weight + shift, 0.0), 1.0)
        per_spread = (1 - energy_weight) / (network.radio.fairness_scale * len(ranks) + spread)
        per_mw = energy_weight / total_mw
        _differentiate(network, space, energy_weight / total_mbps, per_mw, per_spread)
        for channel in range(channel_count):
            _step(constraints, space, channel, per_mw)
    return best, energy_weight
