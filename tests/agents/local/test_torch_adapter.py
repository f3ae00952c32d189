"""The plain torch code of docs/how-to/other-libraries.md."""

import re

import gymnasium as gym
import numpy as np
import torch
from gymnasium.wrappers import FlattenObservation

from crgym_agents.benchmark import run_benchmark
from support import ROOT

PAGE = (ROOT / "docs/how-to/other-libraries.md").read_text("utf-8")
TRAINING, DECENTRALISED, CENTRALISED = re.findall(r"```python\n(.*?)```", PAGE, re.S)[:3]


def test_the_local_policy_trains_and_its_score_repeats(tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(TRAINING, names)
    exec(DECENTRALISED, names)
    again = run_benchmark({"mine": names["TorchLink"]}, "small", seeds=2, slots=3, workers=1)
    first, second = names["summary"]["agents"]["mine"], again["agents"]["mine"]
    assert first["utility"] > -1  # the score of links that are silent or on busy channels
    assert first["utility_by_seed"] == second["utility_by_seed"]


def test_the_centralised_adapter_flattens_as_gymnasium_does():
    names = {}
    exec(CENTRALISED, names)
    env = gym.make("CRAllocScalar-v0", scenario="realistic")
    seen = names["TorchAgent"](torch.nn.Identity()).act(env.reset(seed=0)[0])
    assert np.array_equal(seen, FlattenObservation(env).reset(seed=0)[0])
