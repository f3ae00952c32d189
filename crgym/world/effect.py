"""What an effect is: something that a scenario section switches on, and that acts in each slot."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Any, ClassVar

from crgym.kernels.arrays import Floats32, Observation
from crgym.kernels.streams import Stream
from crgym.world.base_rules import BaseRules
from crgym.world.state import WorldState


class Stage(Enum):
    """What an effect changes. A slot is made in this order."""

    POSITIONS = auto()
    """`state.positions`, as the last slot left them. Path gains follow."""

    GAINS = auto()
    """`state.slots.gain`, fresh from the path loss. The observation then holds `gain`."""

    SENSING = auto()
    """`state.slots.idle`, a fresh copy of the truth. Links on busy channels then collide."""

    HISTORY = auto()
    """What the last action, in `state.slots.channels`, leaves behind for this slot."""


class Effect(ABC):
    """One object serves every env of a scenario, so whatever changes belongs in its memory."""

    stage: ClassVar[Stage]

    def __init__(self, section: Any, setting: BaseRules) -> None:
        self.section = section

    def amend(self, setting: BaseRules) -> BaseRules:
        """The setting with any constants that the effect changes."""
        return setting

    def new_memory(self, count: int) -> tuple[Any, ...]:
        """The arrays that `count` worlds need from one slot to the next."""
        return ()

    def shown(self) -> dict[str, Floats32]:
        """Further keys of the observation, with one world's first values. All are in [0, 1]."""
        return {}

    def read(self, observation: Observation) -> dict[str, Any]:
        """The arguments of `Problem` that those keys stand for."""
        return {}

    @abstractmethod
    def step(self, streams: Stream, memory: Any, state: WorldState) -> None:
        """Act on a new slot of every world. `streams` is (B, 1), and the effect's own."""
