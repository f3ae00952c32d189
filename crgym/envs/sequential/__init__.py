"""`CRAllocSequential-v0`, in which each step gives one link its channel and power.

`env` has the Gymnasium classes, and `turns` the logic that they share. `placement` keeps the
partial allocation, and `features` computes the observation and the action mask from it.
"""

from crgym.envs.sequential.env import CRAllocSequentialEnv, CRAllocSequentialVectorEnv

__all__ = ["CRAllocSequentialEnv", "CRAllocSequentialVectorEnv"]
