"""Options that several commands share."""

import re
from pathlib import Path
from typing import Annotated

import typer

from crgym.model.reward import scaled_preference

ScenarioName = Annotated[str, typer.Option("--scenario", help="A preset, or a scenario file.")]
Settings = Annotated[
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
    if texts is None:
        return None
    triples = re.split(r",?[;\s()]+,?", re.sub(r"\s*,\s*", ",", ";".join(texts)))
    return [parse_preference(triple) for triple in triples if triple]


def parse_preference(text: str) -> tuple[float, ...]:
    scaled_preference(text.split(","))
    return tuple(map(float, text.split(",")))
