"""A job is the unit of work of an experiment: one agent, in one condition, on one seed."""

import traceback
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

from crgym.model.misuse import MisuseWarning
from crgym_agents.output.files import Arrays
from crgym_agents.runs.inputs import Inputs


class Job(NamedTuple):
    """One agent, in one condition, on one seed.

    Attributes:
        name: The agent's key and the condition's name. Jobs of one name differ only in the seed.
        seed: The seed.
        run: A function that takes the seed, runs the agent, and returns named arrays.
        is_user_code: Whether the job runs a user's code, and therefore needs a fresh process.
        fingerprint: The agent's fingerprint. See fingerprint.py.
        inputs: The inputs that are known before the job runs. See inputs.py.
    """

    name: str
    seed: int
    run: Callable[[int], Arrays]
    is_user_code: bool = False
    fingerprint: str = ""
    inputs: Inputs | None = None


class Failure(NamedTuple):
    """The reason why a job gave no results.

    Attributes:
        message: What happened, for the user.
        traceback: Python's traceback, if the job raised an exception.
    """

    message: str
    traceback: str = ""


JobResult: TypeAlias = Arrays | Failure


def run_safely(run: Callable[[int], Arrays], seed: int) -> JobResult:
    """Run a job with numerical libraries limited to one thread, and catch its errors.

    Args:
        run: The job's function.
        seed: The seed to pass to it.

    Returns:
        A `Failure` if `run` raises an exception or calls `sys.exit`. Otherwise its arrays, and
        under "warnings" the text of each distinct `MisuseWarning`, one on each line.
    """
    misuse_messages: dict[str, None] = {}  # used as an ordered set
    show_as_usual = warnings.showwarning

    def collect_or_show(message: Any, category: Any, *location: Any) -> None:
        if issubclass(category, MisuseWarning):
            misuse_messages[str(message)] = None
        else:
            show_as_usual(message, category, *location)

    try:
        with threadpool_limits(1), warnings.catch_warnings(action="always", category=MisuseWarning):
            warnings.showwarning = collect_or_show  # type: ignore[assignment]
            result = run(seed)
    except (Exception, SystemExit) as error:
        return Failure(f"{type(error).__name__}: {error} (seed {seed})", traceback.format_exc())
    return {**result, "warnings": np.array("\n".join(misuse_messages))}
