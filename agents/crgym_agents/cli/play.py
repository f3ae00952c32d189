"""The commands that look at one slot or one episode."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from crgym import Scenario
from crgym.envs.single import CRAllocEnv
from crgym.scenario.document import PRESETS
from crgym_agents import registry
from crgym_agents.cli.options import Preference, ScenarioName, Seed, Slots, parse_preference
from crgym_agents.cli.output import say, show
from crgym_agents.inspection.animation import save_episode
from crgym_agents.inspection.solution import describe_bounds, front_table, knee_table, save_solution
from crgym_agents.loading import load_agent, load_solver
from crgym_agents.output.tables import Table
from crgym_agents.packing.fewest import fewest_channels
from crgym_agents.runs.scenarios import longest_episode, playable
from crgym_agents.runs.seeds import agent_seed


def solve(
    scenario: ScenarioName = "paper",
    solver: Annotated[
        str, typer.Option("--solver", "--agent", help="A solver's name, or module:attribute.")
    ] = "moea",
    seed: Seed = 0,
    slot: Annotated[int, typer.Option(min=1, help="Which slot to solve, from scratch.")] = 1,
    out: Annotated[
        Path | None, typer.Option(help="A folder for front.csv, knee.csv and solution.json.")
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Also prove how few channels suffice, for up to 60 s.")
    ] = False,
) -> None:
    """Print one slot's Pareto front, and the allocation at its knee."""
    search = load_solver(solver, agent_seed(seed))
    loaded = Scenario.load(scenario)
    env = CRAllocEnv(playable(loaded, max(slot, longest_episode(loaded))))
    env.reset(seed=seed)
    for _ in range(slot - 1):
        env.step(np.zeros(2 * env.scenario.link_count))
    problem = env.problem
    front = search.solve(problem)
    bounds = fewest_channels(problem) if bound else None
    if bounds and bounds.lower > len(problem.idle):
        raise ValueError(
            f"slot {slot} is proven to have no solution: {len(problem.idle)} channels are idle, "
            f"and {describe_bounds(bounds)}; try another --slot or --seed"
        )
    if not len(front):
        raise ValueError(
            f"{solver} found no feasible allocation on the {len(problem.idle)} idle channels of "
            f"slot {slot}; try another --slot, --seed or --solver"
            + (f" ({describe_bounds(bounds)})" if bounds else "")
        )
    if out:
        settings = {"solver": solver, "seed": seed, "slot": slot}
        save_solution(out, problem, front, {**settings, "scenario": env.scenario.to_dict()}, bounds)
    show(front_table(problem, front))
    show(knee_table(problem, front))
    if bounds:
        say(f"For slot {slot}, {describe_bounds(bounds)}.")
    if out:
        say(f"Saved in {out}")


def render(
    scenario: ScenarioName = "paper",
    agent: Annotated[str, typer.Option(help="A name, module:attribute or model path.")] = "moea",
    out: Annotated[
        Path, typer.Option(help="A .gif of the episode, or a .png of its last slot.")
    ] = Path("episode.gif"),
    seed: Seed = 0,
    slots: Slots = None,
    preference: Preference = "1,1,1",
) -> None:
    """Draw an agent playing an episode."""
    weights = np.array(parse_preference(preference))
    save_episode(load_agent(agent), playable(scenario, slots), weights, seed, out)
    say(f"Wrote {out}")


def list_names() -> None:
    """Show the shipped agents and scenarios."""
    agents = [
        [name, entry.kind, entry.extra or "", entry.summary]
        for name, entry in registry.ENTRIES.items()
    ]
    show(Table("Agents", ["Name", "Kind", "Extra", "What"], agents), numeric=False)
    scenarios = [[name, Scenario.load(name).description] for name in PRESETS]
    show(Table("Scenarios", ["Name", "What"], scenarios), numeric=False)
