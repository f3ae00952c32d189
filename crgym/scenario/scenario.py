"""The public `Scenario` class. Its fields are declared in `sections`."""

from __future__ import annotations

import inspect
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
from crgym.scenario.plausibility import collect_warnings
from crgym.scenario.sections import SECTIONS, Sections
from crgym.world.fields import CONFIG
from crgym.world.observation import read_slot
from crgym.world.rules import WorldRules


@dataclass(frozen=True, kw_only=True, config=CONFIG, repr=False)
class Scenario(Sections):
    """Every constant of a simulation: the radio, the network, the spectrum and the effects.

    A scenario is validated and immutable. Get one with `Scenario.load`, make changed copies with
    `replace`, and pass it to an env as `gymnasium.make("CRAlloc-v0", scenario=scenario)`. Two
    scenarios are equal if their fields are.

    The constructor takes the attributes below as keywords, with a dict for each section. Prefer
    `from_dict`, which also gives the scenario's warnings, and raises `ScenarioError` where the
    constructor raises pydantic's `ValidationError`.

    Each section's class documents its fields: try `help(type(scenario.radio))`. They are also
    listed in docs/reference/scenario-fields.md.

    Attributes:
        name: The name in reports. For a TOML file, the default is its name without the suffix.
        description: Free text, which has no effect on the simulation.
        slots: The length of an episode, in time slots.
        radio: Transmit powers, noise, the SINR threshold, the bandwidth and the path loss.
        reward: The scales that turn the three objectives into rewards.
        topology: The nodes and the flows' routes, or the rules for drawing random ones.
        spectrum: The licensed channels, and when the primary users occupy them.
        mobility: How the nodes move, or None if they stand still.
        fading: Shadowing and fast fading, or None for neither.
        sensing: Errors in sensing which channels are idle, or None for perfect sensing.
        retuning: The cost of changing channel, or None if changing is free.
        primary_users: Primary transmitters with positions, or None if each channel is busy or idle
            in the whole area at once.

    Example:
        >>> from crgym import Scenario
        >>> paper = Scenario.load("paper")
        >>> paper
        <Scenario 'paper': 55 links, 34 channels, 50 slots>
        >>> paper.radio.max_power_mw
        30.0
        >>> paper.replace(slots=10)
        <Scenario 'paper': 55 links, 34 channels, 10 slots>
    """

    def __post_init__(self) -> None:
        _ = self._rules  # building the rules checks the sections against each other

    @classmethod
    def load(cls, name_or_path: str | os.PathLike[str] | Scenario) -> Scenario:
        """Load a preset or a scenario file.

        A `ScenarioWarning` is given for anything that is valid but probably a mistake.

        Args:
            name_or_path: One of the following.

                - A preset's name: "paper", "random", "small", "large", "mobile", "vehicular",
                  "fading", "retuning", "sensing", "realistic" or "primary".
                - The path of a TOML scenario file, as described in docs/how-to/own-network.md.
                - The path of a JSON file: a run's run.json, or a saved result of `to_dict`.
                - A `Scenario`, which is returned as it is.

        Returns:
            The scenario. It holds the content of any data files that the file names.

        Raises:
            ScenarioError: If there is no such preset or file, or a file or a value is invalid.

        Example:
            >>> from crgym import Scenario
            >>> Scenario.load("small").spectrum.max_idle
            5
        """
        if isinstance(name_or_path, Scenario):
            return name_or_path
        scenario = document.load(name_or_path, _ADAPTER)
        _emit_warnings(scenario)
        return scenario

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Scenario:
        """Build a scenario from plain values. This is the inverse of `to_dict`.

        A `ScenarioWarning` is given for anything that is valid but probably a mistake.

        Args:
            values: The fields, with a nested dict for each section. Those left out take their
                defaults. Keys that work only in scenario files, such as `base` and `trace`, are
                refused.

        Returns:
            The scenario.

        Raises:
            ScenarioError: If a key is unknown, a value is invalid, or `format` is newer than
                this release can read.

        Example:
            >>> from crgym import Scenario
            >>> nodes = [["a", 0, 0], ["b", 50, 0], ["c", 100, 0]]
            >>> Scenario.from_dict({"topology": {"nodes": nodes, "flows": [["a", "b", "c"]]}})
            <Scenario 'custom': 2 links, 34 channels, 50 slots>
        """
        scenario = document.validate(values, _ADAPTER)
        _emit_warnings(scenario)
        return scenario

    def to_dict(self) -> dict[str, Any]:
        """Return the whole scenario as values that `json.dumps` accepts.

        Returns:
            The format version under "format", and the fields, with a nested dict for each
            section. Fields that are None are left out, and so is `ignored`. Nodes, path loss and
            recordings are included, so `from_dict` needs no other file.

        Example:
            >>> from crgym import Scenario
            >>> small = Scenario.load("small")
            >>> values = small.to_dict()
            >>> values["spectrum"]["channels"]
            8
            >>> Scenario.from_dict(values) == small
            True
        """
        values = _ADAPTER.dump_python(self, mode="json", exclude_none=True)
        return {"format": document.FORMAT, **values}

    def replace(self, **changes: Any) -> Scenario:
        """Return a copy with some fields changed.

        Only warnings that this scenario does not have already are given.

        Args:
            **changes: New values, by field. A dict changes those fields of a section that it
                names, and keeps the others. For an effect such as `fading`, any dict switches
                it on, and None switches it off.

        Returns:
            The validated copy.

        Raises:
            ScenarioError: If a key is unknown, or a value is invalid or conflicts with another.

        Example:
            >>> from crgym import Scenario
            >>> changed = Scenario.load("small").replace(radio={"max_power_mw": 20}, fading={})
            >>> changed.radio.min_power_mw, changed.radio.max_power_mw
            (10.0, 20.0)
            >>> changed.fading.shadowing_db
            4.0
            >>> changed.replace(fading=None).fading is None
            True
        """
        values = self.to_dict()
        values["topology"]["ignored"] = self.topology.ignored  # `to_dict` leaves these two out
        values["spectrum"]["ignored"] = self.spectrum.ignored
        changed = document.validate(document.merge(values, changes), _ADAPTER)
        old, new = self.spectrum, changed.spectrum
        if old.idle_bits and old.idle_bits == new.idle_bits and old.channels != new.channels:
            raise ScenarioError(f"[spectrum] channels is set by the recording, at {old.channels}")
        _emit_warnings(changed, already_given=scenario_warnings(self))
        return changed

    @property
    def link_count(self) -> int:
        """The number of links, L. A link that several flows share counts once.

        Example:
            >>> from crgym import Scenario
            >>> Scenario.load("small").link_count
            6
        """
        return self._rules.link_count

    @property
    def channel_count(self) -> int:
        """The number of licensed channels, whether idle or busy.

        Example:
            >>> from crgym import Scenario
            >>> Scenario.load("small").channel_count
            8
        """
        return self._rules.channel_count

    # The lower layers, which cannot import this class, use the next four members.

    @cached_property
    def _rules(self) -> WorldRules:
        """The scenario in the units and arrays that the simulator uses."""
        return build_rules(self)

    @property
    def _radio(self) -> Radio:
        """The radio's constants and the reward's scales, in linear units."""
        return self._rules.radio

    @property
    def _path_loss(self) -> PathLoss:
        """The model that gives the path gain between two nodes."""
        return self._rules.path_loss

    def _read_slot(self, observation: Observation) -> dict[str, Any]:
        """Return the arguments of the `Problem` that an observation shows."""
        return read_slot(self._rules, observation)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle only the fields. The rules are built again when they are first needed."""
        return {key: value for key, value in vars(self).items() if key != "_rules"}

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {self.link_count} links, "
            f"{self.channel_count} channels, {self.slots} slots>"
        )


def scenario_warnings(scenario: Scenario) -> list[str]:
    """Return the message of every `ScenarioWarning` that loading the scenario gives."""
    return collect_warnings(scenario, scenario._rules)


def _emit_warnings(scenario: Scenario, already_given: Collection[str] = ()) -> None:
    """Give the scenario's new warnings, pointing at the code that called the public method."""
    for message in scenario_warnings(scenario):
        if message not in already_given:
            warnings.warn(message, ScenarioWarning, stacklevel=3)


def _shorten_signatures(*classes: Any) -> None:
    """Leave the types out of the signatures that `help` shows, as pydantic's fill a screen."""
    for cls in classes:
        parameters = inspect.signature(cls).parameters.values()
        untyped = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
        cls.__signature__ = inspect.Signature(untyped)


_shorten_signatures(Scenario, *SECTIONS.values())
_ADAPTER = TypeAdapter(Scenario)
