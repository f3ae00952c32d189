"""The `crgym` command."""

import os
import sys
from collections import Counter
from typing import Annotated

import typer

import crgym
from crgym.kernels.compiled import on_compiling
from crgym.model.misuse import warn_misuse
from crgym_agents.checks import MissingExtraError
from crgym_agents.cli import compare, play, scenario, train
from crgym_agents.cli.output import complain, plain_warnings, print_in_any_encoding
from crgym_agents.output.progress import announce_compiling

app = typer.Typer(
    help="Benchmark channel and power allocation in cognitive radio networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(compare.benchmark)
app.command()(compare.sweep)
app.command()(compare.suite)
app.command()(compare.reproduce)
app.command()(compare.report)
app.command()(play.solve)
app.command()(play.render)
app.command("list")(play.list_names)
app.add_typer(scenario.app, name="scenario")
app.add_typer(train.app, name="train")


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(crgym.__version__)


def _warn_of_repeats(words: list[str]) -> None:
    options = Counter(word.partition("=")[0] for word in words if word.startswith("--"))
    for option, count in options.items():
        if count > 1 and option not in ("--agents", "--set", "--preferences", "--vary"):
            warn_misuse(f"{option} is given {count} times, and only the last one counts")


def main(arguments: list[str] | None = None) -> None:
    print_in_any_encoding()
    try:
        with on_compiling(announce_compiling), plain_warnings():
            _warn_of_repeats(sys.argv[1:] if arguments is None else arguments)
            app(arguments, prog_name="crgym")
    except Exception as error:
        if os.environ.get("CRGYM_TRACEBACK"):
            raise
        if isinstance(error, OSError) and error.filename:
            complain(f"{error.filename}: {error.strerror}")
        elif isinstance(error, ValueError | OSError | MissingExtraError):
            complain(str(error))
        else:
            complain(f"{type(error).__name__}: {error} (CRGYM_TRACEBACK=1 shows where)")
        sys.exit(1)
