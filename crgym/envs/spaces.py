"""The spaces of the one-slot-per-step environments."""

import math

import numpy as np
from gymnasium import spaces

from crgym.model.path_loss import gain_ceiling
from crgym.scenario import Scenario
from crgym.world.observation import observation_sizes


def action_space(scenario: Scenario) -> spaces.Box:
    return spaces.Box(-1, 1, (2 * scenario.link_count,), np.float32)


def observation_space(scenario: Scenario) -> spaces.Dict:
    sizes = observation_sizes(scenario._rules)
    return spaces.Dict({key: spaces.Box(0, 1, (size,), np.float32) for key, size in sizes.items()})


def reward_space(scenario: Scenario) -> spaces.Box:
    """Return the bounds of the reward vector, of shape (3,)."""
    radio = scenario._rules.radio
    best_gain = gain_ceiling(scenario._path_loss)
    best_mbps = radio.bandwidth_mhz * math.log2(1 + best_gain * radio.max_power_mw / radio.noise_mw)
    best_energy = 1000 * best_mbps / radio.min_power_mw / radio.energy_scale
    high = np.array([math.ceil(best_energy), 1, radio.spectrum_scale])
    return spaces.Box(np.full(3, -1.0), high, dtype=np.float64)
