"""Agents and solvers for crgym's environments, and the benchmark that compares them.

- An `Agent` returns one action for the whole network in each slot.
- A `Solver` returns a slot's Pareto `Front`. `SolverAgent` lets it act as an agent.
- A `LocalAgent` decides for one link of the multi-agent env.

`make_agent` and `make_solver` build the shipped ones, and `SB3Agent` runs a stable-baselines3
model. `crgym_agents.benchmark` compares agents.
"""

from crgym_agents.front import Front
from crgym_agents.interface import Agent, LocalAgent, Solver, SolverAgent
from crgym_agents.packing.fewest import ChannelBounds, fewest_channels
from crgym_agents.registry import make_agent, make_solver
from crgym_agents.sb3.agent import SB3Agent

__all__ = [
    "Agent",
    "ChannelBounds",
    "Front",
    "LocalAgent",
    "SB3Agent",
    "Solver",
    "SolverAgent",
    "fewest_channels",
    "make_agent",
    "make_solver",
]
