"""The tables of docs/dynamics.md: python benchmarks/studies.py STUDY [WORKERS]

STUDY is presets, comparators, speed or lookahead. Runs are kept in runs/, and resume.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from crgym import Problem, Scenario
from crgym_agents import make_agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.intervals import interval
from crgym_agents.output.tables import format_percent

PRESETS = ("random", "mobile", "vehicular", "fading", "retuning", "sensing", "realistic")
STARTS = {"fine-tuned": "--fine-tune --steps 1500000", "new": "--steps 3000000"}
WORKERS = int(sys.argv[2]) if len(sys.argv) > 2 else 2


def run(agents, scenario, **options):
    summary = run_benchmark(agents, scenario, workers=WORKERS, **options)
    assert not summary["failures"], summary["failures"]
    return summary["agents"]


def with_interval(by_seed, sign=""):
    low, high = interval(by_seed)
    return f"{np.mean(by_seed):{sign}.3f} [{low:{sign}.3f}, {high:{sign}.3f}]"


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def score(entry):
    feasible = "" if entry["feasible"] == 1 else f" ({format_percent(entry['feasible'])})"
    return with_interval(entry["utility_by_seed"]) + feasible


def by_preset(agents, presets, **options):
    row("Preset", *(f"`{name}`" for name in agents))
    for preset in presets:
        results = run(agents, preset, **options)
        row(f"`{preset}`", *(score(results[name]) for name in agents))


def presets():
    by_preset(
        ["anneal", "policy", "greedy", "moea", "policy-untrained", "random"], PRESETS, seeds=10
    )


def comparators():
    pymoo = ["nsga2", "dnsga2", "nsga2-fixed", "spea2-fixed"]
    by_preset(["moea", *pymoo, "eemax", "fairmin", "specmax"], PRESETS[1:], seeds=4, slots=3)


def speed():
    """Utility after the tenth slot, where Algorithm 1 predicts, minus that of δ = 0."""
    starts = {"δ = 0": "delta=0", "δ = 0.5": "delta=0.5", "δ = 1": "delta=1", "last": "start=last"}
    for generations in (150, 10):
        agents = {k: f"moea({v},generations={generations})" for k, v in starts.items()}
        row(f"m a slot, {generations} generations", *agents)
        for speed_m in (0, 1.5, 5, 10, 25):
            mobility = {
                "min_speed_m_per_slot": speed_m,
                "max_speed_m_per_slot": speed_m,
                "wander_step_m": 0,
            }
            scenario = Scenario.load("mobile").replace(mobility=mobility, slots=30)
            out = Path("runs") / f"speed-{speed_m}-{generations}"
            run(agents, scenario, seeds=20, out=out)
            rows = np.genfromtxt(out / "slots.csv", delimiter=",", names=True, encoding="utf-8")
            late = rows["utility"].reshape(len(agents), 20, 7, 30)[..., 10:].mean(axis=(2, 3))
            gaps = [with_interval(own - late[0], "+") for own in late[1:]]
            row(f"{speed_m:g}", with_interval(late[0]), *gaps)


class PrefersLasting:
    """The shipped policy, shown the channels in use and, up to 14 in all, the longest-lived."""

    def __init__(self):
        self.policy = make_agent("policy")

    def reset(self, scenario, preference, seed):
        self.scenario = scenario
        self.policy.reset(scenario, preference, seed)

    def order(self, observation, channels):
        return channels[np.argsort(-observation["stay_idle"][channels])]

    def act(self, observation):
        whole = Problem.from_observation(observation, self.scenario)
        kept = np.intersect1d(whole.idle, whole.last_channels)
        spare = self.order(observation, np.setdiff1d(whole.idle, kept))
        idle = np.zeros_like(observation["idle"])
        idle[kept] = idle[spare[: max(14 - len(kept), 1)]] = 1
        seen = {**observation, "idle": idle}
        part = Problem.from_observation(seen, self.scenario)
        return whole.encode(part.decode(self.policy.act(seen)))


class TakesAny(PrefersLasting):
    """Its control: as many channels, whatever their lifetimes."""

    def order(self, observation, channels):
        return channels


def lookahead():
    """The two policies meet the same episodes in training, and differ only in their horizon."""
    row("Network", "Method", "Myopic", "Looking ahead, minus myopic")
    for name, section in {"still": "", "moving": "[mobility]\n"}.items():
        file = Path("runs") / f"retuning-{name}.toml"
        file.parent.mkdir(exist_ok=True)
        file.write_text('base = "retuning"\n' + section)
        pairs = {"Choosing long-lived channels": {"myopic": TakesAny, "ahead": PrefersLasting}}
        for start, flags in STARTS.items():
            for seed in "01":
                myopic, ahead = (
                    f"runs/{name}-{start}-{seed}-{each}" for each in ("myopic", "ahead")
                )
                train = [sys.executable, "-m", "crgym_agents", "train", "policy", *flags.split()]
                train += ["--scenario", file, "--seed", seed, "--out"]
                commands = [*train, myopic], [*train, ahead, "--across-slots"]
                with ThreadPoolExecutor(WORKERS) as pool:
                    list(pool.map(subprocess.check_output, commands))
                pairs[f"PPO, {start}, seed {seed}"] = {
                    "myopic": f"{myopic}(search=False)",
                    "ahead": ahead,
                }
        for method, agents in pairs.items():
            results = run(agents, file, seeds=20)
            gap = np.subtract(*(results[each]["utility_by_seed"] for each in ("ahead", "myopic")))
            row(name, method, score(results["myopic"]), with_interval(gap, "+"))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (presets, comparators, speed, lookahead)}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]]()
