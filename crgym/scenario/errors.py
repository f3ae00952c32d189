"""Errors and warnings that name the cause and the fix."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


class ScenarioError(ValueError):
    """A scenario, or a file that it names, cannot be used."""


class ScenarioWarning(UserWarning):
    """A scenario can be used, but may not be what was meant."""


@dataclass
class Notes:
    """What a reader has to say of a file."""

    path: Path
    how: list[str] = field(default_factory=list)  # it was understood: phrases that follow its name
    doubts: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    def ignore(self, what: str, names: Sequence[str]) -> None:
        """Notes the parts of the file that have no effect, if there are any."""
        if names:
            self.ignored.append(f"{self.path.name}: {what} {format_names(names, 20)}")

    def doubt(self, message: str) -> None:
        self.doubts.append(f"{self.path.name}: {message}")


def section_fields(notes: Sequence[Notes]) -> dict[str, Any]:
    """What a scenario's section keeps of the files behind it."""
    source = "; ".join(each.path.name + "".join(each.how) for each in notes)
    doubts = [doubt for each in notes for doubt in each.doubts]
    ignored = [part for each in notes for part in each.ignored]
    fields = {"source": source, "doubts": doubts, "ignored": ignored}
    return {key: value for key, value in fields.items() if value}


def error_at(path: object, line: int | None, message: str) -> ScenarioError:
    return ScenarioError(f"{path}, line {line}: {message}" if line else f"{path}: {message}")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def format_names(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The nearest known word, or failing that the first few of them."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"did you mean {by_lower[nearest[0]]!r}?"
    return "choose from " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
