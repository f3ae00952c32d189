"""What a valid scenario may still get wrong."""

from typing import Any

import numpy as np

from crgym.model.path_loss import NO_SIGNAL_LOSS_DB
from crgym.model.topology import Topology, link_lengths_m
from crgym.scenario.errors import format_names
from crgym.scenario.recording import unpack_loss
from crgym.scenario.sections import CHAIN_KEYS, RANDOM_ROUTE_KEYS, Sections

_LEAST_LOSS_DB = 20


def doubts_about(scenario: Sections, topology: Topology) -> list[str]:
    """Those that reading its files left, and those that its values raise."""
    section, spectrum = scenario.topology, scenario.spectrum
    doubts = [*(section.doubts or ()), *(spectrum.doubts or ())]
    if section.nodes:
        doubts += _ignored(section, RANDOM_ROUTE_KEYS, 'on given nodes; start from "random"')
        if section.path_loss_db is None:
            doubts += _short_links(scenario, topology)
    doubts += _low_losses(scenario)
    if spectrum.idle_bits is not None:
        unbounded = {"min_idle": 0, "max_idle": spectrum.channels}
        keys = [key for key in CHAIN_KEYS if getattr(spectrum, key) != unbounded.get(key)]
        doubts += _ignored(spectrum, keys, "on a recording")
        if scenario.retuning:
            doubts += _ignored(scenario.retuning, ["channel_rate_spread"], "on a recording")
    return doubts


def _low_losses(scenario: Sections) -> list[str]:
    """Of a table or a curve, whether from a file, from Python or from a saved run."""
    section = scenario.topology
    losses_db = np.array([loss_db for _, loss_db in scenario.radio.path_loss_db or ()])
    if section.nodes and section.path_loss_db is not None:
        table_db = unpack_loss(section.path_loss_db, len(section.nodes))
        losses_db = table_db[(table_db < NO_SIGNAL_LOSS_DB) & ~np.eye(len(table_db), dtype=bool)]
    if not losses_db.size or losses_db.max() >= _LEAST_LOSS_DB:
        return []
    return [
        f"no path loss reaches {_LEAST_LOSS_DB} dB, which is less than 1 m of air takes at "
        "300 MHz; if these are linear gains, convert each by -10 log10(gain)"
    ]


def _ignored(section: Any, keys: Any, reason: str) -> list[str]:
    changed = [key for key in keys if getattr(section, key) != getattr(type(section), key)]
    return [f"{key} has no effect {reason}" for key in changed]


def _short_links(scenario: Sections, topology: Topology) -> list[str]:
    least_m, ids = (
        scenario.radio.min_distance_m,
        [repr(n[0]) for n in scenario.topology.nodes or ()],
    )
    short = [f"{ids[a]} to {ids[b]}" for a, b in topology.links[link_lengths_m(topology) < least_m]]
    return [
        f"{len(short):,} of {len(topology.links):,} links have no length, or less than the "
        f"{least_m:g} m that they count as ({format_names(short, 4)}); check the "
        "coordinates' unit, add heights, or lower min_distance_m"
    ] * bool(short)
