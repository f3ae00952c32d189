"""Turns a validation error into one message with the file, the line and the fix."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from crgym.scenario.errors import ScenarioError, did_you_mean, error_at
from crgym.scenario.inputs import FILE_KEYS
from crgym.scenario.limits import MAX_LINKS, MAX_NODES
from crgym.scenario.sections import SECTIONS

_TOP_KEYS = ("base", "format", "name", "description", "slots")
_SHAPES = {
    "flows": f"must be a number from 1 to {MAX_LINKS:,}, or lists of node ids such as [[1, 2, 3]]",
    "pairs": "must be lists of two node ids, such as [[1, 9], [4, 2]]",
    "nodes": f"must be a file's name, or up to {MAX_NODES:,} lists of id, x, y and perhaps z",
    "columns": 'must list the columns by name, such as ["id", "x", "y"]',
    "band_hz": "must be two frequencies, such as [890e6, 900e6]",
}


@contextmanager
def explained(path: Path | None = None, text: str = "", section: str = "") -> Iterator[None]:
    """`section` is the one being checked, if not the whole scenario."""
    try:
        yield
    except ScenarioError:
        raise
    except ValueError as error:
        message = str(error)
        if isinstance(error, ValidationError):
            section, message = _describe(error.errors()[0], section)
        if path is None:
            raise ScenarioError(f"[{section}] {message}" if section else message) from None
        raise error_at(path, _line_of(text, section, message), message) from None


def _keys_of(section: str) -> list[str]:
    if not section:
        return [*_TOP_KEYS, *SECTIONS]
    kinds = SECTIONS[section], *([FILE_KEYS[section]] if section in FILE_KEYS else [])
    return [field.name for kind in kinds for field in fields(kind)]


def refuse_unknown_keys(section: str, given: dict[str, Any]) -> None:
    """Before files are read, since a misspelt key would be reported as a missing one."""
    for key in given:
        if key not in _keys_of(section):
            raise ValueError(_unknown_key(section, key))


def _unknown_key(section: str, key: str) -> str:
    if key in _keys_of(section):
        return f"{key} works only in a scenario file; write one, and pass it to Scenario.load"
    for home in ("", *SECTIONS):
        if key in _keys_of(home):
            where = f"under [{home}]" if home else "above the first section"
            return f"{key} is in the wrong place; move it {where}"
    return f"{key} is not a known key; {did_you_mean(key, _keys_of(section))}"


def _describe(error: Any, section: str) -> tuple[str, str]:
    place = list(error["loc"])
    if not section and place and place[0] in SECTIONS:
        section = place.pop(0)
    key = str(place[0]) if place else ""
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "unexpected_keyword_argument":
        return section, _unknown_key(section, key)
    if (section, key) == ("radio", "path_loss_db"):
        return section, f"{key} must be two or more of [metres, dB], such as [[1, 40], [100, 90]]"
    if key in _SHAPES:
        return section, f"{key} {_SHAPES[key]}"
    if key:
        wanted = message.replace("Input should", "should", 1).partition(", unable")[0]
        return section, f"{key} {wanted}, but is {repr(error['input'])[:40]}"
    if error["type"] == "dataclass_type":
        return "", f"{section} must be a section; write [{section}] on a line, with its keys below"
    return section, message


def _line_of(text: str, section: str, message: str) -> int | None:
    """Where the first key that the message names is set, or else where its section begins."""
    lines, here = text.lower().split("\n"), ""
    places: dict[str, int] = {}
    for number, line in enumerate(lines, 1):
        if heading := re.match(r"\s*\[\s*([a-z_][\w-]*)\s*\]\s*(#|$)", line):
            here = heading[1]
            places.setdefault(here, number)
        elif not section or here == section or line.lstrip().startswith(section):
            for key in re.findall(r"([\w-]+)[\"']?\s*=", line.partition("#")[0]):
                places.setdefault(key, number)
    found = next((places[w] for w in re.findall(r"[\w-]+", message) if w in places), None)
    if found and (node := re.search(r"node '([^']*)'", message)):  # routes may span many lines
        pattern = re.compile(rf"(?<![\w.]){re.escape(node[1].lower())}(?![\w.])")
        later = enumerate(lines[found - 1 :], found)
        return next((n for n, line in later if pattern.search(line.partition("#")[0])), found)
    return found or places.get(section)
