"""Write a decentralised agent, in which every link decides for itself, and benchmark it.

Usage: python examples/pettingzoo_loop.py [SEEDS]

Or, from the command line: crgym benchmark --agents examples/pettingzoo_loop.py:Quietest
"""

import sys

import numpy as np

from crgym.multiagent import parallel_env
from crgym_agents.benchmark import run_benchmark

STAY_PROBABILITY = 0.5  # if all links in outage moved at once, they would interfere again
EXPLORE_PROBABILITY = 0.2  # the probability of also considering unused channels


class Quietest:
    """The agent of one link. In outage, it may move to the channel with the least interference."""

    def reset(self, radio, seed):
        """Start an episode. `radio` holds the constants that every link knows."""
        self.radio = radio
        self.rng = np.random.default_rng(seed)

    def decide(self, observation):
        """Return this link's action for one slot."""
        radio = self.radio
        view = radio.read(observation)
        if radio.all_in_range and not radio.has_primary_users:  # all links see the same channels
            # If a channel has turned busy, all its links move together to an unused idle channel.
            view = view.carried_over()
        in_outage = view.sinr_db < radio.sinr_threshold_db
        wants_to_stay = not in_outage or self.rng.random() < STAY_PROBABILITY
        has_channel = view.channel >= 0 and view.idle[view.channel]
        if has_channel and wants_to_stay:
            same_level = abs(radio.power_levels_mw - view.power_mw).argmin()
            return radio.action(view.channel, same_level)

        idle = np.flatnonzero(view.idle)
        # `heard_mw` is the interference power from the other links, on each channel.
        in_use = np.flatnonzero(view.idle & (view.heard_mw > 0))
        if len(in_use) > 0:
            choices = idle if self.rng.random() < EXPLORE_PROBABILITY else in_use
            quietest = choices[(view.heard_mw + view.noise_mw)[choices].argmin()]
            random_level = self.rng.integers(len(radio.power_levels_mw))
            return radio.action(quietest, random_level)
        if len(idle) > 0:  # nothing is measured yet, so the hops of a flow take different channels
            return radio.action(idle[view.hop % len(idle)], level=0)
        return radio.silence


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
