"""The first stage of `crgym train local-policy`: MaskablePPO on each link's own reward.

This is independent PPO with parameter sharing: each link counts as one env, and all links train
one policy. The second stage is in evolution.py.

The policy does not pick a channel by its id. It picks from a short list of *choices*: the channels
that are in use, and one empty channel. local/features.py describes them. The further
inputs of local/primary_features.py are left out here, and only the second stage learns to use them.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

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
from crgym_agents.local.choices import (
    NO_CHOICE,
    Choices,
    LinkConstants,
    link_constants,
    list_choices,
    new_choices,
    new_histories,
)
from crgym_agents.local.features import (
    CHOICE_FEATURES,
    LINK_FEATURES,
    MEMORY_SIZE,
    SLOTS_SINCE_MOVE,
    fill_policy_inputs,
)
from crgym_agents.local.policy import (
    LEVELS,
    SHARPNESS,
    WEIGHT_COUNT,
    as_arrays,
    initial_weights,
    starting_channel,
)
from crgym_agents.output.files import Arrays
from crgym_agents.sb3 import SB3VecEnv
from crgym_agents.training.torch_network import ActorCriticNetwork, ActorCriticNetworkPolicy

_TOTAL_LINKS = 880  # in all networks together, which makes 16 networks of 55 links
_MAX_CHOICES = 20  # the observation has a fixed size, so a longer list of choices is cut off


@dataclass(frozen=True)
class LocalRecipe:
    """A `Recipe` that trains one policy for all links and all preferences.

    Attributes:
        scenario: the scenario to train on.
        myopic: whether to value only the current slot, with a discount of 0.
    """

    scenario: Scenario
    myopic: bool = False
    kind: ClassVar[str] = "local-policy"

    def settings(self) -> dict[str, Any]:
        """Return what must stay the same when a run is resumed."""
        return {"scenario": self.scenario.to_dict(), "method": "ppo", "myopic": self.myopic}

    def build(self, seed: int) -> MaskablePPO:
        """Return an untrained model with its envs. `seed` seeds the weights and episodes."""
        torch.distributions.Distribution.set_default_validate_args(False)  # the checks are slow
        network_count = max(1, _TOTAL_LINKS // self.scenario.link_count)
        envs = SB3VecEnv(
            "CRAllocLocal-v0",
            network_count,
            scenario=self.scenario,
            reward="local",
            preference="random",
        )
        return MaskablePPO(
            _LocalEnvPolicy,
            _ChoiceWrapper(envs, seed),
            gamma=0.0 if self.myopic else 0.8,
            gae_lambda=0.8,
            n_steps=50,
            batch_size=2 * envs.num_envs,
            n_epochs=2,
            learning_rate=LinearSchedule(start=3e-3, end=0.0, end_fraction=1.0),
            seed=seed,
            device="cpu",
        )

    def export(self, model: Any) -> Arrays:
        """Return the trained actor's weights as plain arrays."""
        return model.policy.mlp_extractor.actor_arrays()


class _ChoiceBatch(NamedTuple):
    """The features and the choices of N links in one slot. Each row has room for C choices.

    Attributes:
        link_features: (N, LINK_FEATURES) each link's own features.
        choice_features: (N, C, CHOICE_FEATURES) the features of each choice.
        channels: (N, C) the channel id of each choice. The number of channels stands for silence.
        counts: (N,) the number of choices. It is 0 if the link must take `channels[link, 0]`.
        current: (N,) the index of the choice that keeps the link's channel, or NO_CHOICE.
    """

    link_features: Floats32
    choice_features: Floats32
    channels: Ints
    counts: Ints
    current: Ints


@kernel
def _fill_choice_batch(
    stream: Stream,
    weights: Floats32,
    constants: LinkConstants,
    scratch: Choices,
    memories: tuple[Floats32, Floats32],
    vectors: Floats32,
    out: _ChoiceBatch,
) -> None:
    """Compute the features and the choices of every link, as `local-policy` does when it runs.

    Args:
        stream: the random stream for the starting channels.
        weights: the policy's weights as one vector. They affect only the starting channels.
        constants: the constants of the radio.
        scratch: working space for one link.
        memories: each link's memory and its sensing history. Both are updated.
        vectors: (N, observation size) each link's observation.
        out: zeroed arrays to fill.
    """
    memory, histories = memories
    silence = len(scratch.used)  # the number of channels
    for link in range(len(vectors)):
        vector = vectors[link]
        status = list_choices(vector, constants, histories[link], scratch)
        out.current[link] = NO_CHOICE
        if status.in_use:
            link_row = out.link_features[link]
            choice_rows = out.choice_features[link]
            count = fill_policy_inputs(
                vector, constants, status, scratch, memory[link], link_row, choice_rows
            )
            out.counts[link] = count
            out.current[link] = status.own
            for index in range(count):
                out.channels[link, index] = scratch.channel[index]
        elif status.idle:  # no channel is known to be in use, as in an episode's first slot
            out.channels[link, 0] = starting_channel(
                stream, weights, vector, constants, status, scratch
            )
        else:
            out.channels[link, 0] = silence


class _ChoiceWrapper(VecEnvWrapper):
    """Gives the multi-agent env the observations and actions of `local-policy`'s network.

    The observation has the link's features ("link"), the flattened features of its choices
    ("choices"), and their number ("count"). An action is: choice index * levels + power level.

    In an episode's first slot, a link has only one action, which is its starting channel. How many
    channels to start on is a decision for the whole team, and a link's own reward cannot teach it.
    The second stage of training learns it.

    Args:
        envs: envs of "CRAllocLocal-v0".
        seed: seeds the starting channels.
    """

    def __init__(self, envs: SB3VecEnv, seed: int) -> None:
        self._stream = new_stream(np.random.default_rng(seed))
        self._radio = envs.get_attr("radio")[0]
        self._constants = link_constants(self._radio)
        self._scratch = new_choices(self._radio.channel_count)
        self._zero_weights = np.zeros(WEIGHT_COUNT, np.float32)  # for the default starting channels
        sizes = {"link": LINK_FEATURES, "choices": _MAX_CHOICES * CHOICE_FEATURES, "count": 1}
        boxes = [(key, spaces.Box(-np.inf, np.inf, (size,))) for key, size in sizes.items()]
        super().__init__(envs, spaces.Dict(boxes), spaces.Discrete(_MAX_CHOICES * LEVELS))
        self._memory = np.zeros((self.num_envs, MEMORY_SIZE), np.float32)
        self._histories = new_histories(self.num_envs, self._radio.channel_count)

    def reset(self) -> Any:
        """Reset the envs, and return the first observations."""
        return self._observe(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        """Translate each link's choice to the env's action, and pass it on."""
        choice_indices, levels = np.divmod(actions, LEVELS)
        stays = choice_indices == self._choices.current
        self._memory[:, SLOTS_SINCE_MOVE] = np.where(
            stays, self._memory[:, SLOTS_SINCE_MOVE] + 1, 0
        )
        channels = self._choices.channels[np.arange(self.num_envs), choice_indices]
        env_actions = channels * LEVELS + levels
        self.venv.step_async(env_actions.clip(max=self._radio.silence))  # silence has no levels

    def step_wait(self) -> Any:
        """Step the envs, and return the observations, rewards, dones and infos."""
        observation, rewards, dones, infos = self.venv.step_wait()
        if dones[0]:  # all episodes end together
            self._memory[:] = 0
            self._histories[:] = 0
            # The observation includes the time, so an episode's end is a true terminal state.
            # If it counted as truncated, the algorithm would add the value of later slots.
            for info in infos:
                info["TimeLimit.truncated"] = False
        return self._observe(observation), rewards, dones, infos

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> Any:
        """Return this wrapper's masks for "action_masks". Pass all other calls on."""
        if method_name == "action_masks":
            return self._masks
        return super().env_method(method_name, *args, **kwargs)

    def _observe(self, observation: Any) -> dict[str, np.ndarray]:
        """Convert the env's observations, and keep the choices and masks for the next step."""
        link_count = self.num_envs
        capacity = max(self._radio.channel_count, _MAX_CHOICES)
        self._choices = _ChoiceBatch(
            link_features=np.zeros((link_count, LINK_FEATURES), np.float32),
            choice_features=np.zeros((link_count, capacity, CHOICE_FEATURES), np.float32),
            channels=np.zeros((link_count, capacity), np.int64),
            counts=np.zeros(link_count, np.int64),
            current=np.zeros(link_count, np.int64),
        )
        _fill_choice_batch(
            stream=self._stream,
            weights=self._zero_weights,
            constants=self._constants,
            scratch=self._scratch,
            memories=(self._memory, self._histories),
            vectors=observation["observation"],
            out=self._choices,
        )
        counts = self._choices.counts.clip(max=_MAX_CHOICES)[:, np.newaxis]
        action_counts = np.maximum(counts * LEVELS, 1)  # a link without choices takes action 0
        self._masks = np.arange(_MAX_CHOICES * LEVELS) < action_counts
        return {
            "link": self._choices.link_features,
            "choices": self._choices.choice_features[:, :_MAX_CHOICES].reshape(link_count, -1),
            "count": counts.astype(np.float32),
        }


class _LocalPolicyNetwork(ActorCriticNetwork):
    """The policy network of local/policy.py in torch, with a critic on the link's own features."""

    def __init__(self) -> None:
        super().__init__(lambda rng: as_arrays(initial_weights(rng)), LINK_FEATURES)

    def forward_actor(self, observation: dict[str, Tensor]) -> Tensor:
        """Return the logits for a batch of B links, (B, _MAX_CHOICES * LEVELS)."""
        weights = self.weights
        link = observation["link"]
        max_count = int(observation["count"].max())  # later choices are masked for all links
        choices = observation["choices"].view(len(link), _MAX_CHOICES, -1)[:, :max_count]

        link_term = torch.addmm(weights["bias"], link, weights["link"])  # the same for all choices
        hidden = (choices @ weights["choice"] + link_term[:, None]).relu()
        choice_logits = SHARPNESS * (hidden @ weights["score"] + choices @ weights["direct"])
        level_logits = SHARPNESS * (hidden @ weights["power"].T + weights["power_bias"])
        # The kernel samples a choice, and then a level for that choice. One sample from these
        # joint logits has the same distribution.
        level_log_probs = level_logits.log_softmax(2)
        logits = (choice_logits[..., None] + level_log_probs).flatten(1)
        return nn.functional.pad(logits, (0, LEVELS * (_MAX_CHOICES - max_count)))

    def forward_critic(self, observation: dict[str, Tensor]) -> Tensor:
        """Return the values for a batch of B links, (B, 1)."""
        return self.critic(observation["link"])


class _LocalEnvPolicy(ActorCriticNetworkPolicy):
    """The MaskablePPO policy around `_LocalPolicyNetwork`."""

    def _build_mlp_extractor(self) -> None:
        """Create the network."""
        self.mlp_extractor = _LocalPolicyNetwork()  # type: ignore[assignment]
