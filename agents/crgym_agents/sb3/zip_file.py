"""Reads a stable-baselines3 .zip without running the code that it may hold.

`PPO.load` unpickles the file's contents, and a pickle can call any function. To run a model, we
need only its spaces, its policy class with its arguments, its weights and its last observation.
This reader restores those with an allowlist of classes, and refuses anything else.

The zip's entry "data" is JSON with the algorithm's attributes, and "policy.pth" has the weights.
"""

import base64
import importlib
import inspect
import io
import json
import pickle
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import gymnasium
import numpy as np
import torch

from crgym_agents.sb3.agent import SB3Agent
from crgym_agents.sb3.private_api import stand_in_model

# A class is allowed if it is in one of these packages, and derives from one of the bases below.
_ALLOWED_PACKAGES = (
    "gymnasium.spaces.",
    "stable_baselines3.",
    "sb3_contrib.",
    "torch.",
    "numpy.random.",
    "crgym_agents.sb3.graph.",
)
_ALLOWED_BASES = (
    gymnasium.Space,
    torch.nn.Module,
    torch.optim.Optimizer,
    np.random.BitGenerator,
    np.random.SeedSequence,
)
# The functions and classes that rebuild plain data, by module. Many are private to numpy, and
# numpy 2 moved some of them from `numpy.core` to `numpy._core`.
_ALLOWED_CONSTRUCTORS = {
    "collections": ("OrderedDict",),
    "numpy": ("dtype", "ndarray"),
    "numpy.core.multiarray": ("_reconstruct", "scalar"),
    "numpy._core.multiarray": ("_reconstruct", "scalar"),
    "numpy.core.numeric": ("_frombuffer",),
    "numpy._core.numeric": ("_frombuffer",),
    "numpy.random._pickle": ("__bit_generator_ctor", "__generator_ctor"),
    "numpy.random.bit_generator": ("__pyx_unpickle_SeedSequence",),
}


class _AllowlistUnpickler(pickle.Unpickler):
    """An unpickler that builds only plain data and the allowed classes."""

    def find_class(self, module: str, name: str) -> Any:
        """Return the class or function that a pickle names, or raise UnpicklingError."""
        if name in _ALLOWED_CONSTRUCTORS.get(module, ()):
            return super().find_class(module, name)
        # A dotted name could reach any object, and importing a `__main__` module runs a program.
        if module.startswith(_ALLOWED_PACKAGES) and name.isidentifier() and "__" not in module:
            found = getattr(importlib.import_module(module), name, None)
            if isinstance(found, type) and issubclass(found, _ALLOWED_BASES):
                return found
        raise pickle.UnpicklingError(f"it holds {module}.{name}")


def _restore(value: Any) -> Any:
    """Decode one attribute of the zip's JSON.

    Stable-baselines3 writes what JSON cannot hold as a base64 pickle under the undocumented key
    ":serialized:".

    Returns:
        The unpickled object, or `value` itself if it is plain JSON.
    """
    if isinstance(value, dict) and ":serialized:" in value:
        return _AllowlistUnpickler(io.BytesIO(base64.b64decode(value[":serialized:"]))).load()
    return value


def load_sb3_agent(path: Path, content: bytes, deterministic: bool = True) -> SB3Agent:
    """Build the agent that runs a saved model.

    Args:
        path: where the zip came from, for messages.
        content: the zip's bytes.
        deterministic: whether to take the most likely action, or to sample.

    Returns:
        An agent with the zip's policy, and without wrappers or normalisation.

    Raises:
        ValueError: if the zip is damaged, holds a class that is not allowed, or has a model that
            `SB3Agent` refuses.
    """
    return SB3Agent(_read_model(path, content), deterministic=deterministic)


@lru_cache(maxsize=2)  # each episode loads the agent again, and a zip can have many megabytes
def _read_model(path: Path, content: bytes) -> SimpleNamespace:
    """Return a stand-in for the saved algorithm. Any failure becomes a ValueError."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            data = json.loads(archive.read("data"))
            weights = torch.load(io.BytesIO(archive.read("policy.pth")), "cpu", weights_only=True)
        model = stand_in_model(
            _build_policy(data),
            read_saved=lambda name: _restore(data.get(name)),
            has_replay_buffer="buffer_size" in data,
        )
        model.policy.load_state_dict(weights)
    except (zipfile.BadZipFile, zlib.error, KeyError):
        raise ValueError(
            f"{path} is not a stable-baselines3 model, or is damaged or still being written; "
            "give what model.save() wrote"
        ) from None
    except pickle.UnpicklingError as error:
        raise ValueError(
            f"{path} has more than stock parts ({str(error).splitlines()[0]}), and crgym runs no "
            "code from a file; if you trust it, load it yourself and pass it to SB3Agent, as "
            "docs/how-to/score-a-model.md shows"
        ) from None
    except Exception as error:
        raise ValueError(
            f"{path} cannot be rebuilt ({type(error).__name__}: {str(error)[:200]}); load it "
            "yourself and pass it to SB3Agent, as docs/how-to/score-a-model.md shows"
        ) from None
    return model


def _build_policy(data: dict[str, Any]) -> Any:
    """Return a new policy of the saved class and arguments, without the saved weights."""
    policy_class = _restore(data["policy_class"])
    options = _restore(data["policy_kwargs"])
    if data.get("use_sde"):
        options["use_sde"] = True
    if "lr_schedule" in inspect.signature(policy_class).parameters:  # ARS has no optimiser
        options["lr_schedule"] = lambda _: 0.0
    observation_space = _restore(data["observation_space"])
    action_space = _restore(data["action_space"])
    # New layers draw random weights. Leave the caller's random numbers as they were.
    with torch.random.fork_rng(devices=[]):
        return policy_class(observation_space, action_space, **options)
