"""A scenario as its worlds follow it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from crgym.model.problem import SlotSource
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Effect, Stage


@dataclass(frozen=True, eq=False)
class WorldRules(BaseRules):
    effects: dict[int, Effect]  # those switched on, by their place among all that exist

    @cached_property
    def stages(self) -> frozenset[Stage]:
        return frozenset(effect.stage for effect in self.effects.values())

    @property
    def gains_change_per_slot(self) -> bool:
        """From one slot to the next."""
        return not self.stages.isdisjoint((Stage.POSITIONS, Stage.GAINS))

    @property
    def gains_vary(self) -> bool:
        """Between episodes or between slots."""
        return self.layout is not None or self.gains_change_per_slot

    @property
    def can_collide(self) -> bool:
        """Whether a busy channel can seem idle."""
        return Stage.SENSING in self.stages

    @property
    def has_action_history(self) -> bool:
        """Whether what is played shapes later slots."""
        return Stage.HISTORY in self.stages


class HasRules(SlotSource, Protocol):
    """A `Scenario`, which this layer does not import."""

    @property
    def _rules(self) -> WorldRules: ...


def rules_of(scenario: HasRules) -> WorldRules:
    return scenario._rules
