"""The moves. Each is made if it raises the cost by less than `allowance`."""

import numpy as np

from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.model.radio import effective_bandwidth_mhz
from crgym_agents.anneal.state import (
    AIM_SINR,
    COST,
    DIRECT_GAIN,
    POWER_PRICE,
    SIGNAL_MW,
    WIDTH_MHZ,
    Outage,
    State,
    lift,
    link_cost,
    place,
    reprice_channel,
    set_power,
)

_LIKELY_RELIEF = 0.25
"""What the links not yet priced may gain at most. A move that needs more is dropped early."""


@inlined
def _own_change(
    state: State, outage: Outage, link: int, channel: int, power_mw: float, interference_mw: float
) -> float:
    terms, mhz = state.terms, effective_bandwidth_mhz(state.network, link, channel)
    cost = link_cost(state, outage, link, mhz, terms[link, DIRECT_GAIN] * power_mw, interference_mw)
    return cost - terms[link, COST] + terms[link, POWER_PRICE] * (power_mw - state.power_mw[link])


@inlined
def _others_change(
    state: State,
    outage: Outage,
    channel: int,
    leaver: int,
    leaver_mw: float,
    comer: int,
    comer_mw: float,
) -> float:
    """For the links that stay on a channel, when one sender leaves it and another comes."""
    change = 0.0
    for at in range(state.load[channel]):
        link = np.uint64(state.members[channel, at])
        interference_mw = (
            state.interference_mw[channel, link] + state.cross_gain[comer, link] * comer_mw
        )
        interference_mw -= state.cross_gain[leaver, link] * leaver_mw
        cost = link_cost(
            state,
            outage,
            link,
            state.terms[link, WIDTH_MHZ],
            state.terms[link, SIGNAL_MW],
            interference_mw,
        )
        change += cost - state.terms[link, COST] if link != np.uint64(leaver) else 0.0
    return change


@inlined
def _within_range(state: State, power_mw: float) -> float:
    radio = state.network.radio
    return min(max(power_mw, radio.min_power_mw), radio.max_power_mw)


@inlined
def _power_for(state: State, link: int, interference_mw: float, power_share: float) -> float:
    """A share of the power at which the link would get its flow's mean rate."""
    wanted_mw = (
        power_share * state.terms[link, AIM_SINR] * interference_mw / state.terms[link, DIRECT_GAIN]
    )
    return _within_range(state, wanted_mw)


@inlined
def try_power(state: State, outage: Outage, link: int, factor: float, allowance: float) -> None:
    channel, old_mw = state.ranks[link], state.power_mw[link]
    power_mw = _within_range(state, factor * old_mw)
    if power_mw == old_mw:
        return
    change = _own_change(
        state, outage, link, channel, power_mw, state.interference_mw[channel, link]
    )
    if change + _others_change(state, outage, channel, link, old_mw, link, power_mw) >= allowance:
        return
    set_power(state, link, power_mw)
    reprice_channel(state, outage, channel)


@inlined
def try_channel(
    state: State, outage: Outage, link: int, target: int, power_share: float, allowance: float
) -> None:
    source, interference_mw = state.ranks[link], state.interference_mw[target, link]
    power_mw = _power_for(state, link, interference_mw, power_share)
    change = _own_change(state, outage, link, target, power_mw, interference_mw)
    if change >= allowance + _LIKELY_RELIEF:
        return
    change += _others_change(state, outage, target, link, 0.0, link, power_mw)
    if change >= allowance + _LIKELY_RELIEF:
        return
    change += _others_change(state, outage, source, link, state.power_mw[link], link, 0.0)
    if change >= allowance:
        return
    lift(state, link)
    place(state, link, target, power_mw)
    reprice_channel(state, outage, source)
    reprice_channel(state, outage, target)


@inlined
def try_swap(
    state: State, outage: Outage, first: int, second: int, power_share: float, allowance: float
) -> None:
    here, there = state.ranks[first], state.ranks[second]
    first_old_mw, second_old_mw = state.power_mw[first], state.power_mw[second]
    first_heard_mw = (
        state.interference_mw[there, first] - state.cross_gain[second, first] * second_old_mw
    )
    second_heard_mw = (
        state.interference_mw[here, second] - state.cross_gain[first, second] * first_old_mw
    )
    first_mw = _power_for(state, first, first_heard_mw, power_share)
    second_mw = _power_for(state, second, second_heard_mw, power_share)
    change = _own_change(state, outage, first, there, first_mw, first_heard_mw)
    change += _own_change(state, outage, second, here, second_mw, second_heard_mw)
    if change >= allowance + _LIKELY_RELIEF:
        return
    change += _others_change(state, outage, there, second, second_old_mw, first, first_mw)
    if change >= allowance + _LIKELY_RELIEF:
        return
    change += _others_change(state, outage, here, first, first_old_mw, second, second_mw)
    if change >= allowance:
        return
    lift(state, first)
    lift(state, second)
    place(state, first, there, first_mw)
    place(state, second, here, second_mw)
    reprice_channel(state, outage, here)
    reprice_channel(state, outage, there)


@kernel
def keep_fullest_channels(state: State, wanted: Ints) -> None:
    """Fill `wanted` with the fullest channels, and empty any other onto the quietest of those."""
    load = state.load
    for channel in range(len(load)):
        fuller = 0
        for other in range(len(load)):
            fuller += (load[other] > load[channel]) | (
                (load[other] == load[channel]) & (other < channel)
            )
        if fuller < len(wanted):
            wanted[fuller] = channel
    for link in range(len(state.ranks)):
        quietest, stays = wanted[0], False
        for channel in wanted:
            stays |= channel == state.ranks[link]
            if state.interference_mw[channel, link] < state.interference_mw[quietest, link]:
                quietest = channel
        if not stays:
            lift(state, link)
            place(state, link, quietest, state.power_mw[link])
