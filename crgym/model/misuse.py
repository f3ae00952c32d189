"""Warnings about calls that succeed, but probably do not do what the caller meant."""

import warnings


class MisuseWarning(UserWarning):
    """An input is valid but probably a mistake, such as an action given in milliwatts.

    The benchmark collects these warnings from its workers, and reports them with the agent's name.
    """


def warn_misuse(message: str) -> None:
    """Issue a `MisuseWarning`.

    Args:
        message: What seems wrong, and how to correct it.
    """
    # The warning is attributed to the line in crgym that calls this function. By default, Python
    # shows a warning once per line, so it does not repeat in every step.
    warnings.warn(message, MisuseWarning, stacklevel=2)
