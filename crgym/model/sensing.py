"""Imperfect spectrum sensing, and the collisions with primary users that follow from it."""

from typing import NamedTuple

from crgym.model import scoring
from crgym.model.arrays import Flags, Floats, Ints
from crgym.model.compiled import entry_point
from crgym.model.radio import NO_CHANNEL, Network, flow_objectives
from crgym.model.scoring import fill_reward
from crgym.model.streams import Stream, uniform


class SensingRules(NamedTuple):
    false_alarm: float  # the chance that an idle channel seems busy
    missed_detection: float  # the chance that a busy one seems idle


@entry_point
def sense(streams: Stream, rules: SensingRules, truly_idle: Flags, seems_idle: Flags) -> None:
    for world in range(len(truly_idle)):
        for channel in range(truly_idle.shape[1]):
            idle = truly_idle[world, channel]
            error_chance = rules.false_alarm if idle else rules.missed_detection
            seems_idle[world, channel] = idle != (uniform(streams[world]) < error_chance)


@entry_point
def collide(
    network: Network, truly_idle: Flags, channels: Ints, power_mw: Floats, rows: Floats
) -> None:
    """Take away what links on busy channels would have delivered.

    Energy efficiency and spectrum utilization count only the links that deliver. Fairness stays
    that of the planned rates, because a flow that delivers nothing would be perfectly fair.
    """
    count = channels.shape[1]
    for world, row in enumerate(rows):
        rate_mbps, collided = row[scoring.PER_LINK + count :], 0
        for link, channel in enumerate(channels[world]):
            if channel != NO_CHANNEL and not truly_idle[world, channel]:
                rate_mbps[link] = 0.0
                collided += 1
        if collided:
            row[scoring.COLLISIONS] = collided / count
            row[0] = flow_objectives(network, rate_mbps, power_mw[world])[0]
            row[2] *= 1 - collided / count
            fill_reward(network, row)
