"""One stage of annealing: a fixed set of channels, and one balance of energy against fairness."""

import math
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import entry_point, inlined
from crgym.kernels.streams import Stream, next_bits, uniform
from crgym.model.radio import FAIRNESS, Network, Workspace
from crgym_agents.anneal.archive import Archive, best_on_channels, offer
from crgym_agents.anneal.moves import keep_fullest_channels, try_channel, try_power, try_swap
from crgym_agents.anneal.state import (
    Outage,
    State,
    linearise,
    load_point,
    outage_rule,
    reprice_channel,
)

# Set on seeds 0-39 of `random`. Halving or doubling any one moves the hypervolume by about 1%.
_MOVES_PER_LINK_AND_ROUND = 12
_SWAP_SHARE, _POWER_SHARE = 0.55, 0.15
_LAST_TEMPERATURE = 0.01
_FIRST_OUTAGE_PRICE, _LAST_OUTAGE_PRICE = 1.0, 5.0

_EXPONENTIAL = -np.log((np.arange(256) + 0.5) / 256)


class Stage(NamedTuple):
    channels: Ints
    moves: int
    energy_weight: float
    first_temperature: float
    is_tight: bool  # so that a link in outage would hardly get out again


@inlined
def _field(bits: np.uint64, shift: int, width: int) -> int:
    return int(np.int64(bits >> np.uint64(shift)) & ((1 << width) - 1))


@inlined
def _round(
    stream: Stream, state: State, channels: Ints, outage: Outage, temperature: float, moves: int
) -> None:
    """One kind of move after another, with one random word cut up for each move's draws.

    Each kind takes the links in order, so that a large network's gains are read from the cache.
    """
    swaps, powers = int(moves * _SWAP_SHARE), int(moves * _POWER_SHARE)
    count, position, stride = len(state.ranks), uniform(stream) * len(state.ranks), 0.0
    for move in range(moves):
        if move in (0, swaps, moves - powers):
            end = swaps if move < swaps else moves - powers if move < moves - powers else moves
            stride = count / (end - move)
        position = position + stride - count * (position + stride >= count)
        bits, link = next_bits(stream), min(int(position), count - 1)
        pick, share = _field(bits, 24, 24), _field(bits, 48, 8) / 255
        allowance = temperature * _EXPONENTIAL[_field(bits, 56, 8)]  # Metropolis's rule
        power_share = 0.3 + 0.8 * share
        if move < swaps:
            other = state.neighbours[link, pick * state.neighbours.shape[1] >> 24]
            if state.ranks[other] != state.ranks[link]:
                try_swap(state, outage, link, other, power_share, allowance)
        elif move < moves - powers:
            target = channels[pick * len(channels) >> 24]
            if target != state.ranks[link]:
                try_channel(state, outage, link, target, power_share, allowance)
        else:
            try_power(state, outage, link, 0.7 + 0.6 * share, allowance)


@inlined
def _geometric(first: float, last: float, progress: float) -> float:
    return first * math.pow(last / first, progress)


@entry_point
def run_stage(
    stream: Stream, network: Network, state: State, stage: Stage, archive: Archive, work: Workspace
) -> None:
    """From the archive's best on that many channels, or else from where the state is."""
    count = len(stage.channels)
    if archive.size[count]:
        place = best_on_channels(archive, count, stage.energy_weight)
        load_point(state, archive.ranks[count, place], archive.power_mw[count, place])
    keep_fullest_channels(state, stage.channels)
    rounds = max(2, stage.moves // (_MOVES_PER_LINK_AND_ROUND * len(state.ranks)))
    offer(archive, network, state.ranks, state.power_mw, work)
    for index in range(rounds):
        progress = index / (rounds - 1)
        temperature = _geometric(stage.first_temperature, _LAST_TEMPERATURE, progress)
        price = _geometric(
            _FIRST_OUTAGE_PRICE, _LAST_OUTAGE_PRICE, 1.0 if stage.is_tight else progress
        )
        outage = outage_rule(network, price)
        linearise(state, network, work.rate_mbps, archive.objectives[FAIRNESS], stage.energy_weight)
        for channel in stage.channels:
            reprice_channel(state, outage, channel)
        _round(stream, state, stage.channels, outage, temperature, stage.moves // rounds)
        offer(archive, network, state.ranks, state.power_mw, work)
