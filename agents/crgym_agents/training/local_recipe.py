"""The first stage of `crgym train local-policy`: MaskablePPO on each link's own reward."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnvWrapper
from torch import Tensor, nn

from crgym import Scenario
from crgym.kernels.arrays import Floats32, Ints
from crgym.kernels.compiled import kernel
from crgym.kernels.streams import Stream, new_stream
from crgym_agents.local.choices import NONE, Choices, Constants, constants_of, new_choices, survey
from crgym_agents.local.features import (
    CHOICE_FEATURES,
    LINK_FEATURES,
    MEMORY,
    SINCE_MOVE,
    describe,
)
from crgym_agents.local.policy import (
    LEVELS,
    SHARPNESS,
    SIZE,
    as_arrays,
    initial_weights,
    starting_channel,
)
from crgym_agents.output.files import Arrays
from crgym_agents.sb3 import SB3VecEnv
from crgym_agents.training.torch_network import ScorerNetwork, ScorerPolicy

_LINKS = 880  # in all networks together
_MOST_CHOICES = 20


@kernel
def _describe_all(
    stream: Stream,
    weights: Floats32,
    constants: Constants,
    choices: Choices,
    memory: Floats32,
    seen: Floats32,
    features: tuple[Floats32, Floats32],
    offers: tuple[Ints, Ints, Ints],
) -> None:
    """`offers`: each choice's channel, how many there are, and the place of the link's own."""
    (links, rows), (channels, counts, own) = features, offers
    for link in range(len(seen)):
        now = survey(seen[link], constants, choices)
        counts[link], own[link], channels[link, 0] = 0, NONE, len(choices.used)
        if now.in_use:
            counts[link] = describe(
                seen[link], constants, now, choices, memory[link], links[link], rows[link]
            )
            own[link] = now.own
            for place in range(counts[link]):
                channels[link, place] = choices.channel[place]
        elif now.idle:
            channels[link, 0] = starting_channel(stream, weights, seen[link], now, choices)


class _AsChoices(VecEnvWrapper):
    """Shows the features of `local-policy`. An action is a choice's place × levels + a level.

    In a first slot there is one action. How many channels to start on is the team's matter, which
    a link's own reward cannot teach.
    """

    def __init__(self, envs: SB3VecEnv, seed: int) -> None:
        self._stream = new_stream(np.random.default_rng(seed))
        self._radio = envs.get_attr("radio")[0]
        self._constants, self._choices = (
            constants_of(self._radio),
            new_choices(self._radio.channel_count),
        )
        sizes = {"link": LINK_FEATURES, "choices": _MOST_CHOICES * CHOICE_FEATURES, "count": 1}
        boxes = [(key, spaces.Box(-np.inf, np.inf, (size,))) for key, size in sizes.items()]
        super().__init__(envs, spaces.Dict(boxes), spaces.Discrete(_MOST_CHOICES * LEVELS))
        self._memory = np.zeros((self.num_envs, MEMORY), np.float32)

    def reset(self) -> Any:
        return self._features(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        places, levels = np.divmod(actions, LEVELS)
        self._memory[:, SINCE_MOVE] = (self._memory[:, SINCE_MOVE] + 1) * (places == self._own)
        chosen = self._channels[np.arange(self.num_envs), places] * LEVELS + levels
        self.venv.step_async(chosen.clip(max=self._radio.silence))

    def step_wait(self) -> Any:
        observation, rewards, ended, infos = self.venv.step_wait()
        if ended[0]:
            self._memory[:] = 0
            for info in infos:  # nothing follows an episode, and the observation tells the time
                info["TimeLimit.truncated"] = False
        return self._features(observation), rewards, ended, infos

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> Any:
        return self._masks if method_name == "action_masks" else super().env_method(method_name)

    def _features(self, observation: Any) -> dict[str, np.ndarray]:
        count, width = self.num_envs, max(self._radio.channel_count, _MOST_CHOICES)
        link = np.zeros((count, LINK_FEATURES), np.float32)
        rows = np.zeros((count, width, CHOICE_FEATURES), np.float32)
        self._channels = np.zeros((count, width), np.int64)
        counts, self._own = np.zeros((2, count), np.int64)
        unlearned, offers = np.zeros(SIZE, np.float32), (self._channels, counts, self._own)
        seen = observation["observation"]
        _describe_all(
            self._stream,
            unlearned,
            self._constants,
            self._choices,
            self._memory,
            seen,
            (link, rows),
            offers,
        )
        offered = counts.clip(max=_MOST_CHOICES)[:, np.newaxis]
        self._masks = np.arange(_MOST_CHOICES * LEVELS) < np.maximum(offered * LEVELS, 1)
        choices = rows[:, :_MOST_CHOICES].reshape(count, -1)
        return {"link": link, "choices": choices, "count": offered.astype(np.float32)}


class _Network(ScorerNetwork):
    """That of `local.policy`, and a critic."""

    def __init__(self) -> None:
        super().__init__(lambda rng: as_arrays(initial_weights(rng)), LINK_FEATURES)

    def forward_actor(self, observation: dict[str, Tensor]) -> Tensor:
        weights, link, most = self.weights, observation["link"], int(observation["count"].max())
        rows = observation["choices"].view(len(link), _MOST_CHOICES, -1)[:, :most]
        shared = torch.addmm(weights["bias"], link, weights["link"])
        hidden = (rows @ weights["choice"] + shared[:, None]).relu()
        scores = SHARPNESS * (hidden @ weights["score"] + rows @ weights["direct"])
        levels = (SHARPNESS * (hidden @ weights["power"].T + weights["power_bias"])).log_softmax(2)
        return nn.functional.pad(
            (scores[..., None] + levels).flatten(1), (0, LEVELS * (_MOST_CHOICES - most))
        )

    def forward_critic(self, observation: dict[str, Tensor]) -> Tensor:
        return self.critic(observation["link"])


class _Policy(ScorerPolicy):
    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = _Network()  # type: ignore[assignment]


@dataclass(frozen=True)
class LocalRecipe:
    scenario: Scenario
    myopic: bool = False
    kind: ClassVar[str] = "local-policy"

    def settings(self) -> dict[str, Any]:
        return {"scenario": self.scenario.to_dict(), "method": "ppo", "myopic": self.myopic}

    def build(self, seed: int) -> MaskablePPO:
        torch.distributions.Distribution.set_default_validate_args(False)  # slow, and needless
        networks = max(1, _LINKS // self.scenario.link_count)
        envs = SB3VecEnv(
            "CRAllocLocal-v0", networks, scenario=self.scenario, reward="local", preference="random"
        )
        return MaskablePPO(
            _Policy,
            _AsChoices(envs, seed),
            gamma=0.0 if self.myopic else 0.8,
            gae_lambda=0.8,
            n_steps=50,
            batch_size=2 * envs.num_envs,
            n_epochs=2,
            learning_rate=LinearSchedule(3e-3, 0.0, 1.0),
            seed=seed,
            device="cpu",
        )

    def export(self, model: Any) -> Arrays:
        return model.policy.mlp_extractor.arrays()
