"""The commands `crgym scenario init` and `crgym scenario check`."""

from pathlib import Path
from typing import Annotated

import typer

from crgym_agents.cli.options import Overrides
from crgym_agents.cli.printing import print_line
from crgym_agents.inspection import scenario_check
from crgym_agents.output.files import write_text
from crgym_agents.overrides import load_with_overrides
from crgym_agents.runs.scenarios import load_checked_scenario

app = typer.Typer(help="Write and check scenario files.", no_args_is_help=True)


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("scenario.toml"),
) -> None:
    """Write a commented starter file."""
    if file.exists():
        raise ValueError(f"{file} exists, and is left as it is; give another name")
    write_text(file, Path(__file__).with_name("starter.toml").read_text(encoding="utf-8"))
    print_line(f"Wrote {file}. Edit it, and then run: crgym scenario check {file}")


@app.command()
def check(
    file: Annotated[str, typer.Argument(help="A scenario file, or a preset.")],
    *,
    out: Annotated[
        Path | None,
        typer.Option(help="The picture: .png, .pdf or .svg.", show_default="NAME-check.png"),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Say how a scenario was understood, and draw its network and its spectrum."""
    picture = out or Path(f"{Path(file).stem}-check.png")
    if picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"cannot write {picture}; the name must end in .png, .pdf or .svg")
    scenario = load_with_overrides(file, overrides)
    sample = scenario_check.sample_scenario(scenario)
    for label, text in scenario_check.describe(sample):
        print_line(f"{label:<9} {text}")
    scenario_check.draw(sample, picture)
    print_line(f"Wrote {picture}")
    # This raises if no env can play the scenario. It comes last, so that the report is printed.
    load_checked_scenario(scenario, None)
