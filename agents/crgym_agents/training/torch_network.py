"""The policy network of the agent `policy` in torch, so that MaskablePPO can train it.

The agent runs without torch: the numba kernel in learned/policy_network.py evaluates its network.
Training needs gradients, so this module computes the same logits from the same arrays in torch, and
adds a critic. The two must be changed together. local_recipe.py does the same for `local-policy`,
and uses the two base classes that are defined here.

Shapes use B for the batch.
"""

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
    OFFERED,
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
_UTILITY_FEATURE_SCALE = 2  # the state holds the utility divided by this


class ActorCriticNetwork(nn.Module):
    """A base class with an actor whose weights are named arrays, and an MLP critic.

    It takes the role of stable-baselines3's `mlp_extractor`. But it returns the final logits and
    values, and not hidden features.

    Args:
        draw_weights: returns the actor's initial weights by name, given a random generator.
        critic_inputs: the size of the critic's input.

    Attributes:
        weights: the actor's parameters, under the names that they have in the model file.
        critic: an MLP with one output. It is used only in training.
    """

    latent_dim_pi = latent_dim_vf = 1  # stable-baselines3 expects these of an `mlp_extractor`

    def __init__(
        self, draw_weights: Callable[[np.random.Generator], Arrays], critic_inputs: int
    ) -> None:
        super().__init__()
        rng = np.random.default_rng(int(torch.randint(2**31, ())))  # follows the algorithm's seed
        self.weights = nn.ParameterDict(
            {name: nn.Parameter(torch.tensor(array)) for name, array in draw_weights(rng).items()}
        )
        self.critic = nn.Sequential(
            nn.Linear(critic_inputs, _CRITIC_WIDTH),
            nn.SiLU(),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.SiLU(),
            nn.Linear(_CRITIC_WIDTH, 1),
        )

    def actor_arrays(self) -> Arrays:
        """Return the actor's weights as the arrays of a model file."""
        return {name: values.detach().numpy() for name, values in self.weights.items()}

    def forward(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return the logits, (B, actions), and the values, (B, 1), for a batch of observations."""
        return self.forward_actor(observation), self.forward_critic(observation)

    @abstractmethod
    def forward_actor(self, observation: dict[str, Tensor]) -> Tensor:
        """Return the logits, (B, actions). Those of masked actions have no meaning."""

    @abstractmethod
    def forward_critic(self, observation: dict[str, Tensor]) -> Tensor:
        """Return the values, (B, 1)."""


class ActorCriticNetworkPolicy(MaskableMultiInputActorCriticPolicy):
    """A MaskablePPO policy that leaves all computation to an `ActorCriticNetwork`.

    A subclass creates that network in `_build_mlp_extractor`, stable-baselines3's documented hook
    for custom networks.
    """

    def make_features_extractor(self) -> BaseFeaturesExtractor:
        """Return an extractor that passes the observation on as a dict."""
        return _IdentityExtractor(self.observation_space)

    def _build(self, lr_schedule: Any) -> None:
        """Create the network and the optimiser, without the usual linear heads.

        This overrides a private hook of sb3-contrib, which the base class's constructor calls.
        """
        self._build_mlp_extractor()
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-8, fused=True)


class _IdentityExtractor(BaseFeaturesExtractor):
    """A features extractor that neither flattens nor changes the observation."""

    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, features_dim=1)  # unused, but must be positive

    def forward(self, observation: dict[str, Tensor]) -> dict[str, Tensor]:
        """Return the observation."""
        return observation


class SequentialPolicyNetwork(ActorCriticNetwork):
    """The policy network of `policy`, which acts in the sequential env.

    One MLP with two hidden layers is applied to each channel. From the state and the channel's
    features, it computes a logit for each power level. The critic sees no channel's features.

    Args:
        retuning: whether the observation has the keys "tuning" and "outlook".
        horizon_slots: the number of slots in an episode if the return spans all of them, or 0 if
            it ends with each slot.
    """

    def __init__(self, retuning: bool, horizon_slots: int) -> None:
        critic_inputs = STATE_FEATURES + OUTLOOK_FEATURES if retuning else STATE_FEATURES
        super().__init__(lambda rng: initial_weights(rng)._asdict(), critic_inputs)
        self._retuning = retuning
        self._horizon_slots = horizon_slots

    def forward_actor(self, observation: dict[str, Tensor]) -> Tensor:
        """Return the logits, (B, channels * levels). Those of a channel not offered are 0."""
        weights = self.weights
        state = observation["state"]
        batch_size = len(state)
        channel_rows = observation["channels"].reshape(-1, CHANNEL_FEATURES)  # B * channels rows
        channel_count = len(channel_rows) // batch_size
        # Only about one channel in six is offered. The others are masked, so they are skipped.
        offered = channel_rows[:, OFFERED].nonzero().squeeze(1)

        # The first layer is a sum of terms. The state's term is computed once for all channels.
        # Each `torch.addmm(a, x, w)` is a + x @ w.
        state_term = torch.addmm(weights["first_bias"], state, weights["state"])
        first = state_term.index_select(0, offered // channel_count)
        if self._retuning:
            tuning = observation["tuning"].reshape(-1, TUNING_FEATURES).index_select(0, offered)
            first = torch.addmm(first, tuning, weights["tuning"])
        first = torch.addmm(first, channel_rows.index_select(0, offered), weights["channel"]).relu()
        second = torch.addmm(weights["hidden_bias"], first, weights["hidden"]).relu()
        offered_logits = torch.addmm(weights["output_bias"], second, weights["output"].T)

        logits = channel_rows.new_zeros(len(channel_rows), LEVELS)
        return logits.index_copy(0, offered, offered_logits).view(batch_size, -1)

    def forward_critic(self, observation: dict[str, Tensor]) -> Tensor:
        """Return the values, (B, 1), as a simple estimate plus the critic's correction."""
        state = observation["state"]
        # After the first pass every link is placed, and the current utility is close to the final
        # one. During the first pass, the feature LATER_PASS is 0, and so is this estimate.
        estimate = _UTILITY_FEATURE_SCALE * state[:, UTILITY, None] * state[:, LATER_PASS, None]
        if not self._retuning:
            reward_scale = observation.get("size", 1)  # `MixedEnvs` multiplies its rewards by this
            return (estimate + self.critic(state)) * reward_scale
        outlook = observation["outlook"]
        later_slots = self._horizon_slots * outlook[:, EPISODE_LEFT, None]
        estimate = estimate + _TYPICAL_UTILITY * later_slots
        return estimate + self.critic(torch.cat([state, outlook], 1))


class SequentialEnvPolicy(ActorCriticNetworkPolicy):
    """The MaskablePPO policy that `crgym train policy` trains.

    Args:
        *arguments: the positional arguments that MaskablePPO passes to a policy.
        horizon_slots: as for `SequentialPolicyNetwork`.
        **options: the keyword arguments of the base class.
    """

    def __init__(self, *arguments: Any, horizon_slots: int = 0, **options: Any) -> None:
        self._horizon_slots = horizon_slots
        super().__init__(*arguments, **options)

    def _build_mlp_extractor(self) -> None:
        """Create the network."""
        retuning = "tuning" in self.observation_space.spaces  # type: ignore[attr-defined]
        network = SequentialPolicyNetwork(retuning, self._horizon_slots)
        self.mlp_extractor = network  # type: ignore[assignment]
