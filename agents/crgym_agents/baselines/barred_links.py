"""Gives flat actions the same help with barred channels that `moea` gives its own points."""

import numpy as np

from crgym import Allocation, Problem
from crgym.kernels.arrays import Floats, Floats32
from crgym.model.problem import ranked
from crgym_agents.moea.reassignment import without_barred_links


def move_barred_genes(
    rng: np.random.Generator, problem: Problem, actions: Floats | Floats32
) -> None:
    """Move each link that a primary user bars from its channel, as `moea.reassignment` describes.

    Args:
        rng: the source of random numbers. It is not used if the channels are alike.
        problem: the slot.
        actions: (n, 2L) flat actions. The channel genes of the barred links are changed in place.
    """
    if ranked(problem).network.channels_alike:
        return
    allocation = problem.decode(actions)
    ranks = problem.idle.searchsorted(allocation.channels)
    new_ranks = without_barred_links(rng, problem, ranks)
    new_actions = problem.encode(Allocation(problem.idle[new_ranks], allocation.power_mw))
    moved = np.nonzero(
        new_ranks != ranks
    )  # the channel genes come first, so they have these indices
    actions[moved] = new_actions[moved]
