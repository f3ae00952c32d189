"""Channel and power allocation in cognitive radio networks, as Gymnasium environments."""

import importlib
from types import ModuleType

import gymnasium

from crgym import wrappers
from crgym.envs.graph import graph_observation
from crgym.envs.local.observation import LinkView, LocalRadio
from crgym.model.problem import Allocation, Evaluation, Problem
from crgym.model.reward import utility
from crgym.model.topology import Topology
from crgym.scenario import Scenario, ScenarioError, ScenarioWarning

__version__ = "0.3.0"
__all__ = [
    "Allocation",
    "Evaluation",
    "LinkView",
    "LocalRadio",
    "Problem",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "Topology",
    "graph_observation",
    "utility",
    "wrappers",
]

gymnasium.register(
    "CRAlloc-v0",
    entry_point="crgym.envs.single:CRAllocEnv",
    vector_entry_point="crgym.envs.batched:CRAllocVectorEnv",
    disable_env_checker=True,  # the passive checker warns of every vector reward
)
gymnasium.register(
    "CRAllocScalar-v0",
    entry_point="crgym.envs.single:CRAllocScalarEnv",
    vector_entry_point="crgym.envs.batched:CRAllocScalarVectorEnv",
)
gymnasium.register(
    "CRAllocSequential-v0",
    entry_point="crgym.envs.sequential:CRAllocSequentialEnv",
    vector_entry_point="crgym.envs.sequential:CRAllocSequentialVectorEnv",
)
gymnasium.register(
    "CRAllocLocal-v0",
    entry_point="crgym.envs.local.env:no_single_env",
    vector_entry_point="crgym.envs.local.env:CRAllocLocalVectorEnv",
)


def __getattr__(name: str) -> ModuleType:
    """`crgym.multiagent` needs an extra, so it is imported on first use."""
    if name != "multiagent":
        raise AttributeError(f"module 'crgym' has no attribute {name!r}")
    return importlib.import_module("crgym.multiagent")
