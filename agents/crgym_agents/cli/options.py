"""The options that several commands share, as annotated types, and their parsers."""

import re
from pathlib import Path
from typing import Annotated

import typer

from crgym.model.reward import scaled_preference

ScenarioName = Annotated[str, typer.Option("--scenario", help="A preset, or a scenario file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a field of the scenario, as in radio.max_power_mw=20. May be repeated.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="Picks the episode.")]
Seeds = Annotated[int, typer.Option(min=1, help="How many evaluation seeds to play.")]
Slots = Annotated[
    int | None, typer.Option(min=1, help="Slots per episode.", show_default="the scenario's")
]
Folder = Annotated[
    Path | None, typer.Option(help="The output folder.", show_default="a folder in runs/")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes.", show_default="every core")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, not locally.")
]
Timeout = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Stop an agent that takes longer on one seed, and go on."),
]
Preference = Annotated[str, typer.Option(help="Weights of energy, fairness and spectrum.")]
Preferences = Annotated[
    list[str] | None,
    typer.Option(help='Weights such as "1,1,1;2,1,1". May be repeated.', show_default="seven"),
]
Baseline = Annotated[
    str | None,
    typer.Option(help="The agent to pair the others with.", show_default="moea, or the first"),
]


def parse_preferences(texts: list[str] | None) -> list[tuple[float, ...]] | None:
    """Parse the values of `--preferences`.

    Args:
        texts: Each value that was given, or None if the option was left out. Within a value,
            semicolons, spaces or parentheses separate the preferences.

    Returns:
        The three weights of each preference, or None if the option was left out.

    Raises:
        ValueError: If a preference is invalid.

    Example:
        >>> from crgym_agents.cli.options import parse_preferences
        >>> parse_preferences(["1,1,1; 2,1,1", "(1, 2, 1)"])
        [(1.0, 1.0, 1.0), (2.0, 1.0, 1.0), (1.0, 2.0, 1.0)]
    """
    if texts is None:
        return None
    compact = re.sub(r"\s*,\s*", ",", ";".join(texts))  # a space beside a comma separates nothing
    triples = re.split(r",?[;\s()]+,?", compact)
    return [parse_preference(triple) for triple in triples if triple]


def parse_preference(text: str) -> tuple[float, ...]:
    """Parse one preference.

    Args:
        text: Three weights separated by commas, such as "2,1,1".

    Returns:
        The weights of energy, fairness and spectrum, not rescaled.

    Raises:
        ValueError: If there are not three finite numbers, one is negative, or all are zero.
    """
    weights = text.split(",")
    scaled_preference(weights)  # called only for its checks
    return tuple(map(float, weights))
