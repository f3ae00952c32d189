"""Optional dependencies."""

from importlib.util import find_spec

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
