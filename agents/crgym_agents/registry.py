"""The names of the shipped agents and solvers, and the functions that build them by name."""

import inspect
import pkgutil
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from crgym.scenario.errors import did_you_mean
from crgym_agents.checks import require_extra
from crgym_agents.interface import Solver, SolverAgent


class Registration(NamedTuple):
    """Describes one shipped agent or solver.

    Attributes:
        target: the class or function that builds it, as `module:attribute` within this package. The
            module is imported only when the agent is first built.
        is_solver: whether it returns a front, and not an action.
        summary: the line that `crgym list` shows.
        extra: the optional dependency of crgym that it needs, if any.
    """

    target: str
    is_solver: bool
    summary: str
    extra: str | None = None

    @property
    def kind(self) -> str:
        """Which protocol it follows: "solver", "local" or "agent"."""
        if self.is_solver:
            return "solver"
        if self.target.startswith("local."):
            return "local"
        return "agent"


REGISTRY = {
    "random": Registration(
        "baselines.random:RandomAgent", is_solver=False, summary="random channels and powers"
    ),
    "greedy": Registration(
        "baselines.greedy:Greedy",
        is_solver=True,
        summary="greedy channel choice at the minimum power",
    ),
    "moea": Registration(
        "moea.solver:Moea",
        is_solver=True,
        summary="the paper's evolutionary algorithm",
    ),
    "nsga2": Registration(
        "baselines.pymoo_solvers:Nsga2",
        is_solver=True,
        summary="the genetic algorithm NSGA-II",
        extra="pymoo",
    ),
    "nsga2-fixed": Registration(
        "baselines.pymoo_solvers:Nsga2Fixed",
        is_solver=True,
        summary="NSGA-II on channels only, at a fixed power",
        extra="pymoo",
    ),
    "spea2-fixed": Registration(
        "baselines.pymoo_solvers:Spea2Fixed",
        is_solver=True,
        summary="SPEA2 on channels only, at a fixed power",
        extra="pymoo",
    ),
    "dnsga2": Registration(
        "baselines.pymoo_solvers:Dnsga2",
        is_solver=True,
        summary="NSGA-II that keeps its population",
        extra="pymoo",
    ),
    "eemax": Registration(
        "baselines.single_objective:EeMax",
        is_solver=True,
        summary="optimises energy efficiency only",
    ),
    "fairmin": Registration(
        "baselines.single_objective:FairMin", is_solver=True, summary="optimises fairness only"
    ),
    "specmax": Registration(
        "baselines.single_objective:SpecMax",
        is_solver=True,
        summary="optimises spectrum utilization only",
    ),
    "anneal": Registration(
        "anneal.solver:Anneal", is_solver=True, summary="simulated annealing, the strongest solver"
    ),
    "policy": Registration(
        "learned.policy:shipped_policy",
        is_solver=False,
        summary="a search guided by a trained policy network",
    ),
    "policy-untrained": Registration(
        "learned.policy:UntrainedPolicy",
        is_solver=False,
        summary="the same search with an untrained network",
    ),
    "ppo": Registration(
        "learned.flat:shipped_ppo",
        is_solver=False,
        summary="a plain PPO policy, for `paper` only",
    ),
    "graph-ppo": Registration(
        "sb3.graph_model:shipped_graph_ppo",
        is_solver=False,
        summary="a graph neural network trained with PPO",
        extra="rl",
    ),
    "local-random": Registration(
        "local.random:LocalRandom", is_solver=False, summary="each link chooses at random"
    ),
    "least-interference": Registration(
        "local.least_interference:LeastInterference",
        is_solver=False,
        summary="each link seeks the least interference",
    ),
    "local-policy": Registration(
        "local.policy:shipped_local_policy",
        is_solver=False,
        summary="each link runs the same trained policy",
    ),
}
"""The shipped agents and solvers, by name."""

MODEL_AGENTS = {
    "ppo": "learned.flat:FlatPolicy",
    "graph-ppo": "sb3.graph_model:graph_agent",
    "policy": "learned.policy:LinkPolicy",
    "local-policy": "local.policy:LocalPolicy",
}
"""For each kind of trained model, the class or function that builds an agent from it."""


def make_agent(name: str, **options: Any) -> Any:
    """Build a shipped agent by name.

    Args:
        name: one of the names that `crgym list` shows, such as "greedy", "moea" or "local-policy".
        **options: the agent's options. docs/agents/overview.md lists them, and so does the
            docstring of the agent's class.

    Returns:
        An `Agent`, or a `LocalAgent` for a name of the kind "local". A solver is wrapped in a
        `SolverAgent`. Call its `reset` before each episode.

    Raises:
        ValueError: if the name or an option is unknown, or an option is out of range.
        ImportError: if the agent needs an extra of crgym that is not installed.

    Example:
        >>> import gymnasium as gym
        >>> from crgym import Scenario
        >>> from crgym_agents import make_agent
        >>> scenario = Scenario.load("small")
        >>> env = gym.make("CRAlloc-v0", scenario=scenario)
        >>> observation, _ = env.reset(seed=0)
        >>> agent = make_agent("moea", generations=20)
        >>> agent.reset(scenario, preference=(1, 1, 1), seed=0)
        >>> _, reward, _, _, _ = env.step(agent.act(observation))
        >>> bool((reward > 0).all())
        True
    """
    if _look_up(name).is_solver:
        make_solver(name, **options)  # refuses bad options now, and not in the first episode
        return SolverAgent(partial(make_solver, name, **options))
    return _build(name, options)


def make_solver(name: str, seed: int = 0, **options: Any) -> Solver:
    """Build a shipped solver by name.

    Args:
        name: one of the solvers that `crgym list` shows, such as "greedy", "moea" or "anneal".
        seed: the seed of its random draws. The same seed and the same sequence of problems give
            the same fronts.
        **options: the solver's options. docs/agents/overview.md lists them, and so does the
            docstring of the solver's class.

    Returns:
        A new `Solver`, which remembers no earlier slot.

    Raises:
        ValueError: if the name is not a solver's, or an option is unknown or out of range.
        ImportError: if the solver needs an extra of crgym that is not installed.

    Example:
        >>> import gymnasium as gym
        >>> from crgym_agents import make_solver
        >>> env = gym.make("crgym:CRAlloc-v0", scenario="small")
        >>> _ = env.reset(seed=0)
        >>> solver = make_solver("moea", seed=0, generations=20)
        >>> front = solver.solve(env.unwrapped.problem)
        >>> front.hypervolume() > 0
        True
    """
    if not _look_up(name).is_solver:
        solvers = ", ".join(key for key, entry in REGISTRY.items() if entry.is_solver)
        raise ValueError(
            f"{name} is an agent, which returns one action and finds no front; "
            f"the solvers are {solvers}"
        )
    return _build(name, {**options, "seed": seed})


def check_options(name: str, build: Callable[..., Any], options: dict[str, Any]) -> None:
    """Check that a class or function takes each of the options as a keyword.

    Args:
        name: what to call the agent in the error message.
        build: the class or function. If it takes `**kwargs`, every option passes.
        options: the options, of which only the names are checked.

    Raises:
        ValueError: for the first unknown option. The message suggests a known one.
    """
    parameters = inspect.signature(build).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return
    settable = [parameter for parameter in parameters if parameter != "seed"]
    for option in options:
        if option not in parameters:
            hint = did_you_mean(option, settable) if settable else "it takes none"
            raise ValueError(f"{name} has no option {option!r}; {hint}")


def _look_up(name: str) -> Registration:
    """Return the registration of `name`, or raise an error that suggests a similar name."""
    if name not in REGISTRY:
        raise ValueError(f"there is no agent named {name!r}; {did_you_mean(name, REGISTRY)}")
    return REGISTRY[name]


def _build(name: str, options: dict[str, Any]) -> Any:
    """Import the class or function of a shipped agent, and call it with the options."""
    registration = REGISTRY[name]
    if registration.extra:
        require_extra(registration.extra, name)
    build = pkgutil.resolve_name(f"crgym_agents.{registration.target}")
    check_options(name, build, options)
    return build(**options)
