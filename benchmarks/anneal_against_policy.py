"""Compare `anneal` with `policy` on many different networks, under the benchmark's preferences.

Usage: python benchmarks/anneal_against_policy.py [NODE_FILE]

Without an argument, the networks come from the distribution that `policy` was trained on, but from
evaluation seeds. With a file of node positions in a building, they are 42 routings of its nodes.
Either takes about a minute.
"""

import itertools
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from reporting import print_check

from crgym import Scenario, utility
from crgym_agents.benchmark.episodes import play_seed
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import evaluation_seeds
from crgym_agents.training.scenario_distribution import draw_scenario

SLOTS = 6
DRAWN_NETWORKS = 60
TOLERANCE = 0.01


def routings(node_file):
    """Yield scenarios with several numbers of flows and radio ranges on the same nodes."""
    for flows, range_m, seed in itertools.product((1, 2, 3, 5, 8, 12, 20), (7, 10, 20), (2, 3)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "routing.toml"
            nodes = json.dumps(str(Path(node_file).resolve()))
            keys = f"nodes = {nodes}\nflows = {flows}\nrange_m = {range_m}\nrouting_seed = {seed}"
            path.write_text(f"[topology]\n{keys}\n", "utf-8")
            yield Scenario.load(path)


def mean_utility(name, scenario, seed):
    """Return an agent's mean utility over the preferences and the slots of one episode."""
    rewards = play_seed(name, seed, scenario.replace(slots=SLOTS))["reward"]
    return np.mean([utility(*pair) for pair in zip(rewards, PREFERENCES, strict=True)])


def main():
    seeds = evaluation_seeds(DRAWN_NETWORKS)
    scenarios = routings(sys.argv[1]) if len(sys.argv) > 1 else map(draw_scenario, seeds)
    leads = []
    for scenario, seed in zip(scenarios, seeds, strict=False):
        try:
            policy_utility = mean_utility("policy", scenario, seed)
        except ValueError as error:  # a crowded scenario may have no layout for this seed
            print(f"Skipped a network: {error}")
            continue
        leads.append(mean_utility("anneal", scenario, seed) - policy_utility)
    behind = sum(lead < -TOLERANCE for lead in leads)
    measured = f"{behind} of {len(leads)} (worst {min(leads):+.3f}, mean {np.mean(leads):+.3f})"
    print_check(f"Networks with `anneal` more than {TOLERANCE} behind", measured, "0", behind == 0)


if __name__ == "__main__":
    main()
