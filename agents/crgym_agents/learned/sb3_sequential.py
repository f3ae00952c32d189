"""Plays a model of `CRAllocSequential-v0` on one slot of `CRAlloc-v0`."""

from collections.abc import Callable

import numpy as np

from crgym import Allocation, Problem
from crgym.model.arrays import Flags, Floats, Observation
from crgym.model.features import View, new_scratch, new_views, take_turn
from crgym.model.placement import (
    Placement,
    Task,
    clear,
    new_placements,
    place,
    power_levels,
    survey,
)


def allocate_link_by_link(
    choose: Callable[[Observation, Flags], int],
    problem: Problem,
    preference: Floats,
    shape: tuple[int, int],
    passes: int,
) -> Allocation:
    """`choose` takes that env's observation and mask. `shape` is (licensed channels, levels)."""
    network, idle, count = problem._network, problem.idle, len(problem.topology.links)
    if not len(idle):
        return problem.decode(np.full(2 * count, -1))
    task = Task(
        np.ones(len(idle), np.bool_), preference, power_levels(network.radio, shape[1]), passes
    )
    placement = Placement._make(part[0] for part in new_placements(1, count, len(idle)))
    view = View._make(part[0] for part in new_views(1, len(idle), shape[1]))
    scratch = new_scratch(count, len(idle))

    def by_licensed_id(by_rank: np.ndarray) -> np.ndarray:
        rows = np.zeros((shape[0], by_rank.shape[1]), by_rank.dtype)
        rows[idle] = by_rank
        return rows.ravel()

    survey(network, placement)
    clear(network, placement)
    for step in range(passes * count):
        take_turn(network, task, placement, step, scratch, view)
        observation = {"channels": by_licensed_id(view.channels), "state": view.state}
        channel, level = divmod(choose(observation, by_licensed_id(view.mask)), shape[1])
        rank = int(np.searchsorted(idle, channel))
        place(network, task, placement, step, rank * shape[1] + level)
    return Allocation(idle[placement.channels], placement.power_mw)
