"""`crgym train graph-ppo`: PPO with `GraphPolicy`. See docs/agents/graph-policy.md."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import DictRolloutBuffer
from stable_baselines3.common.utils import LinearSchedule

from crgym import Scenario
from crgym_agents.output.files import Arrays
from crgym_agents.runs.seeds import training_seed
from crgym_agents.sb3 import GraphPolicy, SB3VecEnv
from crgym_agents.sb3.graph_model import export_weights
from crgym_agents.sb3.private_api import set_last_observation
from crgym_agents.training.scenario_distribution import draw_scenario

_MIN_ENVS = 8
_MAX_ENVS = 512
_MAX_MATRIX_ENTRIES = 2**24  # of the largest key, in all envs together, which takes about 2 GB
_EPISODE_SLOTS = 10  # short episodes show more networks and preferences


@dataclass(frozen=True)
class GraphRecipe:
    """A `Recipe` that trains one `GraphPolicy` for all preferences.

    Attributes:
        scenario: the scenario to train on.
        mix: whether every second rollout is on a network from scenario_distribution.py instead.
    """

    scenario: Scenario
    mix: bool = False
    kind: ClassVar[str] = "graph-ppo"

    def settings(self) -> dict[str, Any]:
        """Return what must stay the same when a run is resumed."""
        return {"scenario": self.scenario.to_dict(), "mix": self.mix}

    def build(self, seed: int) -> PPO:
        """Return an untrained PPO model with its envs. `seed` seeds the weights and episodes."""
        links = self.scenario.link_count
        entries = links * max(links, self.scenario.channel_count)  # of `cross_gain` or `noise`
        env_count = _MAX_ENVS
        while env_count > _MIN_ENVS and env_count * entries > _MAX_MATRIX_ENTRIES:
            env_count //= 2
        algorithm = _MixedPPO if self.mix else PPO
        return algorithm(
            GraphPolicy,
            _make_envs(self.scenario, env_count),
            gamma=0.0,  # the policy values only the current slot
            n_steps=1,
            batch_size=min(128, env_count),
            n_epochs=1,
            learning_rate=LinearSchedule(start=6e-3, end=0.0, end_fraction=1.0),
            ent_coef=0.002,
            seed=seed,
            device="cpu",
        )

    def export(self, model: Any) -> Arrays:
        """Return the trained model's weights as plain arrays."""
        return export_weights(model.policy)


class _MixedPPO(PPO):
    """PPO whose rollouts alternate between the recipe's scenario and a newly drawn one.

    Stable-baselines3 fixes the shapes of a model's envs, but the policy takes any number of links.
    So the envs and the buffer are replaced before each rollout. The update is stock PPO's.
    """

    def collect_rollouts(self, env: Any, callback: Any, buffer: Any, n_rollout_steps: int) -> bool:
        """Collect one step from new envs. The model's own `env` only supplies the scenario."""
        recipe_scenario = env.get_attr("scenario")[0]
        seed = training_seed(self.seed or 0, self.num_timesteps)
        rollout_index = self.num_timesteps // self.n_envs
        scenario = recipe_scenario if rollout_index % 2 == 0 else draw_scenario(seed)
        try:
            new_envs = self._start_envs(scenario, seed)
        except ValueError:  # in a crowded scenario, some envs may fail to lay out their routes
            new_envs = self._start_envs(recipe_scenario, seed)
        assert isinstance(new_envs.observation_space, spaces.Dict)
        self.action_space = new_envs.action_space
        self.rollout_buffer = DictRolloutBuffer(
            buffer_size=1,
            observation_space=new_envs.observation_space,
            action_space=new_envs.action_space,
            device=self.device,
            gamma=0.0,
            n_envs=self.n_envs,
        )
        return super().collect_rollouts(new_envs, callback, self.rollout_buffer, n_rollout_steps)

    def _start_envs(self, scenario: Scenario, seed: int) -> SB3VecEnv:
        """Return new envs, and make their first observations the start of the next rollout."""
        # With a second slot the episode does not end, so PPO asks for no terminal values.
        envs = _make_envs(scenario.replace(slots=2), self.n_envs)
        envs.seed(seed)
        set_last_observation(self, envs.reset())
        return envs


def _make_envs(scenario: Scenario, count: int) -> SB3VecEnv:
    """Return envs with the graph observation, and a new preference in each episode."""
    return SB3VecEnv(
        "CRAllocScalar-v0",
        count,
        scenario=scenario,
        obs_type="graph",
        preference="random",
        max_episode_steps=_EPISODE_SLOTS,
    )
