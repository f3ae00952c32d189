"""`GraphPolicy`: an autoregressive stable-baselines3 policy for the graph observation.

It is a constructive policy, like the attention model for routing (Kool, van Hoof and Welling,
2019): an encoder embeds the links, and a decoder places them one at a time under an action mask.
Here the decoder is an MLP on features of the partial allocation, and a first head chooses how many
channels to use. docs/studies/graph-policy.md shows what each part contributes.

Shapes use B for the batch, L for the links and K for the largest number of idle channels.
"""

import inspect
from typing import Any, NoReturn

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from crgym_agents.checks import check_count
from crgym_agents.sb3.graph.actions import Choices, from_action, to_action
from crgym_agents.sb3.graph.encoder import LinkEncoder
from crgym_agents.sb3.graph.inputs import SlotBatch
from crgym_agents.sb3.graph.partial_allocation import Options, PartialAllocation

_COUNT_FEATURES = 8  # the count head's inputs for each number of channels
_CRITIC_FEATURES = 8  # the critic's inputs besides the mean embedding
_MASKED = -1e9  # the logit of a forbidden choice; minus infinity would make the entropy NaN


class GraphPolicy(ActorCriticPolicy):
    """A policy for `obs_type="graph"` that chooses every link's channel and power.

    One call of `forward` makes a whole flat action, in three stages:

    1. The count head chooses how many channels to plan for. If primary users make the channels
       differ, the plan takes those with the best quality over all links.
    2. The encoder computes an embedding of each link.
    3. The decoder places the links one at a time. Each link chooses a channel and a power level,
       and is never moved again. An action mask hides the choices that would put a link in outage.
       If it would hide them all, the plan grows by one channel, as long as the link may use one.

    No weight depends on the number of links or channels, so `forward` and `SB3Agent` handle
    networks of any size. (The inherited `predict` takes only the size of training.) The policy
    computes with the observation's physical units, so do not normalise observations. It ignores
    retuning.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from crgym_agents.sb3 import GraphPolicy, SB3VecEnv
        >>> options = {"scenario": "random", "obs_type": "graph", "preference": "random"}
        >>> envs = SB3VecEnv("CRAllocScalar-v0", 512, **options)
        >>> settings = {"n_steps": 1, "batch_size": 128, "n_epochs": 1, "learning_rate": 5e-3}
        >>> model = PPO(GraphPolicy, envs, gamma=0, **settings)  # then call model.learn(60_000)
        >>> sum(weights.numel() for weights in model.policy.parameters())
        11750

    Args:
        observation_space: the space of the graph observation. PPO passes the first four arguments,
            and `policy_kwargs` sets the others.
        action_space: the space of the flat action.
        lr_schedule: the learning rate, as a function of the fraction of training that remains.
        use_sde: must be False, because the policy's choices are discrete.
        hidden_size: the width of the hidden layers in the count head and in the decoder.
        power_levels: how many powers a link can choose from, evenly spaced in decibels from the
            minimum to the maximum. With 1, all links send at the minimum power.
        activation_fn: the activation function of the count head, the decoder and the critic.
        features_extractor_class: the link encoder. See `LinkEncoder` for how to replace it.
        features_extractor_kwargs: the encoder's keyword arguments.
        optimizer_class: the torch optimiser.
        optimizer_kwargs: the optimiser's keyword arguments.

    Attributes:
        allocation_class: the decoder's state. Set it in a subclass to change the order of the
            links, the action mask or the features.
        plays_any_size: tells the benchmark not to insist on the network size of training.

    Raises:
        ValueError: if the env does not give the graph observation, or an argument is out of range.
    """

    allocation_class = PartialAllocation
    plays_any_size = True

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        use_sde: bool = False,
        *,
        hidden_size: int = 32,
        power_levels: int = 4,
        activation_fn: type[nn.Module] = nn.ReLU,
        features_extractor_class: type[BaseFeaturesExtractor] = LinkEncoder,
        features_extractor_kwargs: dict[str, Any] | None = None,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        if "cross_gain" not in getattr(observation_space, "spaces", {}):
            raise ValueError('GraphPolicy needs graphs; make the env with obs_type="graph"')
        if use_sde:
            raise ValueError("GraphPolicy samples discrete choices; leave out use_sde")
        check_count("hidden_size", hidden_size, 1, 4096)
        check_count("power_levels", power_levels, 1, 64)
        self.hidden_size = hidden_size
        self.power_levels = power_levels
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            activation_fn=activation_fn,
            features_extractor_class=features_extractor_class,
            features_extractor_kwargs=features_extractor_kwargs,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _build(self, lr_schedule: Schedule) -> None:
        """Create the layers and the optimiser.

        This overrides a private hook of stable-baselines3. The base class calls it at the end of
        its constructor, after it has made the encoder.
        """
        embedding = self.features_dim
        hidden = self.hidden_size

        def mlp(inputs: int, outputs: int, layers: list[int]) -> nn.Sequential:
            return nn.Sequential(*create_mlp(inputs, outputs, layers, self.activation_fn))

        self.count_net = mlp(_COUNT_FEATURES, 1, [hidden, hidden])
        self.critic = mlp(embedding + _CRITIC_FEATURES, 1, [2 * hidden, 2 * hidden])
        # The decoder's first layer is in two parts, so that the part which is the same for all
        # channels is computed once.
        self.context_layer = nn.Linear(
            embedding + self.allocation_class.context_feature_count, hidden
        )
        self.channel_layer = nn.Linear(self.allocation_class.channel_feature_count, hidden)
        self.choice_net = mlp(hidden, self.power_levels, [hidden]).insert(0, self.activation_fn())

        # At first, all channels are about equally likely, and low powers are the likeliest.
        with torch.no_grad():
            output: Any = self.choice_net[-1]
            output.weight *= 0.1
            output.bias.copy_(-2.0 * torch.arange(self.power_levels))
        self.optimizer = self.optimizer_class(
            self.parameters(),
            lr=lr_schedule(1),  # type: ignore[call-arg]
            **self.optimizer_kwargs,
        )

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Choose an action for each observation of a batch.

        Args:
            obs: a batch of B graph observations, as tensors.
            deterministic: whether to take the most likely choice at each stage, or to sample.

        Returns:
            The flat actions (B, 2L), the values (B, 1) and the actions' log-probabilities (B,).
        """
        slots = SlotBatch.from_observation(obs)
        embeddings = self.features_extractor(obs)
        rows = torch.arange(len(embeddings), device=embeddings.device)

        log_probs = self.count_log_probs(slots)
        count_index = _choose(log_probs, deterministic)  # the planned channels, minus 1
        log_prob = log_probs[rows, count_index]

        levels = slots.power_levels(self.power_levels)
        allocation = self.allocation_class(slots, count_index + 1, levels.powers)
        for _ in range(embeddings.shape[1]):
            options = allocation.options()
            log_probs = self.choice_log_probs(options, embeddings[rows, options.link])
            choice = _choose(log_probs, deterministic)
            log_prob = log_prob + log_probs[rows, choice]
            channel = choice // self.power_levels
            level = choice % self.power_levels
            allocation.place(options.link, channel, level)

        choices = Choices(count_index, allocation.channel, allocation.level)
        actions = to_action(slots, levels, choices)
        return actions, self._value(slots, embeddings), log_prob

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Score actions that `forward` chose earlier, under the current weights.

        The choices are read back from the actions and replayed (teacher forcing). The decoder then
        scores the choices of all links in one call.

        Args:
            obs: a batch of B graph observations, as tensors.
            actions: the flat actions, (B, 2L).

        Returns:
            The values (B, 1), the actions' log-probabilities (B,), and the entropies of the
            choices along the way, summed (B,).
        """
        slots = SlotBatch.from_observation(obs)
        embeddings = self.features_extractor(obs)
        rows = torch.arange(len(embeddings), device=embeddings.device)
        levels = slots.power_levels(self.power_levels)
        count_index, channel, level = from_action(slots, levels, actions)

        allocation = self.allocation_class(slots, count_index + 1, levels.powers)
        steps = []
        for _ in range(embeddings.shape[1]):
            steps.append(allocation.options())
            link = steps[-1].link
            allocation.place(link, channel[rows, link], level[rows, link])
        # Stack the L steps, so that each field has the leading shape (B, L).
        options = Options(*(torch.stack(field, dim=1) for field in zip(*steps, strict=True)))

        count_log_probs = self.count_log_probs(slots)
        log_probs = self.choice_log_probs(options, embeddings[rows.unsqueeze(1), options.link])
        choices = (channel * self.power_levels + level).gather(1, options.link)
        log_prob = count_log_probs[rows, count_index]
        log_prob = log_prob + log_probs.gather(2, choices.unsqueeze(2)).sum((1, 2))
        entropy = _entropy(count_log_probs) + _entropy(log_probs).sum(1)
        return self._value(slots, embeddings), log_prob, entropy

    def predict_values(self, obs: Any) -> Tensor:
        """Estimate the utility that the policy will reach.

        Args:
            obs: a batch of B graph observations, as tensors.

        Returns:
            The critic's values, (B, 1).
        """
        return self._value(SlotBatch.from_observation(obs), self.features_extractor(obs))

    def get_distribution(self, obs: Any) -> NoReturn:
        """Refuse to give one distribution, as each link's depends on the choices before it.

        Args:
            obs: unused.

        Raises:
            NotImplementedError: always.
        """
        raise NotImplementedError("GraphPolicy is autoregressive; use evaluate_actions or predict")

    def count_log_probs(self, slots: SlotBatch) -> Tensor:
        """Score each number of channels with the count head.

        Args:
            slots: a batch of B slots.

        Returns:
            The log-probabilities of planning 1, 2, ..., K channels, (B, K). A count above a slot's
            number of idle channels has probability 0.
        """
        counts = torch.arange(1, int(slots.idle_count.max()) + 1, device=slots.noise.device)
        # The factor lets the distribution become sharp in fewer updates.
        logits = 3 * self.count_net(_count_features(slots, counts)).squeeze(2)
        return logits.masked_fill(counts > slots.idle_count.unsqueeze(1), _MASKED).log_softmax(1)

    def choice_log_probs(self, options: Options, embedding: Tensor) -> Tensor:
        """Score each pair of a channel and a power level, with one MLP that all channels share.

        Args:
            options: what a link can choose. Its fields have the leading shape (B,) or (B, L).
            embedding: that link's embedding, with the same leading shape.

        Returns:
            Log-probabilities, with a last axis of K * power_levels.
        """
        context = self.context_layer(torch.cat([embedding, options.context_features], dim=-1))
        # Most channels are masked, and skipping them saves most of the work.
        allowed = options.mask.any(-1).nonzero(as_tuple=True)
        hidden = self.channel_layer(options.channel_features[allowed]) + context[allowed[:-1]]
        logits = context.new_zeros(options.mask.shape)
        logits[allowed] = self.choice_net(hidden)
        return logits.masked_fill(~options.mask, _MASKED).flatten(-2).log_softmax(-1)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        """Return the flat actions, (B, 2L). Stable-baselines3's `predict` calls this hook."""
        with torch.inference_mode():  # a little faster than no_grad
            return self.forward(observation, deterministic)[0]

    def _value(self, slots: SlotBatch, embeddings: Tensor) -> Tensor:
        """Return the critic's values, (B, 1), from the mean embedding and the slot's constants."""
        scales = [
            slots.preference,
            4 * slots.energy_factor,
            slots.fairness_factor / 2.5,
            slots.spectrum_scale / 7,
            slots.idle_count.unsqueeze(1) / 18,
            torch.full_like(slots.max_power, embeddings.shape[1] / 55),
        ]  # each is about 1 on the preset `random`
        inputs = torch.cat([embeddings.mean(1), torch.cat(scales, dim=1).log()], dim=1)
        return 0.6 + 0.3 * self.critic(inputs)  # so that it starts near a typical utility

    def _get_constructor_parameters(self) -> dict[str, Any]:
        """Return the constructor's arguments. The inherited `save` calls this private hook."""
        inherited = super()._get_constructor_parameters()
        accepted = inspect.signature(GraphPolicy).parameters
        own = {"hidden_size": self.hidden_size, "power_levels": self.power_levels}
        return {name: value for name, value in inherited.items() if name in accepted} | own


def _count_features(slots: SlotBatch, counts: Tensor) -> Tensor:
    """Estimate what each number of channels would achieve.

    Suppose that a link may use m of the best k channels. We assume that it avoids its m - 1
    strongest interferers, shares its channel with one in k of the others, and meets the lowest
    noise of the k channels. If all channels are alike, m equals k.

    Args:
        slots: a batch of B slots.
        counts: (K,) the numbers of channels, from 1 to K.

    Returns:
        The count head's inputs, (B, K, _COUNT_FEATURES).
    """
    link_count = slots.noise.shape[1]
    # Entry [b, n, link] is the total interference from the link's n weakest interferers.
    weakest_sums = slots.interference.sort(dim=1).values.cumsum(1)
    usable_counts = slots.channels.may_use.cumsum(1).clamp(1, link_count)  # m, (B, K, L)
    shared = weakest_sums.gather(1, link_count - usable_counts) / counts.unsqueeze(1)
    interference = shared + slots.channels.noise.cummin(1).values
    sinr = slots.sinr_threshold.unsqueeze(2) / interference
    rate = slots.airtime.unsqueeze(1) * torch.log2(1 + sinr)
    flow_rate = rate @ slots.same_flow / slots.same_flow.sum(1, keepdim=True)
    variance = (rate - flow_rate).square().mean(2)

    energy_weight, fairness_weight, spectrum_weight = slots.preference.unsqueeze(2).unbind(1)
    energy = (slots.energy_factor * rate.mean(2) / energy_weight).clamp(0.1, 4).log()
    spectrum = (slots.spectrum_scale / counts / spectrum_weight).clamp(0.1, 4).log()
    margin = -interference.log10().clamp(-2, 2)
    features = [
        energy,  # each reward is divided by its weight, as in the utility
        spectrum,
        torch.minimum(energy, spectrum),
        -fairness_weight.log().expand_as(energy),
        -torch.log1p(slots.fairness_factor * variance).clamp(max=3),  # the fairness reward
        margin.mean(2),  # the SINR margin of the average link, and of the worst
        margin.amin(2),
        (2 * counts / link_count).clamp(max=2).expand_as(energy),  # channels per link
    ]
    return 2 * torch.stack(features, dim=2)


# For log-probabilities, softmax equals exp. It is used below, as it is faster on masked entries.


def _choose(log_probs: Tensor, deterministic: bool) -> Tensor:
    """Pick an index along the last axis: the most likely one, or a sample."""
    if deterministic:
        return log_probs.argmax(-1)
    # Inverse transform sampling needs one random number for each row. torch.multinomial draws one
    # for each entry, which is slower.
    cumulative = log_probs.softmax(-1).cumsum(-1)
    threshold = (1 - torch.rand_like(cumulative[..., :1])) * cumulative[..., -1:]
    return torch.searchsorted(cumulative, threshold).squeeze(-1)


def _entropy(log_probs: Tensor) -> Tensor:
    """Return the entropy of the distribution along the last axis, in nats."""
    return -(log_probs.softmax(-1) * log_probs).sum(-1)
