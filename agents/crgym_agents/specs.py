"""Parses the text of `--agents`, which is a comma-separated list of `label=target(option=value)`.

The label and the options may be left out. The *target* is an agent's name, an import path or the
path of a model, and `loading` turns it into an agent. A path may itself contain commas, equals
signs or parentheses, so text that names an existing file is never split.
"""

import ast
import os
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

# A string in quotes. A quote that follows a letter is an apostrophe, as in "Bob's".
_QUOTED_STRING = re.compile(r"""(?<!\w)(['"])(\\.|[^\\])*?\1""")


def split_specs(text: str) -> list[str]:
    """Split a list of agents at the commas that are outside parentheses.

    Args:
        text: the value of `--agents`.

    Returns:
        The text of each agent, with its label and options.

    Example:
        >>> from crgym_agents.specs import split_specs
        >>> split_specs("moea(delta=1,order=2), greedy")
        ['moea(delta=1,order=2)', 'greedy']
    """
    commas = list(_find_outside_parentheses(text, ","))
    first_part = text[: commas[0]] if commas else text
    label_end = next(_find_outside_parentheses(first_part, "="), -1)
    without_label = text[label_end + 1 :]
    if _names_a_file(text) or _names_a_file(without_label):
        return [text]
    parts = [text[start + 1 : end].strip() for start, end in pairwise([-1, *commas, len(text)])]
    return [part for part in parts if part]


def split_label(text: str) -> tuple[str, str]:
    """Split one agent's text into its label and its spec.

    Args:
        text: `label=spec`, or a spec alone.

    Returns:
        The label and the spec. If there is no label, the spec serves as both.

    Raises:
        ValueError: if either side of the equals sign is empty.
    """
    equals_index = next(_find_outside_parentheses(text, "="), None)
    if equals_index is None or _names_a_file(text):
        return text, text
    label = text[:equals_index].strip()
    spec = text[equals_index + 1 :].strip()
    if not label or not spec:
        raise ValueError(f"cannot read {text}; write a label, an = and an agent, as in base=moea")
    return label, spec


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Split a spec into its target and its options.

    Args:
        text: `target(option=value, ...)`, or a target alone. A value is a Python literal, or a bare
            word, which is read as a string.

    Returns:
        The target, and the options by name.

    Raises:
        ValueError: if the options cannot be read, or one of them is `seed`.

    Example:
        >>> from crgym_agents.specs import split_options
        >>> split_options("moea(delta=1, start=last)")
        ('moea', {'delta': 1, 'start': 'last'})
    """
    target = _strip_options(text)
    if target == text:
        return text, {}
    try:
        options = _parse_keywords(text[len(target) :])
    except (SyntaxError, ValueError):
        raise ValueError(f"cannot read the options in {text}; write moea(delta=1)") from None
    if "seed" in options:
        raise ValueError(f"{text} sets a seed, but each episode gives its agent one; leave it out")
    return target.rstrip(), options


def _parse_keywords(text: str) -> dict[str, Any]:
    """Read `(name=value, ...)` as the arguments of a Python call, without running any code."""
    call: Any = ast.parse(f"function{text}", mode="eval").body
    if call.args:
        raise ValueError("an option has no name")
    options = {}
    for keyword in call.keywords:
        if keyword.arg is None or keyword.arg in options:
            raise ValueError("an option has no name, or is given twice")
        if isinstance(keyword.value, ast.Name):
            options[keyword.arg] = keyword.value.id
        else:
            options[keyword.arg] = ast.literal_eval(keyword.value)
    return options


def _strip_options(text: str) -> str:
    """Return a spec without its last pair of parentheses, unless they are part of a file's name."""
    if not text.endswith(")") or _exists(text):
        return text
    return text[: max(_find_outside_parentheses(text, "("), default=len(text))]


def _exists(path: str) -> bool:
    """Return whether `path` exists, either as it is or with .zip added."""
    # Unlike `Path.exists`, `os.path.exists` does not raise on text that is too long for a path.
    return any(map(os.path.exists, (path, f"{path}.zip")))


def _names_a_file(text: str) -> bool:
    """Return whether a spec is an existing path, or `path:attribute`, with or without options."""
    target = _strip_options(text)
    file, _, attribute = target.rpartition(":")
    return _exists(target) or (attribute.isidentifier() and _exists(file))


def _find_outside_parentheses(text: str, wanted: str) -> Iterator[int]:
    """Yield each index at which the character `wanted` is not enclosed in parentheses."""
    depth = 0
    string_end = 0  # a quoted string inside parentheses is skipped, as it may hold parentheses too
    for index, character in enumerate(text):
        if index < string_end:
            continue
        if depth > 0:
            quoted = _QUOTED_STRING.match(text, index)
            if quoted:
                string_end = quoted.end()
        elif character == wanted:
            yield index
        if character == "(":
            depth += 1
        elif character == ")":
            depth = max(depth - 1, 0)
