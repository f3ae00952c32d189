"""Warnings for calls that run, but hardly do what was meant."""

import warnings


class MisuseWarning(UserWarning):
    """The benchmark collects these from its workers, under the agent's name."""


def warn_misuse(message: str) -> None:
    warnings.warn(message, MisuseWarning, stacklevel=2)  # from one line, so Python shows it once
