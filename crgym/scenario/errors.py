"""The error and the warning of scenarios, and helpers for writing their messages."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_MAX_QUOTED_CHARACTERS = 40
_MAX_LISTED_NAMES = 20


class ScenarioError(ValueError):
    """A scenario, or a file that it names, cannot be used.

    The message gives the cause and the fix, and the file and the line where they are known.

    Example:
        >>> from crgym import Scenario, ScenarioError
        >>> try:
        ...     Scenario.load("paper").replace(slots=0)
        ... except ScenarioError:
        ...     print("refused")
        refused
    """


class ScenarioWarning(UserWarning):
    """A scenario can be used, but may not be what its author meant.

    Examples are a field that has no effect, and coordinates in metres that look like degrees.
    To turn these warnings into errors, call `warnings.simplefilter("error", ScenarioWarning)`.
    """


@dataclass
class FileNotes:
    """What a reader records about one data file while it reads it.

    Attributes:
        path: The file.
        interpretation: Phrases that say how the file was understood, such as ", with heights".
            They follow the file's name as they are, so each brings its own comma or space.
        warnings: Messages about parts of the file that may have been misread.
        ignored: Descriptions of the parts of the file that have no effect.
    """

    path: Path
    interpretation: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    def ignore(self, what: str, names: Sequence[str]) -> None:
        """Record that some parts of the file have no effect.

        Args:
            what: The words that introduce the parts, such as "columns or fields".
            names: The parts. If there are none, nothing is recorded.
        """
        if names:
            listed = format_names(names, _MAX_LISTED_NAMES)
            self.ignored.append(f"{self.path.name}: {what} {listed}")

    def warn(self, message: str) -> None:
        """Record a warning, with the file's name in front of `message`."""
        self.warnings.append(f"{self.path.name}: {message}")


def notes_to_fields(all_notes: Sequence[FileNotes]) -> dict[str, Any]:
    """Convert the notes on a section's data files into fields of that section.

    Args:
        all_notes: The notes on each file that was read for the section.

    Returns:
        Those of the fields `source`, `doubts` (the warnings) and `ignored` that are not empty.
    """
    fields = {
        "source": "; ".join(notes.path.name + "".join(notes.interpretation) for notes in all_notes),
        "doubts": [message for notes in all_notes for message in notes.warnings],
        "ignored": [part for notes in all_notes for part in notes.ignored],
    }
    return {key: value for key, value in fields.items() if value}


def error_at(path: object, line: int | None, message: str) -> ScenarioError:
    """Make an error that points to a line of a file.

    Args:
        path: The file.
        line: The line's number, counted from 1, or None for the whole file.
        message: What is wrong, and how to fix it.

    Returns:
        The error, for the caller to raise.
    """
    if line:
        return ScenarioError(f"{path}, line {line}: {message}")
    return ScenarioError(f"{path}: {message}")


def quoted(text: str) -> str:
    """Return `text` in quotes for a message, shortened to 40 characters if it is longer."""
    if len(text) > _MAX_QUOTED_CHARACTERS:
        text = text[: _MAX_QUOTED_CHARACTERS - len("...")] + "..."
    return repr(text)


def format_names(names: Sequence[str], most: int = 8) -> str:
    """Join names with commas, for a message.

    Args:
        names: The names.
        most: How many of them to list at most. The others are only counted.

    Returns:
        Text such as "a, b and 3 more".
    """
    listed = ", ".join(names[:most])
    if len(names) > most:
        return f"{listed} and {len(names) - most:,} more"
    return listed


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Suggest a correction for a misspelt word.

    Args:
        word: What the user wrote. Letter case does not matter.
        known: The valid words.

    Returns:
        The end of an error message. It names the most similar valid word, or lists the first
        20 valid words if none is similar.
    """
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    if len(choices) > _MAX_LISTED_NAMES:
        choices = [*choices[:_MAX_LISTED_NAMES], "..."]
    return "choose from " + ", ".join(choices)
