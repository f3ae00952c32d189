"""Smoke tests of TorchRL: each env's specs and rewards, and a few updates of PPO.

pip install torchrl pettingzoo
python examples/ecosystem/check_torchrl.py
"""

import gymnasium as gym
import numpy as np
import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.envs import GymEnv, GymWrapper, PettingZooWrapper, check_env_specs
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from crgym import Scenario
from crgym.multiagent import parallel_env

SCENARIO = Scenario.load("small").replace(slots=5)


def make_batched(env_id, num_envs, **options):
    """Return a batch of envs for TorchRL, which resets finished episodes itself."""
    envs = gym.make_vec(env_id, num_envs, scenario=SCENARIO, autoreset_mode="Disabled", **options)
    return GymWrapper(envs, categorical_action_encoding=True)


def check_single(env_id, **options):
    """Check one env's specs, and a rollout over several episodes."""
    env = GymEnv(env_id, scenario=SCENARIO, categorical_action_encoding=True, **options)
    check_env_specs(env)
    assert len(env.rollout(40, break_when_any_done=False)) == 40


def check_batched(env_id, **options):
    """Check a batch's specs, and that TorchRL reports the same rewards as the plain env."""
    env = make_batched(env_id, 4, **options)
    check_env_specs(env)
    env.set_seed(0)
    steps = env.rollout(40, break_when_any_done=False)
    plain = gym.make_vec(env_id, 4, scenario=SCENARIO, autoreset_mode="Disabled", **options)
    plain.reset(seed=0)  # as set_seed does
    plain.reset()  # as rollout does
    for step in steps.unbind(1):
        _, rewards, _, truncated, _ = plain.step(step["action"].numpy())
        assert np.allclose(step["next", "reward"].reshape(rewards.shape), rewards)
        if truncated.all():
            plain.reset()


torch.manual_seed(0)
for env_id, options in [
    ("CRAlloc-v0", {}),
    ("CRAllocScalar-v0", {}),
    ("CRAllocScalar-v0", {"obs_type": "graph", "preference": "random"}),
    ("CRAllocSequential-v0", {}),
]:
    check_single(env_id, **options)
    check_batched(env_id, **options)
    print(env_id, options, "works, single and batched")
check_batched("CRAllocLocal-v0", obs_type="flat")
for obs_type in ("default", "flat"):
    links = PettingZooWrapper(parallel_env(SCENARIO, obs_type=obs_type), return_state=True)
    check_env_specs(links)
    steps = links.rollout(12, break_when_any_done=False)
    assert steps["link", "action_mask"].gather(2, steps["link", "action"].unsqueeze(2)).all()
print("The multi-agent env works, batched and through PettingZoo")

env = make_batched("CRAllocScalar-v0", 64)
channel_count = SCENARIO.channel_count
action_size = 2 * SCENARIO.link_count  # a channel and a power for each link
# The network gives a mean and a scale for each component of the action.
network = torch.nn.Sequential(
    MLP(channel_count, 2 * action_size, num_cells=[64]), NormalParamExtractor()
)
actor = ProbabilisticActor(
    TensorDictModule(network, ["idle"], ["loc", "scale"]),
    ["loc", "scale"],
    distribution_class=TanhNormal,
    return_log_prob=True,
)
critic = ValueOperator(MLP(channel_count, 1, num_cells=[64]), ["idle"])
advantage = GAE(gamma=0.0, lmbda=0.0, value_network=critic)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimizer = torch.optim.Adam(loss.parameters(), 3e-3)
for _ in range(20):
    with torch.no_grad():
        steps = env.rollout(5, actor)
        steps["next", "reward"] = steps["next", "reward"].float()  # crgym's rewards are float64
        advantage(steps)
    losses = loss(steps.reshape(-1))
    optimizer.zero_grad()
    (losses["loss_objective"] + losses["loss_critic"]).backward()
    optimizer.step()
assert all(weights.isfinite().all() for weights in actor.parameters())
print("PPO made 20 updates. This is only a smoke test of the interface.")
