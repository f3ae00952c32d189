"""The code behind `crgym train`.

loop.py has the loop that all training shares. It drives a *learner*, which updates the weights and
writes checkpoints. There are two learners: sb3_learner.py runs a stable-baselines3 algorithm, and
evolution.py runs evolution strategies. A *recipe* (the files `*_recipe.py`) chooses the envs, the
policy and the hyperparameters for the stable-baselines3 learner.
"""
