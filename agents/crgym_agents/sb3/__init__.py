"""Stable-baselines3: a native `VecEnv`, a graph policy, and the adapters that play its models."""

import importlib
from typing import TYPE_CHECKING, Any

from crgym_agents.checks import require_extra

if TYPE_CHECKING:
    from crgym_agents.sb3.graph.encoder import LinkEncoder
    from crgym_agents.sb3.graph.policy import GraphPolicy
    from crgym_agents.sb3.vec_env import SB3VecEnv

__all__ = ["GraphPolicy", "LinkEncoder", "SB3VecEnv"]

_MODULES = {"GraphPolicy": "graph.policy", "LinkEncoder": "graph.encoder", "SB3VecEnv": "vec_env"}


def __getattr__(name: str) -> Any:
    """`SB3Agent` lives here too, and importing that must not load torch."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra("rl", name)
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
