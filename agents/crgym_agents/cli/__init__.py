"""The `crgym` command.

This package holds only the options and the printing. Each command is a function whose docstring
is its `--help` text, and whose parameters are its arguments and options. The help keeps
the line breaks of a docstring, so its lines must fit a terminal of 80 columns.
"""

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
from crgym_agents.cli.printing import allow_any_output_encoding, plain_warnings, print_error
from crgym_agents.output.progress import announce_compiling

_REPEATABLE_OPTIONS = ("--agents", "--set", "--preferences", "--vary")

_HELP = """Benchmark channel and power allocation in cognitive radio networks.

The links of a multihop wireless network borrow licensed channels while
their owners, the primary users, leave them idle. In each slot (time step),
an agent chooses a channel and a transmit power for every link. It aims for
energy efficiency, fairness and spectrum utilization, while keeping
interference low enough for every link to work.

Run `crgym COMMAND --help` to read about a command.

Examples:
    crgym list
    crgym benchmark --scenario small --agents greedy,moea
"""

app = typer.Typer(
    help=_HELP,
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
def _handle_global_options(
    version: Annotated[bool, typer.Option("--version", help="Print the version of crgym.")] = False,
) -> None:
    """Handle the options that come before the name of a command."""
    if version:
        print(crgym.__version__)


def _warn_of_repeated_options(arguments: list[str]) -> None:
    """Warn of an option that is given more than once, as typer silently keeps only the last."""
    counts = Counter(word.partition("=")[0] for word in arguments if word.startswith("--"))
    for option, count in counts.items():
        if count > 1 and option not in _REPEATABLE_OPTIONS:
            warn_misuse(f"{option} is given {count} times, and only the last one counts")


def _describe_error(error: Exception) -> str:
    """Return the message to print for an error. An unexpected one is named by its class."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ValueError | OSError | MissingExtraError):
        return str(error)
    return f"{type(error).__name__}: {error} (set CRGYM_TRACEBACK=1 for a traceback)"


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status.

    An error is printed as a message without a traceback, and gives the status 1. If the
    environment variable CRGYM_TRACEBACK is set, the error is raised instead.

    Args:
        arguments: The words after `crgym`. None takes them from `sys.argv`.
    """
    allow_any_output_encoding()
    try:
        with on_compiling(announce_compiling), plain_warnings():
            _warn_of_repeated_options(sys.argv[1:] if arguments is None else arguments)
            app(arguments, prog_name="crgym")
    except Exception as error:
        if os.environ.get("CRGYM_TRACEBACK"):
            raise
        print_error(_describe_error(error))
        sys.exit(1)
