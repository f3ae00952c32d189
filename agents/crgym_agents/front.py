"""A solver's answer for one slot."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import moocore
import numpy as np
from numpy.typing import ArrayLike

from crgym import Allocation, Problem, utility
from crgym.kernels.arrays import Floats, Ints, read_only
from crgym.model.problem import ranked
from crgym.model.radio import ENERGY, SPECTRUM

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COST_SIGN = np.array([-1.0, 1.0, -1.0])
"""Objectives times this are all to be minimised."""


@dataclass(frozen=True, eq=False)
class Front:
    """Feasible allocations, none of which dominates another. Empty when none was found.

    Attributes:
        channels: (n, L) licensed channel ids.
        power_mw: (n, L).
        objectives: (n, 3) in physical units.
        rewards: (n, 3) the same points as reward vectors.
        fallback: for an empty front, the attempt with the fewest links in outage.
    """

    channels: Ints
    power_mw: Floats
    objectives: Floats
    rewards: Floats
    fallback: Allocation | None = None

    @classmethod
    def from_candidates(cls, problem: Problem, candidates: Allocation) -> "Front":
        """Evaluate one or more allocations, and keep the feasible, non-dominated ones."""
        channels, power_mw = np.atleast_2d(candidates.channels, candidates.power_mw)
        if not len(channels):
            raise ValueError("a front needs at least one candidate, feasible or not")
        result = problem.evaluate(Allocation(channels, power_mw))
        kept, fallback = np.flatnonzero(result.feasible), None
        if len(kept):
            kept = kept[moocore.is_nondominated(result.objectives[kept] * COST_SIGN)]
            kept = kept[np.lexsort(-result.objectives[kept][:, [ENERGY, SPECTRUM]].T)]
        else:
            least = np.argmin(result.outage)
            fallback = Allocation(channels[least], power_mw[least])
        return cls(
            read_only(channels[kept], np.int64),
            read_only(power_mw[kept], np.float64),
            read_only(result.objectives[kept], np.float64),
            read_only(result.reward[kept], np.float64),
            fallback,
        )

    def __len__(self) -> int:
        return len(self.objectives)

    def __getitem__(self, index: int) -> Allocation:
        return Allocation(self.channels[index], self.power_mw[index])

    def knee(self) -> Allocation:
        """The point nearest the ideal in Manhattan distance, objectives scaled by their range."""
        self._check_not_empty()
        return self[knee_index(self.objectives)]

    def best(self, preference: ArrayLike) -> Allocation:
        """The point of highest utility."""
        self._check_not_empty()
        return self[int(np.argmax(utility(self.rewards, preference)))]

    def hypervolume(self) -> float:
        """Of this slot's reward vectors, against the origin."""
        return reward_hypervolume(self.rewards)

    def plot(self, figure: "Figure | None" = None, label: str | None = None) -> "Figure":
        """Draw the objectives. To compare fronts, pass one's figure to the next one's `plot`."""
        from crgym_agents.output import fronts, plotting  # matplotlib is slow to import

        with plotting.house_style():
            figure = figure or plotting.new_figure(plotting.PAGE_WIDTH_IN, fronts.HEIGHT_IN)
            fronts.draw_front(figure, self.objectives, label)
        return figure

    def _check_not_empty(self) -> None:
        if not len(self):
            raise ValueError("the front is empty: no feasible allocation was found; see .fallback")


def front_of_ranks(problem: Problem, ranks: Ints, power_mw: Floats) -> Front:
    """For solvers, which number a channel by its rank among the idle ones."""
    return Front.from_candidates(problem, Allocation(ranked(problem).channels_of(ranks), power_mw))


def silent_front(problem: Problem) -> Front:
    """The answer when no channel is idle."""
    ranks = np.zeros(len(problem.topology.links), np.int64)
    return front_of_ranks(problem, ranks, np.full(len(ranks), problem.power_range_mw[0]))


def knee_index(objectives: Floats) -> int:
    return int(np.argmin(knee_distances(objectives)))


def knee_distances(objectives: Floats) -> Floats:
    costs = objectives * COST_SIGN
    span = np.ptp(costs, axis=0)
    return ((costs - costs.min(axis=0)) / np.where(span > 0, span, 1)).sum(axis=1)


def reward_hypervolume(rewards: Floats) -> float:
    positive = rewards[(rewards > 0).all(axis=1)]
    return float(moocore.hypervolume(-positive, ref=np.zeros(3))) if len(positive) else 0.0
