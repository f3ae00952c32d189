"""Errors that name the cause and the fix."""

import difflib
from collections.abc import Iterable


class ScenarioError(ValueError):
    """A scenario, or a file that it names, cannot be used."""


def error_at(path: object, line: int | None, message: str) -> ScenarioError:
    return ScenarioError(f"{path}, line {line}: {message}" if line else f"{path}: {message}")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word, or failing that the first few of them."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"did you mean {by_lower[nearest[0]]!r}?"
    return "choose from " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
