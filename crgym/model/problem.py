"""The allocation problem of one time slot, its solutions and their evaluation.

The problem is equation 14 of the paper. Choose an idle channel and a power for each link, so that
every link reaches the SINR threshold. Maximise energy efficiency and spectrum utilization, and
minimise the spread of the rates within each flow, which the paper calls "fairness".
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats, Floats32, Ints, Observation, read_only, read_only_indices
from crgym.model import scoring
from crgym.model.genes import (
    NOT_FINITE_MESSAGE,
    as_genes,
    decode_all,
    encode_genes,
    warn_if_physical_units,
)
from crgym.model.path_loss import PathLoss, path_gain
from crgym.model.radio import LOST_CHANNEL, NO_CHANNEL, Radio, build_network
from crgym.model.ranked import RankedSlot, channel_ranks
from crgym.model.topology import Topology

_POWER_TOLERANCE = 1e-6
"""A power may pass its limits by this fraction, so that a limit rounded to float32 is accepted."""


class ScenarioLike(Protocol):
    """What `Problem` needs from a `crgym.Scenario`, which this lower layer may not import."""

    @property
    def _radio(self) -> Radio:
        """The radio's constants."""

    @property
    def _path_loss(self) -> PathLoss:
        """The propagation model."""

    @property
    def channel_count(self) -> int:
        """The number of licensed channels."""

    def _read_slot(self, observation: Observation) -> dict[str, Any]:
        """Return the keyword arguments of the `Problem` that an observation describes."""


@dataclass(frozen=True, eq=False, init=False)
class Allocation:
    """A channel and a transmit power for each of the L links, or a batch of such choices.

    This is the decision vector x(t) of the paper (its equation 10). Pass it to `Problem.evaluate`,
    or to the `step` method of a single `CRAlloc-v0` or `CRAllocScalar-v0` environment. It cannot
    be changed: its arrays are read-only copies.

    Args:
        channels: (L,) the id of each link's channel, or (..., L) for a batch. The licensed channels
            are numbered from 0, and `Problem.idle` lists those that may be used.
        power_mw: Transmit powers in mW. Give one number for all links, (L,) with one for each
            link, or an array with the shape of `channels`.

    Attributes:
        channels: (..., L) channel ids.
        power_mw: (..., L) transmit powers in mW, always with the shape of `channels`.

    Raises:
        ValueError: If a channel id is not a whole number, or if the shapes do not match.

    Example:
        >>> from crgym import Allocation
        >>> Allocation(channels=[4, 9, 4], power_mw=10).power_mw
        array([10., 10., 10.])

        A batch of two allocations that use the same powers:

        >>> Allocation(channels=[[4, 9, 4], [9, 4, 4]], power_mw=[10, 20, 30]).power_mw.shape
        (2, 3)
    """

    channels: Ints
    power_mw: Floats

    def __init__(self, channels: ArrayLike, power_mw: ArrayLike) -> None:
        ids = read_only_indices(channels, "channels")
        if np.shape(power_mw) not in ((), ids.shape[-1:], ids.shape):
            raise ValueError(
                f"channels has shape {ids.shape} but power_mw has {np.shape(power_mw)}; "
                "give one power per link"
            )
        power = read_only(np.broadcast_to(power_mw, ids.shape), np.float64)
        vars(self).update(channels=ids, power_mw=power)  # a frozen dataclass forbids assignment


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The result of `Problem.evaluate`: the objectives, reward, SINRs and rates of an allocation.

    The shapes below are for one allocation of L links. For a batch of allocations, each attribute
    also has the batch's leading axes, so `feasible` and `outage` are then arrays.

    Attributes:
        objectives: (3,) the objectives in physical units (equations 11 to 13 of the paper):
            energy efficiency in Mbit/J, which is the total rate over the total power;
            fairness in (Mbit/s)², which is the sum of the squared differences between each link's
            rate and its flow's mean rate, so that lower is better; and
            spectrum utilization, which is L over the number of channels in use.
        reward: (3,) the environment's reward, in the same order. Higher is better in all three
            parts. If the allocation is feasible, they are the rescaled objectives, and positive.
            Otherwise, each part is `-outage`.
        feasible: Whether no link is in outage.
        outage: The fraction of links in outage, from 0 to 1. A link is in outage if it may not use
            its channel, or if its SINR is below the threshold.
        sinr_db: (L,) each link's signal-to-interference-plus-noise ratio in dB. It is minus
            infinity for a link that may not use its channel.
        rate_mbps: (L,) each link's rate in Mbit/s: airtime * bandwidth * log2(1 + SINR), which is
            equation 9 of the paper, less any cost of retuning.

    Example:
        Node 1 relays a flow. If its two links share a channel, it interferes with itself.

        >>> from crgym import Allocation, Problem, Scenario, Topology
        >>> topology = Topology.from_routes([(0, 0), (50, 0), (110, 0)], routes=[[0, 1, 2]])
        >>> problem = Problem(topology, idle=[4, 9], scenario=Scenario.load("paper"))
        >>> result = problem.evaluate(Allocation(channels=[4, 4], power_mw=[10, 20]))
        >>> result.sinr_db.round(1).tolist()
        [-54.0, 10.9]
        >>> result.feasible, result.outage
        (False, 0.5)
        >>> result.reward.tolist()
        [-0.5, -0.5, -0.5]
    """

    objectives: Floats
    reward: Floats
    feasible: Any
    outage: Any
    sinr_db: Floats
    rate_mbps: Floats


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """The allocation problem of one time slot, with everything that an agent may know about it.

    Each of the L links needs an idle channel and a transmit power. Use `evaluate` to score any
    number of candidate allocations without stepping an environment. A problem cannot be changed.

    To get the current problem of an environment, read `env.unwrapped.problem`, or call
    `Problem.from_observation`. Call the constructor to pose a problem of your own.

    Args:
        topology: The nodes, links and flows.
        idle: The ids of the idle channels, in any order. There may be none.
        scenario: The `Scenario` that supplies the radio's constants, the propagation model and the
            scales of the reward.
        gain: (L, L) linear power gains to use in place of the scenario's propagation model.
        last_channels: (L,) the id of the channel that each link used last, or -1 for none. By
            default, all are -1.
        noise_mw: (channels, L) the noise plus primary interference, as the attribute describes it.
            By default, it is the scenario's thermal noise on every idle channel.

    Attributes:
        topology: The nodes, links and flows.
        idle: The ids of the channels that at least one link may use, in ascending order. If the
            scenario has sensing errors, these are the channels that were sensed as idle.
        noise_mw: (channels, L) the noise plus primary interference at each link's receiver, on each
            licensed channel. It is infinite where the link may not use the channel.
        gain: (L, L) linear power gains. `gain[i, j]` is from the sender of link i to the receiver
            of link j.
        last_channels: (L,) the id of the channel that each link used last, or -1 for none. If the
            scenario has a retuning cost, a link loses part of its rate by leaving that channel.

    Raises:
        ValueError: If `idle` holds a negative, repeated or fractional id, if `last_channels` does
            not hold an id or -1 for each link, if `gain` is not a positive, finite (L, L) array, or
            if `noise_mw` is not a positive array with a row for each channel.

    Example:
        One flow runs over the nodes 0, 1 and 2, and another from node 3 to node 4.

        >>> from crgym import Allocation, Problem, Scenario, Topology
        >>> positions = [(0, 0), (50, 0), (110, 0), (0, 300), (80, 300)]
        >>> topology = Topology.from_routes(positions, routes=[[0, 1, 2], [3, 4]])
        >>> problem = Problem(topology, idle=[4, 9], scenario=Scenario.load("paper"))
        >>> result = problem.evaluate(Allocation(channels=[4, 9, 4], power_mw=[10, 20, 30]))
        >>> result.feasible
        True
        >>> result.objectives.round(1).tolist()
        [1708.0, 575.7, 1.5]

        Evaluate a batch: the greedy allocations on one channel and on two.

        >>> problem.evaluate(problem.construct([1, 2])).feasible.tolist()
        [False, True]
    """

    topology: Topology
    idle: Ints
    last_channels: Ints
    _radio: Radio
    _path_loss: PathLoss
    _channel_count: int
    _idle_noise_mw: Floats | None  # the rows of `noise_mw` for `idle`, unless they are the default

    def __init__(
        self,
        topology: Topology,
        idle: ArrayLike,
        scenario: ScenarioLike,
        *,
        gain: ArrayLike | None = None,
        last_channels: ArrayLike | None = None,
        noise_mw: ArrayLike | None = None,
    ) -> None:
        link_count = len(topology.links)
        idle_ids = _validated_idle(idle)
        channel_count = scenario.channel_count
        if len(idle_ids) > 0:  # a problem of the user's own may have further channels
            channel_count = max(channel_count, idle_ids.item(-1) + 1)
        idle_noise_mw = None
        if noise_mw is not None:
            all_noise_mw = _validated_noise(noise_mw, (channel_count, link_count))
            is_usable = np.isfinite(all_noise_mw[idle_ids]).any(axis=1)
            idle_ids = read_only(idle_ids[is_usable], np.int64)
            idle_noise_mw = all_noise_mw[idle_ids]
        vars(self).update(  # a frozen dataclass forbids assignment
            topology=topology,
            idle=idle_ids,
            last_channels=_validated_last_channels(last_channels, link_count),
            _radio=scenario._radio,
            _path_loss=scenario._path_loss,
            _channel_count=channel_count,
            _idle_noise_mw=idle_noise_mw,
        )
        if gain is not None:
            # This fills the cached property `_gain`, which then never computes the path gains.
            vars(self)["_gain"] = _validated_gain(gain, link_count)

    @classmethod
    def from_observation(cls, observation: Observation, scenario: ScenarioLike) -> Problem:
        """Rebuild the problem that an observation describes.

        Observations are float32, so positions and gains that vary are recovered only to that
        precision.

        Args:
            observation: One default observation of `CRAlloc-v0` or `CRAllocScalar-v0`. It must not
                be batched, flattened or normalised.
            scenario: The `Scenario` of the environment that gave the observation.

        Returns:
            The problem of the observed slot.

        Raises:
            ValueError: If a key is missing, has the wrong shape, or holds NaN or infinity.

        Example:
            >>> import gymnasium as gym
            >>> from crgym import Problem
            >>> env = gym.make("CRAlloc-v0", scenario="paper")
            >>> observation, info = env.reset(seed=0)
            >>> problem = Problem.from_observation(observation, env.unwrapped.scenario)
            >>> problem.gain.shape
            (55, 55)
        """
        return cls(scenario=scenario, **scenario._read_slot(observation))

    @property
    def gain(self) -> Floats:
        """(L, L) linear power gains from the row's sender to the column's receiver.

        Each access makes a read-only copy, so keep the result if you need it in a loop.
        """
        return read_only(self._gain, np.float64)

    @property
    def noise_mw(self) -> Floats:
        """(channels, L) the noise plus primary interference at each link's receiver, in mW.

        It is infinite where the link may not use the channel: everywhere on a busy channel, and in
        the protected area of a primary transmitter that is on. Each access makes a read-only copy.

        Example:
            >>> import gymnasium as gym
            >>> import numpy as np
            >>> env = gym.make("crgym:CRAlloc-v0", scenario="primary")
            >>> observation, info = env.reset(seed=0)
            >>> may_use = np.isfinite(env.unwrapped.problem.noise_mw)
            >>> may_use.shape
            (34, 55)
        """
        noise_mw = np.full((self._channel_count, len(self.topology.links)), np.inf)
        if self._idle_noise_mw is None:
            noise_mw[self.idle] = self._radio.noise_mw
        else:
            noise_mw[self.idle] = self._idle_noise_mw
        noise_mw.flags.writeable = False
        return noise_mw

    @property
    def power_range_mw(self) -> tuple[float, float]:
        """The lowest and the highest transmit power that a link may use, in mW."""
        return self._radio.min_power_mw, self._radio.max_power_mw

    @property
    def sinr_threshold_db(self) -> float:
        """The SINR in dB that every link must reach for an allocation to be feasible."""
        return float(10 * np.log10(self._radio.min_sinr))

    def evaluate(self, allocation: Allocation) -> Evaluation:
        """Compute the objectives, reward, SINRs and rates of an allocation.

        A link that may not use its channel does not transmit, and is in outage. If the scenario has
        sensing errors, the environment's reward can be lower than this one, because a problem does
        not know which channels are really busy.

        Args:
            allocation: One allocation of shape (L,), or a batch of shape (..., L).

        Returns:
            The evaluation. For a batch, each of its attributes has the batch's leading axes.

        Raises:
            ValueError: If the allocation has another number of links, or a power outside
                `power_range_mw`.
        """
        ranks = self._validated_ranks(allocation)
        return evaluation_from_rows(self._ranked.score(ranks, allocation.power_mw))

    def encode(self, allocation: Allocation) -> Floats32:
        """Convert an allocation to an action in the action space of `CRAlloc-v0`.

        Args:
            allocation: One allocation of shape (L,), or a batch of shape (..., L).

        Returns:
            (..., 2L) float32 values in [-1, 1]: L for the channels, then L for the powers. The
            action is valid for this slot only, because it selects among the idle channels.

        Raises:
            ValueError: If the allocation has another number of links, or a power outside
                `power_range_mw`. Also if it uses a busy channel, unless no channel is idle.

        Example:
            >>> from crgym import Allocation, Problem, Scenario, Topology
            >>> topology = Topology.from_routes([(0, 0), (50, 0), (110, 0)], routes=[[0, 1, 2]])
            >>> problem = Problem(topology, idle=[4, 9], scenario=Scenario.load("paper"))
            >>> action = problem.encode(Allocation(channels=[4, 9], power_mw=[10, 30]))
            >>> action.tolist()
            [-0.5, 0.5, -1.0, 1.0]
            >>> problem.decode(action).channels.tolist()
            [4, 9]
        """
        ranks = self._validated_ranks(allocation)
        is_busy = ranks == NO_CHANNEL
        if len(self.idle) > 0 and is_busy.any():
            busy = allocation.channels[is_busy][0]
            raise ValueError(f"channel {busy} is not idle; choose from {self.idle.tolist()}")
        return encode_genes(np.maximum(ranks, 0), len(self.idle), allocation.power_mw, self._radio)

    def decode(self, action: ArrayLike) -> Allocation:
        """Convert an action of `CRAlloc-v0` to the allocation that it stands for in this slot.

        Each value is clipped to [-1, 1]. For the channels, that range is cut into equal intervals,
        one for each idle channel. For the powers, it maps linearly to `power_range_mw`.

        Args:
            action: (2L,) values: L for the channels, then L for the powers. A batch is (..., 2L).

        Returns:
            An allocation of shape (..., L). If no channel is idle, all its channels are -1.

        Raises:
            ValueError: If the action is not an array of finite numbers with that shape.
        """
        link_count = len(self.topology.links)
        batch_shape = np.shape(action)[:-1]
        genes = as_genes(action, (*batch_shape, 2 * link_count)).reshape(-1, 2 * link_count)
        if not np.isfinite(genes).all():
            raise ValueError(NOT_FINITE_MESSAGE)
        warn_if_physical_units(genes, self._radio)
        channels = np.empty((len(genes), link_count), np.int64)
        power_mw = np.empty((len(genes), link_count))
        decode_all(genes, self.idle.copy(), self._radio, channels, power_mw)
        shape = (*batch_shape, link_count)
        return Allocation(channels.reshape(shape), power_mw.reshape(shape))

    def construct(self, channel_count: ArrayLike) -> Allocation:
        """Build an allocation with a greedy heuristic, with all links at the lowest power.

        The heuristic takes the links in order of their own gain, weakest first. It puts each link
        on the channel where the lowest SINR is then highest. The result may be infeasible.

        Args:
            channel_count: How many channels to use at most. The first ones of `idle` are taken, or,
                if primary users make them differ, those that together serve the links best. An
                array of counts gives a batch, with one allocation for each count.

        Returns:
            An allocation of shape (L,), or (..., L) for an array of counts. If no channel is idle,
            all its channels are -1.

        Raises:
            ValueError: If a count is below 1, or is not a whole number.
        """
        counts = read_only_indices(channel_count, "channel_count")
        if counts.min(initial=1) < 1:
            raise ValueError("channel_count must be at least 1")
        usable_counts = counts.ravel().clip(max=max(len(self.idle), 1))
        slot = self._ranked.best_first()
        ranks = slot.construct(usable_counts)
        channels = slot.channel_ids(ranks).reshape(*counts.shape, len(self.topology.links))
        return Allocation(channels, self._radio.min_power_mw)

    def keep_tuning(self, allocation: Allocation) -> Allocation:
        """Permute the idle channels of an allocation, so that many links keep their last channel.

        Links that share a channel still share one afterwards, and only channels with the same
        `noise_mw` are exchanged, so no SINR changes. This is useful if the scenario has a retuning
        cost. The permutation is greedy, and not always the best.

        Args:
            allocation: One allocation of shape (L,), or a batch of shape (..., L).

        Returns:
            An allocation with the same shape and powers. A link on a busy channel stays on it. If
            no link has a last channel, or no channel is idle, `allocation` is returned unchecked.

        Raises:
            ValueError: If the allocation has another number of links, or a power outside
                `power_range_mw`.

        Example:
            >>> from crgym import Allocation, Problem, Scenario, Topology
            >>> topology = Topology.from_routes([(0, 0), (50, 0), (110, 0)], routes=[[0, 1, 2]])
            >>> problem = Problem(topology, [4, 9], Scenario.load("retuning"), last_channels=[9, 4])
            >>> problem.keep_tuning(Allocation(channels=[4, 9], power_mw=10)).channels.tolist()
            [9, 4]
        """
        if self.last_channels.max() == NO_CHANNEL or len(self.idle) == 0:
            return allocation
        ranks = self._ranked.keep_tuning(self._validated_ranks(allocation))
        channels = np.where(ranks == NO_CHANNEL, allocation.channels, self.idle[ranks])
        return Allocation(channels, allocation.power_mw)

    @cached_property
    def _gain(self) -> Floats:
        """(L, L) the gains, as the writable array that the kernels take."""
        return path_gain(self.topology, self._path_loss)

    @cached_property
    def _ranked(self) -> RankedSlot:
        """This problem as kernels take it, with ranks in place of channel ids."""
        last_ranks = self.last_channels.copy()
        is_tuned = last_ranks >= 0
        if is_tuned.any():
            last_ranks[is_tuned] = channel_ranks(self.idle, last_ranks[is_tuned], LOST_CHANNEL)
        noise_mw = self._idle_noise_mw
        if noise_mw is None or len(self.idle) == 0:
            # `construct` reads one row even if no channel is idle.
            noise_mw = np.full((max(len(self.idle), 1), len(last_ranks)), self._radio.noise_mw)
        network = build_network(self.topology, self._gain, noise_mw, last_ranks, self._radio)
        return RankedSlot(network, self.idle)

    def _validated_ranks(self, allocation: Allocation) -> Ints:
        """Check an allocation, and return each channel's index in `idle`, or NO_CHANNEL."""
        channels = allocation.channels
        link_count = len(self.topology.links)
        if channels.shape[-1:] != (link_count,):
            raise ValueError(f"the allocation has shape {channels.shape} for {link_count} links")
        low_mw, high_mw = self.power_range_mw
        high_enough = allocation.power_mw >= low_mw * (1 - _POWER_TOLERANCE)
        low_enough = allocation.power_mw <= high_mw * (1 + _POWER_TOLERANCE)
        if not (high_enough & low_enough).all():
            raise ValueError(f"every power must be from {low_mw:g} to {high_mw:g} mW")
        return channel_ranks(self.idle, channels)


def _validated_idle(idle: ArrayLike) -> Ints:
    """Check the ids of the idle channels, and return them sorted and read-only."""
    ids = np.sort(read_only_indices(idle, "idle"), axis=None)
    if len(ids) > 0 and (ids[0] < 0 or (ids[1:] == ids[:-1]).any()):
        raise ValueError("idle must list channel ids, each once and none negative")
    ids.flags.writeable = False
    return ids


def _validated_last_channels(last_channels: ArrayLike | None, link_count: int) -> Ints:
    """Check the links' last channels, and return them read-only. None means that all are -1."""
    if last_channels is None:
        last_channels = np.full(link_count, NO_CHANNEL)
    ids = read_only_indices(last_channels, "last_channels")
    if ids.shape != (link_count,) or ids.min() < NO_CHANNEL:
        raise ValueError(f"last_channels must have an id or -1 for each of the {link_count} links")
    return ids


def _validated_gain(gain: ArrayLike, link_count: int) -> Floats:
    """Check a user's gains, and return a copy that the kernels can take."""
    array = np.array(gain, np.float64, order="C")
    shape = (link_count, link_count)
    if array.shape != shape or not 0 < array.min() <= array.max() < np.inf:
        raise ValueError(f"gain must be positive and finite, with shape {shape}")
    return array


def _validated_noise(noise_mw: ArrayLike, shape: tuple[int, int]) -> Floats:
    """Check a user's noise, and return it as an array."""
    array = np.asarray(noise_mw, np.float64)
    if array.shape != shape or not array.min() > 0:
        raise ValueError(
            f"noise_mw must be positive, with a row for each channel and the shape {shape}; "
            "use infinity where a link may not use a channel"
        )
    return np.ascontiguousarray(array)


def ranked(problem: Problem) -> RankedSlot:
    """Return a problem in the form that compiled solvers need.

    Args:
        problem: The problem of one slot.

    Returns:
        The problem's own arrays, in which each channel is numbered by its index in `problem.idle`.
        They are not copies, so do not change them.
    """
    return problem._ranked


def evaluation_from_rows(rows: Floats) -> Evaluation:
    """Build an `Evaluation` from score rows, whose layout `crgym.model.scoring` describes.

    Args:
        rows: One score row, or a batch of them along the leading axes.

    Returns:
        An evaluation whose arrays are views of `rows`.
    """
    link_count = (rows.shape[-1] - scoring.FIRST_LINK_COLUMN) // 2
    sinr_columns, rate_columns = scoring.link_columns(link_count)
    outage = rows[..., scoring.OUTAGE] if rows.ndim > 1 else rows.item(scoring.OUTAGE)
    return Evaluation(
        objectives=rows[..., scoring.OBJECTIVES],
        reward=rows[..., scoring.REWARD],
        feasible=outage == 0,
        outage=outage,
        sinr_db=rows[..., sinr_columns],
        rate_mbps=rows[..., rate_columns],
    )
