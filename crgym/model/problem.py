"""One slot's allocation problem, (14)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats, Floats32, Ints, Observation, read_only, read_only_indices
from crgym.model import scoring
from crgym.model.genes import NOT_FINITE, as_genes, decode_all, encode_genes, note_physical_units
from crgym.model.path_loss import PathLoss, path_gain
from crgym.model.radio import LOST_CHANNEL, NO_CHANNEL, Radio, network_of
from crgym.model.ranked import RankedSlot, ranks_among
from crgym.model.topology import Topology


class SlotSource(Protocol):
    """A `Scenario`, which this layer does not import."""

    @property
    def _radio(self) -> Radio: ...

    @property
    def _path_loss(self) -> PathLoss: ...

    def _read_slot(self, observation: Observation) -> dict[str, Any]:
        """The arguments of the `Problem` that an observation shows."""


@dataclass(frozen=True, eq=False, init=False)
class Allocation:
    """The decision vector x(t) of (10): shape (L,), or (..., L) for a batch.

    Attributes:
        channels: a licensed channel's id for each link.
        power_mw: each link's transmit power. One number stands for all links.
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
        vars(self).update(channels=ids, power_mw=power)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How an allocation scores. For a batch, every field gains the batch's leading axes.

    Attributes:
        objectives: (3,) energy efficiency (11) in Mbit/J, fairness (12) in (Mbit/s)² (lower is
            better), and spectrum utilization (13) in links per channel.
        reward: (3,) the environment's reward vector.
        feasible: whether every link is on an idle channel and meets the SINR threshold (6).
        outage: the share of links that do not.
        sinr_db: (L,); minus infinity for a link whose channel is not idle.
        rate_mbps: (L,) equation (9).
    """

    objectives: Floats
    reward: Floats
    feasible: Any
    outage: Any
    sinr_db: Floats
    rate_mbps: Floats


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """One slot, as an agent may know it. `scenario` supplies the radio's constants.

    Attributes:
        topology: the network.
        idle: the idle channels' ids, ascending. Under imperfect sensing, those that seem idle.
        gain: (L, L) from each link's sender to each link's receiver; path loss unless given.
        last_channels: (L,) the channel that each link can keep without retuning, or -1.
    """

    topology: Topology
    idle: Ints
    last_channels: Ints
    _radio: Radio
    _path_loss: PathLoss

    def __init__(
        self,
        topology: Topology,
        idle: ArrayLike,
        scenario: SlotSource,
        *,
        gain: ArrayLike | None = None,
        last_channels: ArrayLike | None = None,
    ) -> None:
        ids = np.sort(read_only_indices(idle, "idle"), axis=None)
        if len(ids) and (ids[0] < 0 or (ids[1:] == ids[:-1]).any()):
            raise ValueError("idle must list channel ids, each once and none negative")
        ids.flags.writeable = False
        count = len(topology.links)
        last = np.full(count, NO_CHANNEL) if last_channels is None else last_channels
        vars(self).update(
            topology=topology,
            idle=ids,
            last_channels=read_only_indices(last, "last_channels"),
            _radio=scenario._radio,
            _path_loss=scenario._path_loss,
        )
        if self.last_channels.shape != (count,) or self.last_channels.min() < NO_CHANNEL:
            raise ValueError(f"last_channels must have an id or -1 for each of the {count} links")
        if gain is not None:
            given = vars(self)["_gain"] = np.array(gain, np.float64, order="C")
            if given.shape != (count, count) or not 0 < given.min() <= given.max() < np.inf:
                raise ValueError(f"gain must be positive and finite, with shape ({count}, {count})")

    @classmethod
    def from_observation(cls, observation: Observation, scenario: SlotSource) -> "Problem":
        """Rebuild the slot that an observation of `CRAlloc-v0` shows."""
        return cls(scenario=scenario, **scenario._read_slot(observation))

    @property
    def gain(self) -> Floats:
        return read_only(self._gain, np.float64)

    @property
    def power_range_mw(self) -> tuple[float, float]:
        """P_min and P_max of (3)."""
        return self._radio.min_power_mw, self._radio.max_power_mw

    @property
    def sinr_threshold_db(self) -> float:
        """γ of (6)."""
        return float(10 * np.log10(self._radio.min_sinr))

    def evaluate(self, allocation: Allocation) -> Evaluation:
        """Score an allocation, or a batch of them. A link on a busy channel is in outage."""
        return evaluation_of(self._ranked.score(self._ranks_of(allocation), allocation.power_mw))

    def encode(self, allocation: Allocation) -> Floats32:
        """The `CRAlloc-v0` action that plays an allocation."""
        ranks = self._ranks_of(allocation)
        if len(self.idle) and (ranks == NO_CHANNEL).any():
            busy = allocation.channels[ranks == NO_CHANNEL][0]
            raise ValueError(f"channel {busy} is not idle; choose from {self.idle.tolist()}")
        return encode_genes(np.maximum(ranks, 0), len(self.idle), allocation.power_mw, self._radio)

    def decode(self, action: ArrayLike) -> Allocation:
        """The allocation that an action plays. With no idle channel, its channels are -1."""
        count = len(self.topology.links)
        batch = np.shape(action)[:-1]
        genes = as_genes(action, (*batch, 2 * count)).reshape(-1, 2 * count)
        if not np.isfinite(genes).all():
            raise ValueError(NOT_FINITE)
        if genes.size and genes.item(-1) > 1:
            note_physical_units(genes, self._radio)
        channels, power_mw = np.empty((len(genes), count), np.int64), np.empty((len(genes), count))
        decode_all(genes, self.idle.copy(), self._radio, channels, power_mw)
        return Allocation(channels.reshape(*batch, count), power_mw.reshape(*batch, count))

    def construct(self, channel_count: ArrayLike) -> Allocation:
        """The constructive allocation at P_min, on the first `channel_count` idle channels at most.

        It takes the links weakest first, and puts each where the worst SINR is then highest.
        Several counts give a batch. With no idle channel, its channels are -1.
        """
        counts = read_only_indices(channel_count, "channel_count")
        if counts.min(initial=1) < 1:
            raise ValueError("channel_count must be at least 1")
        slot = self._ranked
        ranks = slot.construct(counts.ravel().clip(max=max(len(self.idle), 1)))
        channels = slot.channels_of(ranks).reshape(*counts.shape, len(self.topology.links))
        return Allocation(channels, self._radio.min_power_mw)

    def keep_tuning(self, allocation: Allocation) -> Allocation:
        """Swap idle channels' names so that many links stay on their last one. No SINR changes."""
        if self.last_channels.max() < 0 or not len(self.idle):
            return allocation
        ranks = self._ranked.keep_tuning(self._ranks_of(allocation))
        channels = np.where(ranks == NO_CHANNEL, allocation.channels, self.idle[ranks])
        return Allocation(channels, allocation.power_mw)

    @cached_property
    def _gain(self) -> Floats:
        return path_gain(self.topology, self._path_loss)

    @cached_property
    def _ranked(self) -> RankedSlot:
        last = self.last_channels.copy()
        if (tuned := last >= 0).any():
            last[tuned] = ranks_among(self.idle, last[tuned], LOST_CHANNEL)
        return RankedSlot(network_of(self.topology, self._gain, last, self._radio), self.idle)

    def _ranks_of(self, allocation: Allocation) -> Ints:
        channels, power_mw = allocation.channels, allocation.power_mw
        count = len(self.topology.links)
        if channels.shape[-1:] != (count,):
            raise ValueError(f"the allocation has shape {channels.shape} for {count} links")
        low_mw, high_mw = self.power_range_mw
        # The slack lets a bound through after it was rounded to float32.
        if not ((power_mw >= low_mw * (1 - 1e-6)) & (power_mw <= high_mw * (1 + 1e-6))).all():
            raise ValueError(f"every power must be from {low_mw:g} to {high_mw:g} mW")
        return ranks_among(self.idle, channels)


def ranked(problem: Problem) -> RankedSlot:
    """The way in for compiled solvers."""
    return problem._ranked


def evaluation_of(rows: Floats) -> Evaluation:
    """Name the parts of one scoring row, or of a batch."""
    sinr_db, rate_mbps = scoring.link_columns((rows.shape[-1] - scoring.PER_LINK) // 2)
    outage = rows[..., scoring.OUTAGE] if rows.ndim > 1 else rows.item(scoring.OUTAGE)
    return Evaluation(
        objectives=rows[..., scoring.OBJECTIVES],
        reward=rows[..., scoring.REWARD],
        feasible=outage == 0,
        outage=outage,
        sinr_db=rows[..., sinr_db],
        rate_mbps=rows[..., rate_mbps],
    )
