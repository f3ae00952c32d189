"""The syntax of `--agents`: `label=target(option=value)`, several separated by commas."""

import ast
import os
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

_QUOTED = re.compile(r"""(?<!\w)(['"])(\\.|[^\\])*?\1""")


def split_specs(text: str) -> list[str]:
    """`moea(delta=1,order=2),greedy` is two agents, and a path with a comma in it is one."""
    first_comma = next(_outside_parentheses(text, ","), len(text))
    label_end = next(_outside_parentheses(text[:first_comma], "="), -1)
    if _is_path(text) or _is_path(text[label_end + 1 :]):
        return [text]
    ends = [-1, *_outside_parentheses(text, ","), len(text)]
    parts = (text[start + 1 : end].strip() for start, end in pairwise(ends))
    return [part for part in parts if part]


def split_label(text: str) -> tuple[str, str]:
    """Without a label, the spec is its own."""
    at = next(_outside_parentheses(text, "="), None)
    if at is None or _is_path(text):
        return text, text
    label, spec = text[:at].strip(), text[at + 1 :].strip()
    if not label or not spec:
        raise ValueError(f"cannot read {text}; write a label, an = and an agent, as in base=moea")
    return label, spec


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """A bare word among the options is a string."""
    if (target := _target(text)) == text:
        return text, {}
    try:
        call: Any = ast.parse(f"f{text[len(target) :]}", mode="eval").body
        names = [word.arg for word in call.keywords]
        if call.args or not all(names) or len(set(names)) < len(names):
            raise ValueError
        options = {
            word.arg: getattr(word.value, "id", None) or ast.literal_eval(word.value)
            for word in call.keywords
        }
    except (SyntaxError, ValueError):
        raise ValueError(f"cannot read the options in {text}; write moea(delta=1)") from None
    if "seed" in options:
        raise ValueError(f"{text} sets a seed, but each episode gives its agent one; leave it out")
    return target.rstrip(), options


def _target(text: str) -> str:
    if not text.endswith(")") or _exists(text):
        return text
    return text[: max(_outside_parentheses(text, "("), default=len(text))]


def _exists(text: str) -> bool:
    return any(map(os.path.exists, (text, f"{text}.zip")))  # unlike Path's, this never raises


def _is_path(text: str) -> bool:
    target = _target(text)
    file, _, attribute = target.rpartition(":")
    return _exists(target) or (attribute.isidentifier() and _exists(file))


def _outside_parentheses(text: str, wanted: str) -> Iterator[int]:
    """Where a character stands. Within parentheses, quotes hide further ones."""
    depth, hidden_until = 0, 0
    for at, character in enumerate(text):
        if at < hidden_until:
            continue
        if not depth and character == wanted:
            yield at
        if depth and (quoted := _QUOTED.match(text, at)):
            hidden_until = quoted.end()
        depth = max(depth + (character == "(") - (character == ")"), 0)
