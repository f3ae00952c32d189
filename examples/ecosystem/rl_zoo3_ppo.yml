# A smoke test: the model memorises one network, and stays below moea. The last command prints both
# scores. The README has a recipe that beats moea.
#
# pip install rl_zoo3
# python -m rl_zoo3.train --algo ppo --env CRAllocScalar-v0 --gym-packages crgym \
#     --conf-file examples/ecosystem/rl_zoo3_ppo.yml --eval-freq -1 --seed 0
# crgym benchmark --agents moea,logs/ppo/CRAllocScalar-v0_1/CRAllocScalar-v0.zip
CRAllocScalar-v0:
  env_wrapper: crgym.wrappers.IdleCountObservation
  policy: MlpPolicy
  n_envs: 8
  n_timesteps: !!float 2e6
  gamma: 0.0
  n_steps: 256
  batch_size: 512
  n_epochs: 4
  learning_rate: lin_0.001
  policy_kwargs: dict(log_std_init=-1.5)
