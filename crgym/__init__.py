"""Channel and power allocation in cognitive radio networks, as Gymnasium environments.

Secondary users send data over multi-hop routes, on licensed channels that the primary users leave
idle. In each time slot, an agent gives every link one idle channel and a transmit power. Every link
must reach a threshold of signal-to-interference-plus-noise ratio (SINR). The three objectives are
energy efficiency, fairness and spectrum utilization.

The model is that of Chuang, Chiu and Chuang, "Dynamic Multiobjective Approach for Power and
Spectrum Allocation in Cognitive Radio Networks", IEEE Systems Journal, 2021. The docstrings call it
"the paper".

Importing crgym registers four environment ids:

- `CRAlloc-v0`: one step allocates every link. The reward has one part for each objective.
- `CRAllocScalar-v0`: the same, but the reward is one number, the `utility`.
- `CRAllocSequential-v0`: one step allocates one link.
- `CRAllocLocal-v0`: each link is an agent that decides from its own measurements. Use it through
  `gymnasium.make_vec`, or through `crgym.multiagent` (PettingZoo).

The package has these public names:

- `Scenario`: the settings of a simulation, from a preset or a TOML file.
- `Topology`: the nodes, links and flows of a network.
- `Problem`: one slot. It evaluates allocations without stepping an environment.
- `Allocation`: a channel and a power for each link.
- `Evaluation`: the objectives, reward, SINRs and rates of an allocation.
- `utility`: turns a reward vector into one number, for a given preference.
- `graph_observation`: turns an observation into a graph, for graph neural networks.
- `LinkView` and `LocalRadio`: what one link knows in the multi-agent environment.
- `wrappers`: Gymnasium wrappers for these environments.

Baseline agents, solvers and the benchmark are in the package `crgym_agents`.

Example:
    Simulate one slot with a simple heuristic, which spreads the links over at most 10 channels.

    >>> import gymnasium as gym
    >>> import crgym
    >>> env = gym.make("CRAlloc-v0", scenario="paper")
    >>> observation, info = env.reset(seed=0)
    >>> problem = crgym.Problem.from_observation(observation, env.unwrapped.scenario)
    >>> allocation = problem.construct(channel_count=10)
    >>> observation, reward, terminated, truncated, info = env.step(allocation)
    >>> info["feasible"]
    True
    >>> reward.shape
    (3,)
    >>> crgym.utility(reward, preference=(1, 1, 1)) > 0
    True
"""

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
    disable_env_checker=True,  # Gymnasium's checker warns about any reward that is a vector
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
    """Import `crgym.multiagent` on first use, because it needs the optional PettingZoo."""
    if name != "multiagent":
        raise AttributeError(f"module 'crgym' has no attribute {name!r}")
    return importlib.import_module("crgym.multiagent")
