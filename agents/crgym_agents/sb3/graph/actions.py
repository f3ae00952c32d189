"""Converting `GraphPolicy`'s choices to the env's flat action, and back.

PPO stores only the action, so it must hold every choice, even the planned number of channels. With
n idle channels, the env divides [-1, 1] into n intervals, and reads only which one a channel gene
lies in. Here each interval is divided into n parts again, and the part records the planned count.
With the most channels that a scenario can have, 2,048, a part still holds 8 float32 values.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from crgym_agents.sb3.graph.inputs import PowerLevels, SlotBatch


class Choices(NamedTuple):
    """All that the policy chose in B slots with L links each.

    Attributes:
        count_index: (B,) the number of channels that the count head planned, minus 1.
        channel: (B, L) each link's channel, as an index into `SlotBatch.channels`.
        level: (B, L) each link's power level.
    """

    count_index: Tensor
    channel: Tensor
    level: Tensor


def to_action(slots: SlotBatch, levels: PowerLevels, choices: Choices) -> Tensor:
    """Encode the policy's choices.

    Args:
        slots: a batch of B slots.
        levels: their power levels.
        choices: what the policy chose.

    Returns:
        The flat actions, (B, 2L).
    """
    idle_count = slots.idle_count.unsqueeze(1)
    rank = slots.channels.rank.gather(1, choices.channel)
    part = rank * idle_count + choices.count_index.unsqueeze(1)
    channel_genes = 2 * (part.double() + 0.5) / idle_count**2 - 1  # the centre of the part
    return torch.cat([channel_genes.float(), levels.genes.gather(1, choices.level)], dim=1)


def from_action(slots: SlotBatch, levels: PowerLevels, actions: Tensor) -> Choices:
    """Decode actions that `to_action` made.

    Args:
        slots: a batch of B slots.
        levels: their power levels.
        actions: the flat actions, (B, 2L).

    Returns:
        What the policy chose.
    """
    idle_count = slots.idle_count.unsqueeze(1)
    channel_genes, power_genes = actions.chunk(2, dim=1)
    part = ((channel_genes.double() + 1) / 2 * idle_count**2).long()
    channel_of_rank = slots.channels.rank.argsort(1)
    return Choices(
        count_index=part[:, 0] % slots.idle_count,
        channel=channel_of_rank.gather(1, part // idle_count),
        level=(power_genes.unsqueeze(2) - levels.genes.unsqueeze(1)).abs().argmin(2),
    )
