"""`crgym train`."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from crgym_agents.checks import require_extra
from crgym_agents.cli.options import Folder, Preference, ScenarioName, parse_preference
from crgym_agents.cli.output import resumable, say
from crgym_agents.output.files import read_json
from crgym_agents.runs.folder import FORMAT, default_folder
from crgym_agents.runs.scenarios import playable
from crgym_agents.training.evolution import CHECKPOINT, Evolution
from crgym_agents.training.loop import Learner, claim_for, train

app = typer.Typer(
    help="Train a policy. After Ctrl-C, the same command resumes.",
    no_args_is_help=True,
)

Steps = Annotated[int, typer.Option(min=1, help="Env steps in all, rounded up to a rollout.")]
TrainingSeed = Annotated[int, typer.Option(min=0, help="Seeds the weights and the episodes.")]
Tensorboard = Annotated[bool, typer.Option("--tensorboard", help="Log to OUT/tensorboard.")]


@app.command()
def ppo(
    scenario: ScenarioName = "paper",
    preference: Preference = "1,1,1",
    steps: Steps = 2_000_000,
    seed: TrainingSeed = 0,
    out: Folder = None,
    tensorboard: Tensorboard = False,
) -> None:
    """Stock PPO on the flat action, for one network and one preference."""
    require_extra("rl", "Training")
    from crgym_agents.training.ppo_recipe import PpoRecipe

    recipe = PpoRecipe(playable(scenario, None), parse_preference(preference))
    _train(_with_sb3(recipe, tensorboard), scenario, ["--preference", preference], steps, seed, out)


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
) -> None:
    """The link-by-link policy, for any network and any preference."""
    require_extra("rl", "Training")
    from crgym_agents.training.policy_recipe import PolicyRecipe

    scenario = scenario or ("random" if out and _was_on_random(out) else None)
    recipe = PolicyRecipe(playable(scenario, None) if scenario else None, across_slots, fine_tune)
    flags = ["--across-slots"] * across_slots + ["--fine-tune"] * fine_tune
    _train(_with_sb3(recipe, tensorboard), scenario, flags, steps, seed, out)


def _was_on_random(folder: Path) -> bool:
    """That was 0.1.0's default, and the same command has to resume such a run."""
    record = folder / "run.json"
    found = read_json(record, FORMAT) if record.is_file() else {}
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
) -> None:
    """The policy that every link follows on its own, for any network and any preference."""
    loaded, flags = playable(scenario, None), ["--myopic"] * myopic
    if method is not Method.EVOLUTION:
        require_extra("rl", "Training with PPO")
        from crgym_agents.training.local_recipe import LocalRecipe

        first = _with_sb3(LocalRecipe(loaded, myopic), False)
    if method is Method.PPO:
        _train(first, scenario, ["--method", "ppo", *flags], steps or _PPO_STEPS, seed, out)
        return
    steps = steps or _EVOLUTION_STEPS
    folder = out or default_folder(Evolution.kind, [loaded.to_dict(), method, myopic, seed])
    learner = Evolution(loaded, myopic, folder / "ppo/model.npz" if method is Method.BOTH else None)
    claim_for(learner, seed, folder)
    if method is Method.BOTH and not (folder / CHECKPOINT).exists():
        first_steps = max(steps * _PPO_STEPS // _EVOLUTION_STEPS, 1)
        _run(first, scenario, ["--method", "ppo", *flags], first_steps, seed, folder / "ppo")
    _train(learner, scenario, ["--method", method.value, *flags], steps, seed, folder)


def _with_sb3(recipe: Any, tensorboard: bool) -> Learner:
    from crgym_agents.training.sb3_learner import SB3Learner  # torch is slow to import

    return SB3Learner(recipe, tensorboard)


def _train(
    learner: Learner,
    scenario: str | None,
    flags: list[str],
    steps: int,
    seed: int,
    out: Path | None,
) -> None:
    folder = out or default_folder(learner.kind, [learner.settings(), seed])
    _run(learner, scenario, flags, steps, seed, folder)
    say(f"The model and its learning curve are in {folder}. To score it:")
    scoring = ["--scenario", scenario or "random", "--agents", f"moea,{folder}"]
    say(shlex.join(["crgym", "benchmark", *scoring]))


def _run(
    learner: Learner, scenario: str | None, flags: list[str], steps: int, seed: int, folder: Path
) -> None:
    named = ["--scenario", scenario] if scenario else []
    flags = [*named, *flags, "--steps", str(steps), "--seed", str(seed)]
    command = shlex.join(["crgym", "train", learner.kind, *flags])
    with resumable(folder):
        train(learner, steps, seed, folder, command, progress=True)
