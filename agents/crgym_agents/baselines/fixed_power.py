"""The pymoo problem and operators of the comparators `nsga2-fixed` and `spea2-fixed`.

They solve the paper's fixed-power problem (equation 27 of the paper). All links send at the same
power, and only their channels are chosen. The objectives are energy efficiency and spectrum
utilization, each with a penalty for the links in outage.

As in the paper, the operators are the crossover and mutation of `moea` (Algorithms 2 and 3). Those
also compute powers, which are thrown away here.
"""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.operators.sampling.rnd import IntegerRandomSampling

from crgym import Allocation, Problem
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.streams import new_stream
from crgym.model.problem import ranked
from crgym.model.radio import ENERGY, SPECTRUM
from crgym_agents.moea.operators import crossover, mutate, new_mutation_buffers
from crgym_agents.moea.reassignment import without_barred_links
from crgym_agents.moea.solver import CROSSOVER_RATE
from crgym_agents.pymoo_adapter import SlotProblem


class FixedPowerProblem(SlotProblem):
    """A slot as a pymoo problem whose L variables are channels, as ranks among the idle ones.

    Args:
        problem: the slot.
        penalty: the weight of the SINR shortfall in both costs, as in `SlotProblem`.
        power_mw: the transmit power of every link.
    """

    def __init__(self, problem: Problem, penalty: float, power_mw: float) -> None:
        self.power_mw = power_mw
        super().__init__(problem, penalty)

    def _dimensions(self) -> dict[str, Any]:
        link_count = len(self.slot.topology.links)
        highest_rank = len(self.slot.idle) - 1
        return {"n_var": link_count, "n_obj": 2, "xl": 0, "xu": highest_rank, "vtype": int}

    def _to_allocation(self, variables: Floats) -> Allocation:
        return Allocation(self.slot.idle[variables.astype(np.int64)], self.power_mw)

    def _to_costs(self, objectives: Floats) -> Floats:
        return super()._to_costs(objectives).take([ENERGY, SPECTRUM], axis=1)


class _ChannelCrossover(Crossover):
    """Algorithm 2 of the paper, on the channels alone."""

    def _do(self, problem: FixedPowerProblem, parents: Ints, **context: Any) -> Ints:
        """Turn parents of shape (2, n, L) into children of shape (1, n, L)."""
        stream = new_stream(context["random_state"])
        radio = ranked(problem.slot).radio
        no_power = np.zeros(problem.n_var)
        first_parents, second_parents = np.ascontiguousarray(parents, np.int64)
        children = np.empty_like(first_parents)
        for first, second, child in zip(first_parents, second_parents, children, strict=True):
            crossover(stream, radio, (first, no_power), (second, no_power), (child, no_power))
        return children[np.newaxis]


class _ChannelMutation(Mutation):
    """Algorithm 3 of the paper, on the channels alone."""

    def _do(self, problem: FixedPowerProblem, points: Ints, **context: Any) -> Ints:
        """Return a mutant of each of the (n, L) points."""
        stream = new_stream(context["random_state"])
        radio = ranked(problem.slot).radio
        no_power = np.zeros(problem.n_var)
        buffers = new_mutation_buffers(problem.n_var)
        parents = np.ascontiguousarray(points, np.int64)
        children = np.empty_like(parents)
        for parent, child in zip(parents, children, strict=True):
            mutate(stream, radio, (parent, no_power), buffers, (child, no_power))
        return children


class _BarredRankRepair(Repair):
    """Moves the links that a primary user bars from their channel, as `moea` does."""

    def _do(self, problem: FixedPowerProblem, points: Ints, **context: Any) -> Ints:
        """Return the (n, L) points with those links moved."""
        return without_barred_links(context["random_state"], problem.slot, points)


def paper_operators() -> dict[str, Any]:
    """Return the keywords that give a pymoo algorithm the paper's crossover and mutation."""
    return {
        "sampling": IntegerRandomSampling(),
        "crossover": _ChannelCrossover(n_parents=2, n_offsprings=1, prob=CROSSOVER_RATE),
        "mutation": _ChannelMutation(prob=1 - CROSSOVER_RATE),
        "repair": _BarredRankRepair(),
    }
