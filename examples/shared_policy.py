"""Train an unmodified MaskablePPO on the multi-agent env, as one policy that all links use.

Usage: python examples/shared_policy.py [STEPS]

This is a smoke test on one small network. The comparison is not equal: `moea` sees the whole
network, but each link sees only its own measurements.
"""

import sys

from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from crgym_agents import SB3Agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.sb3 import SB3VecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
# Each link is one env, so 16 networks of 6 links are 96 envs.
envs = SB3VecEnv("CRAllocLocal-v0", 16, scenario="small", reward="local", preference="random")
# The env scales its measurements to fit any network. They vary little on this small network, so
# we normalise them.
envs = VecNormalize(envs, norm_obs_keys=["observation"], norm_reward=False)
model = MaskablePPO(
    "MultiInputPolicy", envs, gamma=0.5, n_steps=50, batch_size=960, learning_rate=2e-3, seed=0
)
model.learn(steps)

agents = {"shared-ppo": SB3Agent(model), "moea": "moea", "local-random": "local-random"}
summary = run_benchmark(agents, "small", seeds=3, slots=20, workers=1)
for agent, result in summary["agents"].items():
    print(f"{agent}: utility {result['utility']:.3f}, outage {result['outage']:.1%}")
print("This is only a smoke test of the interface. The README has a recipe that beats moea.")
