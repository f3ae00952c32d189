"""Agents and solvers for crgym's environments, and the benchmark that compares them."""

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
