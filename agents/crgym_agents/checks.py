"""Checks of options and of optional dependencies, which are made before any work begins."""

from importlib.util import find_spec
from numbers import Integral, Real

_MODULES_BY_EXTRA = {
    "rl": ("torch", "stable_baselines3", "sb3_contrib"),
    "pymoo": ("pymoo",),
    "cluster": ("distributed",),
}


class MissingExtraError(ImportError):
    """An optional dependency of crgym is needed, and is not installed."""


def require_extra(extra: str, purpose: str) -> None:
    """Check that an extra of crgym is installed, without importing it.

    Args:
        extra: "rl", "pymoo" or "cluster".
        purpose: what needs the extra. The error message begins with this.

    Raises:
        MissingExtraError: if one of its packages is missing. The message says how to install it.
    """
    if any(find_spec(module) is None for module in _MODULES_BY_EXTRA[extra]):
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra; "
            f"in a checkout of crgym, run: pip install '.[{extra}]'"
        )


def check_count(name: str, value: object, low: int, high: int) -> None:
    """Check that an option is a whole number in a range.

    Args:
        name: the option's name, for the error message.
        value: the value to check. A bool or a float is refused.
        low: the lowest allowed value.
        high: the highest allowed value.

    Raises:
        ValueError: if the value has the wrong type or is out of range.
    """
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")


def check_number(name: str, value: object, low: float, high: float) -> None:
    """Check that an option is a real number in a range.

    Args:
        name: the option's name, for the error message.
        value: the value to check. A bool or NaN is refused.
        low: the lowest allowed value.
        high: the highest allowed value.

    Raises:
        ValueError: if the value has the wrong type or is out of range.
    """
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
