"""Print the tables on prediction under mobility, and on looking ahead under retuning.

Usage: python benchmarks/dynamics_study.py STUDY [WORKERS]

| STUDY                            | Its tables are in          |
|----------------------------------|----------------------------|
| `speed`                          | docs/studies/prediction.md |
| `lookahead`, `primary-lookahead` | docs/studies/lookahead.md  |

The runs of `speed` and all trained models are kept in runs/, so those studies resume after an
interruption.
"""

import sys
from pathlib import Path

import numpy as np
from reporting import format_mean, format_score, print_row
from running import score_agents, train_in_parallel

from crgym import Problem, Scenario
from crgym_agents import make_agent

SEEDS = 20
SPEED_STUDY_SLOTS = 30
FIRST_PREDICTED_SLOT = 10  # `moea` needs ten earlier slots before it predicts
CHANNELS_SHOWN = 14
HORIZON_SLOTS = 5
TRAINING_FLAGS = {"fine-tuned": "--fine-tune --steps 1500000", "new": "--steps 3000000"}


def utilities_while_predicting(run_folder, agent_count):
    """Return a run's mean utilities from `FIRST_PREDICTED_SLOT` on, with shape (agents, seeds)."""
    table = np.genfromtxt(run_folder / "slots.csv", delimiter=",", names=True, encoding="utf-8")
    # The axes are agent, seed, preference and slot.
    utilities = table["utility"].reshape(agent_count, SEEDS, -1, SPEED_STUDY_SLOTS)
    return utilities[..., FIRST_PREDICTED_SLOT:].mean(axis=(2, 3))


def study_speed(workers):
    """Measure what the prediction of `moea` (Algorithm 1 of the paper) gains, by node speed.

    δ is the fraction of the first population that is predicted. The first column is the utility
    with δ = 0, and the other columns are differences from it.
    """
    variants = {
        "δ = 0": "delta=0",
        "δ = 0.5": "delta=0.5",
        "δ = 1": "delta=1",
        "last": "start=last",
    }
    for generations in (150, 10):
        agents = {
            name: f"moea({option},generations={generations})" for name, option in variants.items()
        }
        print_row(f"m a slot, {generations} generations", *agents)
        for speed_m_per_slot in (0, 1.5, 5, 10, 25):
            mobility = {
                "min_speed_m_per_slot": speed_m_per_slot,
                "max_speed_m_per_slot": speed_m_per_slot,
                "wander_step_m": 0,
            }
            scenario = Scenario.load("mobile").replace(mobility=mobility, slots=SPEED_STUDY_SLOTS)
            folder = Path("runs") / f"speed-{speed_m_per_slot}-{generations}"
            score_agents(agents, scenario, seeds=SEEDS, out=folder, workers=workers)
            baseline, *others = utilities_while_predicting(folder, len(agents))
            differences = [format_mean(other - baseline, sign="+") for other in others]
            print_row(f"{speed_m_per_slot:g}", format_mean(baseline), *differences)


class PrefersLongLivedChannels:
    """The shipped `policy`, shown only some of the idle channels.

    It sees the channels that it already uses, and then those most likely to stay idle, up to
    `CHANNELS_SHOWN` in all. It always sees at least one unused channel, if there is one.
    """

    def __init__(self):
        self.policy = make_agent("policy")

    def reset(self, scenario, preference, seed):
        self.scenario = scenario
        self.policy.reset(scenario, preference, seed)

    def order_channels(self, observation, channels):
        """Return the unused channels, with those to be shown first."""
        return channels[np.argsort(-observation["stay_idle"][channels])]

    def act(self, observation):
        problem = Problem.from_observation(observation, self.scenario)
        in_use = np.intersect1d(problem.idle, problem.last_channels)
        unused = self.order_channels(observation, np.setdiff1d(problem.idle, in_use))
        shown = np.zeros_like(observation["idle"])
        shown[in_use] = 1
        shown[unused[: max(CHANNELS_SHOWN - len(in_use), 1)]] = 1
        reduced_observation = {**observation, "idle": shown}
        reduced_problem = Problem.from_observation(reduced_observation, self.scenario)
        # An action names channels by their rank among the idle ones, so it must be translated.
        return problem.encode(reduced_problem.decode(self.policy.act(reduced_observation)))


class IgnoresChannelLifetimes(PrefersLongLivedChannels):
    """The control: it is shown equally many channels, whatever their lifetimes."""

    def order_channels(self, observation, channels):
        return channels


class PrefersCleanChannels(PrefersLongLivedChannels):
    """The control among primary users: it is shown the channels that most links may use now."""

    def coverage(self, observation):
        """Return the fraction of the links that may use each channel."""
        return (observation["noise"].reshape(len(observation["idle"]), -1) < 1).mean(axis=1)

    def order_channels(self, observation, channels):
        return channels[np.argsort(-self.coverage(observation)[channels])]


class PrefersChannelsThatStayClean(PrefersCleanChannels):
    """It is shown the channels that most links may expect to use in the next few slots."""

    def coverage(self, observation):
        now = super().coverage(observation)
        # A channel's coverage returns to the mean, the sooner the more often its users switch.
        spectrum = self.scenario.spectrum
        off_probability = spectrum.idle_rate_hz / (spectrum.idle_rate_hz + spectrum.busy_rate_hz)
        correlation = (observation["stay_idle"] - off_probability) / (1 - off_probability)
        persistence = np.mean([correlation**slot for slot in range(HORIZON_SLOTS)], axis=0)
        return now.mean() + (now - now.mean()) * persistence


def train_myopic_and_lookahead(folder_prefix, arguments, workers):
    """Train two policies on the same episodes, which differ only in their horizon."""
    myopic = f"{folder_prefix}-myopic"
    ahead = f"{folder_prefix}-ahead"
    train_in_parallel(
        [[*arguments, "--out", myopic], [*arguments, "--out", ahead, "--across-slots"]], workers
    )
    return {"myopic": f"{myopic}(search=False)", "ahead": ahead}


def compare_horizons(agents, scenario_file, workers):
    """Return the myopic agent's score, and the paired gain of the one that looks ahead."""
    results = score_agents(agents, scenario_file, seeds=SEEDS, workers=workers)
    myopic = results["myopic"]
    gain = np.subtract(results["ahead"]["utility_by_seed"], myopic["utility_by_seed"])
    return format_score(myopic), format_mean(gain, sign="+")


def study_lookahead(workers):
    """Measure what looking ahead gains when changing channel has a cost (`retuning`)."""
    print_row("Network", "Method", "Myopic", "Looking ahead, minus myopic")
    for network, section in {"still": "", "moving": "[mobility]\n"}.items():
        scenario_file = Path("runs") / f"retuning-{network}.toml"
        scenario_file.parent.mkdir(exist_ok=True)
        scenario_file.write_text('base = "retuning"\n' + section)
        rules = {"myopic": IgnoresChannelLifetimes, "ahead": PrefersLongLivedChannels}
        methods = {"Fixed rule": rules}
        for start, flags in TRAINING_FLAGS.items():
            for seed in ("0", "1"):
                arguments = ["policy", *flags.split(), "--scenario", scenario_file, "--seed", seed]
                methods[f"PPO, {start}, seed {seed}"] = train_myopic_and_lookahead(
                    f"runs/{network}-{start}-{seed}", arguments, workers
                )
        for method, agents in methods.items():
            print_row(network, method, *compare_horizons(agents, scenario_file, workers))


def study_primary_lookahead(workers):
    """Measure the same among primary users with positions."""
    print_row("Method", "Myopic", "Looking ahead, minus myopic")
    scenario_file = Path("runs") / "primary-retuning.toml"
    scenario_file.parent.mkdir(exist_ok=True)
    scenario_file.write_text('base = "primary"\n[retuning]\n')
    rules = {"myopic": PrefersCleanChannels, "ahead": PrefersChannelsThatStayClean}
    print_row("Fixed rule", *compare_horizons(rules, scenario_file, workers))
    for seed in ("0", "1", "2"):
        flags = TRAINING_FLAGS["fine-tuned"].split()
        arguments = ["policy", *flags, "--scenario", scenario_file, "--seed", seed]
        agents = train_myopic_and_lookahead(f"runs/primary-fine-tuned-{seed}", arguments, workers)
        print_row(
            f"PPO, fine-tuned, seed {seed}", *compare_horizons(agents, scenario_file, workers)
        )


def main():
    studies = {
        "speed": study_speed,
        "lookahead": study_lookahead,
        "primary-lookahead": study_primary_lookahead,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    workers = int(sys.argv[2]) if len(sys.argv) > 2 else 2
    studies[sys.argv[1]](workers)


if __name__ == "__main__":
    main()
