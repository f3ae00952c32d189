"""A job, and what can come of it."""

import traceback
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from crgym.model.misuse import MisuseWarning
from crgym_agents.output.files import Arrays

LEFT_BEHIND = "left_behind"
"""The key of a result that names any state which the job changed in its process."""
WARNINGS = "warnings"


class Job(NamedTuple):
    name: str
    seed: int
    run: Callable[[int], Arrays]  # takes the seed; the same for all jobs of one name
    fingerprint: str = ""  # of the user's code or weights behind it


class Failure(NamedTuple):
    message: str
    traceback: str = ""


def attempt(run: Callable[[int], Arrays], seed: int) -> Arrays | Failure:
    noted: dict[str, None] = {}
    show = warnings.showwarning

    def note(message: Any, category: Any, *place: Any) -> None:
        if issubclass(category, MisuseWarning):
            noted[str(message)] = None
        else:
            show(message, category, *place)

    try:
        with threadpool_limits(1), warnings.catch_warnings(action="always", category=MisuseWarning):
            warnings.showwarning = note  # type: ignore[assignment]
            result = run(seed)
    except (Exception, SystemExit) as error:
        return failure_of(error, seed)
    return {**result, WARNINGS: np.array("\n".join(noted))}


def failure_of(error: BaseException, seed: int) -> Failure:
    text = "".join(traceback.format_exception(error))
    return Failure(f"{type(error).__name__}: {error} (seed {seed})", text)
