"""The commands that look at one slot or one episode."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from crgym import Scenario
from crgym.envs.single import CRAllocEnv
from crgym.scenario.document import PRESETS
from crgym_agents import registry
from crgym_agents.cli.options import (
    Preference,
    ScenarioName,
    Seed,
    Settings,
    Slots,
    parse_preference,
)
from crgym_agents.cli.output import say, show
from crgym_agents.inspection.animation import save_episode
from crgym_agents.inspection.solution import (
    describe_bounds,
    front_table,
    knee_table,
    save_fronts,
    save_solution,
    solution_folders,
    solvers_table,
)
from crgym_agents.loading import load_agent, load_solver
from crgym_agents.output.tables import Table
from crgym_agents.overrides import load_with_overrides
from crgym_agents.packing.fewest import fewest_channels
from crgym_agents.runs.scenarios import longest_episode, with_episode_length
from crgym_agents.runs.seeds import agent_seed
from crgym_agents.specs import split_label, split_specs


def solve(
    scenario: ScenarioName = "paper",
    solver: Annotated[
        str,
        typer.Option(
            "--solver", "--agent", help="A solver's name or module:attribute, or several."
        ),
    ] = "moea",
    seed: Seed = 0,
    slot: Annotated[int, typer.Option(min=1, help="Which slot to solve, from scratch.")] = 1,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the fronts, their knees and a picture.")
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Also prove how few channels suffice, for up to 60 s.")
    ] = False,
    settings: Settings = None,
) -> None:
    """Print one slot's Pareto front and the allocation at its knee, or compare solvers' fronts."""
    specs = _by_label(solver)
    solvers = {label: load_solver(spec, agent_seed(seed)) for label, spec in specs.items()}
    loaded = load_with_overrides(scenario, settings)
    env = CRAllocEnv(with_episode_length(loaded, max(slot, longest_episode(loaded))))
    env.reset(seed=seed)
    for _ in range(slot - 1):
        env.step(np.zeros(2 * env.scenario.link_count))
    problem = env.problem
    found = {label: each.solve(problem) for label, each in solvers.items()}
    bounds = fewest_channels(problem) if bound else None
    if bounds and bounds.lower > len(problem.idle):
        raise ValueError(
            f"slot {slot} is proven to have no solution: {len(problem.idle)} channels are idle, "
            f"and {describe_bounds(bounds)}; try another --slot or --seed"
        )
    if not (fronts := {label: front for label, front in found.items() if len(front)}):
        raise ValueError(
            f"{solver} found no feasible allocation on the {len(problem.idle)} idle channels of "
            f"slot {slot}; try another --slot, --seed or --solver"
            + (f" ({describe_bounds(bounds)})" if bounds else "")
        )
    if out:
        folders = solution_folders(out, list(specs))
        for label, front in fronts.items():
            about = {"solver": specs[label], "seed": seed, "slot": slot}
            about["scenario"] = env.scenario.to_dict()
            save_solution(folders[label], problem, front, about, bounds)
        save_fronts(out, fronts)
    if len(found) > 1:
        show(solvers_table(problem, found))
    else:
        show(front_table(problem, *fronts.values()))
        show(knee_table(problem, *fronts.values()))
    if bounds:
        say(f"For slot {slot}, {describe_bounds(bounds)}.")
    if out:
        say(f"Saved in {out}")


def _by_label(text: str) -> dict[str, str]:
    pairs = [split_label(spec) for spec in split_specs(text)]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise ValueError("--solver takes one or more solvers, each once; `crgym list` shows them")
    return dict(pairs)


def render(
    scenario: ScenarioName = "paper",
    agent: Annotated[str, typer.Option(help="A name, module:attribute or model path.")] = "moea",
    out: Annotated[
        Path, typer.Option(help="A .gif of the episode, or a .png of its last slot.")
    ] = Path("episode.gif"),
    seed: Seed = 0,
    slots: Slots = None,
    preference: Preference = "1,1,1",
    settings: Settings = None,
) -> None:
    """Draw an agent playing an episode."""
    weights = np.array(parse_preference(preference))
    loaded = with_episode_length(load_with_overrides(scenario, settings), slots)
    save_episode(load_agent(agent), loaded, weights, seed, out)
    say(f"Wrote {out}")


def list_names() -> None:
    """Show the shipped agents and scenarios."""
    agents = [
        [name, entry.kind, entry.extra or "", entry.summary]
        for name, entry in registry.REGISTRY.items()
    ]
    show(Table("Agents", ["Name", "Kind", "Extra", "What"], agents), numeric=False)
    scenarios = [[name, Scenario.load(name).description] for name in PRESETS]
    show(Table("Scenarios", ["Name", "What"], scenarios), numeric=False)
