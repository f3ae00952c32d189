"""`crgym train`."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from crgym import Scenario
from crgym_agents.checks import require_extra
from crgym_agents.cli.options import Folder, Preference, ScenarioName, Settings, parse_preference
from crgym_agents.cli.output import resumable, say
from crgym_agents.overrides import load_with_overrides
from crgym_agents.runs.folder import default_folder, locked, saved_settings
from crgym_agents.runs.scenarios import with_episode_length
from crgym_agents.training.evolution import CHECKPOINT, Evolution
from crgym_agents.training.loop import Learner, claim_training_folder, train

app = typer.Typer(
    help="Train a policy. After Ctrl-C, the same command resumes.",
    no_args_is_help=True,
)

Steps = Annotated[int, typer.Option(min=1, help="Env steps in all, rounded up to a rollout.")]
TrainingSeed = Annotated[int, typer.Option(min=0, help="Seeds the weights and the episodes.")]
Tensorboard = Annotated[bool, typer.Option("--tensorboard", help="Log to OUT/tensorboard.")]


@app.command()
def graph_ppo(
    scenario: ScenarioName = "random",
    mix: Annotated[
        bool,
        typer.Option("--mix", help="Spend half of the steps on a wide mix of other networks."),
    ] = False,
    steps: Steps = 60_000,
    seed: TrainingSeed = 0,
    out: Folder = None,
    tensorboard: Tensorboard = False,
    settings: Settings = None,
) -> None:
    """Stock PPO with GraphPolicy, for any network and any preference. Start here."""
    require_extra("rl", "Training")
    from crgym_agents.training.graph_recipe import GraphRecipe

    loaded, named = _load(scenario, settings)
    flags = ["--mix"] if mix else []
    _train(_with_sb3(GraphRecipe(loaded, mix), tensorboard), named, flags, steps, seed, out)


@app.command()
def ppo(
    scenario: ScenarioName = "paper",
    preference: Preference = "1,1,1",
    steps: Steps = 2_000_000,
    seed: TrainingSeed = 0,
    out: Folder = None,
    tensorboard: Tensorboard = False,
    settings: Settings = None,
) -> None:
    """Stock PPO on the flat action, for one network and one preference."""
    require_extra("rl", "Training")
    from crgym_agents.training.ppo_recipe import PpoRecipe

    loaded, named = _load(scenario, settings)
    recipe = PpoRecipe(loaded, parse_preference(preference))
    _train(_with_sb3(recipe, tensorboard), named, ["--preference", preference], steps, seed, out)


@app.command()
def policy(
    scenario: Annotated[
        str | None,
        typer.Option(help="A preset, or a scenario file.", show_default="a wide mix of networks"),
    ] = None,
    across_slots: Annotated[
        bool, typer.Option("--across-slots", help="Under retuning, value later slots too.")
    ] = False,
    fine_tune: Annotated[
        bool, typer.Option("--fine-tune", help="Start from the shipped weights.")
    ] = False,
    steps: Steps = 4_000_000,
    seed: TrainingSeed = 0,
    out: Folder = None,
    tensorboard: Tensorboard = False,
    settings: Settings = None,
) -> None:
    """The link-by-link policy, for any network and any preference."""
    require_extra("rl", "Training")
    from crgym_agents.training.policy_recipe import PolicyRecipe

    scenario = scenario or ("random" if out and _was_on_random(out) else None)
    if settings and not scenario:
        raise ValueError("--set changes a scenario, and the mix is none; give --scenario too")
    loaded, named = _load(scenario, settings) if scenario else (None, [])
    recipe = PolicyRecipe(loaded, across_slots, fine_tune)
    flags = ["--across-slots"] * across_slots + ["--fine-tune"] * fine_tune
    _train(_with_sb3(recipe, tensorboard), named, flags, steps, seed, out)


def _was_on_random(folder: Path) -> bool:
    """That was 0.1.0's default, and the same command has to resume such a run."""
    found = saved_settings(folder)
    return found.get("crgym") == "0.1.0" and found.get("scenario", {}).get("name") == "random"


class Method(StrEnum):
    BOTH = "both"
    PPO = "ppo"
    EVOLUTION = "evolution"


_PPO_STEPS, _EVOLUTION_STEPS = 8_000_000, 400_000_000


@app.command()
def local_policy(
    scenario: ScenarioName = "random",
    method: Annotated[
        Method,
        typer.Option(
            help="PPO on each link's reward, evolution on the team's, or one after the other."
        ),
    ] = Method.BOTH,
    myopic: Annotated[
        bool, typer.Option("--myopic", help="Value only the slot at hand, as a control.")
    ] = False,
    steps: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="Link decisions in the last stage. Before evolution, PPO gets 1/50 as many.",
            show_default="400 million, or 8 million for PPO alone",
        ),
    ] = None,
    seed: TrainingSeed = 0,
    out: Folder = None,
    settings: Settings = None,
) -> None:
    """The policy that every link follows on its own, for any network and any preference."""
    (loaded, named), flags = _load(scenario, settings), ["--myopic"] * myopic
    if method is not Method.EVOLUTION:
        require_extra("rl", "Training with PPO")
        from crgym_agents.training.local_recipe import LocalRecipe

        first = _with_sb3(LocalRecipe(loaded, myopic), False)
    if method is Method.PPO:
        _train(first, named, ["--method", "ppo", *flags], steps or _PPO_STEPS, seed, out)
        return
    steps = steps or _EVOLUTION_STEPS
    folder = out or default_folder(Evolution.kind, [loaded.to_dict(), method, myopic, seed])
    learner = Evolution(loaded, myopic, folder / "ppo/model.npz" if method is Method.BOTH else None)
    with locked(folder):
        claim_training_folder(learner, seed, folder)
    if method is Method.BOTH and not (folder / CHECKPOINT).exists():
        first_steps = max(steps * _PPO_STEPS // _EVOLUTION_STEPS, 1)
        _run(first, named, ["--method", "ppo", *flags], first_steps, seed, folder / "ppo")
    _train(learner, named, ["--method", method.value, *flags], steps, seed, folder)


def _load(scenario: str, settings: list[str] | None) -> tuple[Scenario, list[str]]:
    """With the words that name it."""
    words = [word for each in settings or () for word in ("--set", each)]
    return with_episode_length(load_with_overrides(scenario, settings), None), [
        "--scenario",
        scenario,
        *words,
    ]


def _with_sb3(recipe: Any, tensorboard: bool) -> Learner:
    from crgym_agents.training.sb3_learner import SB3Learner  # torch is slow to import

    return SB3Learner(recipe, tensorboard)


def _train(
    learner: Learner,
    named: list[str],
    flags: list[str],
    steps: int,
    seed: int,
    out: Path | None,
) -> None:
    folder = out or default_folder(learner.kind, [learner.settings(), seed])
    _run(learner, named, flags, steps, seed, folder)
    say(f"The model and its learning curve are in {folder}. To score it:")
    scoring = [*(named or ["--scenario", "random"]), "--agents", f"moea,{folder}"]
    say(shlex.join(["crgym", "benchmark", *scoring]))


def _run(
    learner: Learner, named: list[str], flags: list[str], steps: int, seed: int, folder: Path
) -> None:
    flags = [*named, *flags, "--steps", str(steps), "--seed", str(seed)]
    command = shlex.join(["crgym", "train", learner.kind, *flags])
    with resumable(folder):
        train(learner, steps, seed, folder, command, progress=True)
