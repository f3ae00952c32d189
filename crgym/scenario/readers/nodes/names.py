"""Recognises the names of the columns or fields that hold a node's id and coordinates."""

import re
from typing import NamedTuple

from crgym.scenario.readers.cells import name_words

# The names of an id, with their words joined. Where a file has several, the earliest here wins.
_ID_NAMES = (
    *("id", "nodeid", "moteid", "sensorid"),
    *("node", "mote", "sensor", "station", "name", "label"),
)
_ANTENNA_HEIGHTS = ("antennaheight", "antheight", "mastheight", "towerheight")
# The axis for each name, once its filler words are removed and the other words are joined.
_AXIS_BY_NAME = {
    **dict.fromkeys(("x", "east", "easting", "xpos", "posx", "xcoord", "xloc"), "x"),
    **dict.fromkeys(("y", "north", "northing", "ypos", "posy", "ycoord", "yloc"), "y"),
    **dict.fromkeys(("z", "zpos", "posz", "zcoord", "zloc", "height"), "z"),
    **dict.fromkeys(("alt", "altitude", "elevation", "elev", "ele"), "z"),
    **dict.fromkeys(_ANTENNA_HEIGHTS, "z"),
    **dict.fromkeys(("lat", "latitude"), "lat"),
    **dict.fromkeys(("lon", "long", "lng", "longitude"), "lon"),
}
_METRES_PER_UNIT = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters", "utm"), 1.0),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
}
_DEGREE_WORDS = {"deg", "degree", "degrees", "decimal", "dd", "gps", "wgs", "84"}
# Words that may accompany the name of an axis, as in "node x position (m)" or "Latitude (N)".
_FILLER_WORDS = {
    *("in", "node", "above", "sea", "level", "ground", "asl", "agl", "amsl"),
    *("location", "loc", "pos", "position", "coord", "coords", "coordinate"),
    *("n", "e", *_METRES_PER_UNIT, *_DEGREE_WORDS),
}
_HEIGHT_HINT = re.compile(
    r"height|altitude|elevation|\b(h|z|hg?t|alt(?! name)|ele|elev|agl|asl|amsl)\b"
)


class CoordinateAxis(NamedTuple):
    """The coordinate that a column or field holds.

    Attributes:
        name: "x", "y", "z", "lat" or "lon".
        metres_per_unit: The length of its unit in metres, or None if the name gives no unit.
    """

    name: str
    metres_per_unit: float | None


def parse_axis(name: str) -> CoordinateAxis | None:
    """Recognise the name of a coordinate.

    Args:
        name: The name of a column or field.

    Returns:
        The axis and its unit, or None if the name is not that of a coordinate.

    Example:
        >>> from crgym.scenario.readers.nodes.names import parse_axis
        >>> parse_axis("X Position (km)")
        CoordinateAxis(name='x', metres_per_unit=1000.0)
        >>> parse_axis("gps_y")
        CoordinateAxis(name='lat', metres_per_unit=None)
    """
    bare_name = _without_filler_words(name)
    if bare_name not in _AXIS_BY_NAME:
        return None
    axis = _AXIS_BY_NAME[bare_name]
    words = name_words(name)
    units = [word for word in words if word in _METRES_PER_UNIT]
    if units:
        return CoordinateAxis(axis, _METRES_PER_UNIT[units[-1]])
    if _DEGREE_WORDS.intersection(words):
        axis = {"x": "lon", "y": "lat"}.get(axis, axis)
    is_map_grid = bare_name in ("easting", "northing")  # map grids such as UTM are in metres
    return CoordinateAxis(axis, 1.0 if is_map_grid else None)


def is_antenna_height(name: str) -> bool:
    """Return whether a name is that of an antenna's height, such as "Mast height (m)".

    Such a column is the node's height only if no other column is, because it may be measured from
    that other height.
    """
    return _without_filler_words(name) in _ANTENNA_HEIGHTS


def may_be_height(name: str) -> bool:
    """Return whether a name hints at a height, as "roof_height" does and "alt_name" does not."""
    return bool(_HEIGHT_HINT.search(" ".join(name_words(name))))


def find_id_column(names: list[str]) -> int | None:
    """Return the index of the name that most likely holds the ids, or None if none does.

    A usual name such as "Node ID" or "name" is preferred to any other that ends in the word "id".
    """
    joined = ["".join(name_words(name)) for name in names]
    for id_name in _ID_NAMES:
        if id_name in joined:
            return joined.index(id_name)
    for index, name in enumerate(names):
        if name_words(name)[-1:] == ["id"]:
            return index
    return None


def join_split_names(words: list[str]) -> list[str]:
    """Return the names in a header whose cells are separated by spaces, as its words may be too.

    Example:
        >>> from crgym.scenario.readers.nodes.names import join_split_names
        >>> join_split_names(["Node", "ID", "X", "Position", "Y", "Position"])
        ['Node ID', 'X Position', 'Y Position']
    """
    names = words[:1]
    for word in words[1:]:
        if _continues_name(names[-1].lower(), word.lower()):
            names[-1] += " " + word
        else:
            names.append(word)
    return names


def _continues_name(name: str, word: str) -> bool:
    """Return whether `word` belongs to the name before it. "node" always begins a new name."""
    if word == "id":
        return name in _ID_NAMES
    return name in _AXIS_BY_NAME and word in _FILLER_WORDS and word != "node"


def _without_filler_words(name: str) -> str:
    """Return a name as a key of `_AXIS_BY_NAME`: "Antenna Height (m)" gives "antennaheight"."""
    return "".join(word for word in name_words(name) if word not in _FILLER_WORDS)
