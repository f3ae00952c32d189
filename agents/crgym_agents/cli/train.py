"""The commands under `crgym train`, one for each kind of policy.

The recipes are imported inside the commands, because they need torch, which is an optional
dependency and slow to import.
"""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from crgym import Scenario
from crgym_agents.checks import require_extra
from crgym_agents.cli.options import Folder, Overrides, Preference, ScenarioName, parse_preference
from crgym_agents.cli.printing import explain_interruption, print_line
from crgym_agents.local.policy import SHIPPED_MODEL
from crgym_agents.overrides import load_with_overrides
from crgym_agents.runs.folder import default_folder, locked, saved_settings
from crgym_agents.runs.scenarios import load_checked_scenario
from crgym_agents.training.evolution import EVOLUTION_CHECKPOINT, EvolutionStrategies
from crgym_agents.training.loop import Learner, claim_training_folder, train

app = typer.Typer(
    help="Train a policy. After Ctrl-C, the same command resumes.",
    no_args_is_help=True,
)

Steps = Annotated[int, typer.Option(min=1, help="Env steps in all, rounded up to a rollout.")]
TrainingSeed = Annotated[int, typer.Option(min=0, help="Seeds the weights and the episodes.")]
Tensorboard = Annotated[bool, typer.Option("--tensorboard", help="Log to OUT/tensorboard.")]

# The default lengths of the two stages of `local-policy`, in link decisions.
_PPO_STEPS = 8_000_000
_EVOLUTION_STEPS = 400_000_000


class LocalTrainingMethod(StrEnum):
    """The stages that `local-policy` runs. BOTH is PPO, followed by evolution."""

    BOTH = "both"
    PPO = "ppo"
    EVOLUTION = "evolution"


class _TrainingRun(NamedTuple):
    """One run of a learner, with the flags from which its command line is written down.

    Attributes:
        learner: What is trained.
        scenario_flags: The words of the command that choose the scenario.
        recipe_flags: The other words that shape the training, except for steps and seed.
        steps: The number of steps to reach in all.
        seed: The seed of the weights and the episodes.
    """

    learner: Learner
    scenario_flags: list[str]
    recipe_flags: list[str]
    steps: int
    seed: int


@app.command()
def graph_ppo(
    *,
    scenario: ScenarioName = "random",
    mix: Annotated[
        bool,
        typer.Option("--mix", help="Spend half of the steps on a wide mix of other networks."),
    ] = False,
    steps: Steps = 60_000,
    seed: TrainingSeed = 0,
    out: Folder = None,
    tensorboard: Tensorboard = False,
    overrides: Overrides = None,
) -> None:
    """Stock PPO with GraphPolicy, for any network and any preference. Start here."""
    require_extra("rl", "Training")
    from crgym_agents.training.graph_recipe import GraphRecipe

    loaded = _load_scenario(scenario, overrides)
    run = _TrainingRun(
        learner=_sb3_learner(GraphRecipe(loaded, mix), tensorboard),
        scenario_flags=_scenario_flags(scenario, overrides),
        recipe_flags=["--mix"] if mix else [],
        steps=steps,
        seed=seed,
    )
    _train_and_report(run, out)


@app.command()
def ppo(
    *,
    scenario: ScenarioName = "paper",
    preference: Preference = "1,1,1",
    steps: Steps = 2_000_000,
    seed: TrainingSeed = 0,
    out: Folder = None,
    tensorboard: Tensorboard = False,
    overrides: Overrides = None,
) -> None:
    """Stock PPO on the flat action, for one network and one preference."""
    require_extra("rl", "Training")
    from crgym_agents.training.ppo_recipe import PpoRecipe

    recipe = PpoRecipe(_load_scenario(scenario, overrides), parse_preference(preference))
    run = _TrainingRun(
        learner=_sb3_learner(recipe, tensorboard),
        scenario_flags=_scenario_flags(scenario, overrides),
        recipe_flags=["--preference", preference],
        steps=steps,
        seed=seed,
    )
    _train_and_report(run, out)


@app.command()
def policy(
    *,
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
    overrides: Overrides = None,
) -> None:
    """The link-by-link policy, for any network and any preference."""
    require_extra("rl", "Training")
    from crgym_agents.training.policy_recipe import PolicyRecipe

    if not scenario and out and _has_old_default_scenario(out):
        scenario = "random"  # so that the command which began that run also resumes it
    if overrides and not scenario:
        raise ValueError("--set changes a scenario, and the mix is none; give --scenario too")
    loaded = _load_scenario(scenario, overrides) if scenario else None
    recipe_flags = []
    if across_slots:
        recipe_flags.append("--across-slots")
    if fine_tune:
        recipe_flags.append("--fine-tune")
    run = _TrainingRun(
        learner=_sb3_learner(PolicyRecipe(loaded, across_slots, fine_tune), tensorboard),
        scenario_flags=_scenario_flags(scenario, overrides) if scenario else [],
        recipe_flags=recipe_flags,
        steps=steps,
        seed=seed,
    )
    _train_and_report(run, out)


def _has_old_default_scenario(folder: Path) -> bool:
    """Return whether the folder holds a run of crgym 0.1.0 on "random", that release's default."""
    settings = saved_settings(folder)
    if settings.get("crgym") != "0.1.0":
        return False
    return bool(settings.get("scenario", {}).get("name") == "random")


@app.command()
def local_policy(
    *,
    scenario: ScenarioName = "random",
    method: Annotated[
        LocalTrainingMethod,
        typer.Option(
            help="PPO on each link's reward, evolution on the team's, or one after the other."
        ),
    ] = LocalTrainingMethod.BOTH,
    myopic: Annotated[
        bool, typer.Option("--myopic", help="Value only the slot at hand, as a control.")
    ] = False,
    fine_tune: Annotated[
        bool,
        typer.Option(
            "--fine-tune", help="Skip PPO, and evolve the weights that were shipped for `random`."
        ),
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
    overrides: Overrides = None,
) -> None:
    """The policy that every link follows on its own, for any network and any preference."""
    loaded = _load_scenario(scenario, overrides)
    flags = ["--myopic"] if myopic else []
    if fine_tune:
        if method is LocalTrainingMethod.PPO:
            raise ValueError("--fine-tune runs evolution alone; leave out --method ppo")
        method = LocalTrainingMethod.EVOLUTION
        flags.append("--fine-tune")

    def stage(
        learner: Learner, stage_method: LocalTrainingMethod, stage_steps: int
    ) -> _TrainingRun:
        return _TrainingRun(
            learner=learner,
            scenario_flags=_scenario_flags(scenario, overrides),
            recipe_flags=["--method", stage_method.value, *flags],
            steps=stage_steps,
            seed=seed,
        )

    if method is LocalTrainingMethod.PPO:
        ppo_learner = _local_ppo_learner(loaded, myopic)
        _train_and_report(stage(ppo_learner, method, steps or _PPO_STEPS), out)
        return
    steps = steps or _EVOLUTION_STEPS
    folder_key = [loaded.to_dict(), "fine-tune" if fine_tune else method, myopic, seed]
    folder = out or default_folder(EvolutionStrategies.kind, folder_key)
    if method is LocalTrainingMethod.EVOLUTION:
        evolution = EvolutionStrategies(loaded, myopic, SHIPPED_MODEL if fine_tune else None)
        _claim_folder(evolution, seed, folder)
    else:
        ppo_learner = _local_ppo_learner(loaded, myopic)
        # Evolution starts from the model that PPO leaves in a subfolder.
        evolution = EvolutionStrategies(loaded, myopic, folder / "ppo/model.npz")
        _claim_folder(evolution, seed, folder)
        if not (folder / EVOLUTION_CHECKPOINT).exists():  # evolution has not begun
            ppo_steps = max(steps * _PPO_STEPS // _EVOLUTION_STEPS, 1)
            _train_in_folder(stage(ppo_learner, LocalTrainingMethod.PPO, ppo_steps), folder / "ppo")
    _train_and_report(stage(evolution, method, steps), folder)


def _local_ppo_learner(scenario: Scenario, myopic: bool) -> Learner:
    """Build the learner for the PPO stage of `local-policy`."""
    require_extra("rl", "Training with PPO")
    from crgym_agents.training.local_recipe import LocalRecipe

    return _sb3_learner(LocalRecipe(scenario, myopic), tensorboard=False)


def _claim_folder(learner: Learner, seed: int, folder: Path) -> None:
    """Record the run's settings in the folder, so that a clash is found before any stage runs."""
    with locked(folder):
        claim_training_folder(learner, seed, folder)


def _load_scenario(scenario: str, overrides: list[str] | None) -> Scenario:
    """Load the scenario, apply the values of `--set`, and check that an env can play it."""
    return load_checked_scenario(load_with_overrides(scenario, overrides), None)


def _scenario_flags(scenario: str, overrides: list[str] | None) -> list[str]:
    """Return the words of a command line that choose this scenario."""
    flags = ["--scenario", scenario]
    for override in overrides or ():
        flags += ["--set", override]
    return flags


def _sb3_learner(recipe: Any, tensorboard: bool) -> Learner:
    """Build the learner that trains a recipe with stable-baselines3."""
    from crgym_agents.training.sb3_learner import SB3Learner

    return SB3Learner(recipe, tensorboard)


def _train_and_report(run: _TrainingRun, out: Path | None) -> None:
    """Train in `out` or in the run's default folder, and print how to benchmark the model."""
    folder = out or default_folder(run.learner.kind, [run.learner.settings(), run.seed])
    _train_in_folder(run, folder)
    print_line(f"The model and its learning curve are in {folder}. To score it:")
    scenario_flags = run.scenario_flags or ["--scenario", "random"]
    print_line(shlex.join(["crgym", "benchmark", *scenario_flags, "--agents", f"moea,{folder}"]))


def _train_in_folder(run: _TrainingRun, folder: Path) -> None:
    """Train with a progress bar, and pass on the command line that repeats the run."""
    flags = [*run.scenario_flags, *run.recipe_flags]
    flags += ["--steps", str(run.steps), "--seed", str(run.seed)]
    command = shlex.join(["crgym", "train", run.learner.kind, *flags])
    with explain_interruption(folder):
        train(run.learner, run.steps, run.seed, folder, command, progress=True)
