"""`graph-ppo`: a `GraphPolicy` to and from the plain arrays of crgym's model files."""

from types import SimpleNamespace

import torch

from crgym.envs.single import CRAllocScalarEnv
from crgym_agents.learned.model_file import SHIPPED, ModelFile, checked_arrays, read_model
from crgym_agents.output.files import Arrays
from crgym_agents.sb3.agent import SB3Agent
from crgym_agents.sb3.graph.policy import GraphPolicy


def export_weights(policy: GraphPolicy) -> Arrays:
    """Return the policy's parameters by name, as float32 arrays."""
    return {name: tensor.detach().cpu().numpy() for name, tensor in policy.named_parameters()}


def graph_agent(model: ModelFile, deterministic: bool = True) -> SB3Agent:
    """Return the agent that plays a model of `crgym train graph-ppo`.

    Args:
        model: the model's arrays.
        deterministic: as for `SB3Agent`.

    Raises:
        KeyError: if the model lacks an array.
        ValueError: if an array has the wrong shape or is not finite.
    """
    # No weight depends on the size of the network, so any scenario's spaces will do.
    env = CRAllocScalarEnv("small", preference="random", obs_type="graph")
    with torch.random.fork_rng(devices=[]):  # leave the caller's random numbers as they were
        policy = GraphPolicy(env.observation_space, env.action_space, lambda _: 0.0)
    parameters = dict(policy.named_parameters())
    shapes = {name: tuple(tensor.shape) for name, tensor in parameters.items()}
    for name, array in checked_arrays(model.arrays, shapes).items():
        parameters[name].data = torch.from_numpy(array)
    trained = SimpleNamespace(policy=policy, _last_obs=None, get_vec_normalize_env=lambda: None)
    return SB3Agent(trained, deterministic=deterministic)


def shipped_graph_ppo(deterministic: bool = True) -> SB3Agent:
    """Return the agent `graph-ppo`. `deterministic` is as for `SB3Agent`."""
    return graph_agent(read_model(SHIPPED / "graph-ppo.npz"), deterministic)
