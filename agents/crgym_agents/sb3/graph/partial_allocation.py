"""The state of `GraphPolicy`'s decoder: the links placed so far, and what the next one can choose.

Nothing here is learned. The units are those of inputs.py. A channel is named by its index in
`SlotBatch.channels`, so 0 is the best one. K is the largest number of idle channels in the batch.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from crgym.model.radio import SAFETY_MARGIN
from crgym_agents.sb3.graph.inputs import SlotBatch

_PLACED_PENALTY = 1e6  # more than any count of channels, so that no link is picked twice


class Options(NamedTuple):
    """What the next link of each of B allocations can choose.

    Attributes:
        link: (B,) the link's index.
        channel_features: (B, K, features) what would happen on each channel.
        context_features: (B, features) how the allocation stands so far.
        mask: (B, K, power levels) True for the allowed pairs of a channel and a power level.
    """

    link: Tensor
    channel_features: Tensor
    context_features: Tensor
    mask: Tensor


class PartialAllocation:
    """A batch of allocations that are built one link at a time. A placed link is never moved.

    `evaluate_actions` replays an action through this class. So in a subclass, the order of the
    links and the mask must be deterministic, and must not depend on learned weights.

    Args:
        slots: a batch of B slots with L links each.
        channel_count: (B,) how many channels the policy plans to use. It takes the best ones.
        powers: (B, power levels) the powers that a link can choose.

    Attributes:
        channel: (B, L) each placed link's channel.
        level: (B, L) each placed link's power level.
        power: (B, L) each placed link's power, and 0 for the other links.
        is_placed: (B, L) 1.0 for the placed links, and 0.0 for the others.
        placed_count: how many links of each allocation are placed.
        is_planned: (B, K) the planned channels. One is added if a link fits on none of them.
        channel_count: (B,) the number of planned channels.
        received: (B, K, L) the interference plus noise that each link would meet on each channel.
        availability: (B, K, L) how well each channel suits each link. It falls from 1 to 0 as the
            link would disturb the links on that channel, or be disturbed by them.
        channel_feature_count: the size of the last axis of `Options.channel_features`.
        context_feature_count: the size of the last axis of `Options.context_features`.
    """

    channel_feature_count = 9
    context_feature_count = 8

    def __init__(self, slots: SlotBatch, channel_count: Tensor, powers: Tensor) -> None:
        self.slots = slots
        self.channel_count = channel_count
        self.powers = powers
        noise = slots.noise
        self._rows = torch.arange(len(noise), device=noise.device)
        self._channels = torch.arange(slots.channels.noise.shape[1], device=noise.device)
        self.is_planned = self._channels < channel_count.unsqueeze(1)
        # A flow is named after its first link. A link in several flows is counted in only one.
        self._flow = slots.same_flow.argmax(2)

        self.placed_count = 0
        self.is_placed = torch.zeros_like(noise)
        self.channel = torch.zeros_like(noise, dtype=torch.long)
        self.level = torch.zeros_like(self.channel)
        self.power = torch.zeros_like(noise)
        self.received = slots.channels.noise.clone()
        self.availability = 1 / (1 + self.received)

    @staticmethod
    def first_link(slots: SlotBatch) -> Tensor:
        """Return the link that is placed first, (B,): the one with the weakest signal."""
        return slots.noise.argmax(1)

    def next_link(self, channels_left: Tensor) -> Tensor:
        """Pick the unplaced link that has the fewest usable channels left.

        This is the rule of the DSATUR heuristic for graph colouring (Brélaz, 1979), with a soft
        count of the channels.

        Args:
            channels_left: (B, L) each link's availability, summed over the planned channels.

        Returns:
            The index of the link to place now, (B,).
        """
        return (channels_left + _PLACED_PENALTY * self.is_placed).argmin(1)

    def options(self) -> Options:
        """Pick the next link, and describe each of its choices. Call `place` after this."""
        # A soft count for each link: the sum of its availability over the planned channels.
        channels_left = (self.is_planned.float().unsqueeze(1) @ self.availability).squeeze(1)
        if self.placed_count == 0:
            link = self.first_link(self.slots)
        else:
            link = self.next_link(channels_left)
        slots = self.slots
        rows = self._rows

        # The placed links as they are, and as they would be if the link joined at minimum power.
        from_link = slots.interference[rows, link]
        received = self.received.gather(1, self.channel.unsqueeze(1)).squeeze(1)
        rate = slots.rate(self.power, received)
        rate_change = slots.rate(self.power, received + from_link) - rate
        placed_in_flow = self._sum_over_flow(self.is_placed)
        flow_rate = self._sum_over_flow(rate) / placed_in_flow.clamp(min=1)
        deviation = (rate - flow_rate) * self.is_placed
        # The further interference that each placed link can bear without going into outage.
        headroom = (self.power / SAFETY_MARGIN - received).clamp(min=1e-12)

        # The link itself on each channel. Between the two powers, no link is in outage.
        lowest_power = self.received[rows, :, link] * SAFETY_MARGIN
        highest_power = 1 / self._by_channel(from_link / headroom * self.is_placed, "amax")
        own_rate = slots.airtime[rows, link, None] * torch.log2(
            1 + slots.sinr_threshold / lowest_power
        )
        has_flow_rate = placed_in_flow[rows, link, None].clamp(max=1)
        own_deviation = ((own_rate - flow_rate[rows, link, None]) * has_flow_rate).clamp(-4, 4)
        load = self._by_channel(self.is_placed, "sum")
        planned_load = rate.shape[1] / self.channel_count.unsqueeze(1)

        squared_deviation_change = rate_change * (2 * deviation + rate_change)
        mean_rate = rate.sum(1, keepdim=True) / max(self.placed_count, 1)

        # The constants only bring each feature to a range of a few units.
        channel_features = [
            -lowest_power.log10().clamp(-4, 1),  # the link's own SINR margin
            highest_power.log10().clamp(-1, 4),  # the margin that the other links leave it
            self._by_channel(rate_change, "sum").clamp(min=-4),  # the rate that they lose
            self._by_channel(squared_deviation_change, "sum").clamp(-6, 6) / 2,  # their unfairness
            own_deviation / 2,  # the link's rate, less the mean rate of its flow
            own_deviation.abs() / 2,
            3 * self.harm_to_later_links(link, channels_left),
            load / planned_load,  # how full the channel is
            (load == 0).float(),
        ]
        context_features = [
            self._slack_of_objectives(rate, deviation),  # three values
            torch.full_like(has_flow_rate, 2 * self.placed_count / rate.shape[1] - 1),  # progress
            channels_left[rows, link, None] / 4,
            has_flow_rate,  # whether any link of its flow is placed
            (flow_rate[rows, link, None] - mean_rate) * has_flow_rate,  # how fast that flow is
            (1 / planned_load).clamp(max=1) * 4 - 1,  # planned channels per link
        ]
        return Options(
            link=link,
            channel_features=torch.stack(channel_features, dim=1).transpose(1, 2),
            context_features=torch.cat(context_features, dim=1),
            mask=self._action_mask(link, self.safe_choices(lowest_power, highest_power)),
        )

    def safe_choices(self, lowest_power: Tensor, highest_power: Tensor) -> Tensor:
        """Find the choices that put no link in outage.

        Args:
            lowest_power: (B, K) the power that the link needs on each channel.
            highest_power: (B, K) the most power that the links on each channel tolerate.

        Returns:
            (B, power levels, K) True for the safe pairs of a power level and a channel.
        """
        powers = self.powers.unsqueeze(2)
        return (lowest_power.unsqueeze(1) <= powers) & (powers <= highest_power.unsqueeze(1))

    def harm_to_later_links(self, link: Tensor, channels_left: Tensor) -> Tensor:
        """Estimate what the unplaced links would lose if `link` took each channel.

        Args:
            link: (B,) the link to place now.
            channels_left: (B, L) each link's availability, summed over the planned channels.

        Returns:
            (B, K) the sum of their losses. Each link's loss of availability is counted as a
            fraction of the channels that it has left.
        """
        interference = self.slots.interference
        mutual = interference[self._rows, link] + interference[self._rows, :, link]
        weight = mutual / (1 + mutual) * (1 - self.is_placed) / (channels_left + 0.1)
        return (weight.unsqueeze(1) @ self.availability.transpose(1, 2)).squeeze(1)

    def place(self, link: Tensor, channel: Tensor, level: Tensor) -> None:
        """Place one link of each allocation, and update what the other links would meet.

        Args:
            link: (B,) the link's index.
            channel: (B,) the index of its channel.
            level: (B,) the index of its power level.
        """
        rows = self._rows
        interference = self.slots.interference
        power = self.powers[rows, level]
        self.channel[rows, link] = channel
        self.level[rows, link] = level
        self.power[rows, link] = power
        self.is_placed[rows, link] = 1.0
        self.placed_count += 1

        received = self.received[rows, channel] + interference[rows, link] * power.unsqueeze(1)
        headroom = (power - received[rows, link]).clamp(min=0.05)  # positive even in outage
        to_link = interference[rows, :, link] / headroom.unsqueeze(1)
        self.received[rows, channel] = received
        self.availability[rows, channel] = torch.minimum(
            self.availability[rows, channel], 1 / (1 + torch.maximum(received, to_link))
        )

    def _action_mask(self, link: Tensor, is_safe: Tensor) -> Tensor:
        """Allow the safe choices on the planned channels.

        If there is none, one more channel joins the plan. If that does not help either, some link
        will be in outage, and the mask allows every planned channel that the link may use. A link
        that may use no channel at all will be silent, and can choose any planned one.

        Args:
            link: (B,) the link to place now.
            is_safe: (B, power levels, K) the result of `safe_choices`.

        Returns:
            The mask, (B, K, power levels).
        """
        may_use = self.slots.channels.may_use[self._rows, :, link]
        has_safe_level = is_safe.any(1) & may_use
        is_stuck = ~(has_safe_level & self.is_planned).any(1)
        if is_stuck.any():
            self._extend_plan(is_stuck, may_use, has_safe_level)
        offered = self._distinct_channels() if self.placed_count == 0 else self.is_planned
        offered = _narrow(offered, may_use).unsqueeze(1)
        return _narrow(offered, is_safe).transpose(1, 2)

    def _extend_plan(self, is_stuck: Tensor, may_use: Tensor, has_safe_level: Tensor) -> None:
        """Add the best channel that is safe for the link, or else the best one that it may use.

        Args:
            is_stuck: (B,) which plans to extend.
            may_use: (B, K) the channels that the link may use.
            has_safe_level: (B, K) those on which some power level is safe.
        """
        candidates = _narrow(may_use & ~self.is_planned, has_safe_level)
        is_added = candidates & (candidates.cumsum(1) == 1) & is_stuck.unsqueeze(1)
        self.is_planned = self.is_planned | is_added
        self.channel_count = self.is_planned.sum(1)

    def _distinct_channels(self) -> Tensor:
        """Return the planned channels, (B, K), without those that are copies of the last one.

        While all channels are empty, those with equal noise are interchangeable, so the first link
        is offered only one of them (symmetry breaking).
        """
        noise = self.slots.channels.noise
        last = (self._channels * self.is_planned).argmax(1)
        differs = (noise != noise[self._rows, last].unsqueeze(1)).any(2)
        return self.is_planned & (differs | (self._channels == last.unsqueeze(1)))

    def _slack_of_objectives(self, rate: Tensor, deviation: Tensor) -> Tensor:
        """Return how far each reward so far lies above the one that limits the utility, (B, 3)."""
        slots = self.slots
        total_rate = (rate * slots.flow_count).sum(1, keepdim=True)
        total_power = (self.power * slots.flow_count).sum(1, keepdim=True).clamp(min=1)
        variance = deviation.square().sum(1, keepdim=True) / max(self.placed_count, 1)
        rewards = [
            slots.energy_factor * total_rate / total_power,
            1 / (1 + slots.fairness_factor * variance),
            slots.spectrum_scale / self.channel_count.unsqueeze(1),
        ]
        weighted = (torch.cat(rewards, dim=1) / slots.preference).clamp(min=1e-3).log()
        return 2 * (weighted - weighted.amin(1, keepdim=True)).clamp(max=1)

    def _by_channel(self, values: Tensor, reduce: str) -> Tensor:
        """Reduce (B, L) values over each channel's links to (B, K). Unplaced links must have 0."""
        totals = values.new_zeros(len(values), len(self._channels))
        return totals.scatter_reduce_(1, self.channel, values, reduce)

    def _sum_over_flow(self, values: Tensor) -> Tensor:
        """Return for each link the sum of the (B, L) values over the links of its flow."""
        return torch.zeros_like(values).scatter_add_(1, self._flow, values).gather(1, self._flow)


def _narrow(allowed: Tensor, preferred: Tensor) -> Tensor:
    """Keep the allowed entries that are preferred. A row of the batch with none keeps them all."""
    has_none = ~(allowed & preferred).any(dim=tuple(range(1, allowed.dim())), keepdim=True)
    return allowed & (preferred | has_none)
