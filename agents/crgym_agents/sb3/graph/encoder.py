"""The link encoder of `GraphPolicy`: a small message-passing graph neural network."""

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from crgym_agents.sb3.graph.inputs import SlotBatch

_INPUT_FEATURES = 9  # for each link: six that describe it, and the preference's three weights


class LinkEncoder(BaseFeaturesExtractor):
    """Computes an embedding of each link from the link itself and from its neighbours.

    In each round of message passing, a link takes three weighted means of the other links'
    embeddings: over the links that interfere with it, over those that it interferes with, and over
    those of its flow. No weight depends on the number of links.

    To use your own encoder, pass its class to PPO as
    `policy_kwargs={"features_extractor_class": MyEncoder}`. It needs only to be a
    `BaseFeaturesExtractor` that maps the observation to a (B, L, features_dim) tensor.

    Args:
        observation_space: the space of the graph observation.
        features_dim: the size of a link's embedding.
        rounds: the number of rounds of message passing.

    Attributes:
        embedding: the linear layer that maps a link's input features to its first embedding.
        layers: one linear layer for each round. It reads a link's embedding and the three means.

    Example:
        >>> import torch
        >>> from crgym_agents.sb3 import LinkEncoder, SB3VecEnv
        >>> envs = SB3VecEnv("CRAllocScalar-v0", 2, scenario="small", obs_type="graph")
        >>> batch = {key: torch.as_tensor(values) for key, values in envs.reset().items()}
        >>> LinkEncoder(envs.observation_space)(batch).shape  # 2 envs of 6 links
        torch.Size([2, 6, 16])
    """

    def __init__(
        self, observation_space: spaces.Dict, features_dim: int = 16, rounds: int = 2
    ) -> None:
        super().__init__(observation_space, features_dim)
        self.embedding = nn.Linear(_INPUT_FEATURES, features_dim)
        self.layers = nn.ModuleList(
            nn.Linear(4 * features_dim, features_dim) for _ in range(rounds)
        )

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        """Compute an embedding of each link.

        Args:
            observation: a batch of B graph observations with L links each, as tensors.

        Returns:
            The embeddings, (B, L, features_dim).
        """
        slots = SlotBatch.from_observation(observation)
        # An edge's weight is near 1 if its two links cannot share a channel, and near 0 if they
        # hardly interfere.
        edges = slots.interference / (1 + slots.interference)
        in_degree = edges.sum(1)
        out_degree = edges.sum(2)
        flow_size = slots.same_flow.sum(2)
        noise = slots.noise.log10()  # relative to the link's signal, so high for a weak link
        flow_noise = (noise.unsqueeze(1) @ slots.same_flow).squeeze(
            1
        ) / flow_size  # the flow's mean

        # The constants bring each input near 0 on the preset `random`.
        inputs = [
            noise.clamp(-3, 1) / 3 + 1,
            noise - flow_noise,
            2 * slots.airtime - 1,
            slots.flow_count.log(),
            2 * in_degree.log1p() - 3.5,
            2 * out_degree.log1p() - 3.5,
        ]
        for weight in slots.preference.unbind(1):
            inputs.append((2 * weight.log() + 0.5).unsqueeze(1).expand_as(noise))
        embeddings = self.embedding(torch.stack(inputs, dim=2))

        for layer in self.layers:
            received = edges.transpose(1, 2) @ embeddings / (1 + in_degree.unsqueeze(2))
            caused = edges @ embeddings / (1 + out_degree.unsqueeze(2))
            flow = slots.same_flow @ embeddings / flow_size.unsqueeze(2)
            messages = torch.cat([embeddings, received, caused, flow], dim=2)
            embeddings = embeddings + torch.relu(layer(messages))
        return embeddings
