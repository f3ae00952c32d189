"""Warnings about a scenario that is valid, but probably not what its author meant."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from crgym.model.path_loss import NO_SIGNAL_LOSS_DB
from crgym.model.topology import Topology, link_lengths_m
from crgym.scenario.base64_arrays import unpack_loss
from crgym.scenario.errors import format_names
from crgym.scenario.sections import MARKOV_CHAIN_KEYS, RANDOM_ROUTE_KEYS, Sections, node_ids

_MIN_PLAUSIBLE_LOSS_DB = 20
_MAX_LISTED_LINKS = 4


def collect_warnings(scenario: Sections, topology: Topology) -> list[str]:
    """Collect every warning about a scenario.

    Args:
        scenario: The validated fields.
        topology: The topology that was built from them.

    Returns:
        The warnings that were saved when its data files were read, followed by those about
        its values.
    """
    messages = [*(scenario.topology.doubts or ()), *(scenario.spectrum.doubts or ())]
    if scenario.topology.nodes:
        reason = 'on given nodes; start from "random"'
        messages += _unused_field_warnings(scenario.topology, RANDOM_ROUTE_KEYS, reason)
        if scenario.topology.path_loss_db is None:
            messages += _short_link_warnings(scenario, topology)
    messages += _low_loss_warnings(scenario)
    if scenario.spectrum.idle_bits is not None:
        messages += _recording_warnings(scenario)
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
