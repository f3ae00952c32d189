"""Warnings about a scenario that is valid, but probably not what its author meant."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.model.path_loss import NO_SIGNAL_LOSS_DB
from crgym.model.topology import Topology, link_lengths_m
from crgym.scenario.base64_arrays import unpack_loss
from crgym.scenario.document import preset_idle_bounds
from crgym.scenario.errors import format_names
from crgym.scenario.readers.nodes.network import PROJECTED_NOTE, fit_range_of_degrees
from crgym.scenario.sections import (
    IDLE_BOUND_KEYS,
    MARKOV_CHAIN_KEYS,
    RANDOM_ROUTE_KEYS,
    Sections,
    SpectrumSection,
    node_ids,
)
from crgym.world.base_rules import BaseRules

_MIN_PLAUSIBLE_LOSS_DB = 20
_MAX_LISTED_LINKS = 4
_MAX_LISTED_TRANSMITTERS = 4
_MAX_PLAUSIBLE_DISTANCE_KM = 100  # from the scenario's area to a transmitter's protected area
_MIN_PLAUSIBLE_SPREAD = 0.01  # the transmitters' extent, as a fraction of the area's side


def collect_warnings(scenario: Sections, rules: BaseRules) -> list[str]:
    """Collect every warning about a scenario.

    Args:
        scenario: The validated fields.
        rules: The rules that were built from them.

    Returns:
        The warnings that were saved when its data files were read, followed by those about
        its values.
    """
    messages = [*(scenario.topology.doubts or ()), *(scenario.spectrum.doubts or ())]
    if scenario.topology.nodes:
        reason = 'on given nodes; start from "random"'
        messages += _unused_field_warnings(scenario.topology, RANDOM_ROUTE_KEYS, reason)
        if scenario.topology.path_loss_db is None:
            messages += _short_link_warnings(scenario, rules.topology)
    messages += _low_loss_warnings(scenario)
    if scenario.spectrum.idle_bits is not None:
        messages += _recording_warnings(scenario)
    if scenario.primary_users is not None:
        messages += _idle_bound_warnings(scenario.spectrum)
        messages += _transmitter_warnings(scenario, rules)
    return messages


def _unused_field_warnings(section: Any, keys: Iterable[str], reason: str) -> list[str]:
    """Return a warning for each of the unused fields `keys` that is not at its default."""
    defaults = type(section)
    changed = [key for key in keys if getattr(section, key) != getattr(defaults, key)]
    return [f"{key} has no effect {reason}" for key in changed]


def _short_link_warnings(scenario: Sections, topology: Topology) -> list[str]:
    """Return a warning if links are shorter than `min_distance_m`, which suggests a wrong unit."""
    min_distance_m = scenario.radio.min_distance_m
    ids = node_ids(scenario.topology.nodes or ())
    short_links = topology.links[link_lengths_m(topology) < min_distance_m]
    names = [f"{ids[sender]!r} to {ids[receiver]!r}" for sender, receiver in short_links]
    if not names:
        return []
    return [
        f"{len(names):,} of {len(topology.links):,} links have no length, or less than the "
        f"{min_distance_m:g} m that they count as ({format_names(names, _MAX_LISTED_LINKS)}); "
        "check the coordinates' unit, add heights, or lower min_distance_m"
    ]


def _low_loss_warnings(scenario: Sections) -> list[str]:
    """Return a warning if all values of a loss table or curve are too low to be decibels."""
    section = scenario.topology
    if section.nodes and section.path_loss_db is not None:
        table_db = unpack_loss(section.path_loss_db, len(section.nodes))
        off_diagonal = ~np.eye(len(table_db), dtype=bool)
        losses_db = table_db[off_diagonal & (table_db < NO_SIGNAL_LOSS_DB)]
    else:
        losses_db = np.array([loss_db for _, loss_db in scenario.radio.path_loss_db or ()])
    if not losses_db.size or losses_db.max() >= _MIN_PLAUSIBLE_LOSS_DB:
        return []
    return [
        f"no path loss reaches {_MIN_PLAUSIBLE_LOSS_DB} dB, which is less than 1 m of air takes "
        "at 300 MHz; if these are linear gains, convert each by -10 log10(gain)"
    ]


def _recording_warnings(scenario: Sections) -> list[str]:
    """Return a warning for each changed field of the Markov chains, which a recording replaces."""
    spectrum = scenario.spectrum
    # Reading a recording sets these values itself, so they are not the user's mistake.
    set_by_reader = {"min_idle": 0, "max_idle": spectrum.channels}
    keys = [key for key in MARKOV_CHAIN_KEYS if getattr(spectrum, key) != set_by_reader.get(key)]
    reason = "on a recording"
    messages = _unused_field_warnings(spectrum, keys, reason)
    if scenario.retuning:
        messages += _unused_field_warnings(scenario.retuning, ["channel_rate_spread"], reason)
    return messages


def _idle_bound_warnings(spectrum: SpectrumSection) -> list[str]:
    """Return a warning for each changed bound on the idle count, which primary users overrule."""
    # Bounds that come with a preset, such as "small", are not the user's mistake.
    is_from_preset = (spectrum.min_idle, spectrum.max_idle) in preset_idle_bounds()
    keys = ("idle_channels",) if is_from_preset else IDLE_BOUND_KEYS
    reason = "beside primary_users, whose transmitters decide where a channel is idle"
    return _unused_field_warnings(spectrum, keys, reason)


def _transmitter_warnings(scenario: Sections, rules: BaseRules) -> list[str]:
    """Return the warnings about the primary transmitters that a scenario lists, if it does."""
    section = scenario.primary_users
    if section is None or section.transmitters is None:
        return []
    reason = "beside transmitters, which replace the random ones"
    messages = _unused_field_warnings(section, ["per_km2"], reason)
    if section.transmitters:
        positions = np.array(section.transmitters)[:, :2]
        messages += _transmitter_unit_warnings(positions, scenario, rules)
        messages += _distant_transmitter_warnings(positions, section.protection_radius_m, rules)
        messages += _repeated_transmitter_warnings(section.transmitters)
    return messages


def _transmitter_unit_warnings(
    positions: Floats, scenario: Sections, rules: BaseRules
) -> list[str]:
    """Return a warning if the transmitters' (T, 2) positions look like degrees or kilometres."""
    if not fit_range_of_degrees(positions):
        return []
    if PROJECTED_NOTE in scenario.topology.source:
        return [
            "transmitters are read as metres, but may be degrees like the nodes; give x in metres "
            "east of the westernmost node, and y in metres north of the southernmost"
        ]
    extent_m = np.ptp(positions, axis=0).max()
    if 0 < extent_m < _MIN_PLAUSIBLE_SPREAD * rules.area_m:
        return [
            f"transmitters span only {extent_m:.3g} m of an area {rules.area_m:,.0f} m wide; if "
            "they are in degrees or kilometres, convert them to the nodes' metres"
        ]
    return []


def _distant_transmitter_warnings(
    positions: Floats, radius_m: float, rules: BaseRules
) -> list[str]:
    """Return a warning if transmitters lie so far away that their origin is probably another."""
    low_m, high_m = rules.origin_m, rules.origin_m + rules.area_m
    distances_m = np.linalg.norm(positions - positions.clip(low_m, high_m), axis=1)
    is_distant = distances_m - radius_m > 1000 * _MAX_PLAUSIBLE_DISTANCE_KM
    numbers = [str(index + 1) for index in np.flatnonzero(is_distant)]
    if not numbers:
        return []
    return [
        f"transmitters has {len(numbers):,} of {len(positions):,} over "
        f"{_MAX_PLAUSIBLE_DISTANCE_KM} km from the network "
        f"(number {format_names(numbers, _MAX_LISTED_TRANSMITTERS)}); use the nodes' coordinates, "
        f"in which the area runs from ({low_m[0]:.0f}, {low_m[1]:.0f}) to "
        f"({high_m[0]:.0f}, {high_m[1]:.0f}) m"
    ]


def _repeated_transmitter_warnings(transmitters: Iterable[tuple[float, float, int]]) -> list[str]:
    """Return a warning if the same position is listed more than once for one channel."""
    repeated = [
        f"[{x_m:.10g}, {y_m:.10g}, {channel}]"
        for (x_m, y_m, channel), count in Counter(transmitters).items()
        if count > 1
    ]
    if not repeated:
        return []
    return [
        f"transmitters repeats {format_names(repeated, _MAX_LISTED_TRANSMITTERS)}; each copy "
        "switches on and off by itself, so list each transmitter once"
    ]
