"""A check for the arguments that the sequential and the multi-agent env share."""

import numpy as np

_MAX_COUNT = 64


def check_small_count(name: str, value: object) -> None:
    """Check an argument that counts something, such as `power_levels` or `passes`.

    Args:
        name: the argument's name, for the error message.
        value: what the user passed.

    Raises:
        ValueError: if the value is not an integer from 1 to 64.
    """
    if not isinstance(value, int | np.integer) or not 1 <= value <= _MAX_COUNT:
        raise ValueError(f"{name} must be a whole number from 1 to {_MAX_COUNT}, not {value!r}")
