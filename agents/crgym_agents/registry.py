"""The shipped agents and solvers, by name."""

import inspect
import pkgutil
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from crgym.scenario.errors import did_you_mean
from crgym_agents.checks import require_extra
from crgym_agents.interface import Solver, SolverAgent


class Registration(NamedTuple):
    target: str  # within this package; imported on first use
    is_solver: bool
    summary: str
    extra: str | None = None

    @property
    def kind(self) -> str:
        return (
            "solver" if self.is_solver else "local" if self.target.startswith("local.") else "agent"
        )


REGISTRY = {
    "random": Registration("baselines.random:RandomAgent", False, "uniform random actions"),
    "greedy": Registration(
        "baselines.greedy:Greedy", True, "the constructive allocation at P_min, each channel count"
    ),
    "moea": Registration("moea.solver:Moea", True, "the paper's dynamic MOEA (Algorithm 5)"),
    "nsga2": Registration("baselines.pymoo_solvers:Nsga2", True, "NSGA-II with a penalty", "pymoo"),
    "nsga2-fixed": Registration(
        "baselines.pymoo_solvers:Nsga2Fixed", True, "NSGA-II at fixed power, on (27)", "pymoo"
    ),
    "spea2-fixed": Registration(
        "baselines.pymoo_solvers:Spea2Fixed", True, "SPEA2 at fixed power, on (27)", "pymoo"
    ),
    "dnsga2": Registration(
        "baselines.pymoo_solvers:Dnsga2", True, "dynamic NSGA-II with a penalty", "pymoo"
    ),
    "eemax": Registration("baselines.single_objective:EeMax", True, "energy efficiency alone"),
    "fairmin": Registration("baselines.single_objective:FairMin", True, "fairness alone"),
    "specmax": Registration(
        "baselines.single_objective:SpecMax", True, "spectrum utilization alone"
    ),
    "anneal": Registration(
        "anneal.solver:Anneal", True, "simulated annealing, the strongest solver"
    ),
    "policy": Registration(
        "learned.policy:shipped_policy", False, "a search led by a learned scorer"
    ),
    "policy-untrained": Registration(
        "learned.policy:UntrainedPolicy", False, "the same with untrained weights"
    ),
    "ppo": Registration(
        "learned.flat:shipped_ppo", False, "stock PPO on the flat action, for `paper`"
    ),
    "graph-ppo": Registration(
        "sb3.graph_model:shipped_graph_ppo", False, "stock PPO with GraphPolicy", "rl"
    ),
    "local-random": Registration("local.random:LocalRandom", False, "each link picks at random"),
    "least-interference": Registration(
        "local.least_interference:LeastInterference", False, "each link seeks the quietest channel"
    ),
    "local-policy": Registration(
        "local.policy:shipped_local_policy", False, "each link follows one learned policy"
    ),
}

PLAYERS = {
    "ppo": "learned.flat:FlatPolicy",
    "graph-ppo": "sb3.graph_model:graph_agent",
    "policy": "learned.policy:LinkPolicy",
    "local-policy": "local.policy:LocalPolicy",
}
"""What plays a trained model of each kind."""


def make_agent(name: str, **options: Any) -> Any:
    """A shipped `Agent` or `LocalAgent`. `crgym list` has the names, and the docs the options."""
    if _entry(name).is_solver:
        make_solver(name, **options)  # refuse bad options now, not in the first episode
        return SolverAgent(partial(make_solver, name, **options))
    return _build(name, options)


def make_solver(name: str, seed: int = 0, **options: Any) -> Solver:
    """A shipped solver. The same seed and problems give the same fronts."""
    if not _entry(name).is_solver:
        solvers = ", ".join(key for key, entry in REGISTRY.items() if entry.is_solver)
        raise ValueError(f"{name} plays one action and finds no front; the solvers are {solvers}")
    return _build(name, {**options, "seed": seed})


def _entry(name: str) -> Registration:
    if name not in REGISTRY:
        raise ValueError(f"there is no agent named {name!r}; {did_you_mean(name, REGISTRY)}")
    return REGISTRY[name]


def _build(name: str, options: dict[str, Any]) -> Any:
    entry = REGISTRY[name]
    if entry.extra:
        require_extra(entry.extra, name)
    build = pkgutil.resolve_name(f"crgym_agents.{entry.target}")
    check_options(name, build, options)
    return build(**options)


def check_options(name: str, build: Callable[..., Any], options: dict[str, Any]) -> None:
    known = inspect.signature(build).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in known.values())
    if not takes_any and (unknown := [option for option in options if option not in known]):
        settable = [option for option in known if option != "seed"]
        hint = did_you_mean(unknown[0], settable) if settable else "it takes none"
        raise ValueError(f"{name} has no option {unknown[0]!r}; {hint}")
