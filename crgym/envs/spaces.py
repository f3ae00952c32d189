"""The action, observation and reward spaces of `CRAlloc-v0`."""

import math

import numpy as np
from gymnasium import spaces

from crgym.model.path_loss import gain_ceiling
from crgym.scenario import Scenario
from crgym.world.observation import observation_sizes
from crgym.world.rules import get_rules


def action_space(scenario: Scenario) -> spaces.Box:
    """Return the space of one flat action: L channel genes and then L power genes, in [-1, 1]."""
    return spaces.Box(-1, 1, (2 * scenario.link_count,), np.float32)


def observation_space(scenario: Scenario) -> spaces.Dict:
    """Return the space of one default observation: a Dict of 1-D float32 Boxes in [0, 1]."""
    sizes = observation_sizes(get_rules(scenario))
    return spaces.Dict({key: spaces.Box(0, 1, (size,), np.float32) for key, size in sizes.items()})


def reward_space(scenario: Scenario) -> spaces.Box:
    """Return the bounds of the reward vector, of shape (3,)."""
    rules = get_rules(scenario)
    radio = rules.radio
    # An upper bound: the rate at the highest gain and power, for the cost of the minimum power.
    best_gain = gain_ceiling(rules.path_loss)
    best_mbps = radio.bandwidth_mhz * math.log2(1 + best_gain * radio.max_power_mw / radio.noise_mw)
    best_energy = 1000 * best_mbps / radio.min_power_mw / radio.energy_scale
    high = np.array([math.ceil(best_energy), 1, radio.spectrum_scale])
    return spaces.Box(np.full(3, -1.0), high, dtype=np.float64)
