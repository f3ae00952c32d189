"""Wrappers for `CRAlloc-v0` and `CRAllocScalar-v0`."""

from crgym.wrappers.idle_count import IdleCountObservation
from crgym.wrappers.physical_action import PhysicalAction
from crgym.wrappers.scalarize import ScalarizeReward

__all__ = ["IdleCountObservation", "PhysicalAction", "ScalarizeReward"]
