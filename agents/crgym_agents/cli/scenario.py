"""The commands `crgym scenario init` and `crgym scenario check`."""

from pathlib import Path
from typing import Annotated

import typer

from crgym_agents.cli.options import Overrides
from crgym_agents.cli.printing import print_line
from crgym_agents.inspection.scenario_check import describe
from crgym_agents.inspection.scenario_picture import draw
from crgym_agents.inspection.scenario_sample import sample_scenario
from crgym_agents.output.files import write_text
from crgym_agents.overrides import load_with_overrides
from crgym_agents.runs.scenarios import load_checked_scenario

_HELP = """Write and check scenario files.

A scenario describes the network, the radio and the spectrum to simulate. A
scenario file is a TOML file, which can name your own nodes and spectrum
recordings. Other commands take it as --scenario FILE.

Examples:
    crgym scenario init lab.toml
    crgym scenario check lab.toml
"""

app = typer.Typer(help=_HELP, no_args_is_help=True)


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="The file to create.")] = Path("scenario.toml"),
) -> None:
    """Write a scenario file for you to edit.

    The new file describes the preset `paper`. Its comments show how to add your
    own nodes, routes and spectrum recording. An existing file is never
    overwritten.

    Example:
        crgym scenario init lab.toml
    """  # noqa: DOC501
    if file.exists():
        raise ValueError(f"{file} exists, and is left as it is; give another name")
    write_text(file, Path(__file__).with_name("starter.toml").read_text(encoding="utf-8"))
    print_line(f"Wrote {file}. Edit it, and then run: crgym scenario check {file}")


@app.command()
def check(
    file: Annotated[
        str, typer.Argument(help="The path of a scenario file, or the name of a preset.")
    ],
    *,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The picture to write, as a .png, .pdf or .svg file.",
            show_default="NAME-check.png",
        ),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Describe a scenario, and draw its network and its spectrum.

    Use this command to confirm that crgym read your files as you meant them. It
    prints the nodes, the links and the idle channels, and any parts of the
    files that were ignored.

    It also estimates how many slots (time steps) have a solution: a choice of
    channels and powers with which every link reaches the threshold for the
    signal-to-interference-plus-noise ratio (SINR). If the three rewards are
    badly balanced on your network, it suggests better reward scales. The check
    can take about 20 seconds.

    Examples:
        crgym scenario check lab.toml
        crgym scenario check random --set links=20 --out network.png
    """  # noqa: DOC501
    picture = out or Path(f"{Path(file).stem}-check.png")
    if picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"cannot write {picture}; the name must end in .png, .pdf or .svg")
    scenario = load_with_overrides(file, overrides)
    sample = sample_scenario(scenario)
    for label, text in describe(sample):
        print_line(f"{label:<9} {text}")
    draw(sample, picture)
    print_line(f"Wrote {picture}")
    # This raises if no env can run the scenario. It comes last, so that the report is printed.
    load_checked_scenario(scenario, None)
