"""A smoke test of BenchMARL: two iterations of MAPPO on the multi-agent env.

pip install benchmarl pettingzoo
python examples/ecosystem/check_benchmarl.py
"""

import itertools
import tempfile

from benchmarl.algorithms import MappoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.experiment.callback import Callback
from benchmarl.models import MlpConfig
from torchrl.envs import PettingZooWrapper

from crgym import Scenario
from crgym.multiagent import parallel_env

SCENARIO = Scenario.load("random").replace(slots=5)


class CrgymTask(PettingZooClass):
    """The multi-agent env as a BenchMARL task. `config` holds the arguments of `parallel_env`."""

    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        # BenchMARL passes one seed for all copies, which would then use the same networks.
        seeds = itertools.count(1000 * seed)
        return lambda: PettingZooWrapper(
            parallel_env(**self.config, obs_type="flat"),
            return_state=True,
            seed=next(seeds),
            device=device,
        )

    def supports_discrete_actions(self):
        return True

    def has_render(self, env):
        return False

    def max_steps(self, env):
        return self.config["scenario"].slots


class CheckBatch(Callback):
    """Checks that the two envs use different networks, and that actions obey their masks."""

    def on_batch_collected(self, batch):
        networks = {tuple(state.tolist()) for state in batch["state"][:, 0]}
        assert len(networks) == 2
        assert batch["link", "action_mask"].gather(3, batch["link", "action"].unsqueeze(3)).all()


config = ExperimentConfig.get_from_yaml()
config.loggers = []  # the default logs to wandb
config.create_json = False
config.evaluation = False
config.render = False
config.max_n_iters = 2
config.max_n_frames = None
config.on_policy_n_envs_per_worker = 2
config.on_policy_collected_frames_per_batch = 10
config.on_policy_n_minibatch_iters = 2
config.on_policy_minibatch_size = 10
with tempfile.TemporaryDirectory() as config.save_folder:
    experiment = Experiment(
        task=CrgymTask("crgym", {"scenario": SCENARIO}),
        algorithm_config=MappoConfig.get_from_yaml(),
        model_config=MlpConfig.get_from_yaml(),
        seed=0,
        config=config,
        callbacks=[CheckBatch()],
    )
    experiment.run()
assert experiment.total_frames == 20
print("MAPPO ran 2 iterations. This is only a smoke test of the interface.")
