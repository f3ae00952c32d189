"""A job is one agent on one seed. It gives arrays of results, or a failure."""

import traceback
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from crgym.model.misuse import MisuseWarning
from crgym_agents.output.files import Arrays


class Job(NamedTuple):
    """One agent on one seed. All jobs of one `name` differ in their seed alone."""

    name: str
    seed: int
    run: Callable[[int], Arrays]  # takes the seed
    is_user_code: bool = False  # whether it runs a user's code, and so needs a fresh process
    fingerprint: str = ""
    inputs: dict[str, str] | None = None  # those known before it runs; see inputs.py


class Failure(NamedTuple):
    """Why a job gave no results."""

    message: str
    traceback: str = ""


def attempt(run: Callable[[int], Arrays], seed: int) -> Arrays | Failure:
    """Call `run(seed)` on one thread, and add any warnings of misuse to it under "warnings"."""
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
        return Failure(f"{type(error).__name__}: {error} (seed {seed})", traceback.format_exc())
    return {**result, "warnings": np.array("\n".join(noted))}
