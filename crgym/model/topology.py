"""Nodes, links and flows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats, Ints, read_only, read_only_indices


@dataclass(frozen=True, eq=False, init=False)
class Topology:
    """Where the nodes stand and which of them talk.

    Attributes:
        positions: (N, 2) metres.
        links: (L, 2) node indices, sender then receiver.
        flows: the link indices of each flow. Flows may share nodes and links.
        heights_m: (N,) which count in distances; all 0 unless given.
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
        vars(self).update(
            positions=read_only(positions, np.float64),
            links=read_only_indices(links, "links"),
            flows=tuple(tuple(read_only_indices(flow, "flows").tolist()) for flow in flows),
            heights_m=read_only(
                np.zeros(np.shape(positions)[:1]) if heights_m is None else heights_m, np.float64
            ),
        )
        self._check()

    @classmethod
    def from_routes(
        cls,
        positions: ArrayLike,
        routes: Sequence[Sequence[int]],
        heights_m: ArrayLike | None = None,
    ) -> "Topology":
        """Build from each flow's node indices. Links are numbered as they first appear."""
        index: dict[tuple[int, int], int] = {}
        flows = [[index.setdefault(hop, len(index)) for hop in pairwise(route)] for route in routes]
        return cls(positions, list(index), flows, heights_m)

    @cached_property
    def airtime(self) -> Floats:
        """(L,) the transmission opportunity q of (7) and (8)."""
        links_at_node = np.bincount(self.links.ravel())
        return read_only(1.0 / links_at_node[self.links].max(axis=1), np.float64)

    @cached_property
    def _flow_arrays(self) -> tuple[Ints, Ints]:
        """The flows as kernels take them: where each one starts, and their links end to end."""
        starts = np.cumsum([0, *map(len, self.flows)], dtype=np.int64)
        return starts, np.concatenate(self.flows, dtype=np.int64)

    @cached_property
    def _most_flows_on_a_link(self) -> int:
        return int(flows_per_link(self).max())

    def _moved(self, positions: Floats) -> "Topology":
        """The same routes at other positions, without the cost of checking them again."""
        moved = object.__new__(Topology)
        vars(moved).update(
            vars(self),
            positions=read_only(positions, np.float64),
            airtime=self.airtime,
            _flow_arrays=self._flow_arrays,
        )
        return moved

    def _check(self) -> None:
        positions, links = self.positions, self.links
        if positions.ndim != 2 or positions.shape[1] != 2 or not np.isfinite(positions).all():
            raise ValueError("positions must be finite, with shape (nodes, 2)")
        if self.heights_m.shape != (len(positions),) or not np.isfinite(self.heights_m).all():
            raise ValueError("heights_m must be finite, with one for each node")
        if links.ndim != 2 or links.shape[1] != 2 or len(links) == 0:
            raise ValueError("links must have shape (links, 2), with at least one link")
        if links.min() < 0 or links.max() >= len(positions):
            raise ValueError(f"links must name nodes from 0 to {len(positions) - 1}")
        if (links[:, 0] == links[:, 1]).any():
            raise ValueError("a link must join two different nodes")
        if any(not flow or len(set(flow)) < len(flow) for flow in self.flows):
            raise ValueError("a flow must have at least one link, and no link twice")
        if {link for flow in self.flows for link in flow} != set(range(len(links))):
            raise ValueError(f"flows must cover links 0 to {len(links) - 1}, and name no other")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Topology)
            and np.array_equal(self.positions, other.positions)
            and np.array_equal(self.links, other.links)
            and np.array_equal(self.heights_m, other.heights_m)
            and self.flows == other.flows
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # So that a copy is read-only too.
        return Topology, (self.positions, self.links, self.flows, self.heights_m)


def link_lengths_m(topology: Topology) -> Floats:
    points = np.column_stack([topology.positions, topology.heights_m])
    return np.linalg.norm(np.subtract(*points[topology.links.T]), axis=1)


def flows_per_link(topology: Topology) -> Ints:
    return np.bincount(topology._flow_arrays[1])
