"""The topology of a network: its nodes, links and flows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats, Ints, read_only, read_only_indices

SENDER, RECEIVER = range(2)
"""The columns of `Topology.links`."""


@dataclass(frozen=True, eq=False, init=False)
class Topology:
    """The positions of N nodes, the L links between them, and the flows that use those links.

    A link is one directed hop from a sender node to a receiver node. A flow is the list of links
    that carry data from a source to a destination. Flows may share nodes and links.

    `Topology.from_routes` is usually the easiest way to build a topology. A topology cannot be
    changed: its arrays are read-only copies. Two topologies with equal attributes are equal.

    Args:
        positions: (N, 2) each node's x and y in metres.
        links: (L, 2) the index of each link's sender node, and of its receiver node.
        flows: For each flow, the indices of its links. Every link must be on some flow.
        heights_m: (N,) each node's height in metres, which counts in distances. All are 0 by
            default.

    Attributes:
        positions: (N, 2) each node's x and y in metres.
        links: (L, 2) each link's sender node and receiver node.
        flows: A tuple of link indices for each flow.
        heights_m: (N,) each node's height in metres.
        airtime: (L,) the fraction of the time in which each link may transmit.

    Raises:
        ValueError: If an array has the wrong shape or is not finite, if an index is fractional or
            out of range, if there is no link, if a link joins a node to itself or is on no flow, or
            if a flow is empty or has the same link twice.

    Example:
        One flow runs over the nodes 0, 1 and 2, and another from node 3 to node 4.

        >>> from crgym import Topology
        >>> positions = [(0, 0), (50, 0), (110, 0), (0, 300), (80, 300)]
        >>> topology = Topology(positions, links=[(0, 1), (1, 2), (3, 4)], flows=[[0, 1], [2]])
        >>> topology.airtime.tolist()  # the first two links take turns at node 1
        [0.5, 0.5, 1.0]
    """

    positions: Floats
    links: Ints
    flows: tuple[tuple[int, ...], ...]
    heights_m: Floats

    def __init__(
        self,
        positions: ArrayLike,
        links: ArrayLike,
        flows: Sequence[Sequence[int]],
        heights_m: ArrayLike | None = None,
    ) -> None:
        if heights_m is None:
            heights_m = np.zeros(np.shape(positions)[:1])
        vars(self).update(  # a frozen dataclass forbids assignment
            positions=read_only(positions, np.float64),
            links=read_only_indices(links, "links"),
            flows=tuple(tuple(read_only_indices(flow, "flows").tolist()) for flow in flows),
            heights_m=read_only(heights_m, np.float64),
        )
        self._validate_nodes()
        self._validate_links()
        self._validate_flows()

    @classmethod
    def from_routes(
        cls,
        positions: ArrayLike,
        routes: Sequence[Sequence[int]],
        heights_m: ArrayLike | None = None,
    ) -> Topology:
        """Build a topology from the nodes that each flow visits.

        Args:
            positions: (N, 2) each node's x and y in metres.
            routes: For each flow, the indices of its nodes from source to destination.
            heights_m: (N,) each node's height in metres. All are 0 by default.

        Returns:
            The topology. Its links are numbered in the order in which the routes first use them.
            Routes that take the same hop in the same direction share one link.

        Raises:
            ValueError: If a route has fewer than two nodes, or if the constructor refuses the
                resulting nodes, links or flows.

        Example:
            >>> from crgym import Topology
            >>> topology = Topology.from_routes([(0, 0), (50, 0), (110, 0)], [[0, 1, 2], [1, 2]])
            >>> topology.links.tolist()
            [[0, 1], [1, 2]]
            >>> topology.flows
            ((0, 1), (1,))
        """
        link_indices: dict[tuple[int, int], int] = {}
        flows = []
        for route in routes:
            flow = []
            for hop in pairwise(route):
                if hop not in link_indices:
                    link_indices[hop] = len(link_indices)
                flow.append(link_indices[hop])
            flows.append(flow)
        return cls(positions, list(link_indices), flows, heights_m)

    @cached_property
    def airtime(self) -> Floats:
        """(L,) the fraction of the time in which each link may transmit.

        A node divides its time equally among its links. So a link gets 1 / n, where n is the number
        of links at the busier of its two nodes. The paper calls this the transmission opportunity q
        (its equations 7 and 8).
        """
        links_at_node = np.bincount(self.links.ravel())
        return read_only(1.0 / links_at_node[self.links].max(axis=1), np.float64)

    @cached_property
    def _flow_arrays(self) -> tuple[Ints, Ints]:
        """The flows as kernels take them: `flow_start` and `flow_links` of `radio.Network`."""
        flow_start = np.cumsum([0, *map(len, self.flows)], dtype=np.int64)
        return flow_start, np.concatenate(self.flows, dtype=np.int64)

    @cached_property
    def _max_flows_per_link(self) -> int:
        """The largest number of flows that share one link."""
        return int(flows_per_link(self).max())

    def _with_positions(self, positions: Floats) -> Topology:
        """Return the same links and flows at other positions, without the cost of validation."""
        moved = object.__new__(Topology)
        vars(moved).update(
            vars(self),
            positions=read_only(positions, np.float64),
            # These do not depend on positions, so they are computed once for all moved copies.
            airtime=self.airtime,
            _flow_arrays=self._flow_arrays,
        )
        return moved

    def _validate_nodes(self) -> None:
        """Raise a ValueError unless each node has a finite position and height."""
        positions = self.positions
        if positions.ndim != 2 or positions.shape[1] != 2 or not np.isfinite(positions).all():
            raise ValueError("positions must be finite, with shape (nodes, 2)")
        if self.heights_m.shape != (len(positions),) or not np.isfinite(self.heights_m).all():
            raise ValueError("heights_m must be finite, with one for each node")

    def _validate_links(self) -> None:
        """Raise a ValueError unless there are links, and each joins two different nodes."""
        links = self.links
        node_count = len(self.positions)
        if links.ndim != 2 or links.shape[1] != 2 or len(links) == 0:
            raise ValueError("links must have shape (links, 2), with at least one link")
        if links.min() < 0 or links.max() >= node_count:
            raise ValueError(f"links must name nodes from 0 to {node_count - 1}")
        if (links[:, SENDER] == links[:, RECEIVER]).any():
            raise ValueError("a link must join two different nodes")

    def _validate_flows(self) -> None:
        """Raise a ValueError unless each flow has distinct links, and the flows cover all links."""
        link_count = len(self.links)
        if any(not flow or len(set(flow)) < len(flow) for flow in self.flows):
            raise ValueError("a flow must have at least one link, and no link twice")
        if {link for flow in self.flows for link in flow} != set(range(link_count)):
            raise ValueError(f"flows must cover links 0 to {link_count - 1}, and name no other")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Topology)
            and np.array_equal(self.positions, other.positions)
            and np.array_equal(self.links, other.links)
            and np.array_equal(self.heights_m, other.heights_m)
            and self.flows == other.flows
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies and pickles go through the constructor, so that their arrays are read-only too.
        return Topology, (self.positions, self.links, self.flows, self.heights_m)


def link_lengths_m(topology: Topology) -> Floats:
    """Compute the distance from each link's sender to its receiver.

    Args:
        topology: The nodes and links.

    Returns:
        (L,) distances in metres, in three dimensions.
    """
    points = np.column_stack([topology.positions, topology.heights_m])
    senders = points[topology.links[:, SENDER]]
    receivers = points[topology.links[:, RECEIVER]]
    return np.linalg.norm(senders - receivers, axis=1)


def flows_per_link(topology: Topology) -> Ints:
    """Count the flows that use each link.

    Args:
        topology: The links and flows.

    Returns:
        (L,) counts, each at least 1.
    """
    _, flow_links = topology._flow_arrays
    return np.bincount(flow_links)
