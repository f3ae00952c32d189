"""The keys that exist only in scenario files: each names a file to read, or asks for routing.

They are resolved into plain values, so that a `Scenario` never depends on another file.
"""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.scenario import recording
from crgym.scenario.errors import suggestion
from crgym.scenario.limits import MAX_LINKS, MAX_NODES
from crgym.scenario.readers.nodes import read_nodes
from crgym.scenario.readers.occupancy import read_occupancy
from crgym.scenario.readers.sweep import DEFAULT_MARGIN_DB, read_sweep
from crgym.world.fields import CONFIG, Coordinate, Count, Number, Positive

_RANDOM_ROUTE_KEYS = (
    "hops",
    "min_hop_m",
    "max_hop_m",
    "max_turn_deg",
    "min_separation_m",
    "solvable_channels",
)
_CHAIN_KEYS = ("channels", "min_idle", "max_idle", "busy_rate_hz", "idle_rate_hz", "slot_s")
_SWEEP_KEYS = ("channel_width_hz", "band_hz", "threshold_db", "threshold_above_floor_db")


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class RoutingKeys:
    pairs: tuple[tuple[str, str], ...] | None = None
    range_m: Positive | None = None
    routing_seed: Annotated[Count, Field(ge=0)] | None = None


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class RecordingKeys:
    trace: str | None = None
    idle_value: Literal[0, 1] | None = None
    sweep: str | None = None
    channel_width_hz: Annotated[Number, Field(ge=1, le=1e12)] | None = None
    band_hz: tuple[Number, Number] | None = None
    threshold_db: Number | None = None
    threshold_above_floor_db: Number | None = None


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class Network:
    nodes: Annotated[tuple[tuple[str, Coordinate, Coordinate], ...], Field(max_length=MAX_NODES)]
    flows: (
        Annotated[Count, Field(ge=1, le=MAX_LINKS)]
        | Annotated[tuple[tuple[str, ...], ...], Field(max_length=MAX_LINKS)]
    )


FILE_KEYS = {"topology": RoutingKeys, "spectrum": RecordingKeys}


def _file_at(folder: Path, key: str, name: str) -> Path:
    path = folder / Path(name.strip().replace("\\", "/")).expanduser()
    if not path.is_file():
        nearby = sorted(each.name for each in path.parent.iterdir()) if path.parent.is_dir() else []
        hint = suggestion(path.name, nearby) if nearby else "paths are relative to this file"
        raise ValueError(f"{key} names {str(path)!r}, which is not a file; {hint}")
    return path


def _refuse(given: dict[str, Any], keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if given.get(key) is not None:
            raise ValueError(f"{key} has no effect {reason}")


def resolve_topology(
    own: dict[str, Any], keys: RoutingKeys, base: dict[str, Any], folder: Path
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
        _refuse(vars(keys), ("pairs", "range_m", "routing_seed"), "without nodes; add them")
        return section
    _refuse(
        own, _RANDOM_ROUTE_KEYS, 'on given nodes; remove it, or use base = "random" and no nodes'
    )
    if isinstance(section["nodes"], str):
        section["nodes"], section["source"] = read_nodes(
            _file_at(folder, "nodes", section["nodes"])
        )
    return {
        **section,
        "flows": _routes(Network(nodes=section["nodes"], flows=section["flows"]), keys),
    }


def _routes(network: Network, keys: RoutingKeys) -> list[list[str]]:
    ids, flows = [node[0] for node in network.nodes], network.flows
    stops = (
        []
        if isinstance(flows, int)
        else _spelt_as_in(ids, flows, "pairs" if keys.pairs else "flows")
    )
    if not isinstance(flows, int):
        _refuse(vars(keys), ("routing_seed",), "unless flows is a number; remove it")
    if keys.range_m is None:
        if isinstance(flows, int) or keys.pairs:
            key = "pairs" if keys.pairs else "flows"
            raise ValueError(f"{key} needs range_m, the longest hop, so that routes can be found")
        return stops
    from crgym.scenario import routing  # networkx is slow to import

    positions = np.array([node[1:] for node in network.nodes]).reshape(-1, 2)
    graph = routing.range_graph(ids, positions, keys.range_m)
    ends = (
        routing.random_pairs(graph, flows, keys.routing_seed or 0)
        if isinstance(flows, int)
        else stops
    )
    return [routing.route_through(graph, each) for each in ends]


def _spelt_as_in(ids: list[str], flows: tuple[tuple[str, ...], ...], key: str) -> list[list[str]]:
    """Letter case, leading zeros and a trailing .0 matter only where they tell two ids apart."""

    def loose(name: str) -> str:
        return name.strip().casefold().removesuffix(".0").lstrip("0")

    alike: dict[str, list[str]] = {}
    for name in ids:
        alike.setdefault(loose(name), []).append(name)

    def spelt(name: str) -> str:
        matches = alike.get(loose(name), [])
        if name not in matches and len(matches) != 1:
            garbled = "" if name.isascii() else " (if ids look garbled, save both files as UTF-8)"
            hint = suggestion(name, ids) + garbled
            raise ValueError(f"{key} names the unknown node {name!r}; {hint}")
        return name if name in matches else matches[0]

    return [[spelt(name) for name in route] for route in flows]


def resolve_spectrum(
    own: dict[str, Any], keys: RecordingKeys, base: dict[str, Any], folder: Path
) -> dict[str, Any]:
    if keys.sweep is None:
        _refuse(vars(keys), _SWEEP_KEYS, "without sweep; add that, or remove this")
    if keys.trace is None:
        _refuse(vars(keys), ("idle_value",), "without trace; add that, or remove this")
    if keys.trace is None and keys.sweep is None:
        return {**base, **own}
    _refuse(own, _CHAIN_KEYS, "beside a recording, which sets the channels; remove it")
    if keys.trace is not None:
        _refuse(vars(keys), ("sweep",), "beside trace; keep one of the two")
        if keys.idle_value is None:
            raise ValueError(
                "trace needs idle_value: 1 if a 1 marks an idle channel, or 0 if a 0 does"
            )
        idle, source = read_occupancy(_file_at(folder, "trace", keys.trace), keys.idle_value)
    else:
        if keys.channel_width_hz is None:
            raise ValueError("sweep needs channel_width_hz, such as 200e3")
        if keys.threshold_db is not None:
            _refuse(vars(keys), ("threshold_above_floor_db",), "beside threshold_db; keep one")
        margin_db = keys.threshold_above_floor_db
        idle, source = read_sweep(
            _file_at(folder, "sweep", keys.sweep or ""),
            keys.channel_width_hz,
            keys.band_hz,
            keys.threshold_db,
            DEFAULT_MARGIN_DB if margin_db is None else margin_db,
        )
    count = idle.shape[1]
    found = {"channels": count, "min_idle": 0, "max_idle": count, "idle_bits": recording.pack(idle)}
    return {**own, **found, "source": source}
