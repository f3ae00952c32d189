"""Sample a scenario's network and spectrum, which `crgym scenario check` describes and draws."""

from typing import NamedTuple

import numpy as np

from crgym import Problem, Scenario
from crgym.kernels.arrays import Bools
from crgym.scenario.sections import EFFECTS
from crgym.world.effect import EffectStage
from crgym.world.rules import get_rules
from crgym.world.spectrum import RecordedSpectrum
from crgym.world.worlds import Worlds
from crgym_agents.inspection.primary_check import (
    PrimarySample,
    sample_primary_users,
)
from crgym_agents.runs.scenarios import longest_episode

_SIMULATED_SLOTS = 5_000
# The effects that change the path gains from slot to slot, and leave the spectrum alone.
GAIN_EFFECTS = [
    name
    for name, effect in EFFECTS.items()
    if effect.stage in (EffectStage.POSITIONS, EffectStage.GAINS)
]


class ScenarioSample(NamedTuple):
    """A scenario, with a sample of its network and of its spectrum.

    Attributes:
        scenario: The scenario.
        problem: The first slot of the episode with seed 0.
        idle: (slots, channels) Whether each channel is truly idle in each slot. It is the whole
            recording if there is one, and otherwise a simulation.
        primary: A sample of the primary users if they have positions, or else None.
    """

    scenario: Scenario
    problem: Problem
    idle: Bools
    primary: PrimarySample | None = None


def sample_scenario(scenario: Scenario) -> ScenarioSample:
    """Take the first slot of a scenario, and a long stretch of its spectrum."""
    worlds = _start_world(scenario.replace(slots=longest_episode(scenario)))
    transmitters = worlds.transmitters(0)
    if transmitters is not None:
        primary = sample_primary_users(scenario, transmitters)
        return ScenarioSample(scenario, worlds.problem(0), primary.usable_fraction > 0, primary)
    spectrum = get_rules(scenario).spectrum
    idle = spectrum.idle if isinstance(spectrum, RecordedSpectrum) else _simulate_spectrum(scenario)
    return ScenarioSample(scenario, worlds.problem(0), idle)


def _start_world(scenario: Scenario) -> Worlds:
    """Return a batch of one world, at the first slot of seed 0."""
    worlds = Worlds(scenario, 1)
    worlds.reset([np.random.default_rng(0)])
    return worlds


def _simulate_spectrum(scenario: Scenario) -> Bools:
    """Return the (slots, channels) idle flags of a long episode."""
    effects_off = dict.fromkeys(GAIN_EFFECTS, None)  # they would take most of the time
    worlds = _start_world(scenario.replace(**effects_off))
    idle = np.empty((_SIMULATED_SLOTS, scenario.channel_count), np.bool_)
    for slot in range(_SIMULATED_SLOTS):
        idle[slot] = worlds.truly_idle[0]
        worlds.advance()
    return idle
