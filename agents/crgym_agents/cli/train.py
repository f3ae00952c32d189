"""`crgym train`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crgym_agents.checks import require_extra
from crgym_agents.cli.options import Folder, Preference, ScenarioName, parse_preference
from crgym_agents.cli.output import resumable, say
from crgym_agents.runs.folder import default_folder
from crgym_agents.runs.scenarios import playable

if TYPE_CHECKING:
    from crgym_agents.training.loop import Recipe

app = typer.Typer(
    help="Train a policy with stable-baselines3. After Ctrl-C, the same command resumes.",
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
    _train(recipe, scenario, ["--preference", preference], steps, seed, out, tensorboard)


@app.command()
def policy(
    scenario: ScenarioName = "random",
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

    recipe = PolicyRecipe(playable(scenario, None), across_slots, fine_tune)
    flags = ["--across-slots"] * across_slots + ["--fine-tune"] * fine_tune
    _train(recipe, scenario, flags, steps, seed, out, tensorboard)


def _train(
    recipe: "Recipe",
    scenario: str,
    flags: list[str],
    steps: int,
    seed: int,
    out: Path | None,
    tensorboard: bool,
) -> None:
    from crgym_agents.training.loop import train

    folder = out or default_folder(recipe.kind, [recipe.settings(), seed])
    flags = ["--scenario", scenario, *flags, "--steps", str(steps), "--seed", str(seed)]
    command = shlex.join(["crgym", "train", recipe.kind, *flags])
    with resumable(folder):
        train(recipe, steps, seed, folder, command, tensorboard, progress=True)
    say(f"The model and its learning curve are in {folder}. To score it:")
    say(shlex.join(["crgym", "benchmark", "--scenario", scenario, "--agents", f"moea,{folder}"]))
