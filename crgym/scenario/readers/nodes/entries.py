"""The records that every kind of node file is read into, and the matching of node ids."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from crgym.scenario.errors import ScenarioError, error_at
from crgym.scenario.limits import MAX_NODES

Coordinates: TypeAlias = Literal["metres", "lon-lat", "lat-lon"]
"""What a node's first two coordinates are."""

MAX_COORDINATE = 1e8
"""A number of greater magnitude is not accepted as a coordinate."""

T = TypeVar("T")


class NodeEntry(NamedTuple):
    """One node, as its file gives it.

    Attributes:
        id: The node's id.
        position: Two coordinates and perhaps a height, or nothing if the file gives no position.
            Lengths with a stated unit are converted to metres, but degrees are still degrees.
        origin: Where in the file the node is, for messages: "line 3" or "feature 2".
    """

    id: str
    position: tuple[float, ...]
    origin: str

    def error(self, path: Path, message: str) -> ScenarioError:
        """Return an error that names the file and where in it this node is."""
        return error_at(f"{path}, {self.origin}", None, message)


class Edge(NamedTuple):
    """A link that a node file lists.

    Attributes:
        first: The id of the node at one end.
        second: The id of the node at the other end.
        medium: The file's word for a tunnel or cable, such as "vpn". It is empty for a radio link.
    """

    first: str
    second: str
    medium: str


class NodeListing(NamedTuple):
    """All that was read from a node file, before any projection to metres.

    Attributes:
        entries: The nodes, in the file's order.
        coordinates: What the coordinates are, or None if the file does not say.
        is_numbered: Whether the file has no ids, so that the nodes were numbered from 0.
        edges: The links that the file lists.
        unused_names: The names of the columns or fields that were not used.
    """

    entries: list[NodeEntry]
    coordinates: Coordinates | None
    is_numbered: bool = False
    edges: Sequence[Edge] = ()
    unused_names: Sequence[str] = ()


def take_within_limit(path: Path, nodes: Iterable[T]) -> list[T]:
    """Return `nodes` as a list, or raise a `ScenarioError` as soon as there are far too many."""
    # Nodes without a position do not count towards the limit, so twice as many are let through.
    max_count = 2 * MAX_NODES
    taken = list(islice(nodes, max_count + 1))
    if len(taken) > max_count:
        message = f"it has more than {MAX_NODES:,} nodes, which is the limit; use a part of it"
        raise error_at(path, None, message)
    return taken


def undo_float_format(name: str) -> str:
    """Return "3" for the id that `numpy.savetxt` writes as "3.000e+00", and other ids unchanged."""
    if re.fullmatch(r"-?\d\.\d+e\+\d\d", name) and float(name).is_integer():
        return str(int(float(name)))
    return name


class IdMatcher:
    """Finds the node id that a name in another file stands for.

    Letter case, leading zeros and a trailing ".0" are ignored, unless they tell two ids apart.

    Args:
        ids: The ids as the node file spells them.

    Example:
        >>> from crgym.scenario.readers.nodes.entries import IdMatcher
        >>> matcher = IdMatcher(["Gateway", "007"])
        >>> matcher("gateway"), matcher("7.0"), matcher("8")
        ('Gateway', '007', None)
    """

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids_by_key: dict[str, list[str]] = {}
        for name in ids:
            self._ids_by_key.setdefault(_matching_key(name), []).append(name)

    def __call__(self, name: str) -> str | None:
        """Return the id that `name` stands for, or None if there is none or more than one."""
        if not name.strip():
            return None
        matches = self._ids_by_key.get(_matching_key(name), [])
        if name in matches:
            return name
        return matches[0] if len(matches) == 1 else None


def _matching_key(name: str) -> str:
    """Return the form in which all spellings of one id are equal."""
    return undo_float_format(name.strip()).casefold().removesuffix(".0").lstrip("0")
