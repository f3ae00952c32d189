"""A tight packing made cheaper: annealing over channels alone, each at its least powers.

Many of its links sit exactly on γ, so a move that keeps the others' powers is never feasible.
"""

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2
from crgym.kernels.streams import Stream, random_index, uniform
from crgym_agents.packing.ejection_search import Packing, least_total_mw, lift_link, place_link
from crgym_agents.packing.power_control import PowerConstraints

_NOBODY = -1
_FIRST_TEMPERATURE = 0.4  # in units of P_min


@inlined
def _exchange(
    constraints: PowerConstraints, packing: Packing, link: int, partner: int, target: int
) -> None:
    source = packing.ranks[link]
    lift_link(constraints, packing, link)
    place_link(constraints, packing, link, target)
    if partner != _NOBODY:
        lift_link(constraints, packing, partner)
        place_link(constraints, packing, partner, source)


@inlined
def _is_hopeless(
    constraints: PowerConstraints, packing: Packing, link: int, leaver: int, channel: int
) -> bool:
    need_mw = packing.need_mw[channel, link]
    if leaver != _NOBODY:
        need_mw -= constraints.coupling[leaver, link] * constraints.min_mw
    return need_mw > constraints.max_mw


@kernel
def minimise_total_power(
    stream: Stream, constraints: PowerConstraints, packing: Packing, totals_mw: Floats, steps: int
) -> None:
    """Lower the sum of the powers, which is left in `totals_mw`, a value for each channel."""
    end, count = packing.work[0] + steps, len(totals_mw)
    for channel in range(count):
        totals_mw[channel] = least_total_mw(constraints, packing, channel)
    while packing.work[0] < end:
        packing.work[0] += 1
        link, target = random_index(stream, len(packing.ranks)), random_index(stream, count)
        source, partner, strongest = packing.ranks[link], _NOBODY, uniform(stream)
        if source == target:
            continue
        for member in packing.members[target, : packing.load[target]]:
            coupling = constraints.coupling[link, member] + constraints.coupling[member, link]
            if coupling > strongest:
                partner, strongest = member, coupling
        if _is_hopeless(constraints, packing, link, partner, target) or (
            partner != _NOBODY and _is_hopeless(constraints, packing, partner, link, source)
        ):
            continue
        _exchange(constraints, packing, link, partner, target)
        target_mw = least_total_mw(constraints, packing, target)
        source_mw = least_total_mw(constraints, packing, source) if target_mw < np.inf else np.inf
        temperature_mw = _FIRST_TEMPERATURE * constraints.min_mw * (end - packing.work[0]) / steps
        rise_mw = source_mw + target_mw - totals_mw[source] - totals_mw[target]
        if rise_mw <= -temperature_mw * log2(1 - uniform(stream)):
            totals_mw[source], totals_mw[target] = source_mw, target_mw
        else:
            _exchange(constraints, packing, link, partner, source)
