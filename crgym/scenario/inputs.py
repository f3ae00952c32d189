"""The keys that exist only in scenario files: each names a file to read, or asks for routing.

They are resolved into plain values, so that a `Scenario` never depends on another file.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Bools, Floats
from crgym.scenario import recording
from crgym.scenario.errors import Notes, did_you_mean, format_names, quoted, section_fields
from crgym.scenario.limits import MAX_LINKS, MAX_NODES
from crgym.scenario.readers.loss_table import read_path_loss
from crgym.scenario.readers.nodes.entries import Coordinates, Speller
from crgym.scenario.readers.nodes.network import NodeFile, read_nodes
from crgym.scenario.readers.spectrum.hops import LevelKeys
from crgym.scenario.readers.spectrum.occupancy import read_occupancy
from crgym.scenario.readers.spectrum.sweep import read_levels
from crgym.scenario.sections import CHAIN_KEYS, RANDOM_ROUTE_KEYS, Node
from crgym.world.fields import CONFIG, Count, Positive

_SWEEP_KEYS = ("channel_width_hz", "band_hz", "frequency_unit", "sweep_tool")
_LEVEL_KEYS = ("threshold_db", "threshold_above_floor_db", "level_unit")


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class TopologyKeys:
    pairs: tuple[tuple[str, str], ...] | None = None
    range_m: Positive | None = None
    routing_seed: Annotated[Count, Field(ge=0)] | None = None
    columns: tuple[str, ...] | None = None
    coordinates: Coordinates | None = None
    path_loss: str | None = None


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class RecordingKeys(LevelKeys):
    trace: str | None = None
    idle_value: Literal[0, 1] | None = None
    sweep: str | None = None


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class Network:
    nodes: Annotated[tuple[Node, ...], Field(max_length=MAX_NODES)]
    flows: (
        Annotated[Count, Field(ge=1, le=MAX_LINKS)]
        | Annotated[tuple[tuple[str, ...], ...], Field(max_length=MAX_LINKS)]
    )


FILE_KEYS = {"topology": TopologyKeys, "spectrum": RecordingKeys}


def _file_at(folder: Path, key: str, name: str) -> Path:
    path = folder / Path(name.strip().replace("\\", "/")).expanduser()
    if not path.is_file():
        nearby = sorted(each.name for each in path.parent.iterdir()) if path.parent.is_dir() else []
        hint = did_you_mean(path.name, nearby) if nearby else "paths are relative to this file"
        raise ValueError(f"{key} names {str(path)!r}, which is not a file; {hint}")
    return path


def _refuse(given: dict[str, Any], keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if given.get(key) is not None:
            raise ValueError(f"{key} has no effect {reason}")


def resolve_topology(
    own: dict[str, Any], keys: TopologyKeys, base: dict[str, Any], folder: Path
) -> dict[str, Any]:
    """`own` is the file's section without `keys`. Returns the whole section."""
    if keys.pairs is not None:
        _refuse(own, ("flows",), "beside pairs; keep one of the two")
        own = {**own, "flows": keys.pairs}
    if "nodes" in own:
        base = {}  # its area and routes belong to other nodes
        if "flows" not in own:
            raise ValueError(
                "nodes needs flows: routes, or with range_m a number of flows or pairs"
            )
    section = {**base, **own}
    if "nodes" not in section:
        _refuse(vars(keys), tuple(vars(keys)), "without nodes; add them")
        return section
    _refuse(
        own, RANDOM_ROUTE_KEYS, 'on given nodes; remove it, or use base = "random" and no nodes'
    )
    found, notes = NodeFile(section["nodes"]), []
    if isinstance(section["nodes"], str):
        notes.append(Notes(_file_at(folder, "nodes", section["nodes"])))
        routed = _named_ids(Network(nodes=(), flows=section["flows"]))
        found = read_nodes(notes[0], keys.columns, keys.coordinates, routed)
    else:
        _refuse(vars(keys), ("columns", "coordinates"), "unless nodes names a file; remove it")
    network, loss_db = Network(nodes=cast(Any, found.nodes), flows=section["flows"]), None
    if keys.path_loss is not None:
        _refuse(own, ("path_loss_db",), "beside path_loss; keep one of the two")
        notes.append(Notes(_file_at(folder, "path_loss", keys.path_loss)))
        loss_db = read_path_loss(notes[-1], [node[0] for node in network.nodes], found.all_ids)
        section["path_loss_db"] = recording.pack_loss(loss_db)
    routes = _routes(network, keys, found, loss_db, notes)
    return {**section, **section_fields(notes), "nodes": network.nodes, "flows": routes}


def _named_ids(network: Network) -> set[str]:
    flows = () if isinstance(network.flows, int) else network.flows
    return {name for route in flows for name in route}


def _routes(
    network: Network,
    keys: TopologyKeys,
    found: NodeFile,
    loss_db: Floats | None,
    notes: list[Notes],
) -> list[list[str]]:
    ids, flows = [node[0] for node in network.nodes], network.flows
    key = "pairs" if keys.pairs else "flows"
    stops = [] if isinstance(flows, int) else _spelt_as_in(ids, found.all_ids, flows, key)
    if found.edges and (keys.range_m is not None or (stops and not keys.pairs)):
        notes[0].ignore("its", [f"{len(found.edges):,} links"])
    if not isinstance(flows, int):
        _refuse(vars(keys), ("routing_seed",), "unless flows is a number; remove it")
        if keys.range_m is None and not keys.pairs:
            return _doubted_if_wired(stops, found, notes)
    if keys.range_m is None and not found.edges:
        raise ValueError(f"{key} needs range_m, the longest hop, or a file of nodes with edges")
    from crgym.scenario import routing  # networkx is slow to import

    positions = np.array([(*node[1:], 0)[:3] for node in network.nodes]).reshape(-1, 3)
    if keys.range_m is None:
        graph = _radio_graph(ids, positions, found, notes[0])
    else:
        graph = routing.range_graph(ids, positions, keys.range_m)
    if loss_db is not None:
        graph.remove_edges_from((ids[a], ids[b]) for a, b in np.argwhere(np.isinf(loss_db)))
    seed = keys.routing_seed or 0
    ends = routing.random_pairs(graph, flows, seed) if isinstance(flows, int) else stops
    routes = [routing.route_through(graph, each) for each in ends]
    return routes if keys.range_m else _doubted_if_wired(routes, found, notes)


def _radio_graph(ids: list[str], positions: Floats, found: NodeFile, notes: Notes) -> Any:
    """The file's links without tunnels and cables, unless it has no others, as a backbone's map."""
    from crgym.scenario import routing  # networkx is slow to import

    kept = [edge for edge in found.edges if not edge.medium] or found.edges
    graph = routing.edge_graph(ids, positions, [(edge.first, edge.second) for edge in kept])
    if len(kept) < len(found.edges):
        media = Counter(edge.medium for edge in found.edges if edge.medium)
        counts = format_names([f"{count:,} {quoted(name)}" for name, count in media.items()])
        left_out = f"links that are not radio links ({counts}) are left out of routes"
        notes.doubt(left_out)
        graph.graph["fix"] = f"{left_out}, so pick other nodes, or set range_m"
    return graph


def _doubted_if_wired(
    routes: list[list[str]], found: NodeFile, notes: list[Notes]
) -> list[list[str]]:
    """The routes, with a warning of hops that the file knows only as tunnels or cables."""
    wired = {frozenset(edge[:2]) for edge in found.edges if edge.medium}
    wired -= {frozenset(edge[:2]) for edge in found.edges if not edge.medium}
    hops = [f"{a!r} to {b!r}" for each in routes for a, b in pairwise(each) if {a, b} in wired]
    if hops:
        notes[0].doubt(f"routes use tunnels or cables as radio links: {format_names(hops)}")
    return routes


def _spelt_as_in(
    ids: list[str], all_ids: Sequence[str], flows: tuple[tuple[str, ...], ...], key: str
) -> list[list[str]]:
    spell = Speller(ids)

    def spelt(name: str) -> str:
        if (found := spell(name)) is not None:
            return found
        if Speller(all_ids)(name):
            raise ValueError(f"{key} names the node {name!r}, which has no place; give it one")
        garbled = "" if name.isascii() else " (if ids look garbled, save both files as UTF-8)"
        raise ValueError(
            f"{key} names the unknown node {name!r}; {did_you_mean(name, ids)}{garbled}"
        )

    return [[spelt(name) for name in route] for route in flows]


def resolve_spectrum(
    own: dict[str, Any], keys: RecordingKeys, base: dict[str, Any], folder: Path
) -> dict[str, Any]:
    if keys.sweep is None:
        _refuse(vars(keys), _SWEEP_KEYS, "without sweep; add that, or remove this")
    if keys.trace is None:
        _refuse(vars(keys), ("idle_value",), "without trace; add that, or remove this")
    if keys.trace is None and keys.sweep is None:
        _refuse(vars(keys), _LEVEL_KEYS, "without sweep or trace; add one, or remove this")
        return {**base, **own}
    _refuse(
        own, ("channels", *CHAIN_KEYS), "beside a recording, which sets the channels; remove it"
    )
    if keys.threshold_db is not None:
        _refuse(vars(keys), ("threshold_above_floor_db",), "beside threshold_db; keep one")
    if keys.trace is not None:
        _refuse(vars(keys), ("sweep",), "beside trace; keep one of the two")
        notes = Notes(_file_at(folder, "trace", keys.trace))
        idle = _read_trace(notes, keys)
    elif keys.channel_width_hz is None:
        raise ValueError("sweep needs channel_width_hz, such as 200e3")
    else:
        notes = Notes(_file_at(folder, "sweep", keys.sweep or ""))
        idle = read_levels(notes, keys)
    count = idle.shape[1]
    found = {"channels": count, "min_idle": 0, "max_idle": count, "idle_bits": recording.pack(idle)}
    return {**own, **found, **section_fields([notes])}


def _read_trace(notes: Notes, keys: RecordingKeys) -> Bools:
    if any(getattr(keys, key) is not None for key in _LEVEL_KEYS):
        if keys.idle_value is not None:
            notes.doubt("idle_value has no effect on levels, as low ones are idle; remove it")
        return read_levels(notes, keys, each_column_a_channel=True)
    if keys.idle_value is None:
        raise ValueError(
            "trace needs idle_value: 1 if a 1 marks an idle channel, or 0 if a 0 does; "
            "for levels in dB, set threshold_db instead"
        )
    return read_occupancy(notes, keys.idle_value)
