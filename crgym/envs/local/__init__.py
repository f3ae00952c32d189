"""The multi-agent env `CRAllocLocal-v0`, in which every link chooses its own channel and power.

`crgym.multiagent.parallel_env` has the manual. `env` has the Gymnasium classes, and `link_batch`
the logic that they share. `observation` defines a link's observation, `measuring` fills it, and
`reward` computes each link's own reward. `flows` serves the last two.
"""
