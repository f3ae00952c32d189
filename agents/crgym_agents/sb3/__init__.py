"""Support for stable-baselines3 (SB3): what you need to train a model, and to score it.

For training, `SB3VecEnv` steps many envs at once, and `GraphPolicy` is a policy for the graph
observation. For scoring, `crgym_agents.SB3Agent` turns a trained model into an agent.
"""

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
    """Import a public class on first use, so that importing `SB3Agent` does not load torch."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra("rl", name)
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
