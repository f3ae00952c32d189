"""The `Scenario` record."""

import os
import warnings
from collections.abc import Collection
from functools import cached_property
from typing import Any

from pydantic import TypeAdapter
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Observation
from crgym.model.path_loss import PathLoss
from crgym.model.radio import Radio
from crgym.scenario import document
from crgym.scenario.build import build_rules
from crgym.scenario.errors import ScenarioError, ScenarioWarning
from crgym.scenario.plausibility import doubts_about
from crgym.scenario.sections import Sections
from crgym.world.fields import CONFIG
from crgym.world.observation import read_slot
from crgym.world.rules import WorldRules


@dataclass(frozen=True, kw_only=True, config=CONFIG, repr=False)
class Scenario(Sections):
    """Every constant of a simulation. docs/scenarios.md lists the fields.

    >>> short = Scenario.load("paper").replace(slots=10, radio={"max_power_mw": 20})
    """

    def __post_init__(self) -> None:
        self._rules  # noqa: B018 - building it checks the sections against each other

    @classmethod
    def load(cls, name_or_path: "str | os.PathLike[str] | Scenario") -> "Scenario":
        """A preset by name, or a TOML file by path. A `Scenario` is returned as it is."""
        if isinstance(name_or_path, Scenario):
            return name_or_path
        return document.load(name_or_path, _ADAPTER)._announced()

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Scenario":
        """The inverse of `to_dict`."""
        return document.validate(values, _ADAPTER)._announced()

    def to_dict(self) -> dict[str, Any]:
        """The whole scenario as JSON types, with a format version. It names no other file."""
        values = _ADAPTER.dump_python(self, mode="json", exclude_none=True)
        return {"format": document.FORMAT, **values}

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with changes. A dict changes some of a section's fields and keeps the rest."""
        values = self.to_dict()
        for section in ("topology", "spectrum"):
            values[section]["ignored"] = getattr(self, section).ignored
        changed = document.validate(document.merge(values, changes), _ADAPTER)
        old, new = self.spectrum, changed.spectrum
        if old.idle_bits and old.idle_bits == new.idle_bits and old.channels != new.channels:
            raise ScenarioError(f"[spectrum] channels is set by the recording, at {old.channels}")
        return changed._announced(known=warnings_of(self))

    @property
    def link_count(self) -> int:
        return self._rules.link_count

    @property
    def channel_count(self) -> int:
        """Licensed channels, idle or not."""
        return self._rules.channel_count

    @cached_property
    def _rules(self) -> WorldRules:
        return build_rules(self)

    @property
    def _radio(self) -> Radio:
        return self._rules.radio

    @property
    def _path_loss(self) -> PathLoss:
        return self._rules.path_loss

    def _announced(self, known: Collection[str] = ()) -> "Scenario":
        for doubt in warnings_of(self):
            if doubt not in known:
                warnings.warn(doubt, ScenarioWarning, stacklevel=3)
        return self

    def _read_slot(self, observation: Observation) -> dict[str, Any]:
        return read_slot(self._rules, observation)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_rules"}

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {self.link_count} links, "
            f"{self.channel_count} channels, {self.slots} slots>"
        )


def warnings_of(scenario: Scenario) -> list[str]:
    return doubts_about(scenario, scenario._rules.topology)


_ADAPTER = TypeAdapter(Scenario)
