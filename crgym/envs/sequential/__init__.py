"""`CRAllocSequential-v0`: one link per step."""

from crgym.envs.sequential.env import CRAllocSequentialEnv, CRAllocSequentialVectorEnv

__all__ = ["CRAllocSequentialEnv", "CRAllocSequentialVectorEnv"]
