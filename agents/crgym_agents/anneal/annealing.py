"""One stage of annealing: a fixed set of channels, and one balance of energy against fairness."""

import math
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, next_bits
from crgym.model.radio import FAIRNESS, Network, Workspace
from crgym_agents.anneal.archive import Archive, offer
from crgym_agents.anneal.moves import try_channel, try_power, try_swap
from crgym_agents.anneal.state import Outage, State, linearise, outage_rule, reprice_channel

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


@inlined
def _field(bits: np.uint64, shift: int, width: int) -> int:
    return int(np.int64(bits >> np.uint64(shift)) & ((1 << width) - 1))


@inlined
def _round(
    stream: Stream, state: State, channels: Ints, outage: Outage, temperature: float, moves: int
) -> None:
    """One kind of move after another, with one random word cut up for each move's draws."""
    swaps, powers = int(moves * _SWAP_SHARE), int(moves * _POWER_SHARE)
    for move in range(moves):
        bits = next_bits(stream)
        link = _field(bits, 0, 24) * len(state.ranks) >> 24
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


@kernel
def run_stage(
    stream: Stream, network: Network, state: State, stage: Stage, archive: Archive, work: Workspace
) -> None:
    rounds = max(2, stage.moves // (_MOVES_PER_LINK_AND_ROUND * len(state.ranks)))
    offer(archive, network, state.ranks, state.power_mw, work)
    for index in range(rounds):
        progress = index / (rounds - 1)
        temperature = _geometric(stage.first_temperature, _LAST_TEMPERATURE, progress)
        outage = outage_rule(network, _geometric(_FIRST_OUTAGE_PRICE, _LAST_OUTAGE_PRICE, progress))
        linearise(state, network, work.rate_mbps, archive.objectives[FAIRNESS], stage.energy_weight)
        for channel in stage.channels:
            reprice_channel(state, outage, channel)
        _round(stream, state, stage.channels, outage, temperature, stage.moves // rounds)
        offer(archive, network, state.ranks, state.power_mw, work)
