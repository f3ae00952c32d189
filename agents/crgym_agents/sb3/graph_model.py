"""The agent `graph-ppo`: converts a `GraphPolicy` to and from the arrays of a model file."""

import torch

from crgym.envs.single import CRAllocScalarEnv
from crgym_agents.learned.model_file import SHIPPED, ModelFile, checked_arrays, read_model
from crgym_agents.output.files import Arrays
from crgym_agents.sb3.agent import SB3Agent
from crgym_agents.sb3.graph.policy import GraphPolicy
from crgym_agents.sb3.private_api import stand_in_model


def export_weights(policy: GraphPolicy) -> Arrays:
    """Convert a policy to the arrays of a model file.

    Args:
        policy: the policy to export.

    Returns:
        Its parameters as float32 arrays, under their torch names.
    """
    return {name: tensor.detach().cpu().numpy() for name, tensor in policy.named_parameters()}


def graph_agent(model: ModelFile, deterministic: bool = True) -> SB3Agent:
    """Build the agent that runs a model of `crgym train graph-ppo`.

    Args:
        model: the model's arrays.
        deterministic: whether to take the most likely action, or to sample.

    Returns:
        An agent for networks of any size.

    Raises:
        KeyError: if the model lacks an array.
        ValueError: if an array has the wrong shape or is not finite.
    """
    # No weight depends on the size of the network, so any scenario's spaces will do.
    env = CRAllocScalarEnv("small", preference="random", obs_type="graph")
    with torch.random.fork_rng(devices=[]):  # leave the caller's random numbers as they were
        policy = GraphPolicy(env.observation_space, env.action_space, lr_schedule=lambda _: 0.0)
    parameters = dict(policy.named_parameters())
    shapes = {name: tuple(tensor.shape) for name, tensor in parameters.items()}
    for name, array in checked_arrays(model.arrays, shapes).items():
        parameters[name].data = torch.from_numpy(array)
    return SB3Agent(stand_in_model(policy), deterministic=deterministic)


def shipped_graph_ppo(deterministic: bool = True) -> SB3Agent:
    """Build the agent `graph-ppo` from the weights that ship with crgym.

    Args:
        deterministic: whether to take the most likely action, or to sample.

    Returns:
        An agent for networks of any size.
    """
    return graph_agent(read_model(SHIPPED / "graph-ppo.npz"), deterministic)
