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

_HELP = """Train a policy with reinforcement learning.

Each command below trains one kind of policy. Start with graph-ppo. The
output folder gets the model, a checkpoint and a learning curve. To evaluate
the model, give that folder to `crgym benchmark --agents`.

If you stop training with Ctrl-C, the same command resumes it. Training
needs the `rl` extra of crgym.

Examples:
    crgym train graph-ppo --out runs/graph
    crgym benchmark --scenario random --agents moea,runs/graph
"""

app = typer.Typer(help=_HELP, no_args_is_help=True)

Steps = Annotated[
    int,
    typer.Option(
        min=1,
        help="The total number of env steps, rounded up to a whole rollout (the steps between "
        "two updates). Raise it to continue a finished run.",
    ),
]
TrainingSeed = Annotated[
    int, typer.Option(min=0, help="The seed of the initial weights and of the training episodes.")
]
Tensorboard = Annotated[
    bool,
    typer.Option(
        "--tensorboard",
        help="Also write TensorBoard logs, to the subfolder `tensorboard` of the output folder.",
    ),
]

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
        typer.Option(
            "--mix",
            help="Spend half of the steps on a wide mix of other networks, and half on the "
            "scenario.",
        ),
    ] = False,
    steps: Steps = 60_000,
    seed: TrainingSeed = 0,
    out: Folder = None,
    tensorboard: Tensorboard = False,
    overrides: Overrides = None,
) -> None:
    """Train a graph neural network with PPO. Start here.

    This uses proximal policy optimisation (PPO) from stable-baselines3, with
    crgym's GraphPolicy. The policy sees the interference between links as a
    graph, and chooses a channel and a power for one link after another.

    One model works on any topology and for any preference (the weights of
    energy efficiency, fairness and spectrum utilization).

    Example:
        crgym train graph-ppo --out runs/graph
    """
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
    """Train a plain neural network with PPO, for one fixed topology.

    This uses proximal policy optimisation (PPO) from stable-baselines3, with a
    multilayer perceptron that outputs all channels and powers as one vector.
    The model memorises good allocations, so it works only for the topology and
    the preference that it was trained on.

    Example:
        crgym train ppo --scenario paper --preference 2,1,1 --out runs/ppo
    """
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
        typer.Option(
            help="The scenario to train on: the name of a preset (see `crgym list`), or the path "
            "of a scenario file.",
            show_default="a wide mix of networks",
        ),
    ] = None,
    across_slots: Annotated[
        bool,
        typer.Option(
            "--across-slots",
            help="Also count the rewards of later slots (time steps). This needs a scenario in "
            "which changing channel has a cost, such as `retuning`.",
        ),
    ] = False,
    fine_tune: Annotated[
        bool,
        typer.Option("--fine-tune", help="Start from the weights of the shipped agent `policy`."),
    ] = False,
    steps: Steps = 4_000_000,
    seed: TrainingSeed = 0,
    out: Folder = None,
    tensorboard: Tensorboard = False,
    overrides: Overrides = None,
) -> None:
    """Train the policy network that guides the agent `policy`.

    The agent `policy` searches for a good allocation by removing some links and
    placing them again. A small neural network chooses the channel and the power
    of each link that is placed. This command trains that network with proximal
    policy optimisation (PPO) and action masks.

    One model works on any topology and for any preference (the weights of
    energy efficiency, fairness and spectrum utilization).

    Examples:
        crgym train policy --out runs/policy
        crgym train policy --scenario retuning --across-slots --fine-tune
    """  # noqa: DOC501
    require_extra("rl", "Training")
    from crgym_agents.training.policy_recipe import PolicyRecipe

    if not scenario and out and _has_old_default_scenario(out):
        scenario = "random"  # so that the command which began that run also resumes it
    if overrides and not scenario:
        raise ValueError("--set cannot change the default mix of networks; give --scenario too")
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
        typer.Option(help="The stages to run. `both` runs PPO first, and then evolution."),
    ] = LocalTrainingMethod.BOTH,
    myopic: Annotated[
        bool,
        typer.Option(
            "--myopic",
            help="Count only the reward of the current slot (time step), and ignore later slots. "
            "This serves as a control experiment.",
        ),
    ] = False,
    fine_tune: Annotated[
        bool,
        typer.Option(
            "--fine-tune",
            help="Skip PPO, and start evolution from the shipped weights for the preset `random`.",
        ),
    ] = False,
    steps: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="The length of the last stage, in decisions of single links. If both stages "
            "run, PPO gets 1/50 of this number.",
            show_default="400 million, or 8 million for PPO alone",
        ),
    ] = None,
    seed: TrainingSeed = 0,
    out: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Train a decentralised policy, which each link runs on its own.

    All links use the same small neural network, and each link sees only its own
    measurements. Training has two stages. First, proximal policy optimisation
    (PPO) maximises each link's own reward. Then evolution strategies, a search
    that tries random changes to the weights, maximise the reward of the whole
    network.

    One model works on any topology and for any preference (the weights of
    energy efficiency, fairness and spectrum utilization).

    Examples:
        crgym train local-policy --out runs/local
        crgym train local-policy --scenario mobile --fine-tune
    """  # noqa: DOC501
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
    """Load the scenario, apply the values of `--set`, and check that an env can run it."""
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
