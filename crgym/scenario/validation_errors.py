"""Turn a validation error into one message with the file, the line and the fix.

Throughout this module, the section "" stands for the top level of a scenario.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from crgym.scenario.errors import ScenarioError, did_you_mean, error_at
from crgym.scenario.file_keys import FILE_KEYS
from crgym.scenario.limits import MAX_LINKS, MAX_NODES
from crgym.scenario.sections import SECTIONS
from crgym.world.effects.primary_users import MAX_TRANSMITTERS

_TOP_LEVEL_KEYS = ("base", "format", "name", "description", "slots")
# For nested values, pydantic reports only one item or one alternative of a union. These messages
# describe the whole value instead.
_EXPECTED_FORMS = {
    "flows": f"must be a number from 1 to {MAX_LINKS:,}, or lists of node ids such as [[1, 2, 3]]",
    "pairs": "must be lists of two node ids, such as [[1, 9], [4, 2]]",
    "nodes": f"must be a file's name, or up to {MAX_NODES:,} lists of id, x, y and perhaps z",
    "columns": 'must list the columns by name, such as ["id", "x", "y"]',
    "band_hz": "must be two frequencies, such as [890e6, 900e6]",
}
_MAX_SHOWN_CHARACTERS = 40  # of a refused value

_SECTION_HEADING = re.compile(r"\s*\[\s*([a-z_][\w-]*)\s*\]\s*(#|$)")
_ASSIGNED_KEY = re.compile(r"([\w-]+)[\"']?\s*=")


@contextmanager
def as_scenario_error(
    path: Path | None = None, text: str = "", section: str = ""
) -> Iterator[None]:
    """Turn any ValueError of the block, pydantic's included, into a `ScenarioError`.

    Args:
        path: The scenario file, or None if the values come from Python.
        text: The file's TOML text, which is searched for the line to blame.
        section: The section that the block checks, or "" if it checks the whole scenario.

    Yields:
        Nothing.

    Raises:
        ScenarioError: If the block raises a ValueError. A `ScenarioError` passes unchanged.
    """
    try:
        yield
    except ScenarioError:
        raise
    except ValueError as error:
        message = str(error)
        if isinstance(error, ValidationError):
            section, message = _describe_pydantic_error(error.errors()[0], section)
        if path is None:
            raise ScenarioError(f"[{section}] {message}" if section else message) from None
        error_with_line = error_at(path, _find_line(text, section, message), message)
        raise error_with_line from None


def refuse_unknown_keys(section: str, given: dict[str, Any]) -> None:
    """Refuse keys that a section does not have.

    Call this before data files are read. Otherwise a misspelt key is reported as a missing one.

    Args:
        section: The section's name.
        given: The keys that the file sets in it.

    Raises:
        ValueError: If a key is unknown, or belongs to another section.
    """
    for key in given:
        if key not in _known_keys(section):
            raise ValueError(_describe_unknown_key(section, key))


def _known_keys(section: str) -> list[str]:
    """List the keys that a scenario file may set in a section."""
    if not section:
        return [*_TOP_LEVEL_KEYS, *SECTIONS]
    keys = [field.name for field in fields(SECTIONS[section])]
    if section in FILE_KEYS:
        keys += [field.name for field in fields(FILE_KEYS[section])]
    return keys


def _describe_unknown_key(section: str, key: str) -> str:
    """Say whether a refused key is only for files, is in the wrong section, or is misspelt."""
    if key in _known_keys(section):
        return f"{key} works only in a scenario file; write one, and pass it to Scenario.load"
    if (section, key) == ("radio", "power_mw"):  # the key of [primary_users] is hardly meant
        return f"{key} is not a known key; did you mean 'min_power_mw' or 'max_power_mw'?"
    for other_section in ("", *SECTIONS):
        if key in _known_keys(other_section):
            where = f"under [{other_section}]" if other_section else "above the first section"
            return f"{key} is in the wrong place; move it {where}"
    return f"{key} is not a known key; {did_you_mean(key, _known_keys(section))}"


def _describe_pydantic_error(error: Any, section: str) -> tuple[str, str]:
    """Reword one error of pydantic for the author of a scenario.

    This relies on the wording of pydantic's messages ("Value error, ...", "Input should ...",
    "..., unable to ..."), which pydantic does not promise to keep.

    Args:
        error: An item of `ValidationError.errors()`.
        section: The section that was validated, or "" for the whole scenario.

    Returns:
        The section to blame, and the message.
    """
    location = list(error["loc"])
    if not section and location and location[0] in SECTIONS:
        section = location.pop(0)
    key = str(location[0]) if location else ""
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "unexpected_keyword_argument":
        return section, _describe_unknown_key(section, key)
    if (section, key) == ("radio", "path_loss_db"):
        return section, f"{key} must be two or more of [metres, dB], such as [[1, 40], [100, 90]]"
    if key == "transmitters":
        return section, _describe_bad_transmitters(location[1:])
    if key in _EXPECTED_FORMS:
        return section, f"{key} {_EXPECTED_FORMS[key]}"
    if key:
        requirement, _, _ = message.replace("Input should", "should", 1).partition(", unable")
        value = repr(error["input"])[:_MAX_SHOWN_CHARACTERS]
        return section, f"{key} {requirement}, but is {value}"
    if error["type"] == "dataclass_type":
        return "", f"{section} must be a section; write [{section}] on a line, with its keys below"
    return section, message


def _describe_bad_transmitters(indices: list[int]) -> str:
    """Describe the form of `transmitters`. The first index, if any, is that of the faulty entry."""
    if not indices:
        return (
            f"transmitters must be up to {MAX_TRANSMITTERS:,} lists of x, y and channel, such as "
            "[[250, 400, 0], [900, 120, 3]]"
        )
    return (
        f"transmitters: number {indices[0] + 1} must be [x, y, channel], in metres and with a "
        "whole channel from 0 on, as in [[250, 400, 0], [900, 120, 3]]"
    )


def _find_line(text: str, section: str, message: str) -> int | None:
    """Guess the line of a TOML file that an error message is about.

    tomllib keeps no line numbers, so the words of the message are looked up in the text.

    Args:
        text: The file's text.
        section: The section in which the error arose.
        message: The error message.

    Returns:
        The number, counted from 1, of the line that sets the first key that the message names.
        Failing that, it is the line of the section's heading, or None.
    """
    lines = text.lower().split("\n")
    line_by_name = _index_keys_and_headings(lines, section)
    named_keys = [word for word in re.findall(r"[\w-]+", message) if word in line_by_name]
    if not named_keys:
        return line_by_name.get(section)
    key_line = line_by_name[named_keys[0]]
    named_node = re.search(r"node '([^']*)'", message)
    if named_node:  # a list of routes may span many lines
        return _find_node_line(lines, named_node[1].lower(), key_line)
    return key_line


def _index_keys_and_headings(lines: list[str], section: str) -> dict[str, int]:
    """Map every heading, and each key of `section` (all keys for ""), to its first line number."""
    line_by_name: dict[str, int] = {}
    current_section = ""
    for number, line in enumerate(lines, 1):
        heading = _SECTION_HEADING.match(line)
        if heading:
            current_section = heading[1]
            line_by_name.setdefault(current_section, number)
        # A line that starts with the section's name is a dotted key or an inline table.
        elif not section or current_section == section or line.lstrip().startswith(section):
            for key in _ASSIGNED_KEY.findall(_strip_comment(line)):
                line_by_name.setdefault(key, number)
    return line_by_name


def _find_node_line(lines: list[str], node_id: str, first_line: int) -> int:
    """Return the first line from `first_line` on that names the node, or else `first_line`."""
    whole_id = re.compile(rf"(?<![\w.]){re.escape(node_id)}(?![\w.])")
    for number, line in enumerate(lines[first_line - 1 :], first_line):
        if whole_id.search(_strip_comment(line)):
            return number
    return first_line


def _strip_comment(line: str) -> str:
    """Return the part of a line before its first #."""
    return line.partition("#")[0]
