"""The graph observation as named tensors in linear units.

All powers are in units of the minimum power P_min. Interference and noise at a receiver are in
units of the most that it tolerates when its own sender uses P_min. So a link that sends with power
p meets the SINR threshold if and only if its interference plus noise is at most p.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from crgym.envs import graph

_LARGEST_EXPONENT = 12.0  # keeps products of gains well inside the range of float32
_SMALLEST_WEIGHT = 0.1  # a weight of 0 could not be divided by


class PowerLevels(NamedTuple):
    """The powers that a link can choose from.

    Attributes:
        powers: (B, levels) in units of P_min.
        genes: (B, levels) the values from -1 to 1 that stand for them in the flat action.
    """

    powers: Tensor
    genes: Tensor


class SortedChannels(NamedTuple):
    """The idle channels of B slots, best first. K is the largest number of them in the batch.

    A slot with fewer than K is padded with channels that no link may use.

    Attributes:
        rank: (B, K) each channel's rank among the idle channels, by which the flat action names it.
        noise: (B, K, L) the noise plus primary interference at each link. It is huge but finite
            where the link may not use the channel.
        may_use: (B, K, L) whether each link may use each channel.
    """

    rank: Tensor
    noise: Tensor
    may_use: Tensor


@dataclass(frozen=True, eq=False)
class SlotBatch:
    """A batch of B slots, each with L links and C licensed channels.

    Attributes:
        interference: (B, L, L) what the row's link causes at the column's link if both use one
            channel. The diagonal is 0.
        noise: (B, L) the thermal noise at each link.
        log_channel_noise: (B, C, L) the observation's key `noise`. See also `channels`.
        airtime: (B, L) the fraction of the time in which each link sends.
        flow_count: (B, L) how many flows use each link.
        same_flow: (B, L, L) 1 where two links share a flow.
        is_idle: (B, C) whether at least one link may use each channel.
        idle_count: (B,) the number of idle channels, counted as 1 if there is none.
        preference: (B, 3) the weights of energy, fairness and spectrum, each at least 0.1.
        sinr_threshold: (B, 1) as a linear ratio.
        max_power: (B, 1) P_max / P_min.
        energy_factor: (B, 1) the energy reward of 1 bit/s/Hz at the minimum power.
        fairness_factor: (B, 1) c in the fairness reward, 1 / (1 + c * variance of the rates).
        spectrum_scale: (B, 1) the spectrum reward, times the number of channels in use.
    """

    interference: Tensor
    noise: Tensor
    log_channel_noise: Tensor
    airtime: Tensor
    flow_count: Tensor
    same_flow: Tensor
    is_idle: Tensor
    idle_count: Tensor
    preference: Tensor
    sinr_threshold: Tensor
    max_power: Tensor
    energy_factor: Tensor
    fairness_factor: Tensor
    spectrum_scale: Tensor

    @classmethod
    def from_observation(cls, observation: dict[str, Tensor]) -> "SlotBatch":
        """Convert graph observations, whose gains and constants are logarithms, to linear units.

        Args:
            observation: a batch of B graph observations, as tensors.

        Returns:
            The B slots. If the observation has no `preference`, all weights are 1.
        """
        nodes = observation["node_features"]
        constants = _power_of_ten(observation["constants"]).unsqueeze(2)
        interference = _power_of_ten(observation["cross_gain"])
        interference.diagonal(dim1=1, dim2=2).zero_()
        preference = observation.get("preference", nodes.new_ones(len(nodes), 3))
        return cls(
            interference=interference,
            noise=_power_of_ten(-nodes[..., graph.SNR_MARGIN]),
            log_channel_noise=observation["noise"],
            airtime=nodes[..., graph.AIRTIME].contiguous(),
            flow_count=nodes[..., graph.FLOW_COUNT].contiguous(),
            same_flow=observation["same_flow"],
            is_idle=observation["idle"] > 0,
            idle_count=observation["idle"].sum(1).long().clamp(min=1),
            preference=preference.clamp(min=_SMALLEST_WEIGHT),
            sinr_threshold=constants[:, graph.SINR_THRESHOLD],
            max_power=constants[:, graph.POWER_RANGE],
            energy_factor=constants[:, graph.ENERGY_FACTOR],
            fairness_factor=constants[:, graph.FAIRNESS_FACTOR],
            spectrum_scale=constants[:, graph.SPECTRUM_SCALE],
        )

    @cached_property
    def channels(self) -> SortedChannels:
        """The idle channels, sorted by their quality summed over the links.

        Equally good channels keep their order. They are sorted on first use, so an encoder that
        does not read them saves that time.
        """
        rows = torch.arange(len(self.noise), device=self.noise.device).unsqueeze(1)
        idle_first = self.is_idle.argsort(dim=1, descending=True, stable=True)
        log_noise = self.log_channel_noise[rows, idle_first[:, : int(self.idle_count.max())]]
        noise = _power_of_ten(log_noise)
        may_use = log_noise < graph.LOG_LIMIT
        # 1 on a noiseless channel, 1/2 at the SINR threshold, and 0 where the link may not send.
        quality = may_use / (1 + noise)
        rank = quality.sum(2).argsort(dim=1, descending=True, stable=True)
        return SortedChannels(rank, noise[rows, rank], may_use[rows, rank])

    def rate(self, power: Tensor, interference: Tensor) -> Tensor:
        """Compute each link's rate, airtime * log2(1 + SINR) (equation 9 of the paper, per hertz).

        Args:
            power: (B, L) each link's power.
            interference: (B, L) the interference plus noise at each link.

        Returns:
            The rates in bit/s/Hz, (B, L).
        """
        return self.airtime * torch.log2(1 + self.sinr_threshold * power / interference)

    def power_levels(self, count: int) -> PowerLevels:
        """Make power levels that are evenly spaced in dB from the minimum power to the maximum.

        Args:
            count: the number of levels. With 1, the only level is the minimum power.

        Returns:
            The levels of each slot, in ascending order.
        """
        steps = torch.linspace(0, 1, count, device=self.noise.device)
        # The floor keeps the genes apart if P_max equals P_min, so that a level can be read back.
        log_range = self.max_power.log().clamp(min=1e-6)
        # A gene is linear in the power, so find each level's (P - P_min) / (P_max - P_min).
        fractions = torch.expm1(steps * log_range) / torch.expm1(log_range)
        return PowerLevels(powers=self.max_power**steps, genes=(2 * fractions - 1).clamp(max=1))


def _power_of_ten(exponent: Tensor) -> Tensor:
    """Return 10 ** exponent, with the exponent clipped to avoid overflow."""
    return torch.exp(exponent.clamp(-_LARGEST_EXPONENT, _LARGEST_EXPONENT) * math.log(10))
