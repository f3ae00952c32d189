"""The shipped agents and solvers, by name."""

import inspect
import pkgutil
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from crgym.scenario.errors import suggestion
from crgym_agents.checks import require_extra
from crgym_agents.interface import Solver, SolverAgent


class Entry(NamedTuple):
    target: str  # within this package; imported on first use
    is_solver: bool
    summary: str
    extra: str | None = None

    @property
    def kind(self) -> str:
        return (
            "solver" if self.is_solver else "local" if self.target.startswith("local.") else "agent"
        )


ENTRIES = {
    "random": Entry("baselines.random:RandomAgent", False, "uniform random actions"),
    "greedy": Entry(
        "baselines.greedy:Greedy", True, "the constructive allocation at P_min, each channel count"
    ),
    "moea": Entry("moea.solver:Moea", True, "the paper's dynamic MOEA (Algorithm 5)"),
    "nsga2": Entry("baselines.pymoo_solvers:Nsga2", True, "NSGA-II with a penalty", "pymoo"),
    "nsga2-fixed": Entry(
        "baselines.pymoo_solvers:Nsga2Fixed", True, "NSGA-II at fixed power, on (27)", "pymoo"
    ),
    "spea2-fixed": Entry(
        "baselines.pymoo_solvers:Spea2Fixed", True, "SPEA2 at fixed power, on (27)", "pymoo"
    ),
    "dnsga2": Entry(
        "baselines.pymoo_solvers:Dnsga2", True, "dynamic NSGA-II with a penalty", "pymoo"
    ),
    "eemax": Entry("baselines.single_objective:EeMax", True, "energy efficiency alone"),
    "fairmin": Entry("baselines.single_objective:FairMin", True, "fairness alone"),
    "specmax": Entry("baselines.single_objective:SpecMax", True, "spectrum utilization alone"),
    "anneal": Entry("anneal.solver:Anneal", True, "simulated annealing, the strongest solver"),
    "policy": Entry("learned.policy:shipped_policy", False, "a search led by a learned scorer"),
    "policy-untrained": Entry(
        "learned.policy:UntrainedPolicy", False, "the same with untrained weights"
    ),
    "ppo": Entry("learned.flat:shipped_ppo", False, "stock PPO on the flat action, for `paper`"),
    "graph-ppo": Entry(
        "sb3.graph_model:shipped_graph_ppo", False, "stock PPO with GraphPolicy", "rl"
    ),
    "local-random": Entry("local.random:LocalRandom", False, "each link picks at random"),
    "least-interference": Entry(
        "local.least_interference:LeastInterference", False, "each link seeks the quietest channel"
    ),
    "local-policy": Entry(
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
        solvers = ", ".join(key for key, entry in ENTRIES.items() if entry.is_solver)
        raise ValueError(f"{name} plays one action and finds no front; the solvers are {solvers}")
    return _build(name, {**options, "seed": seed})


def _entry(name: str) -> Entry:
    if name not in ENTRIES:
        raise ValueError(f"there is no agent named {name!r}; {suggestion(name, ENTRIES)}")
    return ENTRIES[name]


def _build(name: str, options: dict[str, Any]) -> Any:
    entry = ENTRIES[name]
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
        hint = suggestion(unknown[0], settable) if settable else "it takes none"
        raise ValueError(f"{name} has no option {unknown[0]!r}; {hint}")
