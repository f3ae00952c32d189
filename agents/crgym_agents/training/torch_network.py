"""The network of `policy` as a MaskablePPO policy, on a base that `local-policy` shares."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from crgym.envs.sequential.features import (
    CHANNEL_FEATURES,
    EPISODE_LEFT,
    LATER_PASS,
    OUTLOOK_FEATURES,
    STATE_FEATURES,
    TUNING_FEATURES,
    UTILITY,
)
from crgym_agents.learned.policy import initial_weights
from crgym_agents.learned.policy_network import LEVELS
from crgym_agents.output.files import Arrays

_CRITIC_WIDTH = 64
_TYPICAL_UTILITY = 0.7  # a first guess for each later slot, which the critic corrects


class ScorerNetwork(nn.Module):
    """An actor on weights that a kernel can play, and a critic. Subclasses feed the two."""

    latent_dim_pi = latent_dim_vf = 1  # SB3 builds heads of this size, which the policy discards

    def __init__(self, draw: Callable[[np.random.Generator], Arrays], critic_inputs: int) -> None:
        super().__init__()
        start = draw(np.random.default_rng(int(torch.randint(2**31, ()))))
        self.weights = nn.ParameterDict(
            {name: nn.Parameter(torch.tensor(array)) for name, array in start.items()}
        )
        self.critic = nn.Sequential(
            nn.Linear(critic_inputs, _CRITIC_WIDTH),
            nn.SiLU(),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.SiLU(),
            nn.Linear(_CRITIC_WIDTH, 1),
        )

    def arrays(self) -> Arrays:
        return {name: values.detach().numpy() for name, values in self.weights.items()}

    def forward(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observation), self.forward_critic(observation)

    @abstractmethod
    def forward_actor(self, observation: dict[str, Tensor]) -> Tensor: ...

    @abstractmethod
    def forward_critic(self, observation: dict[str, Tensor]) -> Tensor: ...


class ChannelScorer(ScorerNetwork):
    """One scorer for all channels, and a critic that sees only the state."""

    def __init__(self, retuning: bool, horizon_slots: int) -> None:
        critic_inputs = STATE_FEATURES + OUTLOOK_FEATURES * retuning
        super().__init__(lambda rng: initial_weights(rng)._asdict(), critic_inputs)
        self._retuning, self._horizon_slots = retuning, horizon_slots

    def forward_actor(self, observation: dict[str, Tensor]) -> Tensor:
        weights, state = self.weights, observation["state"]
        rows = observation["channels"].reshape(-1, CHANNEL_FEATURES)
        offered = rows[:, 0].nonzero()[:, 0]  # about one channel in six; the rest are masked anyway
        shared = torch.addmm(weights["first_bias"], state, weights["state"])
        shared = shared.index_select(0, offered // (len(rows) // len(state)))
        if self._retuning:
            tuning = observation["tuning"].reshape(-1, TUNING_FEATURES).index_select(0, offered)
            shared = torch.addmm(shared, tuning, weights["tuning"])
        first = torch.addmm(shared, rows.index_select(0, offered), weights["channel"]).relu()
        second = torch.addmm(weights["hidden_bias"], first, weights["hidden"]).relu()
        scores = torch.addmm(weights["output_bias"], second, weights["output"].T)
        return rows.new_zeros(len(rows), LEVELS).index_copy(0, offered, scores).view(len(state), -1)

    def forward_critic(self, observation: dict[str, Tensor]) -> Tensor:
        state = observation["state"]
        # Once every link is placed, the value is the running utility plus a small remainder.
        running = 2 * state[:, UTILITY, None] * state[:, LATER_PASS, None]
        if not self._retuning:
            return (running + self.critic(state)) * observation.get("size", 1)  # see MixedEnvs
        outlook = observation["outlook"]
        later_slots = self._horizon_slots * outlook[:, EPISODE_LEFT, None]
        return (
            running + _TYPICAL_UTILITY * later_slots + self.critic(torch.cat([state, outlook], 1))
        )


class _Unchanged(BaseFeaturesExtractor):
    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observation: dict[str, Tensor]) -> dict[str, Tensor]:
        return observation


class ScorerPolicy(MaskableMultiInputActorCriticPolicy):
    """`horizon_slots` is the length of an episode whose later slots count, or else 0."""

    def __init__(self, *arguments: Any, horizon_slots: int = 0, **options: Any) -> None:
        self._horizon_slots = horizon_slots
        super().__init__(*arguments, **options)

    def make_features_extractor(self) -> BaseFeaturesExtractor:
        return _Unchanged(self.observation_space)

    def _build_mlp_extractor(self) -> None:
        retuning = "tuning" in self.observation_space.spaces  # type: ignore[attr-defined]
        self.mlp_extractor = ChannelScorer(retuning, self._horizon_slots)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        self._build_mlp_extractor()
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-8, fused=True)
