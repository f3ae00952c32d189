"""One run of simulated annealing, on a fixed number of channels and for one energy weight.

A run is a series of rounds. From round to round the temperature falls, and the penalty for an
outage rises, both geometrically. The allocation is offered to the archive after each round.
"""

import math
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined, kernel
from crgym.kernels.streams import Stream, next_bits, random_index, uniform
from crgym.model.radio import FAIRNESS, Workspace
from crgym_agents.anneal.archive import Archive, best_entry, offer
from crgym_agents.anneal.moves import try_channel, try_group_swap, try_power, try_swap
from crgym_agents.anneal.state import (
    AnnealingState,
    OutagePenalty,
    assign,
    linearise,
    load_allocation,
    outage_penalty,
    unassign,
    update_costs,
)
from crgym_agents.packing.channels import position_by_load

# Tuned on seeds 0-39 of `random`. Halving or doubling any one moves the hypervolume by about 1%.
_MOVES_PER_LINK_AND_ROUND = 12
_SWAP_FRACTION = 0.55
_POWER_FRACTION = 0.15  # the remaining moves change one link's channel
_LAST_TEMPERATURE = 0.01
_FIRST_OUTAGE_PRICE = 1.0
_LAST_OUTAGE_PRICE = 5.0
_GROUP_SWAPS_PER_CHANNEL = 2  # in each round, if the channels differ

# All of a move's random numbers are cut from one 64-bit word, which saves two further draws.
_CHOICE_BITS = 24
_BYTE = 8
_EXPONENTIAL_QUANTILES = -np.log((np.arange(2**_BYTE) + 0.5) / 2**_BYTE)


class AnnealingRun(NamedTuple):
    """The settings of one run.

    Attributes:
        channels: one entry for each channel to use. The run fills it with the channels' ranks.
        moves: the number of moves to try.
        energy_weight: the weight of energy efficiency against fairness, between 0 and 1.
        first_temperature: in the unit of the links' costs.
        is_tight: whether the channels are so few that a link in outage would hardly get out of it
            again. The outage penalty is then at its highest from the start.
    """

    channels: Ints
    moves: int
    energy_weight: float
    first_temperature: float
    is_tight: bool


class _Draws(NamedTuple):
    """The random numbers of one move."""

    choice: int  # uniform below 2**_CHOICE_BITS
    fraction: float  # uniform from 0 to 1
    exponential: float  # exponentially distributed, with a mean of 1


@inlined
def _bit_field(bits: np.uint64, shift: int, width: int) -> int:
    """Return the integer in `width` bits of a word, from bit `shift` up."""
    return int(np.int64(bits >> np.uint64(shift)) & ((1 << width) - 1))


@inlined
def _draw(stream: Stream) -> _Draws:
    """Draw the random numbers of one move."""
    bits = next_bits(stream)
    return _Draws(
        choice=_bit_field(bits, 24, _CHOICE_BITS),
        fraction=_bit_field(bits, 48, _BYTE) / 255,
        exponential=_EXPONENTIAL_QUANTILES[_bit_field(bits, 56, _BYTE)],
    )


@inlined
def _choose(options: Ints, draws: _Draws) -> int:
    """Return one of the options, each about equally often."""
    return options[(draws.choice * len(options)) >> _CHOICE_BITS]


@inlined
def _run_round(
    stream: Stream,
    state: AnnealingState,
    channels: Ints,
    penalty: OutagePenalty,
    temperature: float,
    moves: int,
) -> None:
    """Try all swaps, then all changes of channel, and then all changes of power.

    Each kind of move is spread evenly over one pass through the links, from a random start. So
    consecutive moves tend to use the same link, whose gains are still in the processor's cache.
    """
    link_count = len(state.ranks)
    swaps_end = int(moves * _SWAP_FRACTION)
    channel_moves_end = moves - int(moves * _POWER_FRACTION)
    position = uniform(stream) * link_count
    first = 0
    for end in (swaps_end, channel_moves_end, moves):
        stride = link_count / max(end - first, 1)
        for move in range(first, end):
            position += stride
            if position >= link_count:
                position -= link_count
            link = min(int(position), link_count - 1)
            draws = _draw(stream)
            max_rise = temperature * draws.exponential
            # The fair power is the one that would give the link its flow's mean rate.
            fair_power_factor = 0.3 + 0.8 * draws.fraction  # from 0.3 to 1.1
            if move < swaps_end:
                other = _choose(state.neighbours[link], draws)
                try_swap(state, penalty, link, other, fair_power_factor, max_rise)
            elif move < channel_moves_end:
                target = _choose(channels, draws)
                try_channel(state, penalty, link, target, fair_power_factor, max_rise)
            else:
                power_factor = 0.7 + 0.6 * draws.fraction  # from 0.7 to 1.3
                try_power(state, penalty, link, power_factor, max_rise)
        first = end


@inlined
def _try_other_channels(
    stream: Stream,
    state: AnnealingState,
    channels: Ints,
    penalty: OutagePenalty,
    temperature: float,
) -> None:
    """Offer the links of each channel some other channels. This changes which ones are used."""
    for _ in range(_GROUP_SWAPS_PER_CHANNEL):
        for index in range(len(channels)):
            source = channels[index]
            target = random_index(stream, len(state.members.load))
            max_rise = temperature * _draw(stream).exponential
            if source != target and try_group_swap(state, penalty, source, target, max_rise):
                for other in range(len(channels)):
                    if channels[other] == target:
                        channels[other] = source
                channels[index] = target


@kernel
def _keep_fullest_channels(state: AnnealingState, kept: Ints) -> None:
    """Fill `kept` with the fullest channels, and move each other link to its quietest of them."""
    for channel in range(len(state.members.load)):
        position = position_by_load(state.members.load, channel)
        if position < len(kept):
            kept[position] = channel
    for link in range(len(state.ranks)):
        quietest = kept[0]
        stays = False
        for channel in kept:
            if channel == state.ranks[link]:
                stays = True
            if state.interference_mw[channel, link] < state.interference_mw[quietest, link]:
                quietest = channel
        if not stays:
            unassign(state, link)
            assign(state, link, quietest, state.power_mw[link])


@inlined
def _geometric(first: float, last: float, progress: float) -> float:
    """Interpolate geometrically from `first` to `last`, as `progress` goes from 0 to 1."""
    return first * math.pow(last / first, progress)


@fixed_type_kernel
def anneal(
    stream: Stream, state: AnnealingState, run: AnnealingRun, archive: Archive, work: Workspace
) -> None:
    """Carry out one run.

    It starts from the archive's best allocation on the run's number of channels. If the archive
    has none, it starts from the allocation in `state`.

    Args:
        stream: the source of random numbers.
        state: is left at the run's last allocation.
        run: the run's settings.
        archive: receives the good allocations that the run meets.
        work: scratch space for exact scoring.
    """
    network = state.network
    channel_count = len(run.channels)
    if archive.size[channel_count] > 0:
        entry = best_entry(archive, channel_count, run.energy_weight)
        ranks = archive.ranks[channel_count, entry]
        load_allocation(state, ranks, archive.power_mw[channel_count, entry])
    _keep_fullest_channels(state, run.channels)
    rounds = max(2, run.moves // (_MOVES_PER_LINK_AND_ROUND * len(state.ranks)))
    offer(archive, network, state.ranks, state.power_mw, work)
    for round_index in range(rounds):
        progress = round_index / (rounds - 1)
        temperature = _geometric(run.first_temperature, _LAST_TEMPERATURE, progress)
        price = _LAST_OUTAGE_PRICE
        if not run.is_tight:
            price = _geometric(_FIRST_OUTAGE_PRICE, _LAST_OUTAGE_PRICE, progress)
        penalty = outage_penalty(network, price)
        # The last `offer` left the exact rates and objectives of the current allocation behind.
        linearise(state, work.rate_mbps, archive.objectives[FAIRNESS], run.energy_weight)
        for channel in run.channels:
            update_costs(state, penalty, channel)
        if not network.channels_alike:
            _try_other_channels(stream, state, run.channels, penalty, temperature)
        _run_round(stream, state, run.channels, penalty, temperature, run.moves // rounds)
        offer(archive, network, state.ranks, state.power_mw, work)
