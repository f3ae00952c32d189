"""The moves: change a link's power or channel, or swap the channels of two links or two groups.

Each function evaluates one move, and rejects it if the cost rises by `max_rise` or more. The caller
sets that to the temperature times an exponential random number, which is the Metropolis criterion.
A move between channels is also given up once a partial sum is far above the limit. That saves time,
and now and then rejects an acceptable move.
"""

from typing import NamedTuple

from crgym.kernels.compiled import inlined
from crgym.model.radio import effective_bandwidth_mhz
from crgym_agents.anneal.state import (
    BANDWIDTH_MHZ,
    DIRECT_GAIN,
    FAIR_SINR,
    POWER_PRICE,
    RATE_COST,
    SIGNAL_MW,
    AnnealingState,
    OutagePenalty,
    assign,
    rate_cost,
    set_power,
    unassign,
    update_costs,
)

# The links not yet summed seldom lower the cost by more than this, so a move that would need more
# is rejected early.
_LIKELY_RELIEF = 0.25


class _Sender(NamedTuple):
    """A link's sender at some power. A power of 0 stands for no sender."""

    link: int
    power_mw: float


@inlined
def _own_change(
    state: AnnealingState,
    penalty: OutagePenalty,
    sender: _Sender,
    channel: int,
    interference_mw: float,
) -> float:
    """Return the change in a link's own cost, on this channel and under this interference."""
    link, power_mw = sender
    terms = state.terms
    bandwidth_mhz = effective_bandwidth_mhz(state.network, link, channel)
    signal_mw = terms[link, DIRECT_GAIN] * power_mw
    cost = rate_cost(state, penalty, link, bandwidth_mhz, signal_mw, interference_mw)
    power_cost = terms[link, POWER_PRICE] * (power_mw - state.power_mw[link])
    return cost - terms[link, RATE_COST] + power_cost


@inlined
def _others_change(
    state: AnnealingState, penalty: OutagePenalty, channel: int, leaving: _Sender, joining: _Sender
) -> float:
    """Return the change in the costs of the links that stay on a channel."""
    terms = state.terms
    change = 0.0
    for index in range(state.members.load[channel]):
        link = state.members.links[channel, index]
        if link == leaving.link:
            continue
        interference_mw = state.interference_mw[channel, link]
        interference_mw += state.cross_gain[joining.link, link] * joining.power_mw
        interference_mw -= state.cross_gain[leaving.link, link] * leaving.power_mw
        bandwidth_mhz, signal_mw = terms[link, BANDWIDTH_MHZ], terms[link, SIGNAL_MW]
        cost = rate_cost(state, penalty, link, bandwidth_mhz, signal_mw, interference_mw)
        change += cost - terms[link, RATE_COST]
    return change


@inlined
def _clip_power(state: AnnealingState, power_mw: float) -> float:
    """Return the nearest allowed power."""
    radio = state.network.radio
    return min(max(power_mw, radio.min_power_mw), radio.max_power_mw)


@inlined
def _at_fair_power(
    state: AnnealingState, link: int, interference_mw: float, factor: float
) -> _Sender:
    """Return the link at `factor` times the power that would give it its flow's mean rate."""
    terms = state.terms
    power_mw = factor * terms[link, FAIR_SINR] * interference_mw / terms[link, DIRECT_GAIN]
    return _Sender(link, _clip_power(state, power_mw))


@inlined
def try_power(
    state: AnnealingState, penalty: OutagePenalty, link: int, factor: float, max_rise: float
) -> None:
    """Try multiplying a link's power by `factor`."""
    channel = state.ranks[link]
    old = _Sender(link, state.power_mw[link])
    new = _Sender(link, _clip_power(state, factor * old.power_mw))
    if new.power_mw == old.power_mw:
        return
    change = _own_change(state, penalty, new, channel, state.interference_mw[channel, link])
    change += _others_change(state, penalty, channel, leaving=old, joining=new)
    if change >= max_rise:
        return
    set_power(state, link, new.power_mw)
    update_costs(state, penalty, channel)


@inlined
def try_channel(
    state: AnnealingState,
    penalty: OutagePenalty,
    link: int,
    target: int,
    power_factor: float,
    max_rise: float,
) -> None:
    """Try moving a link to the channel `target`, at `power_factor` times its fair power there."""
    source = state.ranks[link]
    if source == target:
        return
    interference_mw = state.interference_mw[target, link]
    old = _Sender(link, state.power_mw[link])
    new = _at_fair_power(state, link, interference_mw, power_factor)
    nobody = _Sender(link, 0.0)
    change = _own_change(state, penalty, new, target, interference_mw)
    if change >= max_rise + _LIKELY_RELIEF:
        return
    change += _others_change(state, penalty, target, leaving=nobody, joining=new)
    if change >= max_rise + _LIKELY_RELIEF:
        return
    change += _others_change(state, penalty, source, leaving=old, joining=nobody)
    if change >= max_rise:
        return
    unassign(state, link)
    assign(state, link, target, new.power_mw)
    update_costs(state, penalty, source)
    update_costs(state, penalty, target)


@inlined
def _interference_without(state: AnnealingState, link: int, replaced: _Sender) -> float:
    """Return the interference that `link` would receive in another link's place."""
    interference_mw = state.interference_mw[state.ranks[replaced.link], link]
    return interference_mw - state.cross_gain[replaced.link, link] * replaced.power_mw


@inlined
def try_swap(
    state: AnnealingState,
    penalty: OutagePenalty,
    first: int,
    second: int,
    power_factor: float,
    max_rise: float,
) -> None:
    """Try swapping two links' channels, each at `power_factor` times its fair power there."""
    first_channel, second_channel = state.ranks[first], state.ranks[second]
    if first_channel == second_channel:
        return
    old_first = _Sender(first, state.power_mw[first])
    old_second = _Sender(second, state.power_mw[second])
    first_interference_mw = _interference_without(state, first, old_second)
    second_interference_mw = _interference_without(state, second, old_first)
    new_first = _at_fair_power(state, first, first_interference_mw, power_factor)
    new_second = _at_fair_power(state, second, second_interference_mw, power_factor)
    change = _own_change(state, penalty, new_first, second_channel, first_interference_mw)
    change += _own_change(state, penalty, new_second, first_channel, second_interference_mw)
    if change >= max_rise + _LIKELY_RELIEF:
        return
    change += _others_change(state, penalty, second_channel, leaving=old_second, joining=new_first)
    if change >= max_rise + _LIKELY_RELIEF:
        return
    change += _others_change(state, penalty, first_channel, leaving=old_first, joining=new_second)
    if change >= max_rise:
        return
    unassign(state, first)
    unassign(state, second)
    assign(state, first, second_channel, new_first.power_mw)
    assign(state, second, first_channel, new_second.power_mw)
    update_costs(state, penalty, first_channel)
    update_costs(state, penalty, second_channel)


@inlined
def _group_change(state: AnnealingState, penalty: OutagePenalty, source: int, target: int) -> float:
    """Return the change in cost if the links on `source` had the channel `target` to themselves."""
    change = 0.0
    for link in state.members.links[source, : state.members.load[source]]:
        from_group_mw = max(state.interference_mw[source, link] - state.noise_mw[source, link], 0.0)
        interference_mw = from_group_mw + state.noise_mw[target, link]
        sender = _Sender(link, state.power_mw[link])
        change += _own_change(state, penalty, sender, target, interference_mw)
    return change


@inlined
def try_group_swap(
    state: AnnealingState, penalty: OutagePenalty, first: int, second: int, max_rise: float
) -> bool:
    """Try swapping all links of two channels, of which one may be empty. Return whether it did."""
    change = _group_change(state, penalty, first, second)
    change += _group_change(state, penalty, second, first)
    if change >= max_rise:
        return False
    for link in range(len(state.ranks)):
        source = state.ranks[link]
        if source in (first, second):
            unassign(state, link)
            assign(state, link, second if source == first else first, state.power_mw[link])
    update_costs(state, penalty, first)
    update_costs(state, penalty, second)
    return True
