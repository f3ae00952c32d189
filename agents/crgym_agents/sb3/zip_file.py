"""Reads a stable-baselines3 .zip without running the code that it may hold.

`PPO.load` unpickles whatever the file says. Playing needs only the spaces, a stock policy class and
the weights, so this reader rebuilds those and refuses anything else.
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

_PACKAGES = (
    "gymnasium.spaces.",
    "stable_baselines3.",
    "sb3_contrib.",
    "torch.",
    "numpy.random.",
    "crgym_agents.sb3.graph.",
)
_BASES = (
    gymnasium.Space,
    torch.nn.Module,
    torch.optim.Optimizer,
    np.random.BitGenerator,
    np.random.SeedSequence,
)
_DATA_BUILDERS = {
    "collections": ("OrderedDict",),
    "numpy": ("dtype", "ndarray"),
    "numpy.core.multiarray": ("_reconstruct", "scalar"),
    "numpy._core.multiarray": ("_reconstruct", "scalar"),
    "numpy.core.numeric": ("_frombuffer",),
    "numpy._core.numeric": ("_frombuffer",),
    "numpy.random._pickle": ("__bit_generator_ctor", "__generator_ctor"),
    "numpy.random.bit_generator": ("__pyx_unpickle_SeedSequence",),
}


class _StockOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name in _DATA_BUILDERS.get(module, ()):
            return super().find_class(module, name)
        if module.startswith(_PACKAGES) and name.isidentifier() and "__" not in module:
            found = getattr(importlib.import_module(module), name, None)
            if isinstance(found, type) and issubclass(found, _BASES):
                return found
        raise pickle.UnpicklingError(f"it holds {module}.{name}")


def _restore(value: Any) -> Any:
    if isinstance(value, dict) and ":serialized:" in value:
        return _StockOnly(io.BytesIO(base64.b64decode(value[":serialized:"]))).load()
    return value


def load_sb3_agent(path: Path, content: bytes, deterministic: bool = True) -> SB3Agent:
    """Return the agent that plays a saved model.

    Args:
        path: where the zip came from, for messages.
        content: the zip's bytes.
        deterministic: as for `SB3Agent`.

    Raises:
        ValueError: if the zip is damaged, or holds more than stock parts.
    """
    return SB3Agent(_read_model(path, content), deterministic=deterministic)


@lru_cache(maxsize=2)  # each episode asks anew, and a graph model's file has many megabytes
def _read_model(path: Path, content: bytes) -> SimpleNamespace:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            data = json.loads(archive.read("data"))
            weights = torch.load(io.BytesIO(archive.read("policy.pth")), "cpu", weights_only=True)
        model = SimpleNamespace(
            policy=_policy(data),
            get_vec_normalize_env=type(None),
            _last_obs=_restore(data.get("_last_obs")),
            _last_original_obs=_restore(data.get("_last_original_obs")),
            **{key: data[key] for key in ("buffer_size",) if key in data},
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
            "docs/training.md shows"
        ) from None
    except Exception as error:
        raise ValueError(
            f"{path} cannot be rebuilt ({type(error).__name__}: {str(error)[:200]}); load it "
            "yourself and pass it to SB3Agent, as docs/training.md shows"
        ) from None
    return model


def _policy(data: dict[str, Any]) -> Any:
    kind, options = _restore(data["policy_class"]), _restore(data["policy_kwargs"])
    if data.get("use_sde"):
        options["use_sde"] = True
    if "lr_schedule" in inspect.signature(kind).parameters:  # ARS has no optimiser
        options["lr_schedule"] = lambda _: 0.0
    with torch.random.fork_rng(devices=[]):  # new layers draw their initial weights
        return kind(_restore(data["observation_space"]), _restore(data["action_space"]), **options)
