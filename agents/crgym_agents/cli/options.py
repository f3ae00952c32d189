"""The options that several commands share, as annotated types, and their parsers."""

import re
from pathlib import Path
from typing import Annotated

import typer

from crgym.model.reward import scaled_preference

ScenarioName = Annotated[
    str,
    typer.Option(
        "--scenario",
        help="The network, radio and spectrum to simulate: the name of a preset (see `crgym "
        "list`), or the path of a scenario file.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one field of the scenario, as in radio.max_power_mw=20. Repeat the option "
        "to change more fields.",
    ),
]
Seed = Annotated[
    int,
    typer.Option(
        min=0,
        help="The seed of the episode. It decides all that is random, such as the idle channels.",
    ),
]
Seeds = Annotated[
    int,
    typer.Option(
        min=1,
        help="The number of evaluation seeds. Each seed gives a different episode. With fewer "
        "than about 10 seeds, the confidence intervals are too narrow.",
    ),
]
Slots = Annotated[
    int | None,
    typer.Option(
        min=1,
        help="The number of slots (time steps) in each episode.",
        show_default="set by the scenario",
    ),
]
Folder = Annotated[
    Path | None,
    typer.Option(
        help="The folder for the results. If it holds an earlier run with the same settings, "
        "that run is continued.",
        show_default="a folder in runs/",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1,
        help="The number of processes that work in parallel.",
        show_default="one for each core",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="The address of a Dask scheduler, such as tcp://HOST:8786. The work then runs on "
        "that cluster, and not on this machine.",
    ),
]
Timeout = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="The time limit for one agent on one seed. An agent that exceeds it is stopped and "
        "reported as failed.",
        show_default="no limit",
    ),
]
Preference = Annotated[
    str,
    typer.Option(
        help="The weights of the three rewards: energy efficiency, fairness and spectrum "
        "utilization. For example, 2,1,1 favours energy efficiency."
    ),
]
Preferences = Annotated[
    list[str] | None,
    typer.Option(
        help='The preferences to evaluate, separated by semicolons, as in "1,1,1;2,1,1". Each '
        "has three weights: for energy efficiency, fairness and spectrum utilization. The "
        "option may be repeated.",
        show_default="seven: 1,1,1 and every order of 2,1,1 and 2,2,1",
    ),
]
Baseline = Annotated[
    str | None,
    typer.Option(
        help="The label of an agent to compare the others with. Their differences in utility "
        "from this agent are printed, and shown in the report.",
        show_default="in the report, moea or else the first agent",
    ),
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
