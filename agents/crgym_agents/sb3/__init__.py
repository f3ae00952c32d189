"""Stable-baselines3: a native `VecEnv`, and the adapters that play its models."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crgym_agents.sb3.vec_env import SB3VecEnv

__all__ = ["SB3VecEnv"]


def __getattr__(name: str) -> Any:
    """`SB3Agent` lives here too, and importing that must not load torch."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from crgym_agents.sb3 import vec_env

    return getattr(vec_env, name)
