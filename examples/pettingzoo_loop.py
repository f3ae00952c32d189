"""Every link decides for itself: python examples/pettingzoo_loop.py [SEEDS]

Or, from the command line: crgym benchmark --agents examples/pettingzoo_loop.py:Quietest
"""

import sys

import numpy as np

from crgym.multiagent import parallel_env
from crgym_agents.benchmark import run_benchmark


class Quietest:
    """One link's agent. In outage, it may try the quietest channel, at a new power."""

    def reset(self, radio, seed):
        self.radio, self.rng = radio, np.random.default_rng(seed)

    def decide(self, observation):
        view = self.radio.read(observation).carried_over()
        idle, in_use = np.flatnonzero(view.idle), np.flatnonzero(view.heard_mw)
        is_content = view.sinr_db >= self.radio.sinr_threshold_db or self.rng.random() < 0.5
        if view.channel >= 0 and is_content:
            level = abs(self.radio.power_levels_mw - view.power_mw).argmin()
            return self.radio.action(view.channel, level)
        if len(in_use):
            choices = idle if self.rng.random() < 0.2 else in_use  # at times, open a channel
            quietest = choices[view.heard_mw[choices].argmin()]
            return self.radio.action(quietest, self.rng.integers(len(self.radio.power_levels_mw)))
        return self.radio.action(idle[view.hop % len(idle)], 0) if len(idle) else self.radio.silence


if __name__ == "__main__":
    env = parallel_env(scenario="random")
    observations, _ = env.reset(seed=0)
    links = {name: Quietest() for name in env.agents}
    for seed, link in enumerate(links.values()):
        link.reset(env.radio, seed)
    while env.agents:
        actions = {name: links[name].decide(observations[name]) for name in env.agents}
        observations, rewards, _, _, infos = env.step(actions)
    print(f"last slot: utility {rewards['link_0']:.3f}, outage {infos['link_0']['outage']:.1%}")

    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 4
    agents = {"quietest": Quietest, "local-policy": "local-policy"}
    for name, result in run_benchmark(agents, "random", seeds=seeds)["agents"].items():
        print(f"{name}: utility {result['utility']:.3f}, outage {result['outage']:.1%}")
