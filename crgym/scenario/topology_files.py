"""Resolve the `[topology]` section of a scenario file: read its data files, and route its flows.

With given nodes, a file can state its flows in four ways:

- `flows` lists whole routes, which are used as they are;
- `flows` lists waypoints, if `range_m` is set;
- `pairs` lists each flow's source and destination;
- `flows` is a number of flows, whose end points are drawn at random.

In the last three, `routing` finds the routes. A hop is then allowed between nodes within
`range_m` of each other or, without `range_m`, along an edge that the node file lists.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Floats
from crgym.scenario.base64_arrays import pack_loss
from crgym.scenario.errors import FileNotes, did_you_mean, format_names, notes_to_fields, quoted
from crgym.scenario.file_keys import TopologyKeys, find_data_file, refuse_unused_keys
from crgym.scenario.limits import MAX_LINKS, MAX_NODES
from crgym.scenario.readers.loss_table import read_path_loss
from crgym.scenario.readers.nodes.entries import IdMatcher
from crgym.scenario.readers.nodes.network import NodeFile, read_nodes
from crgym.scenario.sections import RANDOM_ROUTE_KEYS, Node, Routes, node_ids, node_positions
from crgym.world.fields import CONFIG, Count

if TYPE_CHECKING:
    from networkx import Graph


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class _NodesAndFlows:
    """The two fields that routing needs, validated before the rest of the section.

    Attributes:
        nodes: Each node's id, x, y and perhaps z, in metres.
        flows: A number of flows, or the node ids that each flow passes through.
    """

    nodes: Annotated[tuple[Node, ...], Field(max_length=MAX_NODES)]
    flows: (
        Annotated[Count, Field(ge=1, le=MAX_LINKS)] | Annotated[Routes, Field(max_length=MAX_LINKS)]
    )


def resolve_topology(
    given: dict[str, Any], keys: TopologyKeys, base: dict[str, Any], folder: Path
) -> dict[str, Any]:
    """Turn a file's `[topology]` section into the fields of a `TopologySection`.

    Args:
        given: The ordinary fields that the file sets in this section. `nodes` may be a path.
        keys: The file-only keys that it sets there.
        base: The base preset's section. It is not used if the file gives its own nodes.
        folder: The scenario file's folder, where relative paths start.

    Returns:
        The whole section, not yet validated. If it has nodes, its `flows` are whole routes.

    Raises:
        ValueError: If a key is missing or has no effect, a data file cannot be read, or a flow
            cannot be routed.
    """
    if keys.pairs is not None:
        refuse_unused_keys(given, ["flows"], "beside pairs; keep one of the two")
        given = {**given, "flows": keys.pairs}
    if "nodes" in given:
        base = {}  # the base's area and routes belong to other nodes
        if "flows" not in given:
            raise ValueError(
                "nodes needs flows: routes, or with range_m a number of flows or pairs"
            )
    section = {**base, **given}
    if "nodes" not in section:
        refuse_unused_keys(vars(keys), list(vars(keys)), "without nodes; add them")
        return section
    reason = 'on given nodes; remove it, or use base = "random" and no nodes'
    refuse_unused_keys(given, RANDOM_ROUTE_KEYS, reason)

    all_notes = []
    if isinstance(section["nodes"], str):
        node_notes = FileNotes(find_data_file(folder, "nodes", section["nodes"]))
        all_notes.append(node_notes)
        node_file = read_nodes(node_notes, keys.columns, keys.coordinates, _ids_in_flows(section))
    else:
        reason = "unless nodes names a file; remove it"
        refuse_unused_keys(vars(keys), ["columns", "coordinates"], reason)
        node_notes = FileNotes(folder)  # stays empty, as routing makes notes only on a file's edges
        node_file = NodeFile(section["nodes"])
    network = _NodesAndFlows(nodes=cast(Any, node_file.nodes), flows=section["flows"])

    loss_db = None
    if keys.path_loss is not None:
        refuse_unused_keys(given, ["path_loss_db"], "beside path_loss; keep one of the two")
        loss_notes = FileNotes(find_data_file(folder, "path_loss", keys.path_loss))
        all_notes.append(loss_notes)
        loss_db = read_path_loss(loss_notes, node_ids(network.nodes), node_file.all_ids)
        section["path_loss_db"] = pack_loss(loss_db)

    routes = _resolve_routes(network, keys, node_file, loss_db, node_notes)
    if keys.range_m is None:
        _warn_of_wired_hops(routes, node_file, node_notes)
    return {**section, **notes_to_fields(all_notes), "nodes": network.nodes, "flows": routes}


def _ids_in_flows(section: dict[str, Any]) -> set[str]:
    """Validate the section's `flows`, and return the node ids that it names."""
    flows = _NodesAndFlows(nodes=(), flows=section["flows"]).flows
    if isinstance(flows, int):
        return set()
    return {node_id for route in flows for node_id in route}


def _resolve_routes(
    network: _NodesAndFlows,
    keys: TopologyKeys,
    node_file: NodeFile,
    loss_db: Floats | None,
    notes: FileNotes,
) -> list[list[str]]:
    """Return the node ids along each flow's route, in whichever way the flows were stated."""
    if isinstance(network.flows, int):
        from crgym.scenario.routing import random_pairs  # networkx is slow to import

        graph = _build_routing_graph(network.nodes, keys, node_file, loss_db, notes)
        return _route_flows(graph, random_pairs(graph, network.flows, keys.routing_seed or 0))

    ids = node_ids(network.nodes)
    waypoints = _match_ids(network.flows, ids, node_file.all_ids, _flows_key(keys))
    refuse_unused_keys(vars(keys), ["routing_seed"], "unless flows is a number; remove it")
    if keys.range_m is None and not keys.pairs:  # they are whole routes already
        _note_unused_edges(node_file, notes)
        return waypoints
    graph = _build_routing_graph(network.nodes, keys, node_file, loss_db, notes)
    return _route_flows(graph, waypoints)


def _flows_key(keys: TopologyKeys) -> str:
    """Return the key with which the file states its flows, for error messages."""
    return "pairs" if keys.pairs else "flows"


def _match_ids(flows: Routes, ids: list[str], all_ids: Sequence[str], key: str) -> list[list[str]]:
    """Replace each name in the flows by the node id that it stands for, such as "gate" by "Gate".

    Args:
        flows: The node names of each flow, as the scenario file spells them.
        ids: The ids of the nodes that have a position.
        all_ids: The ids of all nodes in the node file, with or without a position.
        key: The key that states the flows, for the error message.

    Returns:
        The flows, spelt as in `ids`.

    Raises:
        ValueError: If a name is unknown, or its node has no position.
    """
    find_id = IdMatcher(ids)

    def match(name: str) -> str:
        node_id = find_id(name)
        if node_id is not None:
            return node_id
        if IdMatcher(all_ids)(name):
            raise ValueError(f"{key} names the node {name!r}, which has no coordinates; add them")
        hint = did_you_mean(name, ids)
        if not name.isascii():
            hint += " (if ids look garbled, save both files as UTF-8)"
        raise ValueError(f"{key} names the unknown node {name!r}; {hint}")

    return [[match(name) for name in route] for route in flows]


def _build_routing_graph(
    nodes: Sequence[Node],
    keys: TopologyKeys,
    node_file: NodeFile,
    loss_db: Floats | None,
    notes: FileNotes,
) -> "Graph":
    """Build the graph of allowed hops. Pairs with a gap in the measured loss are left out."""
    if keys.range_m is None and not node_file.edges:
        raise ValueError(
            f"{_flows_key(keys)} needs range_m, the longest hop, or a file of nodes with edges"
        )
    from crgym.scenario.routing import range_graph  # networkx is slow to import

    ids = node_ids(nodes)
    positions = node_positions(nodes)
    if keys.range_m is None:
        graph = _build_radio_edge_graph(ids, positions, node_file, notes)
    else:
        _note_unused_edges(node_file, notes)
        graph = range_graph(ids, positions, keys.range_m)
    if loss_db is not None:
        gaps = np.argwhere(np.isinf(loss_db))
        graph.remove_edges_from((ids[sender], ids[receiver]) for sender, receiver in gaps)
    return graph


def _build_radio_edge_graph(
    ids: list[str], positions: Floats, node_file: NodeFile, notes: FileNotes
) -> "Graph":
    """Build a graph of the node file's radio edges, or of all its edges if none is by radio."""
    from crgym.scenario.routing import edge_graph  # networkx is slow to import

    # An edge has a `medium` only if the file marks it as a tunnel or a cable.
    radio_edges = [edge for edge in node_file.edges if not edge.medium]
    kept = radio_edges or node_file.edges
    graph = edge_graph(ids, positions, [(edge.first, edge.second) for edge in kept])
    if len(kept) < len(node_file.edges):
        media = Counter(edge.medium for edge in node_file.edges if edge.medium)
        counts = format_names([f"{count:,} {quoted(name)}" for name, count in media.items()])
        left_out = f"links that are not radio links ({counts}) are left out of routes"
        notes.warn(left_out)
        graph.graph["fix"] = f"{left_out}, so pick other nodes, or set range_m"
    return graph


def _route_flows(graph: "Graph", waypoints: Sequence[Sequence[str]]) -> list[list[str]]:
    """Route each flow through its waypoints, in the fewest hops."""
    from crgym.scenario.routing import route_through  # networkx is slow to import

    return [route_through(graph, flow_waypoints) for flow_waypoints in waypoints]


def _note_unused_edges(node_file: NodeFile, notes: FileNotes) -> None:
    """Record that the node file's edges, if it has any, are not used for the routes."""
    if node_file.edges:
        notes.ignore("its", [f"{len(node_file.edges):,} links"])


def _warn_of_wired_hops(routes: list[list[str]], node_file: NodeFile, notes: FileNotes) -> None:
    """Warn of hops between nodes that the node file joins only by a tunnel or a cable."""
    wired = {frozenset((edge.first, edge.second)) for edge in node_file.edges if edge.medium}
    wired -= {frozenset((edge.first, edge.second)) for edge in node_file.edges if not edge.medium}
    wired_hops = [
        f"{sender!r} to {receiver!r}"
        for route in routes
        for sender, receiver in pairwise(route)
        if {sender, receiver} in wired
    ]
    if wired_hops:
        notes.warn(f"routes use tunnels or cables as radio links: {format_names(wired_hops)}")
