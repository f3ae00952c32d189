"""What every kind of node file is read into, and what its column or field names mean."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from crgym.scenario.errors import ScenarioError, error_at
from crgym.scenario.limits import MAX_NODES
from crgym.scenario.readers.table import name_words

Coordinates: TypeAlias = Literal["metres", "lon-lat", "lat-lon"]
T = TypeVar("T")

_ANTENNA_HEIGHTS = ("antennaheight", "antheight", "mastheight", "towerheight")
AXES = {
    **dict.fromkeys(("x", "east", "easting", "xpos", "posx", "xcoord", "xloc"), "x"),
    **dict.fromkeys(("y", "north", "northing", "ypos", "posy", "ycoord", "yloc"), "y"),
    **dict.fromkeys(("z", "zpos", "posz", "zcoord", "zloc", "height"), "z"),
    **dict.fromkeys(("alt", "altitude", "elevation", "elev", "ele"), "z"),
    **dict.fromkeys(_ANTENNA_HEIGHTS, "z"),
    **dict.fromkeys(("lat", "latitude"), "lat"),
    **dict.fromkeys(("lon", "long", "lng", "longitude"), "lon"),
}
_METRES_IN = dict.fromkeys(("m", "metre", "metres", "meter", "meters", "utm"), 1.0)
_METRES_IN |= {"km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}
_DEGREES = {"deg", "degree", "degrees", "decimal", "dd", "gps", "wgs", "84"}
FILLERS = {
    *("in", "node", "above", "sea", "level", "ground", "asl", "agl", "amsl"),
    *("location", "loc", "pos", "position", "coord", "coords", "coordinate"),
    *("n", "e", *_METRES_IN, *_DEGREES),
}
ID_NAMES = (
    "id",
    "nodeid",
    "moteid",
    "sensorid",
    "node",
    "mote",
    "sensor",
    "station",
    "name",
    "label",
)


class Entry(NamedTuple):
    id: str
    at: tuple[float, ...]  # two coordinates and perhaps a height, or nothing
    place: str  # in the file

    def error(self, path: Path, message: str) -> ScenarioError:
        return error_at(f"{path}, {self.place}", None, message)


class Edge(NamedTuple):
    """A link that the file lists, between two ids."""

    first: str
    second: str
    medium: str  # such as "vpn", if the file says that it is no radio link


class Entries(NamedTuple):
    entries: list[Entry]
    coordinates: Coordinates | None  # None where the file does not say
    numbered: bool = False  # the file has no ids, so the entries are numbered from 0
    edges: Sequence[Edge] = ()
    unused: Sequence[str] = ()  # the names of columns or fields


class Axis(NamedTuple):
    name: str  # x, y, z, lat or lon
    metres: float | None  # in one of its units, if the name says so


def within_limit(path: Path, nodes: Iterable[T]) -> list[T]:
    """Stops a file early that is far over the limit. Nodes without a place do not count for it."""
    kept = list(islice(nodes, 2 * MAX_NODES + 1))
    if len(kept) > 2 * MAX_NODES:
        message = f"it has more than {MAX_NODES:,} nodes, which is the limit; use a part of it"
        raise error_at(path, None, message)
    return kept


def plain_id(name: str) -> str:
    """NumPy's savetxt writes the id 3 as 3.000000000000000000e+00."""
    is_float = re.fullmatch(r"-?\d\.\d+e\+\d\d", name) and float(name).is_integer()
    return str(int(float(name))) if is_float else name


def axis_named(name: str) -> Axis | None:
    words, rest = name_words(name), _without_fillers(name)
    if rest not in AXES:
        return None
    axis, metres = AXES[rest], [_METRES_IN[word] for word in words if word in _METRES_IN]
    if _DEGREES.intersection(words) and not metres:
        axis = {"x": "lon", "y": "lat"}.get(axis, axis)
    is_survey = rest in ("easting", "northing")
    return Axis(axis, metres[-1] if metres else 1.0 if is_survey else None)


def is_antenna_height(name: str) -> bool:
    """Such a column is the height only if no other is, because it may be measured from that one."""
    return _without_fillers(name) in _ANTENNA_HEIGHTS


def _without_fillers(name: str) -> str:
    """The name as a key of `AXES`: "Antenna Height (m)" gives "antennaheight"."""
    return "".join(word for word in name_words(name) if word not in FILLERS)


def id_column(names: list[str]) -> int | None:
    joined = ["".join(name_words(name)) for name in names]
    ranked = [joined.index(name) for name in ID_NAMES if name in joined]
    ending_in_id = [index for index, name in enumerate(names) if name_words(name)[-1:] == ["id"]]
    return next(iter(ranked + ending_in_id), None)


def loose_id(name: str) -> str:
    """Letter case, leading zeros and a trailing .0 matter only where they tell two ids apart."""
    return plain_id(name.strip()).casefold().removesuffix(".0").lstrip("0")


class Speller:
    """Finds the id that a name in another file stands for."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._alike: dict[str, list[str]] = {}
        for name in ids:
            self._alike.setdefault(loose_id(name), []).append(name)

    def __call__(self, name: str) -> str | None:
        matches = self._alike.get(loose_id(name), []) if name.strip() else []
        return name if name in matches else matches[0] if len(matches) == 1 else None
