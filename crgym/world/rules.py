"""The constants and effects of a scenario, in the form that the simulation uses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from crgym.model.problem import ScenarioLike
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Effect, EffectStage


@dataclass(frozen=True, eq=False)
class WorldRules(BaseRules):
    """The constants of `BaseRules`, together with the effects that the scenario switches on.

    Attributes:
        effects: The effects that are switched on. The key is the effect's index among all effects
            that exist, on or off. It selects the effect's random stream, which therefore does not
            depend on which other effects are on.
    """

    effects: dict[int, Effect]

    @cached_property
    def stages(self) -> frozenset[EffectStage]:
        """The stages at which at least one effect acts."""
        return frozenset(effect.stage for effect in self.effects.values())

    @property
    def gains_change_per_slot(self) -> bool:
        """Whether the gains can change from one slot to the next."""
        return EffectStage.POSITIONS in self.stages or EffectStage.GAINS in self.stages

    @property
    def gains_vary(self) -> bool:
        """Whether the gains can change at all, between episodes or between slots."""
        return self.layout is not None or self.gains_change_per_slot

    @property
    def has_primary_users(self) -> bool:
        """Whether primary users have positions, so that the noise differs by channel and link."""
        return EffectStage.SPECTRUM in self.stages

    @property
    def can_collide(self) -> bool:
        """Whether sensing can be wrong, so that a link may collide with a primary user."""
        return EffectStage.SENSING in self.stages

    @property
    def has_action_history(self) -> bool:
        """Whether an action affects later slots."""
        return EffectStage.HISTORY in self.stages


class ScenarioWithRules(ScenarioLike, Protocol):
    """What the simulation needs from a `crgym.Scenario`, which this lower layer may not import."""

    @property
    def _rules(self) -> WorldRules:
        """The scenario's constants and effects."""


def get_rules(scenario: ScenarioWithRules) -> WorldRules:
    """Return the constants and effects of a scenario.

    Args:
        scenario: A `crgym.Scenario`.

    Returns:
        The scenario's own rules. They are not a copy, so do not change their arrays.
    """
    return scenario._rules
