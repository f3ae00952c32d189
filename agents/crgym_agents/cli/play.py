"""The commands `solve` and `render`, which look at one slot or one episode, and `list`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from crgym import Problem, Scenario
from crgym.envs.single import CRAllocEnv
from crgym.scenario.document import PRESETS
from crgym_agents import registry
from crgym_agents.cli.options import (
    Overrides,
    Preference,
    ScenarioName,
    Seed,
    Slots,
    parse_preference,
)
from crgym_agents.cli.printing import print_line, print_table
from crgym_agents.front import Front
from crgym_agents.inspection.animation import save_episode
from crgym_agents.inspection.solution import (
    describe_bounds,
    front_table,
    hopeless_links,
    knee_table,
    save_fronts,
    save_solution,
    solution_folders,
    solvers_table,
)
from crgym_agents.loading import load_agent, load_solver
from crgym_agents.output.legends import legend
from crgym_agents.output.tables import Table
from crgym_agents.overrides import load_with_overrides
from crgym_agents.packing.fewest import ChannelBounds, fewest_channels
from crgym_agents.runs.scenarios import load_checked_scenario, longest_episode
from crgym_agents.runs.seeds import agent_seed
from crgym_agents.specs import split_label, split_specs

_AGENTS_LEGEND = legend(
    "solver: returns a Pareto front, the best trade-offs that it finds between the objectives.",
    "agent: returns one action for the whole network.",
    "local: a decentralised agent. Each link decides from its own measurements.",
    "Extra: the optional dependency that it needs, as in: pip install '.[pymoo]'",
    "NSGA-II and SPEA2 are standard multiobjective genetic algorithms. PPO is proximal policy "
    "optimisation, a reinforcement learning algorithm.",
    "The paper: Chuang, Chiu and Chuang, IEEE Systems Journal, 2021.",
)


def solve(
    *,
    scenario: ScenarioName = "paper",
    solver: Annotated[
        str,
        typer.Option(
            "--solver",
            "--agent",
            help="A solver's name from `crgym list`, or your own class as FILE.py:CLASS or "
            "MODULE:CLASS. To compare several solvers, separate them by commas.",
        ),
    ] = "moea",
    seed: Seed = 0,
    slot: Annotated[
        int,
        typer.Option(
            min=1,
            help="The slot of the episode to solve, counted from 1. The solver does not see the "
            "earlier slots.",
        ),
    ] = 1,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A folder in which to save each front, the allocation at its knee, and a figure.",
            show_default="nothing is saved",
        ),
    ] = None,
    bound: Annotated[
        bool,
        typer.Option(
            "--bound",
            help="Also compute proven lower and upper bounds on the number of channels that the "
            "slot needs. This takes up to 60 seconds.",
        ),
    ] = False,
    overrides: Overrides = None,
) -> None:
    """Solve one slot, and print its Pareto front.

    An allocation gives every link a channel and a power for one slot (time
    step). It has three objectives: energy efficiency, fairness and spectrum
    utilization. A solver returns a Pareto front: a set of allocations in which
    none is better than another in all objectives.

    The command prints the front, and the allocation at its knee. The knee is
    the compromise that is nearest to the best value of every objective. With
    several solvers, it prints one row for each solver instead.

    Examples:
        crgym solve --scenario small
        crgym solve --solver greedy,moea,anneal --bound --out fronts
    """
    specs = _parse_solvers(solver)
    solvers = {label: load_solver(spec, agent_seed(seed)) for label, spec in specs.items()}
    env = _advance_to_slot(load_with_overrides(scenario, overrides), seed, slot)
    problem = env.problem
    fronts = {label: solvers[label].solve(problem) for label in specs}
    bounds = fewest_channels(problem) if bound else None
    _require_solution(problem, fronts, bounds, slot=slot, solver=solver)
    if out:
        folders = solution_folders(out, list(specs))
        nonempty_fronts = {label: front for label, front in fronts.items() if len(front)}
        for label, front in nonempty_fronts.items():
            settings = {
                "solver": specs[label],
                "seed": seed,
                "slot": slot,
                "scenario": env.scenario.to_dict(),
            }
            save_solution(folders[label], problem, front, settings, bounds)
        save_fronts(out, nonempty_fronts)
    _print_fronts(problem, fronts)
    if bounds:
        print_line(f"For slot {slot}, {describe_bounds(bounds)}.")
    if out:
        print_line(f"Saved in {out}")


def _parse_solvers(text: str) -> dict[str, str]:
    """Split the value of `--solver` into each solver's spec, by its label."""
    labelled_specs = [split_label(spec) for spec in split_specs(text)]
    specs = dict(labelled_specs)
    if not specs or len(specs) < len(labelled_specs):
        raise ValueError("--solver takes one or more solvers, each once; `crgym list` shows them")
    return specs


def _advance_to_slot(scenario: Scenario, seed: int, slot: int) -> CRAllocEnv:
    """Return an env at the given slot, counted from 1, after all-zero actions in earlier slots."""
    env = CRAllocEnv(load_checked_scenario(scenario, max(slot, longest_episode(scenario))))
    env.reset(seed=seed)
    for _ in range(slot - 1):
        env.step(np.zeros(2 * env.scenario.link_count))
    return env


def _require_solution(
    problem: Problem, fronts: dict[str, Front], bounds: ChannelBounds | None, slot: int, solver: str
) -> None:
    """Raise ValueError if the slot is proven to have no solution, or no solver has found one."""
    idle_count = len(problem.idle)
    hopeless = hopeless_links(problem)
    if idle_count and len(hopeless):
        link = hopeless[0]
        reason = "misses the SINR threshold on every channel, even alone at full power"
        if np.isinf(problem.noise_mw[:, link]).all():
            reason = "is in a primary transmitter's protected area on every channel"
        raise ValueError(
            f"slot {slot} is proven to have no solution: link {link} {reason}; "
            "try another --slot or --seed"
        )
    if bounds and bounds.lower > idle_count:
        raise ValueError(
            f"slot {slot} is proven to have no solution: {idle_count} channels are idle, "
            f"and {describe_bounds(bounds)}; try another --slot or --seed"
        )
    if all(len(front) == 0 for front in fronts.values()):
        message = (
            f"{solver} found no feasible allocation on the {idle_count} idle channels of "
            f"slot {slot}; try another --slot, --seed or --solver"
        )
        if bounds:
            message += f" ({describe_bounds(bounds)})"
        raise ValueError(message)


def _print_fronts(problem: Problem, fronts: dict[str, Front]) -> None:
    """Print a comparison of several solvers, or the front and the knee of a single one."""
    if len(fronts) > 1:
        print_table(solvers_table(problem, fronts))
    else:
        (front,) = fronts.values()
        print_table(front_table(problem, front))
        print_table(knee_table(problem, front))


def render(
    *,
    scenario: ScenarioName = "paper",
    agent: Annotated[
        str,
        typer.Option(
            help="The agent to run: a name from `crgym list`, the path of a trained model, or "
            "your own class as FILE.py:CLASS or MODULE:CLASS."
        ),
    ] = "moea",
    out: Annotated[
        Path,
        typer.Option(
            help="The file to write. A .gif shows the whole episode, and a .png shows only its "
            "last slot."
        ),
    ] = Path("episode.gif"),
    seed: Seed = 0,
    slots: Slots = None,
    preference: Preference = "1,1,1",
    overrides: Overrides = None,
) -> None:
    """Run an agent for one episode, and save an animation of it.

    Each frame shows one slot (time step): the network with the channel of each
    link, beside the history of the episode. It marks the links in outage, whose
    signal-to-interference-plus-noise ratio (SINR) is below the threshold.

    Example:
        crgym render --agent greedy --slots 20 --out greedy.gif
    """
    weights = np.array(parse_preference(preference))
    loaded = load_checked_scenario(load_with_overrides(scenario, overrides), slots)
    save_episode(load_agent(agent), loaded, weights, seed, out)
    print_line(f"Wrote {out}")


def list_names() -> None:
    """List the agents and the scenarios that come with crgym.

    Give an agent's name to --agents, --agent or --solver. A scenario describes
    the network, the radio and the spectrum. The built-in scenarios are called
    presets, and you give their names to --scenario.

    Example:
        crgym list
    """
    agents = [
        [name, entry.kind, entry.extra or "", entry.summary]
        for name, entry in registry.REGISTRY.items()
    ]
    header = ["Name", "Kind", "Extra", "Description"]
    print_table(Table("Agents", header, agents, _AGENTS_LEGEND), numeric=False)
    scenarios = [[name, Scenario.load(name).description] for name in PRESETS]
    print_table(Table("Preset scenarios", ["Name", "Description"], scenarios), numeric=False)
