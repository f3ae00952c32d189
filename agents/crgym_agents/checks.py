"""Checks that come before any work: of options, and of optional dependencies."""

from importlib.util import find_spec
from numbers import Integral, Real

_MODULES = {
    "rl": ("torch", "stable_baselines3", "sb3_contrib"),
    "pymoo": ("pymoo",),
    "cluster": ("distributed",),
}


class MissingExtraError(ImportError):
    pass


def require_extra(extra: str, purpose: str) -> None:
    if any(find_spec(module) is None for module in _MODULES[extra]):
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra; "
            f"in a checkout of crgym, run: pip install '.[{extra}]'"
        )


def check_count(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")


def check_number(name: str, value: object, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
