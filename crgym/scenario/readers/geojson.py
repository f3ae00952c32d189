"""Nodes as a GeoJSON collection of points."""

import json
import math
from pathlib import Path
from typing import Any

from crgym.scenario.errors import error_at
from crgym.scenario.limits import MAX_NODES_MB
from crgym.scenario.readers.node_table import Entry, id_column
from crgym.scenario.readers.text import read_lines


def read_json_text(path: Path, limit_mb: int) -> Any:
    try:
        return json.loads("".join(read_lines(path, limit_mb)))
    except json.JSONDecodeError as error:
        message = f"this is not valid JSON ({error.msg}); correct it, or export it again"
        raise error_at(path, error.lineno, message) from None
    except RecursionError:
        raise error_at(path, None, "it is nested too deeply; is this the right file?") from None


def _lower_keys(value: Any) -> dict[str, Any]:
    return {key.lower(): each for key, each in value.items()} if isinstance(value, dict) else {}


def read_points(path: Path) -> list[Entry]:
    features = _lower_keys(read_json_text(path, MAX_NODES_MB)).get("features")
    if not isinstance(features, list):
        raise error_at(path, None, 'it has no "features"; save the nodes as a FeatureCollection')
    return [_entry(path, number, _lower_keys(each)) for number, each in enumerate(features, 1)]


def _entry(path: Path, number: int, feature: dict[str, Any]) -> Entry:
    here = Entry("", 0, 0, None, f"feature {number}")
    geometry = _lower_keys(feature.get("geometry"))
    at = geometry.get("coordinates")
    if str(geometry.get("type")).lower() != "point":
        raise here.error(path, f"its geometry is {geometry.get('type')}; keep only Point features")
    if not (isinstance(at, list) and len(at) >= 2 and all(map(_is_finite, at[:2]))):
        raise here.error(path, "its coordinates must be two numbers, [longitude, latitude]")
    properties = feature.get("properties")
    names = dict(properties) if isinstance(properties, dict) else {}
    if "id" in feature:
        names.setdefault("id", feature["id"])
    names = {key: value for key, value in names.items() if value not in (None, "")}
    if (column := id_column(list(names))) is None:
        raise here.error(path, 'it has no id; give it an "id" or "name" property')
    return here._replace(id=str(list(names.values())[column]).strip(), x=at[0], y=at[1])


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < math.inf
