"""Shortest-path routing, for users who give only end points or only a number of flows.

Routes are found by Dijkstra's algorithm on an undirected graph of the allowed hops. Its weights
make the route with the fewest hops win. Among routes with equally many hops, the least sum of
squared hop lengths wins, which favours short and even hops.

Each graph carries two phrases for error messages: `graph.graph["joined_by"]` says where its
edges come from, and `graph.graph["fix"]` says how to get more of them.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.limits import MAX_ROUTING_EDGES


def range_graph(ids: Sequence[str], positions: Floats, range_m: float) -> nx.Graph:
    """Build the graph that joins every two nodes within range of each other.

    Args:
        ids: The nodes' ids.
        positions: (nodes, 2) or (nodes, 3) Coordinates in metres.
        range_m: The longest hop, in metres.

    Returns:
        The weighted graph, whose nodes are the ids.

    Raises:
        ValueError: If it would have more than `MAX_ROUTING_EDGES` edges.
    """
    # The edges are counted as arrays first, because a graph of too many would exhaust the memory.
    neighbourhoods = []
    edge_count = 0
    for node, position in enumerate(positions):
        distance_m = np.hypot.reduce(positions[:node] - position, axis=1)  # to earlier nodes
        neighbours = np.flatnonzero(distance_m <= range_m)
        neighbourhoods.append((neighbours, distance_m[neighbours]))
        edge_count += len(neighbours)
        if edge_count > MAX_ROUTING_EDGES:
            raise ValueError(f"range_m joins over {MAX_ROUTING_EDGES:,} pairs of nodes; lower it")
    graph = nx.Graph(joined_by="range_m", fix="raise it")
    graph.add_nodes_from(ids)
    for node_id, (neighbours, distance_m) in zip(ids, neighbourhoods, strict=True):
        weights = _hop_weight(distance_m / range_m, len(ids)).tolist()
        graph.add_weighted_edges_from(
            (node_id, ids[neighbour], weight)
            for neighbour, weight in zip(neighbours.tolist(), weights, strict=True)
        )
    return graph


def edge_graph(ids: Sequence[str], positions: Floats, edges: Sequence[tuple[str, str]]) -> nx.Graph:
    """Build the graph of the edges that a node file lists.

    Args:
        ids: The ids of the nodes that have a position.
        positions: (nodes, 3) Their coordinates in metres.
        edges: Pairs of ids. Loops, and edges to a node that is not in `ids`, are left out.

    Returns:
        The weighted graph, whose nodes are the ids.
    """
    position_by_id = dict(zip(ids, positions.tolist(), strict=True))
    hops = [
        (first, second, math.dist(position_by_id[first], position_by_id[second]))
        for first, second in edges
        if first != second and first in position_by_id and second in position_by_id
    ]
    longest_m = max((length_m for _, _, length_m in hops), default=0.0)
    if longest_m == 0:
        longest_m = 1.0  # avoids 0 / 0
    graph = nx.Graph(joined_by="the file of nodes", fix="add edges, or set range_m")
    graph.add_nodes_from(ids)
    graph.add_weighted_edges_from(
        (first, second, _hop_weight(length_m / longest_m, len(ids)))
        for first, second, length_m in hops
    )
    return graph


def _hop_weight(relative_length: Any, node_count: int) -> Any:
    """Return the weight of a hop: 1, plus a small penalty for its length.

    A route has fewer hops than there are nodes, so its penalties add up to less than 1. They
    can therefore only break ties between routes with equally many hops.

    Args:
        relative_length: The hop's length as a fraction of the longest, or an array of these.
        node_count: The number of nodes in the graph.

    Returns:
        The weight, in the shape of `relative_length`.
    """
    return 1 + relative_length**2 / node_count


def route_through(graph: nx.Graph, stops: Sequence[str]) -> list[str]:
    """Find the shortest route that visits the given nodes in order.

    Args:
        graph: The allowed hops, from `range_graph` or `edge_graph`.
        stops: The ids of the source, any waypoints, and the destination.

    Returns:
        The ids of all nodes along the route.

    Raises:
        ValueError: If two consecutive stops are the same node, or no route joins them.
    """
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
    """Draw distinct (source, destination) pairs, uniformly among those that some route joins.

    Args:
        graph: The allowed hops, from `range_graph` or `edge_graph`.
        count: How many pairs to draw.
        seed: The seed of the draw.

    Returns:
        The pairs of node ids.

    Raises:
        ValueError: If the graph joins fewer than `count` ordered pairs.
    """
    # Components are sets, so they are sorted to make the draw repeatable.
    index_by_id = {node_id: index for index, node_id in enumerate(graph)}
    components = [
        sorted(component, key=index_by_id.__getitem__)
        for component in nx.connected_components(graph)
    ]
    # A component of n nodes has n (n - 1) ordered pairs. All pairs are numbered, one component
    # after another, so that numbers can be drawn without listing the pairs.
    cumulative_pairs = np.cumsum([len(nodes) * (len(nodes) - 1) for nodes in components])
    pair_count = cumulative_pairs[-1] if components else 0
    if count > pair_count:
        raise ValueError(
            f"{graph.graph['joined_by']} joins only {pair_count} pairs of nodes, "
            f"for {count} flows; {graph.graph['fix']}"
        )
    pairs = []
    for pair_number in np.random.default_rng(seed).choice(pair_count, count, replace=False):
        component = int(cumulative_pairs.searchsorted(pair_number, "right"))
        nodes = components[component]
        number_in_component = int(cumulative_pairs[component] - 1 - pair_number)
        source, offset = divmod(number_in_component, len(nodes) - 1)
        destination = (source + 1 + offset) % len(nodes)  # any node but the source
        pairs.append((nodes[source], nodes[destination]))
    return pairs
