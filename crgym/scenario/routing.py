"""Routes for users who give only end points, or only a number of flows."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.limits import MAX_ROUTING_EDGES


def range_graph(ids: Sequence[str], positions: Floats, range_m: float) -> nx.Graph:
    reach, edge_count = [], 0
    for node, position in enumerate(positions):
        distance_m = np.hypot.reduce(positions[:node] - position, axis=1)
        near = np.flatnonzero(distance_m <= range_m)
        reach.append((near, distance_m[near]))
        if (edge_count := edge_count + len(near)) > MAX_ROUTING_EDGES:
            raise ValueError(f"range_m joins over {MAX_ROUTING_EDGES:,} pairs of nodes; lower it")
    graph = nx.Graph(joined_by="range_m", fix="raise it")
    graph.add_nodes_from(ids)
    for name, (near, distance_m) in zip(ids, reach, strict=True):
        weights = _weight(distance_m / range_m, len(ids)).tolist()
        graph.add_weighted_edges_from(
            (name, ids[o], w) for o, w in zip(near.tolist(), weights, strict=True)
        )
    return graph


def edge_graph(ids: Sequence[str], positions: Floats, edges: Sequence[tuple[str, str]]) -> nx.Graph:
    """A file's own edges, each in both directions, between the nodes that have a place."""
    at = dict(zip(ids, positions.tolist(), strict=True))
    kept = [(a, b, math.dist(at[a], at[b])) for a, b in edges if a != b and a in at and b in at]
    longest_m = max((length_m for *_, length_m in kept), default=0.0) or 1.0
    graph = nx.Graph(joined_by="the file of nodes", fix="add edges, or set range_m")
    graph.add_nodes_from(ids)
    graph.add_weighted_edges_from((a, b, _weight(m / longest_m, len(ids))) for a, b, m in kept)
    return graph


def _weight(share_of_longest: Any, node_count: int) -> Any:
    """Fewest hops wins. Among routes with equally many, the one with the more even hops does."""
    return 1 + share_of_longest**2 / node_count


def route_through(graph: nx.Graph, stops: Sequence[str]) -> list[str]:
    route = list(stops[:1])
    for source, destination in pairwise(stops):
        if source == destination:
            raise ValueError(f"flows: node {source!r} cannot send to itself; name another")
        try:
            route += nx.dijkstra_path(graph, source, destination)[1:]
        except nx.NetworkXNoPath:
            raise ValueError(
                f"{graph.graph['joined_by']} allows no route from {source!r} to {destination!r}; "
                + graph.graph["fix"]
            ) from None
    return route


def random_pairs(graph: nx.Graph, count: int, seed: int) -> list[tuple[str, str]]:
    """Distinct, and uniform over the ordered pairs that some route joins."""
    order = {name: index for index, name in enumerate(graph)}
    groups = [sorted(group, key=order.__getitem__) for group in nx.connected_components(graph)]
    ends = np.cumsum([len(group) * (len(group) - 1) for group in groups])
    if count > ends[-1]:
        raise ValueError(
            f"{graph.graph['joined_by']} joins only {ends[-1]} pairs of nodes, for {count} flows; "
            + graph.graph["fix"]
        )
    pairs = []
    for number in np.random.default_rng(seed).choice(ends[-1], count, replace=False):
        which = int(ends.searchsorted(number, "right"))
        group = groups[which]
        source, offset = divmod(int(ends[which] - 1 - number), len(group) - 1)
        pairs.append((group[source], group[(source + 1 + offset) % len(group)]))
    return pairs
