"""`crgym train graph-ppo`: PPO with `GraphPolicy`. docs/graph-policy.md explains the settings."""

from dataclasses import dataclass
from typing import Any, ClassVar

from stable_baselines3 import PPO
from stable_baselines3.common.buffers import DictRolloutBuffer
from stable_baselines3.common.utils import LinearSchedule

from crgym import Scenario
from crgym_agents.output.files import Arrays
from crgym_agents.runs.seeds import training_seed
from crgym_agents.sb3 import GraphPolicy, SB3VecEnv
from crgym_agents.sb3.graph_model import export_weights
from crgym_agents.training.scenario_distribution import draw_scenario

_MOST_ENVS = 512
_MOST_LINK_PAIRS = 2**24  # in all envs together, which takes about 2 GB
_SLOTS = 10  # short episodes show more networks and preferences


@dataclass(frozen=True)
class GraphRecipe:
    """Trains one `GraphPolicy` for all preferences.

    Attributes:
        scenario: the scenario to train on.
        mix: whether every second rollout is on a network of the wide mix in networks.py instead.
    """

    scenario: Scenario
    mix: bool = False
    kind: ClassVar[str] = "graph-ppo"

    def settings(self) -> dict[str, Any]:
        """Return what must stay the same when a run is resumed."""
        return {"scenario": self.scenario.to_dict(), "mix": self.mix}

    def build(self, seed: int) -> PPO:
        """Return an untrained PPO model with its envs. `seed` seeds the weights and episodes."""
        env_count = _MOST_ENVS
        while env_count > 8 and env_count * self.scenario.link_count**2 > _MOST_LINK_PAIRS:
            env_count //= 2
        algorithm = _MixedPPO if self.mix else PPO
        return algorithm(
            GraphPolicy,
            _make_envs(self.scenario, env_count),
            gamma=0.0,  # the policy values only the slot at hand
            n_steps=1,
            batch_size=min(128, env_count),
            n_epochs=1,
            learning_rate=LinearSchedule(6e-3, 0.0, 1.0),
            ent_coef=0.002,
            seed=seed,
            device="cpu",
        )

    def export(self, model: Any) -> Arrays:
        """Return the trained model's weights as plain arrays."""
        return export_weights(model.policy)


class _MixedPPO(PPO):
    """PPO whose rollouts alternate between its own scenario and one that is drawn from the mix.

    Stable-baselines3 fixes the shapes of a model's envs, but the policy takes any number of links.
    So the envs and the buffer are replaced before each rollout. The update is stock PPO's.
    """

    def _setup_model(self) -> None:
        super()._setup_model()
        assert self.env is not None
        self._own_scenario = self.env.get_attr("scenario")[0]

    def collect_rollouts(self, env: Any, callback: Any, buffer: Any, n_rollout_steps: int) -> bool:
        seed = training_seed(self.seed or 0, self.num_timesteps)
        is_own_turn = self.num_timesteps // self.n_envs % 2 == 0
        scenario = self._own_scenario if is_own_turn else draw_scenario(seed)
        try:
            env = self._start_envs(scenario, seed)
        except ValueError:  # in a crowded scenario of the mix, the routes do not fit in every draw
            env = self._start_envs(self._own_scenario, seed)
        self.action_space = env.action_space
        self.rollout_buffer = DictRolloutBuffer(
            1, env.observation_space, env.action_space, self.device, gamma=0.0, n_envs=self.n_envs
        )
        return super().collect_rollouts(env, callback, self.rollout_buffer, n_rollout_steps)

    def _start_envs(self, scenario: Scenario, seed: int) -> SB3VecEnv:
        # With a second slot the episode does not end, so PPO asks for no terminal values.
        envs = _make_envs(scenario.replace(slots=2), self.n_envs)
        envs.seed(seed)
        self._last_obs = envs.reset()
        return envs


def _make_envs(scenario: Scenario, count: int) -> SB3VecEnv:
    return SB3VecEnv(
        "CRAllocScalar-v0",
        count,
        scenario=scenario,
        obs_type="graph",
        preference="random",
        max_episode_steps=_SLOTS,
    )
