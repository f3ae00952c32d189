"""`Front`, the Pareto front that a solver returns for one slot, and measures of such fronts."""

from __future__ import annotations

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
"""Multiply the three objectives by this to get costs, for which lower is always better."""


@dataclass(frozen=True, eq=False)
class Front:
    """An approximation of one slot's Pareto front: feasible allocations that are not dominated.

    A solver returns one, and usually builds it with `Front.from_candidates`. `len(front)` is the
    number of points n, and `front[i]` is the `Allocation` of one point. The front is empty if no
    feasible allocation was found.

    Attributes:
        channels: (n, L) the id of each link's licensed channel.
        power_mw: (n, L) each link's transmit power.
        objectives: (n, 3) energy efficiency in Mbit/J, fairness in (Mbit/s)², and spectrum
            utilization in links per channel. Lower is better for fairness, and higher for the rest.
        rewards: (n, 3) the same points as reward vectors, in which higher is always better.
        fallback: if the front is empty, the candidate with the fewest links in outage. Otherwise
            None.

    Example:
        >>> import gymnasium as gym
        >>> from crgym_agents import make_solver
        >>> env = gym.make("crgym:CRAlloc-v0", scenario="small")
        >>> _ = env.reset(seed=0)
        >>> problem = env.unwrapped.problem
        >>> front = make_solver("greedy").solve(problem)
        >>> allocation = front.best(preference=(1, 1, 1))
        >>> allocation.channels.shape
        (6,)
        >>> bool(problem.evaluate(allocation).feasible)
        True
    """

    channels: Ints
    power_mw: Floats
    objectives: Floats
    rewards: Floats
    fallback: Allocation | None = None

    @classmethod
    def from_candidates(cls, problem: Problem, candidates: Allocation) -> Front:
        """Evaluate allocations, and keep those that are feasible and not dominated.

        Args:
            problem: the slot.
            candidates: one allocation of shape (L,), or a batch of shape (n, L).

        Returns:
            A front with read-only arrays. It is sorted by spectrum utilization and then by energy
            efficiency, highest first. Of candidates with equal objectives, one is kept.

        Raises:
            ValueError: if the batch is empty, or the allocations do not fit the problem.

        Example:
            Six links cannot all share one channel, so this front is empty:

            >>> import gymnasium as gym
            >>> from crgym_agents import Front
            >>> env = gym.make("crgym:CRAlloc-v0", scenario="small")
            >>> _ = env.reset(seed=0)
            >>> problem = env.unwrapped.problem
            >>> front = Front.from_candidates(problem, problem.construct(1))
            >>> len(front), front.fallback.channels.shape
            (0, (6,))
        """
        channels, power_mw = np.atleast_2d(candidates.channels, candidates.power_mw)
        if not len(channels):
            raise ValueError("a front needs at least one candidate, feasible or not")
        result = problem.evaluate(Allocation(channels, power_mw))
        kept = np.flatnonzero(result.feasible)
        fallback = None
        if len(kept):
            kept = kept[moocore.is_nondominated(result.objectives[kept] * COST_SIGN)]
            objectives = result.objectives[kept]
            kept = kept[np.lexsort((-objectives[:, ENERGY], -objectives[:, SPECTRUM]))]
        else:
            least_outage = np.argmin(result.outage)
            fallback = Allocation(channels[least_outage], power_mw[least_outage])
        return cls(
            channels=read_only(channels[kept], np.int64),
            power_mw=read_only(power_mw[kept], np.float64),
            objectives=read_only(result.objectives[kept], np.float64),
            rewards=read_only(result.reward[kept], np.float64),
            fallback=fallback,
        )

    def __len__(self) -> int:
        return len(self.objectives)

    def __getitem__(self, index: int) -> Allocation:
        return Allocation(self.channels[index], self.power_mw[index])

    def knee(self) -> Allocation:
        """Return the knee, which is the compromise that the paper picks from a front.

        The ideal point has the front's best value in each objective. The knee is the point nearest
        to it in Manhattan distance, with each objective scaled by its range on the front.

        Returns:
            The allocation of that point.

        Raises:
            ValueError: if the front is empty.
        """
        self._check_not_empty()
        return self[knee_index(self.objectives)]

    def best(self, preference: ArrayLike) -> Allocation:
        """Return the point with the highest `crgym.utility` under a preference.

        Args:
            preference: (3,) the weights of energy efficiency, fairness and spectrum utilization.

        Returns:
            The allocation of that point.

        Raises:
            ValueError: if the front is empty, or the preference is not valid.
        """
        self._check_not_empty()
        return self[int(np.argmax(utility(self.rewards, preference)))]

    def hypervolume(self) -> float:
        """Return the hypervolume of `rewards`, with the origin as the reference point.

        Returns:
            The volume of reward space that the front dominates. Higher is better, and an empty
            front has 0.
        """
        return reward_hypervolume(self.rewards)

    def plot(self, figure: Figure | None = None, label: str | None = None) -> Figure:
        """Draw the objectives of the front's points.

        Args:
            figure: the figure that another front's `plot` returned, to draw both fronts together.
                By default, a new figure is made.
            label: the front's name in the legend.

        Returns:
            The matplotlib figure. A notebook shows it, and `savefig` writes it to a file.
        """
        from crgym_agents.output import fronts, plotting  # matplotlib is slow to import

        with plotting.house_style():
            figure = figure or plotting.new_figure(plotting.PAGE_WIDTH_IN, fronts.HEIGHT_IN)
            fronts.draw_front(figure, self.objectives, label)
        return figure

    def _check_not_empty(self) -> None:
        if not len(self):
            raise ValueError("the front is empty: no feasible allocation was found; see .fallback")


def front_from_ranks(problem: Problem, ranks: Ints, power_mw: Floats) -> Front:
    """Build a front from candidates whose channels are ranks, as compiled solvers store them.

    Args:
        problem: the slot.
        ranks: (n, L) or (L,) each link's channel, as an index into `problem.idle`.
        power_mw: each link's power, of the same shape.

    Returns:
        The feasible, non-dominated candidates, with channel ids.
    """
    return Front.from_candidates(problem, Allocation(ranked(problem).channel_ids(ranks), power_mw))


def front_without_channels(problem: Problem) -> Front:
    """Return the empty front, with a fallback, for a slot in which no channel is idle."""
    link_count = len(problem.topology.links)
    min_power_mw, _ = problem.power_range_mw
    ranks = np.zeros(link_count, np.int64)
    return front_from_ranks(problem, ranks, np.full(link_count, min_power_mw))


def knee_index(objectives: Floats) -> int:
    """Return the index of the knee among (n, 3) `objectives`, as `Front.knee` defines it."""
    return int(np.argmin(knee_distances(objectives)))


def knee_distances(objectives: Floats) -> Floats:
    """Return each point's Manhattan distance to the ideal point.

    Args:
        objectives: (n, 3) in physical units, with n at least 1.

    Returns:
        (n,) distances from 0 to 3. Each objective is scaled by its range over the n points.
    """
    costs = objectives * COST_SIGN
    span = np.ptp(costs, axis=0)
    return ((costs - costs.min(axis=0)) / np.where(span > 0, span, 1)).sum(axis=1)


def reward_hypervolume(rewards: Floats) -> float:
    """Return the hypervolume of reward vectors, with the origin as the reference point.

    Args:
        rewards: (n, 3) the vectors. Only those that are positive in all three parts count.

    Returns:
        The volume that they dominate, or 0 if none counts.
    """
    positive = rewards[(rewards > 0).all(axis=1)]
    if not len(positive):
        return 0.0
    return float(moocore.hypervolume(-positive, ref=np.zeros(3)))
