"""The base class of effects: optional parts of the simulation, such as mobility or fading.

A section of the scenario switches an effect on, and the effect then acts on every new slot.
docs/development/extending.md shows how to add one.
"""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Any, ClassVar

from crgym.kernels.arrays import Floats32, Observation
from crgym.kernels.streams import Stream
from crgym.world.base_rules import BaseRules
from crgym.world.state import WorldState


class EffectStage(Enum):
    """The part of a slot that an effect changes. The stages run in this order."""

    POSITIONS = auto()
    """The effect moves `state.positions`. The path gains are then computed from them."""

    GAINS = auto()
    """The effect changes `state.slots.gain`, which starts each slot as the plain path gains.

    The observation then has the key `gain`.
    """

    SPECTRUM = auto()
    """The effect writes `state.slots.noise_mw` and `state.slots.idle`, for each world.

    It takes the place of the scenario's own model of the spectrum.
    """

    SENSING = auto()
    """The effect changes `state.slots.idle`, which starts each slot as `state.truly_idle`.

    A link on a channel that is really busy then collides with the primary user.
    """

    HISTORY = auto()
    """The effect lets the previous action, which is in `state.slots.channels`, affect this slot."""


class Effect(ABC):
    """An optional part of the simulation. A subclass must set `stage` and define `step`.

    All environments of a scenario share one effect object, so it must not change after it is built.
    Whatever changes during an episode belongs in the arrays that `allocate_memory` returns.

    With several threads, each calls `step` at the same time for its own part of the batch, with its
    own memory. To the effect, that part looks like a whole batch.

    Args:
        section: The effect's section of the scenario.
        rules: The scenario's constants, with the changes that earlier effects made.

    Attributes:
        stage: The part of a slot that the effect changes.
        section: The effect's section, unless a subclass replaces the constructor.
    """

    stage: ClassVar[EffectStage]

    def __init__(self, section: Any, rules: BaseRules) -> None:
        self.section = section

    def adjust_rules(self, rules: BaseRules) -> BaseRules:
        """Apply the effect's changes to the scenario's constants. By default, there are none.

        Args:
            rules: The constants that the constructor was given.

        Returns:
            The constants that the simulation will use.
        """
        return rules

    def allocate_memory(self, world_count: int) -> tuple[Any, ...]:
        """Allocate the arrays that the effect keeps from slot to slot. By default, there are none.

        Args:
            world_count: The number of worlds in the batch. It is 0 or 1 when only the size of the
                arrays is needed.

        Returns:
            A tuple of arrays, which `step` receives as `memory`. It is not cleared between
            episodes, so `step` must initialise it when `state.slot` is 0.
        """
        return ()

    def observation_keys(self) -> dict[str, Floats32]:
        """Declare the keys that the effect adds to the observation. By default, there are none.

        Returns:
            For each key, one world's initial values: a flat array of numbers in [0, 1]. `step` may
            update them in `state.observation`.
        """
        return {}

    def decode_observation(self, observation: Observation) -> dict[str, Any]:
        """Decode the keys that the effect adds to the observation.

        Args:
            observation: One world's observation.

        Returns:
            Keyword arguments for the constructor of `Problem`. By default, there are none.
        """
        return {}

    @abstractmethod
    def step(self, streams: Stream, memory: Any, state: WorldState) -> None:
        """Apply the effect to the new slot of every world. This includes an episode's first slot.

        Args:
            streams: (B, 1) a random stream for each world, which only this effect draws from.
            memory: The arrays that `allocate_memory` returned.
            state: The new slot, whose arrays the effect changes in place.
        """
