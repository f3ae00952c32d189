"""Agents and solvers for crgym's environments, and the benchmark that compares them."""

from crgym_agents.front import Front
from crgym_agents.interface import Agent, LocalAgent, Solver, SolverAgent
from crgym_agents.registry import make_agent, make_solver
from crgym_agents.sb3.agent import SB3Agent

__all__ = [
    "Agent",
    "Front",
    "LocalAgent",
    "SB3Agent",
    "Solver",
    "SolverAgent",
    "make_agent",
    "make_solver",
]
